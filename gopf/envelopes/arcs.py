"""Interval arithmetic on the circle."""

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.enclosures import highest, lowest, pi_like

TURN = 2 * np.pi


def cosine_range(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of `cos` on each interval."""
    at_lower, at_upper = np.cos(lower), np.cos(upper)
    turn = 2 * pi_like(lower)
    first, last = lower / turn, upper / turn
    has_peak, has_trough = (
        _may_hold_integer(first, last),
        _may_hold_integer(first - 0.5, last - 0.5),
    )
    return (
        np.where(has_trough, -1.0, np.minimum(at_lower, at_upper)),
        np.where(has_peak, 1.0, np.maximum(at_lower, at_upper)),
    )


def sine_range(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    quarter = pi_like(lower) / 2
    return cosine_range(lower - quarter, upper - quarter)


def product_range(
    first: tuple[Floats, Floats], second: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    a, b, c, d = (x * y for x in first for y in second)
    least = np.minimum(np.minimum(a, b), np.minimum(c, d))
    return least, np.maximum(np.maximum(a, b), np.maximum(c, d))


def keep_on_arc(
    lower: Floats, upper: Floats, centre: Floats | float, reach: Floats | float
) -> tuple[Floats, Floats]:
    """The smallest interval around the angles of `[lower, upper]` within `reach` of `centre`.

    Distance is measured modulo a full turn. Where no angle is left, the ends cross.
    """
    start, stop, turn = centre - reach, centre + reach, 2 * pi_like(lower)
    first_start = start + turn * np.ceil(lowest((lower - stop) / turn))
    last_stop = stop + turn * np.floor(highest((upper - start) / turn))
    everywhere = highest(reach) >= np.pi
    return (
        np.where(everywhere, lower, np.maximum(lower, first_start)),
        np.where(everywhere, upper, np.minimum(upper, last_stop)),
    )


def _may_hold_integer(lower: Floats, upper: Floats) -> Mask:
    return highest(upper) >= np.ceil(lowest(lower))
