"""The tables of a case in version 2 layout, and errors that point at their rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError
from gopf.options import ModelOptions
from gopf.tables.columns import COLUMNS, EXTENSIONS, FIELD_NAMES, BranchExtra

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

    def __getitem__(self, column: int | str) -> Floats:
        """A column, by its place from 0 or by its name, such as `"PD"`."""
        return self.values[:, self._place(column)]

    def with_values(self, values: Any) -> "Table":
        """From a whole array, or from new values for some columns by their names."""
        try:
            array = np.array(self.values if isinstance(values, Mapping) else values, float, ndmin=2)
            for column, entries in values.items() if isinstance(values, Mapping) else ():
                array[:, self._place(column)] = entries
        except CaseError:
            raise
        except (TypeError, ValueError) as error:
            raise CaseError(f"{self.name}: the new values do not fit the table: {error}") from None
        width = self.values.shape[1]
        array = array.reshape(0, width) if not array.size else array
        if array.ndim != 2:
            raise CaseError(f"{self.name}: the new values are not a table")
        array = np.pad(
            array, ((0, 0), (0, max(width - array.shape[1], 0) * (self.name in EXTENSIONS)))
        )
        array.setflags(write=False)
        if len(array) == len(self):
            return replace(self, values=array)
        return Table(self.origin, self.name, array, np.arange(len(array)), ())

    def _place(self, column: int | str) -> int:
        if not isinstance(column, str):
            return column
        is_extra = self.name == "branch" and self.values.shape[1] == len(BranchExtra)
        columns = BranchExtra if is_extra else COLUMNS[self.name]
        known = {name.upper(): place for name, place in columns.__members__.items()}
        if known.get(column.upper(), np.inf) >= self.values.shape[1]:
            raise CaseError(f"{self.name}: there is no column {column!r}")
        return known[column.upper()]

    def select(self, which: Mask | Ints) -> "Table":
        return replace(self, values=self.values[which], rows=self.rows[which])

    def error(self, index: int, cause: str) -> CaseError:
        row = self.rows[index]
        line = f":{self.lines[row]}" if row < len(self.lines) else ""
        return CaseError(f"{self.origin}{line}: {self._name_of(row)}: {cause}")

    def _name_of(self, row: int) -> str:
        return "{} {}".format(
            *self.elements.get(row, (f"{FIELD_NAMES.get(self.name, self.name)} row", row + 1))
        )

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
    `extensions` has those of `EXTENSIONS` that the case gives, though perhaps without rows.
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
    extensions: Mapping[str, Table] = field(default_factory=dict)

    def named(self, name: str) -> Table:
        if name in EXTENSIONS:
            return self.extensions[name] if name in self.extensions else self.extension(name, [])
        if not isinstance(table := getattr(self, name, None), Table):
            known = ", ".join(name for name in COLUMNS if name != "switch")
            raise CaseError(f"there is no table {name!r}; a case has {known}")
        return table

    def has(self, name: str) -> bool:
        """Whether the case gives rows of this extension."""
        return name in self.extensions and bool(len(self.extensions[name]) or name in self.faults)

    def extension(self, name: str, values: Any) -> Table:
        """A new one with these rows, which may lack their last columns."""
        empty = Table(self.bus.origin, name, np.zeros((0, len(EXTENSIONS[name]))), np.arange(0), ())
        return empty.with_values(values) if len(values) else empty

    def with_arrays(self, values: Mapping[str, Any]) -> "Tables":
        """With some tables changed as by `Table.with_values`."""
        changed: dict[str, Any] = {k: self.named(k).with_values(v) for k, v in values.items()}
        extensions = {name: changed.pop(name) for name in EXTENSIONS.keys() & changed.keys()}
        faults = {name: fault for name, fault in self.faults.items() if name not in values}
        return replace(self, **changed, faults=faults, extensions={**self.extensions, **extensions})

    def needed(self, name: str) -> Table:
        if name in self.faults:
            raise CaseError(self.faults[name])
        return self.named(name)


def number(value: float) -> str:
    """The shortest MATLAB literal that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def listed(items: Sequence[object]) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5} more" if items[5:] else "")
