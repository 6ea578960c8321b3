"""Interval arithmetic on the circle."""

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Floats

TURN = 2 * np.pi


def cosine_range(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of `cos` on each interval."""
    at_lower, at_upper = np.cos(lower), np.cos(upper)
    has_peak = np.ceil(lower / TURN) * TURN <= upper
    has_trough = np.ceil((lower - np.pi) / TURN) * TURN + np.pi <= upper
    return (
        np.where(has_trough, -1.0, np.minimum(at_lower, at_upper)),
        np.where(has_peak, 1.0, np.maximum(at_lower, at_upper)),
    )


def sine_range(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return cosine_range(lower - np.pi / 2, upper - np.pi / 2)


def product_range(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    corners = np.array([a * b for a in first for b in second])
    return corners.min(axis=0), corners.max(axis=0)


def keep_on_arc(
    lower: Floats, upper: Floats, centre: ArrayLike, reach: ArrayLike
) -> tuple[Floats, Floats]:
    """The smallest interval around the angles of `[lower, upper]` within `reach` of `centre`.

    Distance is measured modulo a full turn. Where no angle is left, the ends cross.
    """
    start, stop = np.subtract(centre, reach), np.add(centre, reach)
    first_start = start + TURN * np.ceil((lower - stop) / TURN)
    last_stop = stop + TURN * np.floor((upper - start) / TURN)
    everywhere = np.greater_equal(reach, np.pi)
    return (
        np.where(everywhere, lower, np.maximum(lower, first_start)),
        np.where(everywhere, upper, np.minimum(upper, last_stop)),
    )
