"""A limit that is passed by 1e-7 matters as much as the power that this drives."""

import numpy as np
import pytest
from network.samples import build, line

from gopf.network import OperatingPoint
from gopf.network.check import max_violation, most_bought

HAIR = 1e-7
REFERENCE, AT_MOST_1, AT_LEAST_1 = {"is_reference": True}, {"vm_max": 1.0}, {"vm_min": 1.0}
ONE_WAY, OTHER_WAY = {"angle_min": -1, "angle_max": 0}, {"angle_min": 0, "angle_max": 1}


def switch(bus_fr, bus_to, **columns):
    return line(bus_fr, bus_to, r=0, x=HAIR, **columns)


def bought(buses, branches, vm=None, va=None):
    vm, va = np.array(vm or [0.0] * len(buses)), np.array(va or [0.0] * len(buses))
    point = OperatingPoint(1 + HAIR * vm, HAIR * va, np.zeros(0), np.zeros(0))
    return most_bought(build(buses, branches=branches), point)


@pytest.mark.parametrize(
    ("branches", "va", "power"),
    [
        ([switch(0, 1, **ONE_WAY)], [0, -1, 0, 0], 1),
        ([switch(1, 0, **OTHER_WAY)], [0, -1, 0, 0], 1),
        ([switch(0, 1, **ONE_WAY)], [0, 1, 0, 0], 0),
        ([switch(0, 1, **ONE_WAY), switch(1, 0)], [0, -1, 0, 0], 2),
        ([line(0, 1, **ONE_WAY), switch(0, 1)], [0, -1, 0, 0], 1),
        ([line(0, 1, **ONE_WAY), switch(0, 2), switch(2, 1)], [0, -1, -0.5, 0], 0.5),
        ([line(0, 1, **ONE_WAY), switch(2, 1), line(0, 2, **OTHER_WAY)], [0, -1, 0, 0], 1),
        ([line(0, 1, **ONE_WAY), switch(2, 1), line(0, 2)], [0, -1, 0, 0], 0),
        ([line(0, 1, **ONE_WAY), switch(1, 2), switch(0, 3)], [0, -1, -1, 0], 0),
    ],
)
def test_an_angle_buys_the_flow_of_the_stiffest_path_beside_it(branches, va, power):
    assert bought([REFERENCE, {}, {}, {}], branches, va=va) == pytest.approx(power, abs=1e-5)


@pytest.mark.parametrize(("last", "power"), [(REFERENCE, 0.5), ({}, 0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reference_angle_buys_power_from_another_reference(last, power, sign):
    chain = [switch(0, 1), switch(1, 2)]
    assert bought([REFERENCE, {}, last], chain, va=[sign, sign / 2, 0]) == pytest.approx(power)


@pytest.mark.parametrize(
    ("buses", "vm", "power"),
    [
        ([AT_MOST_1, AT_LEAST_1, {}], [1, 0, 0], 1),
        ([AT_MOST_1, {}, AT_LEAST_1], [0, -0.5, -1], 0.5),
        ([AT_MOST_1, {}, {}], [1, 0, 0], 0),
        ([AT_MOST_1, AT_MOST_1, {}], [1, 1, 1], 0),
        ([AT_MOST_1 | AT_LEAST_1, {}, {}], [1, 1, 1], 0),
    ],
)
def test_a_voltage_buys_power_only_from_a_bus_that_cannot_follow_it(buses, vm, power):
    assert bought(buses, [switch(0, 1), switch(1, 2)], vm=vm) == pytest.approx(power, rel=1e-6)


def test_a_balanced_point_is_as_wrong_as_the_power_that_it_buys():
    buses, units = [REFERENCE, {"pd": 1.0}], [{"bus": 0}]
    point = OperatingPoint(np.ones(2), np.array([0, -HAIR]), np.ones(1), np.zeros(1))
    assert max_violation(build(buses, units, [switch(0, 1)]), point) < 1e-7
    assert max_violation(build(buses, units, [switch(0, 1, **ONE_WAY)]), point) == pytest.approx(1)
