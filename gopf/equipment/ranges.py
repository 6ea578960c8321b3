"""The tables `tap_control`, `shift_control` and `shunt_control`, as the ranges of settings."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.equipment.decisions import Ranges
from gopf.tables import Table, number
from gopf.tables.columns import Control

_MOST_STEPS = 1000
_ROUNDING = 1e-9
"""The fraction of a step by which the last one may pass the end of its range."""


def read_ranges(table: Table, element: Ints, mode: str) -> tuple[Ints, Ints, Ranges]:
    """The different elements in service, a row of the table for each, and their ranges.

    An element that has several rows may take the steps of any; without steps, what lies between.
    """
    table.finite(Control.LEAST), table.finite(Control.GREATEST)
    least, greatest = table.interval(Control.LEAST, Control.GREATEST)
    step = table[Control.STEP] if mode == "discrete" else np.full(len(table), np.nan)
    table.refuse(
        ((step <= 0) | np.isinf(step)) & (least < greatest),
        lambda row: f"STEP is {number(row[Control.STEP])}, but must be positive, or NaN for none",
    )
    counts = np.where(least < greatest, np.floor((greatest - least) / step + _ROUNDING), 0) + 1
    too_many = np.bincount(element + 1, np.nan_to_num(counts))[element + 1] > _MOST_STEPS
    table.refuse(too_many & (element >= 0), f"it has over {_MOST_STEPS} steps; give NaN for none")

    def allowed(row: int) -> Floats:
        if np.isnan(counts[row]):
            return np.array([least[row], greatest[row]])
        steps = least[row] + np.nan_to_num(step[row], posinf=0.0) * np.arange(counts[row])
        return np.minimum(steps, greatest[row])

    rows: dict[int, list[int]] = {}
    for row in np.flatnonzero(element >= 0).tolist():
        rows.setdefault(int(element[row]), []).append(row)
    groups = [rows[key] for key in sorted(rows)]
    values = [np.unique(np.concatenate([*map(allowed, group)])) for group in groups]
    width = max(map(len, values), default=1)
    steps = np.reshape([np.pad(v, (0, width - len(v)), "edge") for v in values], (-1, width))
    has_steps = np.array(
        [mode == "discrete" and not np.isnan(counts[g]).any() for g in groups], bool
    )
    ranges = Ranges(steps[:, 0], steps[:, -1], has_steps & (steps[:, 0] < steps[:, -1]), steps)
    return np.array(sorted(rows), int), np.array([group[0] for group in groups], int), ranges
