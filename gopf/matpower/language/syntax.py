"""The syntax tree of a case file."""

from __future__ import annotations

from array import array
from typing import NamedTuple


class LineError(Exception):
    """What is wrong with a file, and on which line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class Literal(NamedTuple):
    value: float | str


class Reference(NamedTuple):
    """`a.b.c` or `a.b.c(arguments)`: a variable, a part of one, or a call."""

    path: tuple[str, ...]
    arguments: list[Expression] | None


class Everything(NamedTuple):
    """`:` as a subscript."""


class Last(NamedTuple):
    """`end` in a subscript."""


class Unary(NamedTuple):
    operator: str
    operand: Expression


class Chain(NamedTuple):
    """Operations applied from left to right. It is flat so that a long sum does not nest."""

    first: Expression
    rest: list[tuple[str, Expression]]


class Range(NamedTuple):
    start: Expression
    step: Expression
    stop: Expression


class Row(NamedTuple):
    line: int
    entries: list[Expression]


class PlainRows(NamedTuple):
    """Consecutive rows of equal width that hold nothing but numbers."""

    lines: list[int]
    numbers: array[float]


class Matrix(NamedTuple):
    rows: list[Row | PlainRows]


class Cell(NamedTuple):
    rows: list[Row]


Expression = Literal | Reference | Everything | Last | Unary | Chain | Range | Matrix | Cell


class Assign(NamedTuple):
    line: int
    target: Reference
    value: Expression


class Unpack(NamedTuple):
    """`[names] = function`."""

    line: int
    names: list[str]
    function: str


class DefineConstants(NamedTuple):
    line: int


class If(NamedTuple):
    line: int
    condition: Expression
    then: list[Statement]
    otherwise: list[Statement]


Statement = Assign | Unpack | DefineConstants | If


class Program(NamedTuple):
    """`outputs` is empty for a script, which has no `function` line."""

    outputs: list[str]
    statements: list[Statement]
