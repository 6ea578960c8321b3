import numpy as np
import pytest
from network.samples import build, line
from relaxations.awkward import AWKWARD, GENERATOR, LOAD, SOURCE, holds, samples

from gopf.boxes import Kind, propagate, root_box
from gopf.boxes.cycles import AngleTree

pytestmark = pytest.mark.filterwarnings("error")
TURN = 2 * np.pi


def supplied(buses, branches):
    """With a huge generator at every bus, the power balance says nothing."""
    limits = {"pg_min": -1e3, "pg_max": 1e3, "qg_min": -1e3, "qg_max": 1e3}
    return build(buses, [{"bus": bus, **limits} for bus in range(len(buses))], branches)


def assert_propagation_keeps(sample):
    """Returns the kinds of coordinate that were narrowed."""
    network, box, point = sample
    values = box.coordinates_of(network, point)
    narrow = propagate(network, propagate(network, box))
    assert not narrow.is_empty
    assert holds(narrow, values)
    return {box.locate(k)[0] for k in np.flatnonzero(narrow.width < 0.9 * box.width)}


def test_propagation_narrows_and_keeps_true_points():
    narrowed = set().union(*map(assert_propagation_keeps, samples(200, 0)))
    assert narrowed == set(Kind)


@pytest.mark.parametrize("name", AWKWARD)
def test_propagation_on_awkward_networks(name):
    for sample in samples(10, 1, AWKWARD[name]):
        assert_propagation_keeps(sample)


def test_a_known_winding_is_the_true_one():
    """Round a ring without limits, the wrapped angles add up to any multiple of a turn."""
    seen = set()
    for network, box, point in samples(150, 2, AWKWARD["full turns"]):
        pairs, tree = network.pairs, AngleTree(network, box.angle)
        angle = box.coordinates_of(network, point)[box.span(Kind.ANGLE)]
        path = tree.difference(pairs.bus_fr, pairs.bus_to)
        is_known, winding = tree.windings()
        assert holds(path.at(is_known), (angle - winding)[is_known])
        seen |= set(np.round(np.where(is_known, winding, np.inf) / TURN))
    assert seen >= {-1, 0, 1, np.inf}


def test_paths_hold_the_true_difference_between_any_two_buses():
    for network, box, point in samples(60, 3):
        first, second = np.indices((len(network.buses),) * 2).reshape(2, -1)
        path = AngleTree(network, box.angle).difference(first, second)
        off = np.angle(np.exp(1j * (point.va[first] - point.va[second] - path.middle)))
        assert (np.abs(off) <= path.width / 2).all()


@pytest.mark.parametrize(("limit", "is_empty"), [(np.inf, False), (3.0, True)])
def test_only_a_ring_without_limits_may_wind(limit, is_empty):
    network = supplied(
        [SOURCE, LOAD, LOAD],
        [line(k, (k + 1) % 3, angle_min=-limit, angle_max=limit) for k in range(3)],
    )
    box, forwards = root_box(network), TURN / 3
    box = box.narrowed(box.starts[Kind.ANGLE] + np.arange(3), forwards - 0.1, forwards + 0.1)
    assert propagate(network, box).is_empty == is_empty


def test_two_references_fix_the_angle_between_them():
    network = supplied([SOURCE, SOURCE | LOAD | {"va_start": -0.2}], [line(0, 1)])
    assert np.allclose(propagate(network, root_box(network)).angle, 0.2, atol=1e-6)


def test_a_rating_holds_the_angle_near_the_phase_shift():
    network = supplied([SOURCE, LOAD], [line(0, 1, r=0, shift=2.6, rate=0.81)])
    angle = propagate(network, root_box(network)).angle
    assert angle.middle == pytest.approx([2.6])
    assert angle.width == pytest.approx([2 * np.arcsin(0.1)], abs=1e-5)


def test_a_rating_that_allows_a_far_voltage_of_zero_leaves_the_angle_free():
    rate = np.nextafter(10, 0)
    buses = [SOURCE | {"vm_min": 1, "vm_max": 1}, {"vm_min": 0}]
    network = supplied(buses, [line(0, 1, r=0, rate=rate)])
    assert propagate(network, root_box(network)).angle.width > TURN


def test_a_load_settles_the_angle_of_its_feeder():
    fixed = {"vm_min": 1, "vm_max": 1}
    buses = [SOURCE | fixed, {"pd": 2} | fixed]
    generators = [GENERATOR, {"bus": 1, "pg_max": 0}]
    network = build(buses, generators, [line(0, 1, r=0, angle_min=-1, angle_max=1)])
    box = propagate(network, propagate(network, root_box(network)))
    assert np.allclose(box.angle, np.arcsin(0.2), atol=1e-5)
    assert np.allclose(box.output.at(0), 2, atol=1e-4)
