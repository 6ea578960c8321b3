"""Validity alone would pass a relaxation with no constraints at all."""

from dataclasses import replace

import numpy as np
import pytest
from network.samples import build, line
from relaxations.awkward import AWKWARD, GENERATOR, LOAD, SOURCE, samples

from gopf.boxes import root_box
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.local import LocalSolver, flat_start
from gopf.relaxations import formulate
from gopf.relaxations.catalog import NAMED
from gopf.research import compose


def bound(network, box, relaxation):
    _, program = formulate(network, box, relaxation)
    answer = clarabel.solve(program, Attempt(0.01, refines=True), lambda: False)
    return safe_bound(program, answer.dual)


@pytest.fixture(scope="module")
def congested():
    """A triangle in which the cheap generator is held back by one rating and the angle limits."""
    limits = {"angle_min": -0.4, "angle_max": 0.4}
    network = build(
        [SOURCE | LOAD, {"pd": 1.2, "qd": 0.4}, {"pd": 1.0, "qd": 0.4}],
        [GENERATOR, {"bus": 1, "linear": 4000}, {"bus": 2, "pg_max": 0}],
        [
            line(0, 1, x=0.8, charging=0.3, **limits),
            line(0, 2, x=0.3, charging=0.5, rate=0.8, **limits),
            line(2, 1, x=0.6, charging=0.4, **limits),
        ],
    )
    point = LocalSolver(network).solve(flat_start(network))
    return network, point, point.cost(network)


def test_each_step_up_the_family_closes_part_of_the_gap(congested):
    network, _, cost = congested
    gap = {name: cost - bound(network, root_box(network), compose(name)) for name in NAMED}
    assert gap["soc"] > gap["qc"] > gap["lrqc"] > gap["lrqc-tight"] > gap["lrqc-sdp"] >= 0
    assert gap["qc"] > gap["rqc"] > gap["lrqc-tight"]


@pytest.mark.parametrize("name", NAMED)
def test_the_gap_vanishes_as_the_box_shrinks_to_the_optimum(congested, name):
    network, point, cost = congested
    box = root_box(network)
    at = box.coordinates_of(network, point)
    physical = np.arange(box.starts[2])
    half = 1e-2 if name == "lrqc-moments" else 1e-5  # its gap vanishes far sooner
    small = box.narrowed(physical, at[physical] - half, at[physical] + half)
    assert bound(network, small, compose(name)) == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("name", AWKWARD)
def test_root_bounds_of_awkward_networks_are_finite_and_below_a_feasible_cost(name):
    network, _, point = next(samples(1, 5, AWKWARD[name]))
    for relaxation in ("soc", "lrqc", "lrqc-sdp"):
        proved = bound(network, root_box(network), compose(relaxation, rotation=85))
        assert -np.inf < proved <= point.cost(network)


@pytest.mark.parametrize("name", NAMED)
def test_an_overload_is_proved_infeasible(congested, name):
    network = congested[0]
    network = replace(network, buses=replace(network.buses, pd=4 * network.buses.pd))
    assert bound(network, root_box(network), compose(name)) == np.inf
