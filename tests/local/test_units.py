"""The local optimum depends neither on a case's units nor on how it spells its extremes."""

import numpy as np
import pytest
from awkward_cases import in_currency, on_base, with_infinity_as
from network.samples import build, line

import gopf
from gopf.local import LocalSolver, flat_start
from gopf.tables.columns import Branch, Bus, Gen


def ring():
    loads = (1, 3, 0, 0), (2, 2, 20, 5), (3, 1, 60, 10)
    return {
        "version": "2",
        "baseMVA": 50.0,
        "bus": np.array([[*load, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9] for load in loads]),
        "gen": np.array([[bus, 0, 0, 30, -30, 1, 0, 1, 90, 0] for bus in (1, 2)], float),
        "branch": np.array([[k, k % 3 + 1, k / 100, 0.1, 0, 0, 0, 0, 0, 0, 1] for k in (1, 2, 3)]),
        "gencost": np.array([[2, 0, 0, 3, 0.05, 20, 7], [2, 0, 0, 3, 0, 30, 0]]),
    }


def cost(tables):
    network = gopf.read_case(tables).network
    return LocalSolver(network).solve(flat_start(network)).cost(network)


def unlimited():
    tables = ring()
    tables["gen"][:, [Gen.QMAX, Gen.QMIN, Gen.PMAX]] = np.inf, -np.inf, np.inf
    tables["gen"][1, Gen.GEN_BUS] = 1
    tables["bus"][2, Bus.VMAX] = np.inf
    return tables


@pytest.mark.parametrize("base", [0.01, 1, 1e4])
@pytest.mark.parametrize("currency", [1e-9, 1, 1e9])
def test_base_and_currency(base, currency):
    twin = in_currency(on_base(ring(), base), currency)
    assert cost(twin) / currency == pytest.approx(cost(ring()), rel=1e-7)


@pytest.mark.parametrize("limit", [1e4, 1e9, 1e18, 1e200])
def test_limits_that_stand_for_none(limit):
    assert cost(with_infinity_as(unlimited(), limit)) == pytest.approx(cost(unlimited()), rel=1e-7)


def test_a_far_limit_that_binds_is_kept():
    generators = [{"bus": 0, "linear": 1, "pg_max": 1e5}]
    generators += [{"bus": 0, "linear": 2, "pg_min": -np.inf}]
    network = build([{"is_reference": True, "pd": 1}], generators)
    assert LocalSolver(network).solve(flat_start(network)).pg == pytest.approx([1e5, 1 - 1e5])


@pytest.mark.parametrize("reactance", [1e-6, 1e-7, 1e-8, 1e-9])
@pytest.mark.parametrize("rating", [0, 15])
def test_a_switch_gives_the_cost_of_a_short_line(reactance, rating):
    def with_switch(x):
        tables = ring()
        tables["branch"][0, [Branch.BR_R, Branch.BR_X, Branch.RATE_A]] = 0, x, rating
        return tables

    assert cost(with_switch(reactance)) == pytest.approx(cost(with_switch(1e-5)), rel=1e-5)


def test_a_whole_turn_is_left_to_the_pair_without_angle_limits():
    third, window = 2 * np.pi / 3, {"angle_min": 1.9, "angle_max": 2.3}
    network = build(
        buses=[{"is_reference": True}, {"pd": 0.3}, {"pd": 0.3}],
        generators=[{"bus": 0, "linear": 1}],
        branches=[
            line(0, 1, shift=third, **window),
            line(1, 2, shift=third, **window),
            line(2, 0, shift=third, x=0.01, r=0.001),
        ],
    )
    assert -np.diff(flat_start(network).va) == pytest.approx([third, third], abs=0.2)
    assert LocalSolver(network).solve(flat_start(network)) is not None
