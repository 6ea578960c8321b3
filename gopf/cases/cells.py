"""Where each limit and load of a network stands in the tables of its case."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gopf.cases.case import Case
from gopf.cases.expressions import name_of_expression
from gopf.network.limits import Limit, Limits
from gopf.tables.columns import COLUMNS, BranchExtra, Bus, BusType, Interface

_ROW_LIMITS = {"A": ("l", "u"), "branch": ("ANGMIN", "ANGMAX")}
"""Their columns by the kind of row, where those are not `LOWER` and `UPPER`."""
_CURRENT = BranchExtra.C_RATING_A


class Cell(NamedTuple):
    """`row` counts from 1. The cell holds the network's number times `factor`."""

    table: str
    row: int
    column: str
    factor: float

    def value(self, case: Case) -> float:
        table, place = self.address
        return float(case.tables.named(table).values[place])

    @property
    def address(self) -> tuple[str, tuple[int, int]]:
        if self.column == _CURRENT.name:
            return "branch_extra", (self.row - 1, _CURRENT)
        return self.table, (self.row - 1, COLUMNS[self.table][self.column])


class Cells:
    def __init__(self, case: Case) -> None:
        self._case, self.limits = case, Limits(case.network)
        self._bus_rows = 1 + np.flatnonzero(case.tables.bus[Bus.BUS_TYPE] != BusType.NONE)

    def __getitem__(self, entry: int) -> Cell:
        """For an entry of `limits`."""
        return self.of(Limit(self.limits.kind[entry]), int(self.limits.element[entry]))

    def of(self, kind: Limit, element: int) -> Cell:
        case, network, base = self._case, self._case.network, self._case.network.base_mva
        if kind >= Limit.ROW_MIN:
            table, rows = str(network.rows.kind[element]), network.rows
            column = _ROW_LIMITS.get(table, ("LOWER", "UPPER"))[kind is Limit.ROW_MAX]
            return Cell(table, int(rows.origin[element]), column, float(rows.unit[element]))
        if kind <= Limit.QD:
            factor = 1.0 if kind <= Limit.VMAX else base
            return Cell("bus", int(self._bus_rows[element]), kind.name, factor)
        if kind <= Limit.QMAX:
            if network.is_terminal[element]:
                return self._of_terminal(kind, element)
            return Cell("gen", int(network.generators.row[element]), kind.name, base)
        row = int(network.branches.row[element])
        if kind is not Limit.RATE_A:
            return Cell("branch", row, kind.name, 180 / np.pi)
        has_own = (
            case.options.flow_limit == "current" and case.tables.branch_extra[_CURRENT][row - 1]
        )
        return Cell("branch", row, _CURRENT.name if has_own else kind.name, base)

    def _of_terminal(self, kind: Limit, generator: int) -> Cell:
        links, base = self._case.network.links, self._case.network.base_mva
        is_from = generator in links.fr
        row = int(links.row[(links.fr if is_from else links.to) == generator][0])
        if kind >= Limit.QMIN:
            return Cell("dcline", row, kind.name + ("F" if is_from else "T"), base)
        if is_from:
            return Cell("dcline", row, "PMAX" if kind is Limit.PMIN else "PMIN", -base)
        return Cell("dcline", row, kind.name, base)


def with_cells(case: Case, values: Mapping[Cell, float]) -> Case:
    """The case as it would be read if its file had these values."""
    tables = {
        name: case.tables.named(name).values.copy() for name, _ in (c.address for c in values)
    }
    for cell, value in values.items():
        name, place = cell.address
        tables[name][place] = value
    return case.with_values(**tables)


def element_name(case: Case, table: str, row: int) -> str:
    """As its user knows it: a bus by its id, and an element of another format by that's name."""
    if table == "expression" and (name := name_of_expression(case.tables, row)):
        return f"constraint {name}"
    if table == "interface":
        return f"interface {case.tables.named(table)[Interface.NUMBER][row - 1]:g}"
    if table not in ("bus", "gen", "branch", "dcline"):
        return f"{table} row {row}"
    rows = case.tables.named(table)
    if (element := rows.elements.get(row - 1)) is not None:
        return "{} {}".format(*element)
    first, second = rows.values[row - 1, :2]
    if table == "bus":
        return f"bus {first:.0f}"
    place = f"bus {first:.0f}" if table == "gen" else f"{first:.0f}-{second:.0f}"
    return f"{table} {row} ({place})"
