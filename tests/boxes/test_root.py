from dataclasses import replace

import numpy as np
import pytest
from network.samples import INF, build, line
from relaxations.awkward import AWKWARD, GENERATOR, LOAD, SOURCE, holds, ring, samples

from gopf import CaseError
from gopf.boxes import Kind, root_box
from gopf.network import OperatingPoint
from gopf.network.scaling import merit_order
from gopf.relaxations.families.currents import admittance_matrix

pytestmark = pytest.mark.filterwarnings("error")
UNLIMITED = {"bus": 0, "pg_min": -INF, "pg_max": INF}


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "unlimited generators"])
def test_the_root_box_is_finite_and_holds_true_points(name):
    for network, _, point in samples(10, 0, AWKWARD[name]):
        box = root_box(network)
        assert np.isfinite(box.width).all()
        assert holds(box, box.coordinates_of(network, point))


def test_any_dispatch_of_unlimited_generators_has_an_equal_one_in_the_box():
    """Two of them cost the same; either may have a finite limit that excludes zero."""
    rng = np.random.default_rng(0)
    for _ in range(60):
        finite = rng.uniform(-30, 30, 2)
        limits = [[(-INF, INF), (end, INF), (-INF, end)][rng.integers(3)] for end in finite]
        generators = [{"bus": 0, "linear": 5, "pg_min": a, "pg_max": b} for a, b in limits]
        network = build([SOURCE, LOAD], [*generators, GENERATOR], [line(0, 1, x=1)])
        network, _, point = next(samples(1, rng, network))
        lower, upper = root_box(network).output
        assert lower[2] <= point.pg[2] <= upper[2]
        assert (lower[:2] <= upper[:2]).all()
        assert lower[:2].sum() - 1e-12 <= point.pg[:2].sum() <= upper[:2].sum() + 1e-12


def test_the_root_box_holds_the_cheapest_dispatch_of_one_bus():
    """However its units spell their limits, and whatever they gain by trading with each other."""
    rng, checked = np.random.default_rng(1), 0
    for _ in range(150):
        lower, upper = rng.choice([0, 0.5, 40, 1e3, INF], (2, 3)) * [[-1], [1]]
        columns = zip(lower, upper, rng.choice([0, 0, 0.1], 3), rng.integers(1, 4, 3), strict=True)
        names = "pg_min", "pg_max", "quadratic", "linear"
        network = build([SOURCE | LOAD], [dict(zip(names, unit, strict=True)) for unit in columns])
        if np.abs(best := merit_order(network)).max() > 1e6 or upper.sum() < 0.5:
            continue
        box = root_box(network).output.at(range(3))
        units = replace(network.generators, pg_min=box.lower, pg_max=box.upper)
        within = merit_order(replace(network, generators=units))
        costs = [network.costs.total(np.append(pg, np.zeros(3))) for pg in (best, within)]
        assert (within.sum(), costs[1]) == pytest.approx((0.5, costs[0]), abs=1e-6)
        checked += 1
    assert checked > 100


def test_a_loop_of_switches_is_narrowed_but_keeps_its_true_voltages():
    rng = np.random.default_rng(2)
    for _ in range(20):
        impedances = 10 ** rng.uniform(-7, -5, (4, 2)) * (rng.random((4, 2)) < [0.6, 1])
        branches = [line(k, (k + 1) % 4, r=r, x=x) for k, (r, x) in enumerate(impedances)]
        y = admittance_matrix(build([SOURCE, LOAD, LOAD, LOAD], [], branches)).toarray()
        current = rng.normal(size=3) + 1j * rng.normal(size=3)
        voltage = 1 + np.append(0, np.linalg.solve(y[1:, 1:], current))
        loads = [{"pd": s.real, "qd": s.imag} for s in -voltage[1:] * current.conj()]
        network = build([SOURCE, *loads], [UNLIMITED | {"qg_min": -INF, "qg_max": INF}], branches)
        power = (y @ (voltage - 1))[:1].conj()
        point = OperatingPoint(np.abs(voltage), np.angle(voltage), power.real, power.imag)
        box = root_box(network)
        assert holds(box, box.coordinates_of(network, point))
        assert max(box.angle.width.max(), box.drop.width.max()) < 2e-3


def test_unlimited_trade_at_different_costs_is_refused():
    network = build([SOURCE | LOAD], [UNLIMITED | {"linear": 1}, UNLIMITED | {"linear": 2}])
    with pytest.raises(CaseError, match="gen row 1: it can trade unlimited"):
        root_box(network)


def test_a_voltage_that_nothing_limits_is_refused():
    with pytest.raises(CaseError, match="bus 1: Vmax is infinite"):
        root_box(ring([bus | {"vm_max": INF} for bus in (SOURCE, LOAD, LOAD)]))


def test_parallel_branches_with_disjoint_limits_leave_nothing():
    limits = {"angle_min": 0.1, "angle_max": 0.2}
    network = build([SOURCE, LOAD], [GENERATOR], [line(0, 1, **limits), line(1, 0, **limits)])
    assert root_box(network).is_empty


def test_an_open_angle_is_found_in_any_turn():
    network, box, point = next(samples(1, 0, AWKWARD["large shifts"]))
    turned = replace(point, va=point.va + 2 * np.pi * np.array([0, 3, -2]))
    assert np.allclose(box.coordinates_of(network, turned), box.coordinates_of(network, point))


def test_splitting_and_narrowing_leave_the_box_as_it_was():
    box = root_box(AWKWARD["two optima"])
    coordinate = box.starts[Kind.ANGLE] + 2
    below, above = box.split(coordinate, 0.5)
    assert box.locate(coordinate) == (Kind.ANGLE, 2)
    assert below.angle.upper[2] == above.angle.lower[2] == 0.5
    assert np.count_nonzero(below.width != box.width) == 1
    twice = box.narrowed(np.array([0, 0]), [0.97, np.nan], [1.04, 1.01])
    assert (twice.lower[0], twice.upper[0], box.lower[0]) == (0.97, 1.01, 0.95)
