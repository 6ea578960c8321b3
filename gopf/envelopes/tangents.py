"""Lines that enclose a sinusoid over an interval, across changes of curvature."""

from functools import reduce

import numpy as np

from gopf.arrays import Floats
from gopf.enclosures import exactly, extremes, nominal, pi_like, unenclosed
from gopf.envelopes.arcs import TURN


def lines_above_cosine(lower: Floats, upper: Floats, tangents: int) -> tuple[Floats, Floats]:
    """`(slope, offset)`, `tangents` for each interval, with `cos t <= slope t + offset` on it.

    Algorithm 2 of Narimani et al., corrected: the lines touch at evenly spaced points of the
    stretch where the cosine meets its concave envelope, and are the chord if there is none. The
    offset is computed exactly from the slope, so a line is valid wherever it touches.

    Shift the interval to enclose `sin t = cos(t - pi/2)` or `-cos t = cos(t - pi)`.
    """
    peak = TURN * np.round(nominal(lower + upper) / 2 / TURN)
    a, b = unenclosed(lower) - peak, unenclosed(upper) - peak
    first, last = _first_contact(a, b), -_first_contact(-b, -a)
    shares = np.linspace(0, 1, tangents) if tangents > 1 else np.array([0.5])
    slope = -np.sin(first[:, None] + (last - first)[:, None] * shares)
    chord = -np.sin((a + b) / 2) * np.sinc((b - a) / TURN)
    slope = exactly(np.where((first < last)[:, None], slope, chord[:, None]), like=lower)
    return slope, offset_above_cosine(lower[:, None], upper[:, None], slope)


def offset_above_cosine(lower: Floats, upper: Floats, slope: Floats) -> Floats:
    """The maximum of `cos t - slope t` on the interval: at an end or at an outermost local one."""
    crest, turn = -np.arcsin(np.clip(slope, -1, 1)), 2 * pi_like(lower)
    turns = [np.ceil(end) for end in extremes((lower - crest) / turn)]
    turns += [np.floor(end) for end in extremes((upper - crest) / turn)]
    candidates = lower, upper, *(np.clip(crest + turn * k, lower, upper) for k in turns)
    return reduce(np.maximum, (np.cos(t) - slope * t for t in candidates))


def _first_contact(a: Floats, b: Floats) -> Floats:
    """Where the concave envelope of `cos` on `[a, b]` first follows the arch around 0."""
    # From an end on the convex flank, that is the point whose tangent passes through the end.
    if not (is_convex := a < -np.pi / 2).any():
        return a
    end, contact = nominal(a)[is_convex], np.zeros(len(a))
    low, high, height = np.full_like(end, -np.pi / 2), np.zeros_like(end), np.cos(end)
    for _ in range(24):
        middle = (low + high) / 2
        passes_above = np.cos(middle) - np.sin(middle) * (end - middle) > height
        low, high = np.where(passes_above, low, middle), np.where(passes_above, middle, high)
    contact[is_convex] = high
    return np.where(is_convex, np.minimum(contact, b), a)
