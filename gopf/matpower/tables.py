"""The tables of a case in version 2 layout, and errors that point at their rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError


@dataclass(frozen=True, eq=False)
class Table:
    """Some rows of a table, in the file's units. `rows` says which, counting from 0."""

    origin: str
    name: str
    values: Floats
    rows: Ints
    lines: Sequence[int]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: int) -> Floats:
        return self.values[:, column]

    def select(self, which: Mask | Ints) -> "Table":
        return replace(self, values=self.values[which], rows=self.rows[which])

    def error(self, index: int, cause: str) -> CaseError:
        row = self.rows[index]
        line = f":{self.lines[row]}" if self.lines else ""
        return CaseError(f"{self.origin}{line}: {self.name} row {row + 1}: {cause}")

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
            listed = ", ".join(map(str, rows[:5]))
            more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
            warnings.append(f"{self.name} row{'s' * (len(rows) > 1)} {listed}{more}: {message}")


@dataclass(frozen=True, eq=False)
class Tables:
    """Every row of a case, in service or not, without result columns.

    `extras` are fields that play no part in the problem but go back into a solved case.
    """

    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table
    extras: dict[str, Floats | tuple[str, ...]]


def number(value: float) -> str:
    """The shortest MATLAB literal that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
