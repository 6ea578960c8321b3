import pickle
from pathlib import Path

import numpy as np
import pytest
from relaxations.awkward import AWKWARD, holds, samples

from gopf import InputError
from gopf.envelopes.extreme_points import arc_polygon
from gopf.network.check import max_violation
from gopf.relaxations.families.currents import injects_nothing
from gopf.relaxations.families.hulls import VertexWeights
from gopf.research import Affine, InvalidRelaxation, check_validity

pytestmark = pytest.mark.filterwarnings("error")
CASE = Path(__file__).parents[2] / "instances" / "two_optima.m"


def caught(relaxation, *case, **keywords):
    with pytest.raises(InvalidRelaxation) as error:
        check_validity(relaxation, *case, **keywords)
    return error.value


@pytest.mark.parametrize("name", [None, *AWKWARD])
def test_samples_are_feasible_and_inside_their_boxes(name):
    for network, box, point in samples(10 if name else 100, 0, AWKWARD.get(name)):
        assert max_violation(network, point) < 1e-9
        assert holds(box, box.coordinates_of(network, point))
        assert np.isfinite(box.width).all()


@pytest.mark.parametrize("name", ["large shifts", "idle leaf", "no Vmax"])
def test_idle_buses_stay_idle(name):
    is_idle = injects_nothing(AWKWARD[name])
    assert is_idle.any()
    for sample in samples(10, 0, AWKWARD[name]):
        assert np.array_equal(injects_nothing(sample.network), is_idle)


def polygon(with_mid_angles):
    """(14i) of the paper on at most 60 degrees, with or without its row for the angle."""

    def relaxation(model):
        pair = np.flatnonzero(model.box.angle.width <= np.pi / 3)
        angle = model.box.angle.at(pair)
        vertices = arc_polygon(*angle, 5)
        weights = VertexWeights(model, "weight", pair, 7)
        model.zero("real", (weights.scaled_vertex(vertices) - model.product[pair]).real)
        model.zero("imag", (weights.scaled_vertex(vertices) - model.product[pair]).imag)
        if with_mid_angles:
            shares = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
            middles = angle.lower[:, None] + angle.width[:, None] * shares
            model.zero("mid_angle", weights.vertex(middles) - model.angle[pair])

    return relaxation


def test_the_papers_mid_angle_row_is_caught():
    check_validity(polygon(False), samples=40)
    error = caught(polygon(True))
    assert error.constraints[0] == "mid_angle"
    assert error.amount < 1e-3


def test_a_cut_that_assumes_small_angles_is_caught_with_a_witness():
    error = caught(lambda model: model.nonnegative("acute", model.product.real), CASE)
    pairs, va = error.network.pairs, error.point.va
    assert error.constraints == ("acute",)
    assert "violates 'acute' by" in str(pickle.loads(pickle.dumps(error)))
    assert np.cos(va[pairs.bus_fr] - va[pairs.bus_to]).min() < 0
    assert max_violation(error.network, error.point) < 1e-9


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_tiny_error_is_caught_however_the_row_is_scaled(scale):
    def floor(error):
        return lambda m: m.nonnegative("floor", scale * (m.w - m.box.vm.lower**2 - error))

    check_validity(floor(0), samples=10)
    assert caught(floor(1e-7)).constraints == ("floor",)


def test_wrong_cones_are_caught():
    def small_disc(model):
        model.norm_at_most("disc", model.w[0], model.product.real[0], model.product.imag[0])

    def hollow_block(model):
        first, second = np.indices((3, 3)).reshape(2, -1)
        model.semidefinite("block", 3, model.voltage_product(first, second) * (first != second))

    assert caught(small_disc).constraints == ("disc",)
    assert caught(hollow_block).constraints == ("block",)


@pytest.mark.parametrize(("highest", "is_valid"), [(1e3, True), (1.0, False)])
def test_a_range_that_is_not_imposed_must_still_hold(highest, is_valid):
    def relaxation(model):
        copy = model.variables("copy", np.zeros(len(model.w)), highest, False, False)
        one = Affine.of_constant(np.ones(len(copy)))
        model.squares_at_most("above", copy, one, model.vm)

    if is_valid:
        check_validity(relaxation, CASE, samples=10)
    else:
        assert caught(relaxation, CASE).constraints == ("above",)


def test_a_cost_above_the_true_one_is_caught():
    def surcharge(model):
        model.cost = model.cost + 1

    assert caught(surcharge).constraints[0] == "cost"


def test_a_name_is_checked_like_an_object():
    assert check_validity("qc", CASE, samples=5) is None


@pytest.mark.parametrize("keywords", [{"samples": 0}, {"samples": 1.5}, {"seed": -1}])
def test_bad_arguments(keywords):
    with pytest.raises(InputError, match="must be a whole number"):
        check_validity("soc", **keywords)
