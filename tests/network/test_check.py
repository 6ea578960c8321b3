from dataclasses import replace

import numpy as np
import pytest
from network.samples import build, changed, line

from gopf.network import OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation, violations

# A lossless line with x = 0.5 across 30 degrees, both ends at 1 per unit, carries sin / x and
# draws (1 - cos) / x at each end.
ANGLE, P, Q = np.pi / 6, 1.0, 2 - np.sqrt(3)
NETWORK = build(
    buses=[{"is_reference": True}, {"pd": P - 0.1, "gs": 0.1, "qd": 0.3 - Q, "bs": 0.3}],
    generators=[{"bus": 0}],
    branches=[line(0, 1, r=0, x=0.5, rate=2, angle_min=-1, angle_max=1)],
    couplings=[{"generator": 0, "p_weight": 0.6, "q_weight": 0.8, "limit": 2}],
)
POINT = OperatingPoint(np.ones(2), np.array([0, -ANGLE]), np.array([P]), np.array([Q]))
EXCESS = 1e-3


def violated(network, point=POINT):
    found = violations(network, point).items()
    return {kind: excess for kind, excess in found if excess > FEASIBILITY_TOLERANCE}


def test_a_textbook_point_is_feasible():
    assert max_violation(NETWORK, POINT) < 1e-12


@pytest.mark.parametrize(
    ("kind", "part", "column", "value"),
    [
        ("active balance", "buses", "pd", EXCESS),
        ("active balance", "buses", "gs", -EXCESS),
        ("reactive balance", "buses", "qd", EXCESS),
        ("reactive balance", "buses", "bs", EXCESS),
        ("voltage limit", "buses", "vm_min", 1 + EXCESS),
        ("voltage limit", "buses", "vm_max", 1 - EXCESS),
        ("reference angle", "buses", "va_start", EXCESS),
        ("active limit", "generators", "pg_min", P + EXCESS),
        ("active limit", "generators", "pg_max", P - EXCESS),
        ("reactive limit", "generators", "qg_min", Q + EXCESS),
        ("reactive limit", "generators", "qg_max", Q - EXCESS),
        ("capability", "couplings", "limit", 0.6 * P + 0.8 * Q - EXCESS),
        ("flow limit", "branches", "rate", np.hypot(P, Q) - EXCESS),
        ("angle limit", "branches", "angle_min", ANGLE + EXCESS),
        ("angle limit", "branches", "angle_max", ANGLE - EXCESS),
    ],
)
def test_each_violation_is_named_and_measured(kind, part, column, value):
    network = changed(NETWORK, part, column, 0, value)
    assert violated(network) == pytest.approx({kind: EXCESS})
    assert max_violation(network, POINT) == pytest.approx(EXCESS)


def test_an_equality_coupling_is_violated_from_below():
    network = changed(NETWORK, "couplings", "is_equality", 0, True)
    assert violated(network) == pytest.approx({"capability": 2 - 0.6 * P - 0.8 * Q})


@pytest.mark.parametrize("vm", [[1.1, 1.0], [1.0, 1.1]])
def test_the_flow_limit_holds_at_both_ends(vm):
    # The current is 0.1 / x, so the ends carry 0.22 and 0.2.
    network = changed(NETWORK, "branches", "rate", 0, 0.21)
    point = replace(POINT, vm=np.array(vm), va=np.zeros(2))
    assert violated(network, point)["flow limit"] == pytest.approx(0.01)


def test_angle_limits_do_not_wrap_around():
    assert set(violated(NETWORK, replace(POINT, va=POINT.va - [0, 2 * np.pi]))) == {"angle limit"}


def test_a_transformer_sits_at_the_from_end():
    network = changed(changed(NETWORK, "branches", "tap", 0, 1.05), "branches", "shift", 0, 0.2)
    assert not violated(network, replace(POINT, vm=np.array([1.05, 1]), va=POINT.va - [0, 0.2]))


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("part", ["vm", "va", "pg", "qg"])
def test_a_point_that_is_not_finite_is_infinitely_wrong(part, value):
    point = replace(POINT, **{part: np.full_like(getattr(POINT, part), value)})
    assert max_violation(NETWORK, point) == np.inf
