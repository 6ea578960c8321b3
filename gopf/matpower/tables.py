"""The tables of a case in version 2 layout, and errors that point at their rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError
from gopf.options import ModelOptions

Element = tuple[str, int | str]
"""The kind and the index under which another format knows a row."""


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of a table, in the file's units. `rows` says which, counting from 0."""

    origin: str
    name: str
    values: Floats
    rows: Ints
    lines: Sequence[int]
    elements: Mapping[int, Element] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column]

    def select(self, which: Mask | Ints) -> "Table":
        return replace(self, values=self.values[which], rows=self.rows[which])

    def error(self, index: int, cause: str) -> CaseError:
        row = self.rows[index]
        line = f":{self.lines[row]}" if row < len(self.lines) else ""
        return CaseError(f"{self.origin}{line}: {self._name_of(row)}: {cause}")

    def _name_of(self, row: int) -> str:
        return "{} {}".format(*self.elements.get(row, (f"{self.name} row", row + 1)))

    def refuse(self, where: Mask | np.bool_, cause: str | Callable[[Floats], str]) -> None:
        """Raise for the first row in `where`. A callable `cause` is given that row's values."""
        if where.any():
            index = int(where.argmax())
            raise self.error(index, cause if isinstance(cause, str) else cause(self.values[index]))

    def finite(self, column: IntEnum, unit: float = 1.0) -> Floats:
        values = self[column] / unit
        self.refuse(
            ~np.isfinite(values),
            lambda row: f"{column.name} is {number(row[column])}, but must be finite",
        )
        return values

    def not_nan(self, column: IntEnum) -> Floats:
        self.refuse(np.isnan(self[column]), f"{column.name} is NaN")
        return self[column]

    def interval(self, lower: IntEnum, upper: IntEnum, unit: float = 1.0) -> tuple[Floats, Floats]:
        low, high = self.not_nan(lower) / unit, self.not_nan(upper) / unit
        self.refuse(
            (low > high) | (low == np.inf) | (high == -np.inf),
            lambda row: (
                f"no value lies between {lower.name} = {number(row[lower])}"
                f" and {upper.name} = {number(row[upper])}"
            ),
        )
        return low, high

    def warn(self, warnings: list[str], where: Mask, message: str) -> None:
        """One warning for all the rows in `where`, if there are any."""
        rows = self.rows[where] + 1
        if len(rows):
            names = f"{self.name} row{'s' * (len(rows) > 1)} {listed(rows.tolist())}"
            if self.elements.keys() & set(rows[:5] - 1):
                names = listed([*map(self._name_of, rows - 1)])
            warnings.append(f"{names}: {message}")


class Label(NamedTuple):
    """Where a cell stands in another format, which has its value times `factor`.

    `is_set_point` says that there it is one value, where here it is both ends of a range.
    """

    element: Element
    column: str
    factor: float = 1.0
    is_set_point: bool = False
    note: str = ""


@dataclass(frozen=True, eq=False)
class Revision:
    """What earlier versions of gopf read otherwise, and the `tables` that they made of it."""

    reasons: tuple[str, ...] = ()
    tables: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Dialect:
    """How the source's format departs from MATPOWER's.

    `options` are its own defaults. `warnings` and `not_modelled` hold under any options.
    `warning_if_apparent` is for ratings that are meant as currents and read otherwise. `fused`
    maps each bus that closed switches have merged into another to that one. `labels` is keyed by
    table, row from 0 and column.
    """

    options: ModelOptions = field(default_factory=ModelOptions)
    has_power_factor_rule: bool = True
    warning_if_apparent: str = ""
    warnings: tuple[str, ...] = ()
    not_modelled: tuple[str, ...] = ()
    fused: Mapping[int, int] = field(default_factory=dict)
    labels: Mapping[tuple[str, int, str], Label] = field(default_factory=dict)
    revision: Revision = field(default_factory=Revision)


@dataclass(frozen=True, eq=False)
class Tables:
    """Every row of a case, in service or not, without result columns.

    `extras` are fields that play no part in the problem but go back into a solved case.
    `branch_extra` has a row for each of `branch`, of which the last `switches` are closed switches.
    A table that only some options need is empty if it could not be read, and `faults` says why.
    """

    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table
    extras: dict[str, Floats | tuple[str, ...]]
    branch_extra: Table
    dcline: Table
    dclinecost: Table
    switches: int
    faults: Mapping[str, str]
    dialect: Dialect

    def needed(self, name: str) -> Table:
        if name in self.faults:
            raise CaseError(self.faults[name])
        return getattr(self, name)


def number(value: float) -> str:
    """The shortest MATLAB literal that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def listed(items: Sequence[object]) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5} more" if items[5:] else "")
