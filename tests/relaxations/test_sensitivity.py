"""Sensitivities come from the families' own rows, and say what solving again would show."""

from dataclasses import replace

import numpy as np
import pytest

import gopf
from gopf.boxes import Kind, propagate, root_box
from gopf.local import flat_start
from gopf.relaxations import formulate
from gopf.relaxations.catalog import NAMED, named_recipe
from gopf.relaxations.recipe import FAMILIES
from gopf.relaxations.sensitivity import slopes_of_bound
from gopf.relaxations.traced import gradients, traced
from gopf.tasks import BoundTask, Workspace
from gopf.tasks.scale import scale_of

NETWORK = gopf.read_case("pglib:case5_pjm").network
ROOT = propagate(NETWORK, root_box(NETWORK))


def moved(box, side, coordinate, by):
    ends = np.array([box.lower, box.upper])
    ends[side, coordinate] += by
    return replace(box, lower=ends[0], upper=ends[1])


@pytest.fixture(scope="module")
def box():
    """Around the optimum, and lopsided, so that no two expressions tie."""
    point = Workspace(NETWORK).local_solver.solve(flat_start(NETWORK))
    at = ROOT.coordinates_of(NETWORK, point)
    below, above = np.random.default_rng(0).uniform(0.5, 0.9, (2, len(at)))
    return replace(ROOT, lower=at - below * (at - ROOT.lower), upper=at + above * (ROOT.upper - at))


@pytest.mark.parametrize("name", [name for name in NAMED if name != "soc"])
def test_the_most_sensitive_ends_raise_the_bound_as_promised(name, box):
    recipe, space = named_recipe(name, NETWORK, box), Workspace(NETWORK, "native")
    space.backends.wait_for_native()

    def solve(over):
        task = BoundTask(0, over, scale_of(NETWORK, None), tolerance=1e-9)
        return task.run(space, recipe, lambda: False)

    before = solve(box)
    worth, values, tried = before.point.sensitivity, before.point.values, 0
    for kind in Kind:
        own = worth[:, box.span(kind)]
        if own.max() > 0.05 * worth.max() and own.max() > 0.1:
            side, place = np.unravel_index(np.argmax(own), own.shape)
            coordinate = box.starts[kind] + place
            way = values[coordinate] - (box.lower, box.upper)[side][coordinate]
            rise = solve(moved(box, side, coordinate, 0.02 * way)).outcome.bound
            assert (rise - before.outcome.bound) / 0.02 == pytest.approx(own.max(), rel=0.25)
            tried += 1
    assert tried or before.outcome.bound > 17551.8


@pytest.mark.parametrize(
    "family",
    [
        *("angle_limits", "lifted_nonlinear_cuts", "drop_cuts", "angle_links", "current_limits"),
        *("angle_intervals", "qc_envelopes", "lrqc_envelopes", "rqc_envelopes"),
    ],
)
def test_slopes_are_those_of_the_rows_at_any_point_and_duals(family, box):
    assert family in FAMILIES
    recipe, rng = named_recipe(family, NETWORK, box, rotation=17.0), np.random.default_rng(1)
    _, program = formulate(NETWORK, box, recipe)
    x, dual = rng.uniform(program.lower, program.upper), rng.random(len(program.b))
    for block, rows in program.spans():
        if "_product" in block.name or block.name == "qc_link":
            dual[rows] = 0.0  # these are centred on a mean, which only a feasible point cancels
    slopes = slopes_of_bound(NETWORK, box, recipe, (), x, dual)

    def lagrangian(over):
        _, other = formulate(NETWORK, over, recipe)
        return other.c @ x + other.offset - dual @ (other.b - other.a @ x)

    assert np.abs(slopes).max() > 0
    for side, coordinate in np.argwhere(np.abs(slopes) >= np.sort(np.abs(slopes).ravel())[-3]):
        rise = lagrangian(moved(box, side, coordinate, 1e-6)) - lagrangian(box)
        assert rise / 1e-6 == pytest.approx(slopes[side, coordinate], rel=0.05, abs=1e-4)


def test_a_users_cut_enters_without_stating_a_derivative(box):
    def chord(model):
        a, b = model.box.vm
        model.nonnegative("chord", (a + b) * model.vm - np.array(a.tolist()))

    _, program = formulate(NETWORK, box, chord)
    x, dual = (program.lower + program.upper) / 2, np.zeros(len(program.b))
    dual[next(rows for block, rows in program.spans() if block.name == "chord")] = 1.0
    slopes = slopes_of_bound(NETWORK, box, chord, (), x, dual)
    assert slopes[:, :5] == pytest.approx(-np.tile(box.vm.middle, (2, 1)))


def test_derivatives_through_complex_numbers_and_rearrangements():
    def function(a):
        z = np.exp(1j * a)[[0, 0, 2]] / (2 + np.sqrt(np.abs(a))) * np.array([[1], [2j]])
        both = np.concatenate([np.where(a > 0.5, z[0].conj(), 0.0), np.tile(z[1], 2)])
        parts = np.maximum(both.real, 0.1) ** 2 + np.sinc(both.imag) + np.angle(both + 3)
        return np.bincount([0, 1, 1], parts.reshape(3, 3).sum(axis=0))

    at, weights = np.array([0.3, 0.7, -1.1]), np.array([1.0, -2.0])
    (slopes,) = gradients([(function(a := traced(at)), weights)], [a])
    steps = 1e-6 * np.eye(3)
    expected = [(function(at + h) - function(at - h)) @ weights / 2e-6 for h in steps]
    assert slopes == pytest.approx(expected, rel=1e-6)
