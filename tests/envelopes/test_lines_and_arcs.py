import numpy as np
import pytest

from gopf.envelopes.arcs import cosine_range, keep_on_arc, sine_range
from gopf.envelopes.rotation import envelope_volume, smallest_volume_rotation
from gopf.envelopes.tangents import lines_above_cosine, offset_above_cosine


@pytest.fixture
def intervals():
    """`(lower, upper, samples)`, from a point to two turns, some from a multiple of 90 degrees."""
    rng = np.random.default_rng(0)
    lower = np.append(rng.uniform(-10, 10, 200), rng.integers(-6, 6, 100) * np.pi / 2)
    upper = lower + rng.choice([0, 1e-9, 0.1, 1, np.pi / 2, np.pi, 5, 2 * np.pi, 13], 300)
    return lower, upper, np.linspace(lower, upper, 2001, axis=1)


@pytest.mark.parametrize("tangents", [1, 2, 5])
def test_every_line_lies_above_the_cosine_and_touches_it(intervals, tangents):
    lower, upper, t = intervals
    slope, offset = lines_above_cosine(lower, upper, tangents)
    clearance = (slope[..., None] * t[:, None] + offset[..., None] - np.cos(t)[:, None]).min(axis=2)
    assert clearance.min() > -1e-13
    assert clearance.max() < 1e-5


def test_the_offset_is_exact_for_any_slope(intervals):
    lower, upper, t = intervals
    slope = np.random.default_rng(1).uniform(-1.5, 1.5, len(lower))
    sampled = (np.cos(t) - slope[:, None] * t).max(axis=1)
    clearance = offset_above_cosine(lower, upper, slope) - sampled
    assert clearance.min() > -1e-13
    assert clearance.max() < 1e-5


@pytest.mark.parametrize(("lower", "upper"), [(-1, 1), (-3, 0.5), (0.2, 4), (2, 4), (-3.1, 3.1)])
def test_many_lines_approach_the_concave_envelope(lower, upper):
    t = np.linspace(lower, upper, 401)
    slope, offset = lines_above_cosine(np.array([lower], float), np.array([upper], float), 60)
    ceiling = (slope.T * t + offset.T).min(axis=0)
    slopes = np.linspace(-1, 1, 2001)[:, None]
    envelope = (slopes * t + (np.cos(t) - slopes * t).max(axis=1, keepdims=True)).min(axis=0)
    assert (ceiling - envelope).max() < 1e-3


@pytest.mark.parametrize(("span", "function"), [(cosine_range, np.cos), (sine_range, np.sin)])
def test_ranges_are_exact(intervals, span, function):
    lower, upper, t = intervals
    least, most = span(lower, upper)
    for clearance in (function(t).min(axis=1) - least, most - function(t).max(axis=1)):
        assert clearance.min() > -1e-14
        assert clearance.max() < 1e-5


def test_keep_on_arc_keeps_every_turn_and_no_more(intervals):
    lower, upper, t = intervals
    rng = np.random.default_rng(2)
    centre, reach = rng.uniform(-7, 7, len(lower)), rng.uniform(0.05, 3.5, len(lower))
    near = np.abs(np.angle(np.exp(1j * (t - centre[:, None])))) <= reach[:, None]
    low, high = keep_on_arc(lower, upper, centre, reach)
    some = near.any(axis=1)
    assert np.array_equal(low <= high, some)
    first, last = np.where(near, t, np.inf).min(axis=1), np.where(near, t, -np.inf).max(axis=1)
    for clearance in ((first - low)[some], (high - last)[some]):
        assert clearance.min() >= 0
        assert clearance.max() < 0.01


def test_the_volume_rule_finds_the_best_whole_degree():
    lower, upper = np.radians([50.0, 20, -10]), np.radians([110.0, 60, 10])
    bus = np.array([0, 0, 2])
    chosen = smallest_volume_rotation(lower, upper, bus, 3, 5)

    def volume(at, psi):
        return envelope_volume(lower[bus == at] - psi, upper[bus == at] - psi, 5).sum()

    for at in (0, 2):
        volumes = [volume(at, psi) for psi in np.radians(np.arange(-90, 90))]
        assert volume(at, chosen[at]) < 1.02 * min(volumes) < max(volumes)
