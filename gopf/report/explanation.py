"""Conflicts, remedies, binding limits and violations, as records and as sentences."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from gopf.cases import Case
from gopf.cases.cells import Cell, Cells, element_name
from gopf.diagnosis.violations import Violation
from gopf.gaps import finite
from gopf.network import OperatingPoint
from gopf.network.limits import Limit
from gopf.tables import Label

if TYPE_CHECKING:  # It loads the solvers, which `verify` must not.
    from gopf.diagnosis.explaining import Diagnosis

Records = list[dict[str, Any]]
_LOADS = {"PD": ("active", "MW"), "QD": ("reactive", "MVAr")}
_TIES = {
    "VA": "the reference angle is {actual:.6g}, not {value:.6g}",
    "QG": "QG is {actual:.6g}, but its capability curve or power factor asks for {value:.6g}",
    "PT": "it delivers {actual:.6g} MW, but its losses leave {value:.6g}",
}
_UNITS = {"V": "pu", "P": "MW", "Q": "MVAr", "R": "MVA", "C": "MVA", "A": "degree"}
"""By the first letter of a limit's name."""
_ROW_UNITS = {"interface": "MW", "A": "unit", "expression": "unit"}
_WORTH_TELLING = 1e-7
"""The fraction of the cost that loosening a limit by its own size, or a typical one, must save."""


def conflict_records(case: Case, diagnosis: Diagnosis) -> Records | None:
    return None if diagnosis.conflict is None else [_record(case, c) for c in diagnosis.conflict]


def remedy_records(case: Case, diagnosis: Diagnosis) -> Records | None:
    if diagnosis.remedy is None or not (changes := diagnosis.remedy.changes):
        return None
    return [_record(case, cell, needed=needed) for cell, needed in changes.items()]


def explanation(
    case: Case, diagnosis: Diagnosis, point: OperatingPoint | None
) -> dict[str, list[str]]:
    changes = {} if diagnosis.remedy is None else diagnosis.remedy.changes
    limits_first = sorted(diagnosis.conflict or (), key=lambda cell: cell.column in _LOADS)
    topics = {
        "conflict": [_stated(case, cell) for cell in limits_first],
        "remedy": [_advised(case, cell, needed) for cell, needed in changes.items()],
        "binding": [] if point is None else _binding(case, point),
    }
    return {topic: lines for topic, lines in topics.items() if lines}


def violation_record(violation: Violation) -> dict[str, Any]:
    cell, value, actual, excess, _ = violation
    numbers = {"value": finite(value), "actual": finite(actual), "excess": finite(excess)}
    return _place(cell) | numbers


def violation_sentence(case: Case, violation: Violation) -> str:
    cell, value, actual, excess, is_bought = violation
    name, column, factor = _own_terms(case, cell)
    if cell.column in _LOADS:
        kind, unit = _LOADS[cell.column]
        side = "left over" if actual > value else "missing"
        text = f"{abs(actual - value):.6g} {unit} of {kind} power {side}"
    elif cell.column in _TIES:
        text = _TIES[cell.column].format(actual=actual, value=value)
    elif any(cell.column == settings.key for settings in case.decisions):
        text = f"{cell.column} is {actual:.7g}, and the nearest that is allowed is {value:.7g}"
    else:
        actual, value = actual * factor + 0.0, value * factor + 0.0
        side = "above" if actual > value else "below"
        text = f"{actual:.7g} is {side} {column} {value:.7g}"
    if is_bought:
        power = excess * case.network.base_mva
        text += f"; the difference of {abs(actual - value):.2g} drives {power:.4g} MVA"
    return f"{name}: {text}"


def _place(cell: Cell) -> dict[str, Any]:
    return {"table": cell.table, "row": cell.row, "column": cell.column}


def _label(case: Case, cell: Cell) -> Label | None:
    return case.tables.dialect.labels.get((cell.table, cell.row - 1, cell.column))


def _own_terms(case: Case, cell: Cell) -> tuple[str, str, float]:
    """The element and the column as the source has them, and the factor to its unit."""
    if (label := _label(case, cell)) is None:
        return element_name(case, cell.table, cell.row), cell.column, 1.0
    return "{} {}".format(*label.element) + label.note, label.column, label.factor


def _own_need(case: Case, cell: Cell, needed: float) -> float:
    """In the source's unit, and rounded away from the old value, so that it still does."""
    factor = _own_terms(case, cell)[2]
    old, new = cell.value(case) * factor, needed * factor + 0.0
    if abs(factor) == 1 or new == old:
        return new
    step = Decimal(1).scaleb(Decimal(new - old).adjusted() - 2)
    return float(Decimal(new).quantize(step, ROUND_CEILING if new > old else ROUND_FLOOR))


def _record(case: Case, cell: Cell, needed: float | None = None) -> dict[str, Any]:
    record: dict[str, Any] = _place(cell) | {"value": finite(cell.value(case))}
    if needed is not None:
        record["needed"] = needed
    if (label := _label(case, cell)) is not None:
        kind, index = label.element
        value = finite(float(f"{cell.value(case) * label.factor + 0.0:.14g}"))
        record["source"] = {"element": kind, "index": index, "column": label.column, "value": value}
        if needed is not None:
            record["source"]["needed"] = _own_need(case, cell, needed)
    return record


def _stated(case: Case, cell: Cell) -> str:
    name, column, factor = _own_terms(case, cell)
    return f"{name}: {column} {cell.value(case) * factor + 0.0:.8g}"


def _advised(case: Case, cell: Cell, needed: float) -> str:
    stated, label, needed = _stated(case, cell), _label(case, cell), _own_need(case, cell, needed)
    if label is not None and label.is_set_point:
        return f"{stated} cannot be held; a range that reaches {needed:.10g} would do"
    verb = "served" if cell.column in _LOADS else "met"
    return f"{stated} cannot be {verb}; {needed:.10g} would do"


def _binding(case: Case, point: OperatingPoint) -> list[str]:
    """The network's limits first, by their worth; then the generators', except fixed outputs."""
    cells, units = Cells(case), case.network.generators
    limits = cells.limits
    worth, is_output = (
        limits.worth(point),
        (limits.kind >= Limit.PMIN) & (limits.kind <= Limit.QMAX),
    )
    is_fixed = np.repeat([units.pg_min == units.pg_max, units.qg_min == units.qg_max], 2, axis=0)
    worth[is_output] *= ~is_fixed.ravel()
    # A voltage limit moves by hundredths, where a rating moves by its own size.
    size = np.select([is_output, limits.kind <= Limit.VMAX], [1.0, 0.05], np.abs(limits.values))
    size[limits.kind >= Limit.ROW_MIN] = 1.0
    saving = np.where(limits.is_load | (worth == 0), 0.0, worth * np.nan_to_num(size, posinf=0.0))
    entries = np.flatnonzero(saving > _WORTH_TELLING * abs(point.cost(case.network)))
    lines = []
    for entry in entries[np.lexsort((-saving[entries], is_output[entries]))].tolist():
        cell = cells[entry]
        _, column, factor = _own_terms(case, cell)
        price = worth[entry] / math.fabs(cell.factor * factor)
        unit = _ROW_UNITS.get(cell.table) or _UNITS[cell.column[0]]
        unit = "percent" if column.endswith("_percent") else unit
        lines.append(f"{_stated(case, cell)}, worth {price:.5g} per {unit}")
    return lines
