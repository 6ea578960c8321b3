"""What the limits of a row say of each voltage and output in it."""

import numpy as np

from gopf.arrays import Floats
from gopf.boxes.box import Interval
from gopf.enclosures import exactly, highest, lowest, nominal, padded
from gopf.problem import Quantity, Rows

_ROUNDING = 1e-12
"""Each plain sum is widened by this fraction of the size of its terms."""
_NOISE = 1e-9
"""A smaller weight may be all rounding, as the sine of half a turn is, and narrows nothing."""


def within_rows(rows: Rows, vm: Interval, output: Interval) -> tuple[Interval, Interval]:
    """Narrower intervals, as plain numbers. Ends may be infinite, and all may be enclosed.

    Angles and flows are taken to be unlimited here, so a row that has one says nothing.
    """
    buses, units = len(vm.lower), len(output.lower) // 2
    starts = np.full(len(Quantity), -1)
    starts[Quantity.VM : Quantity.PF] = 0, buses, 2 * buses, 2 * buses + units
    is_used = nominal(rows.term_weight) != 0
    is_used &= ~np.isin(rows.term_row, rows.term_row[starts[rows.term_quantity] < 0])
    place = (starts[rows.term_quantity] + rows.term_element)[is_used]
    row, weight = rows.term_row[is_used], rows.term_weight[is_used]
    lower, upper = (np.concatenate([v, v**2, y]) for v, y in zip(vm, output, strict=True))

    rises = nominal(weight) > 0
    least, most = (
        np.where(rises, lower[place], upper[place]),
        np.where(rises, upper[place], lower[place]),
    )
    with np.errstate(all="ignore"):
        at_most = _room(row, weight * least, rows.upper - rows.constant)
        at_least = -_room(row, -weight * most, rows.constant - rows.lower)
        at_most, at_least = (exactly(end, like=lower) / weight for end in (at_most, at_least))
    low, high = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
    at = np.abs(nominal(weight)) > _NOISE
    np.fmax.at(low, place[at], nominal(lowest(np.where(rises, at_least, at_most)))[at])
    np.fmin.at(high, place[at], nominal(highest(np.where(rises, at_most, at_least)))[at])

    w = (np.maximum(end[buses : 2 * buses], 0.0) for end in (low, high))
    with np.errstate(all="ignore"):
        low_vm, high_vm = (np.sqrt(exactly(end, like=lower)) for end in w)
    low_vm = np.fmax(low[:buses], nominal(lowest(low_vm)))
    high_vm = np.fmin(high[:buses], nominal(highest(high_vm)))
    return Interval(low_vm, high_vm), Interval(low[2 * buses :], high[2 * buses :])


def _room(row: np.ndarray, least: Floats, limit: Floats) -> Floats:
    """The most that each term can be, if the others are at `least` and the row at its `limit`."""
    like, least, limit = least, nominal(lowest(least)), nominal(highest(limit))
    is_open = ~np.isfinite(least)
    finite = exactly(np.where(is_open, 0.0, least), like)
    room = exactly(limit[row], like) - np.bincount(row, finite, len(limit))[row] + finite
    size = np.abs(limit) + np.bincount(row, np.abs(nominal(finite)), len(limit))
    _, room = padded(room, room, _ROUNDING * size[row])
    others_open = np.bincount(row, is_open, len(limit))[row] > is_open
    return np.where(others_open, np.inf, nominal(highest(room)))
