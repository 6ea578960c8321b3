import numpy as np
import pytest
from relaxations.awkward import AWKWARD, samples

from gopf.boxes import Kind
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.relaxations import Probe, formulate
from gopf.research import compose


def true_objective(probe, sample):
    """Worked out from the voltages, without the model."""
    network, box, point = sample
    kind, index = box.locate(probe.coordinate)
    if kind in (Kind.VM, Kind.OUTPUT):
        return probe.side * (point.vm**2 if kind is Kind.VM else point.outputs)[index]
    ends = [network.pairs.bus_fr[index], network.pairs.bus_to[index]]
    (fr, to), (va_fr, va_to) = point.vm[ends], point.va[ends]
    if kind is Kind.DROP:
        return probe.side * (fr**2 - to**2 - probe.pivot * (fr**2 + to**2))
    return fr * to * np.cos(va_fr - va_to - probe.pivot - probe.side * np.pi / 2)


def random_probe(rng, box, coordinate):
    pivot = rng.uniform(box.lower[coordinate] - 0.1, box.upper[coordinate] + 0.1)
    return Probe(coordinate, int(rng.integers(-1, 2)), pivot)


@pytest.mark.parametrize("network", [None, AWKWARD["zero voltage"], AWKWARD["wider than a turn"]])
def test_the_sharpest_true_bound_keeps_the_point(network):
    rng = np.random.default_rng(0)
    for sample in samples(40, 1, network):
        model, _ = formulate(sample.network, sample.box, compose())
        for coordinate, value in enumerate(sample.box.coordinates_of(sample.network, sample.point)):
            probe = random_probe(rng, sample.box, coordinate)
            lower, upper = probe.interval(model, true_objective(probe, sample))
            assert lower - 1e-13 <= value <= upper + 1e-13


@pytest.mark.parametrize("name", ["soc", "lrqc-sdp"])
def test_solved_probes_under_a_cutoff_narrow_the_box_and_keep_the_point(name):
    rng, relaxation, narrowed = np.random.default_rng(2), compose(name, segments=2), set()
    for sample in samples(12, 3):
        network, box, point = sample
        model, program = formulate(network, box, relaxation)
        program = program.with_cutoff(point.cost(network))
        values = box.coordinates_of(network, point)
        for kind in Kind:
            probe = random_probe(rng, box, int(rng.integers(*box.starts[kind : kind + 2])))
            aimed = program.minimizing(probe.objective(model))
            least = safe_bound(aimed, clarabel.solve(aimed, Attempt(1.0), lambda: False).dual)
            assert least <= true_objective(probe, sample) + 1e-12
            lower, upper = probe.interval(model, least)
            assert lower - 1e-12 <= values[probe.coordinate] <= upper + 1e-12
            if upper - lower < 0.9 * box.width[probe.coordinate]:
                narrowed.add(kind)
    assert narrowed == set(Kind)


def test_an_infinite_bound_empties_the_interval_and_no_bound_leaves_it():
    network, box, _ = next(samples(1, 0))
    model, _ = formulate(network, box, compose())
    lower, upper = Probe(0, 1, 0.0).interval(model, np.inf)
    assert lower > upper
    assert Probe(0, 1, 0.0).interval(model, -np.inf) == (box.lower[0], box.upper[0])
