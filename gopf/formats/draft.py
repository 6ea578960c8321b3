"""The tables of a MATPOWER case, while another format's elements are added to them."""

from collections import defaultdict
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.matpower.sources import Struct
from gopf.tables import Dialect, Element, Revision, number
from gopf.tables.columns import Branch, Bus, DcLine, Gen, Switch

_COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "dcline": DcLine,
    "switch": Switch,
}


_CONTROLS = "tap_control", "shift_control", "shunt_control"


class Draft:
    def __init__(self, name: str, origin: str, base_mva: float) -> None:
        self.name, self.origin, self.base_mva = name, origin, base_mva
        self._rows: dict[str, list[list[float]]] = {table: [] for table in _COLUMNS}
        self._elements: dict[str, list[Element]] = defaultdict(list)
        self._lines: dict[str, list[int]] = defaultdict(list)
        self.buses: dict[float, list[float]] = {}
        """The row of each bus, by its id."""
        self._revised: list[tuple[str, int, int, float]] = []
        self._reasons: list[str] = []
        self._ranges: dict[str, list[list[float]]] = {name: [] for name in _CONTROLS}

    def add(self, table: str, element: Element, line: int | None = None, **values: float) -> None:
        """The keywords are MATPOWER's names of columns. The others are 0."""
        columns = _COLUMNS[table]
        row = [0.0] * len(columns)
        for column, value in values.items():
            row[columns[column]] = value
        self._rows[table].append(row)
        self._elements[table].append(element)
        self._lines[table] += [] if line is None else [line]
        if table == "bus":
            self.buses.setdefault(row[Bus.BUS_I], row)

    def add_range(self, table: str, source: Any, *values: float) -> None:
        """A row of a control table. `source` has the `element` that it belongs to."""
        self._ranges[table].append([*values])
        self._elements[table].append(source.element)

    def revise(self, table: str, reason: str, **values: float) -> None:
        """Change the last row from what earlier versions of gopf read; `reason` is their fault."""
        row = len(self._rows[table]) - 1
        for name, value in values.items():
            cells, column = self._rows[table][row], _COLUMNS[table][name]
            if cells[column] != value:
                self._revised.append((table, row, column, cells[column]))
                self._reasons.append(reason)
                cells[column] = value

    def bus(self, bus: float, place: str) -> list[float]:
        """`place` names the element that refers to it."""
        if bus not in self.buses:
            raise CaseError(f"{place}: bus {number(bus)} is not among the buses")
        return self.buses[bus]

    def add_at_bus(self, bus: float, place: str, load: complex = 0, shunt: complex = 0) -> None:
        """In MW and MVAr; `shunt` is an admittance, at 1 pu."""
        row = self.bus(bus, place)
        parts = load.real, load.imag, shunt.real, shunt.imag
        if not np.isfinite(parts).all():
            raise CaseError(f"{place}: its power is not finite")
        for column, part in zip((Bus.PD, Bus.QD, Bus.GS, Bus.BS), parts, strict=True):
            row[column] += part

    def rows(self, table: str) -> Floats:
        return np.reshape(self._rows[table], (-1, len(_COLUMNS[table])))

    def kinds(self, table: str) -> list[str]:
        return [kind for kind, _ in self._elements[table]]

    def struct(self, dialect: Dialect, **fields: Any) -> Struct:
        fields |= {name: np.array(rows, float) for name, rows in self._rows.items()}
        fields |= {name: np.reshape(rows, (-1, 4)) for name, rows in self._ranges.items()}
        fields |= {"version": "2", "baseMVA": self.base_mva}
        earlier = {table: fields[table].copy() for table in {cell[0] for cell in self._revised}}
        for table, row, column, value in self._revised:
            earlier[table][row, column] = value
        given = dialect.revision
        reasons = tuple(dict.fromkeys([*given.reasons, *self._reasons]))
        revision = Revision(reasons, {**given.tables, **earlier})
        dialect = replace(dialect, revision=revision)
        elements = {**self._elements}
        elements |= {"gencost": self._elements["gen"], "dclinecost": self._elements["dcline"]}
        return Struct(
            self.name, self.origin, self.origin, fields, self._lines, {}, elements, dialect
        )


def dc_limits(
    sent: tuple[float, float],
    delivered: tuple[float, float],
    loss0: float,
    loss1: float,
    place: str,
) -> dict[str, float]:
    """MATPOWER's columns for a DC line that has limits at both ends.

    There a limit holds for the power sent if it is not negative, and else for that delivered.
    """
    if not (loss0 >= 0 and loss1 < 1):
        raise CaseError(f"{place}: its fixed loss is negative, or it loses all its power")
    implied = [(end + loss0) / (1 - loss1) for end in delivered]
    least, most = max(sent[0], implied[0]), min(sent[1], implied[1])
    if least > most and np.isclose(least, most, rtol=1e-12, atol=1e-12):
        least = most
    if not least <= most:
        raise CaseError(f"{place}: no flow meets the limits at both of its ends")
    least, most = (end if end >= 0 else (1 - loss1) * end - loss0 for end in (least, most))
    return {"PMIN": least, "PMAX": most, "LOSS0": loss0, "LOSS1": loss1}
