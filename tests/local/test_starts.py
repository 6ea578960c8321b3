import numpy as np
import pytest
from network.samples import INF, build, every_feature, line, two_optima

from gopf.local import LocalSolver, file_start, flat_start, random_start, start_from_pairs

REFERENCE = {"is_reference": True}
TURN = 2 * np.pi


def angles(network, pair_angle):
    ones, nothing = np.ones(len(network.buses)), np.zeros(len(network.generators))
    return start_from_pairs(network, ones, np.array(pair_angle), nothing, nothing).va


def test_an_idle_network_starts_with_no_flow_behind_taps_and_large_shifts():
    network = build(
        [REFERENCE | {"va_start": 0.5}, {}, {}],
        branches=[
            line(0, 1, r=0, x=1e-4, tap=1.05, shift=2.6),
            line(1, 0, r=0, x=1e-4, tap=1 / 1.05, shift=-2.6),
            line(1, 2, shift=2.6),
            line(2, 0, shift=TURN - 5.2, tap=1 / 1.05),
        ],
    )
    start = flat_start(network)
    assert start.va[0] == 0.5
    assert np.abs(start.flows(network)).max() < 0.5


def test_the_flat_start_meets_the_load_of_each_island():
    network = build(
        [REFERENCE, {"pd": 1}, REFERENCE | {"pd": 2}],
        [
            {"bus": 0, "pg_min": -INF, "pg_max": INF},
            {"bus": 2, "pg_max": 1},
            {"bus": 2, "pg_max": 3},
        ],
        [line(0, 1, r=0, x=0.1)],
    )
    start = flat_start(network)
    assert start.pg == pytest.approx([1, 0.5, 1.5])
    assert start.va == pytest.approx([0, -0.1, 0])


def test_random_starts_are_within_bounds_and_repeat_with_their_seed():
    network = every_feature()
    first, again, other = (random_start(network, np.random.default_rng(s)) for s in (1, 1, 2))
    assert np.array_equal(first.va, again.va)
    assert not np.array_equal(first.va, other.va)
    buses, generators = network.buses, network.generators
    assert np.all((buses.vm_min <= first.vm) & (first.vm <= buses.vm_max))
    assert np.all((generators.pg_min <= first.pg) & (first.pg <= generators.pg_max))


def test_random_starts_find_both_local_optima():
    network, rng = two_optima(), np.random.default_rng(0)
    solver = LocalSolver(network)
    points = [solver.solve(random_start(network, rng)) for _ in range(20)]
    assert {round(point.cost(network), 2) for point in points if point} == {946.58, 1082.33}


def test_the_file_start_is_the_case_s_own_point():
    network = build(
        [REFERENCE | {"vm_start": 1.02, "va_start": 0.1}], [{"pg_start": 0.3, "qg_start": 0.4}]
    )
    start = file_start(network)
    assert np.concatenate([start.vm, start.va, start.outputs]).tolist() == [1.02, 0.1, 0.3, 0.4]


@pytest.mark.parametrize("seed", range(5))
def test_angles_are_recovered_from_differences_on_any_turn(seed):
    network = every_feature()
    pairs, va = network.pairs, np.array([0.3, 0.2, 0.1, 0.24, -2.5, 0])
    turns = np.random.default_rng(seed).integers(-2, 3, len(pairs))
    assert angles(network, va[pairs.bus_fr] - va[pairs.bus_to] + TURN * turns) == pytest.approx(va)


def test_a_cycle_may_wind_once_round_and_the_weakest_pair_takes_the_turn():
    network = build([REFERENCE, {}, {}], branches=[line(0, 1), line(0, 2, x=1), line(1, 2)])
    third = TURN / 3
    assert angles(network, [third, -third, third]) == pytest.approx([0, -third, -2 * third])


def test_a_cycle_s_error_is_spread_in_proportion_to_impedance():
    branches = [line(0, 1, r=0, x=0.1), line(0, 2, r=0, x=0.8), line(1, 2, r=0, x=0.1)]
    network = build([REFERENCE, {}, {}], branches=branches)
    assert angles(network, [0, 0.1, 0]) == pytest.approx([0, -0.01, -0.02])


def test_a_difference_is_put_on_the_turn_of_its_limits():
    network = build([REFERENCE, {}], branches=[line(0, 1, angle_min=3.2, angle_max=4)])
    assert angles(network, [3.5 - TURN]) == pytest.approx([0, -3.5])
