"""The ranges of tap changers, phase shifters and switched shunts."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from gopf.formats.draft import Draft
from gopf.formats.psse.records import Raw, RawRecord
from gopf.tables.columns import Bus

_RATIO_MODES, _SHIFT_MODES = (1, 2), (3, 5)
"""Values of COD. A negative one says that the control is locked."""
_CONTINUOUS = 2
"""MODSW of a shunt without steps; one with 0 is locked."""
_BLOCKS, _MOST_STEPS = 8, 999


def correction_table_field(raw: Raw) -> int:
    """Of a winding. The fields of its range come just before."""
    return {34: 22, 35: 23}.get(raw.revision, 13)


def add_winding_range(
    draft: Draft, raw: Raw, winding: RawRecord, tap_of: Callable[[float], float]
) -> None:
    """For the last branch. `tap_of` gives its TAP for a value in the unit of `WINDV`."""
    mode, last = winding.number(15 if raw.revision >= 34 else 6, 0), correction_table_field(raw)
    if mode not in (*_RATIO_MODES, *_SHIFT_MODES) or not (
        winding.text(last - 5) and winding.text(last - 4)
    ):
        return
    greatest, least, count = (
        winding.number(last - 5),
        winding.number(last - 4),
        winding.number(last - 1, 33),
    )
    if mode in _RATIO_MODES and min(least, greatest) > 0:
        name, least, greatest = "tap_control", tap_of(least), tap_of(greatest)
    elif mode in _SHIFT_MODES:
        name, count = "shift_control", 0  # PSS/E moves a phase shift without steps
    else:
        return
    step = (greatest - least) / (count - 1) if 1 < count <= _MOST_STEPS else np.nan
    draft.add_range(name, winding, len(draft.kinds("branch")), least, greatest, step)


def add_shunt_ranges(draft: Draft, raw: Raw, shunts: list[RawRecord], initial: int) -> None:
    """Once every shunt of their buses is known. `initial` is the field of `BINIT`.

    Blocks are switched in their order: reactors for less, and capacitors for more.
    """
    by_bus: dict[float, list[RawRecord]] = {}
    for shunt in shunts:
        if shunt.number(2 if raw.revision >= 35 else 1, 1):
            by_bus.setdefault(shunt.number(0), []).append(shunt)
    for bus, records in by_bus.items():
        levels, is_continuous = np.array([draft.buses[bus][Bus.BS]]), False
        for shunt in records:
            changes = np.array(_levels(raw, shunt, initial)) - shunt.number(initial, 0)
            levels = np.unique(np.add.outer(levels, changes))
            is_continuous |= shunt.number(2 if raw.revision >= 35 else 1, 1) == _CONTINUOUS
            if len(levels) > _MOST_STEPS:
                levels, is_continuous = levels[[0, -1]], True
        if is_continuous:
            draft.add_range("shunt_control", records[0], bus, levels[0], levels[-1], np.nan)
        for level in levels if len(levels) > 1 and not is_continuous else ():
            draft.add_range("shunt_control", records[0], bus, level, level, 0)


def _levels(raw: Raw, shunt: RawRecord, initial: int) -> list[float]:
    width, steps = 3 if raw.revision >= 35 else 2, list[float]()
    for first in range(initial + 1, initial + 1 + _BLOCKS * width, width):
        count, each = (shunt.number(first + width - k, 0) for k in (2, 1))
        if not (count and each):
            break
        if width == 2 or shunt.number(first, 1):
            steps += [each] * int(min(count, _MOST_STEPS))
    return [0.0, *accumulate(b for b in steps if b < 0), *accumulate(b for b in steps if b > 0)]
