"""The syntax tree of a case file."""

from __future__ import annotations

from array import array
from typing import NamedTuple


class LineError(Exception):
    """What is wrong with a file, and on which line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class FatalError(LineError):
    """Unlike other errors, it counts even where no table needs the statement, as a limit does."""


Path = tuple[str, ...]
"""A variable and the fields within it."""


class Literal(NamedTuple):
    value: float | str


class Reference(NamedTuple):
    """`a.b.c` or `a.b.c(arguments)`: a variable, a part of one, or a call."""

    path: Path
    arguments: list[Expression] | None


class Content(NamedTuple):
    """`cells{subscript}`."""

    cells: Reference
    subscript: Expression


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


class CellLiteral(NamedTuple):
    rows: list[Row]


class Unparsed(NamedTuple):
    """An expression in syntax that is not supported."""

    error: LineError


def lines_of(row: Row | PlainRows) -> list[int]:
    return row.lines if isinstance(row, PlainRows) else [row.line]


Expression = (
    Unparsed
    | Literal
    | Reference
    | Content
    | Everything
    | Last
    | Unary
    | Chain
    | Range
    | Matrix
    | CellLiteral
)


class Assign(NamedTuple):
    line: int
    target: Reference
    value: Expression


class Unpack(NamedTuple):
    """`[names] = function(arguments)`."""

    line: int
    names: list[str]
    call: Reference


class DefineConstants(NamedTuple):
    line: int


class Clear(NamedTuple):
    """`names` is empty for all variables."""

    line: int
    names: list[str]


class If(NamedTuple):
    line: int
    condition: Expression
    then: list[Statement]
    otherwise: list[Statement]


class For(NamedTuple):
    line: int
    name: str
    values: Expression
    body: list[Statement]


class While(NamedTuple):
    line: int
    condition: Expression
    body: list[Statement]


class Jump(NamedTuple):
    """`break`, `continue` or `return`."""

    line: int
    word: str


class Abort(NamedTuple):
    """A call of `error`. Where it is not reached, it changes nothing."""

    line: int


class Unsupported(NamedTuple):
    """A statement that cannot be interpreted. It changes its `targets`, or anything if `None`."""

    line: int
    error: LineError
    targets: list[Path] | None


Statement = (
    Assign | Unpack | DefineConstants | Clear | If | For | While | Jump | Abort | Unsupported
)


def targets_of(statements: list[Statement], in_loop: bool = False) -> list[Path] | None:
    """All that the statements may change; `None` if that is not known or they may jump out."""
    parts = [_targets(statement, in_loop) for statement in statements]
    return None if None in parts else [path for part in parts for path in part or ()]


def _targets(statement: Statement, in_loop: bool) -> list[Path] | None:
    match statement:
        case Assign(_, target, _):
            return [target.path]
        case Unpack(_, names, _):
            return [(name,) for name in names]
        case If(_, _, then, otherwise):
            return targets_of(then + otherwise, in_loop)
        case For(_, name, _, body):
            inner = targets_of(body, in_loop=True)
            return None if inner is None else [(name,), *inner]
        case While(_, _, body):
            return targets_of(body, in_loop=True)
        case Jump(_, "break" | "continue") if in_loop:
            return []
        case Abort():
            return []
        case Unsupported(_, _, targets):
            return targets
    return None


class Program(NamedTuple):
    """`outputs` is empty for a script, which has no `function` line."""

    outputs: list[str]
    statements: list[Statement]
    local_functions: set[str]
