"""MATLAB's values and operators, on two-dimensional arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from gopf.formats.matpower import limits

Array = NDArray[Any]
"""Two-dimensional, of floats or of booleans, which select by mask when used as a subscript."""


@dataclass(frozen=True)
class Opaque:
    """An object, or an array of more dimensions. All that matters is whether it is empty."""

    shape: tuple[int, ...]


@dataclass(frozen=True)
class Sparse(Opaque):
    """A sparse matrix. `entries` has the row, the column and the value of each, counted from 1."""

    entries: Array = field(compare=False)

    @staticmethod
    def of(shape: tuple[int, ...], rows: Array, columns: Array, values: Array) -> "Sparse":
        """Raises `ValueError` unless each entry has a place in the matrix."""
        entries = np.column_stack(np.broadcast_arrays(rows, columns, values)).astype(float)
        places = entries[:, :2]
        if len(shape) != 2 or not ((places >= 1) & (places <= shape) & (places % 1 == 0)).all():
            raise ValueError("an entry lies outside the matrix")
        return Sparse(shape, entries)


class CellArray(list[Any]):
    """A cell array: a flat list of its entries, which remembers its shape if it was written out."""

    shape: tuple[int, ...]


class Characters(tuple[str, ...]):
    """The rows of a character matrix, without the blanks that pad them to `width`."""

    shape: tuple[int, ...]

    def __new__(cls, rows: list[str], width: int) -> "Characters":
        characters = super().__new__(cls, (row.rstrip(" ") for row in rows))
        characters.shape = len(rows), width
        return characters


@dataclass(frozen=True)
class Unknown:
    """Stands for what a statement that could not be interpreted would have given.

    `origin` names its file, if that is not the one being read.
    """

    line: int
    cause: str
    origin: str | None = None


Value = Array | str | Characters | Opaque | Unknown | list[Any] | dict[str, Any]
"""A cell array is a list; a struct is a dict."""


class EvaluationError(Exception):
    """The interpreter adds the line."""


class BudgetError(EvaluationError):
    """Becomes a `FatalError`."""


class WorkBudget:
    """Counts work before it is done, so that a short file cannot fill the memory or hang."""

    def __init__(self) -> None:
        self.loops = 0
        """How many loops are running."""
        self._spent, self._steps = 0.0, 0

    def spend(self, *shape: float) -> None:
        self._spent += math.prod(max(extent, 1) for extent in shape)
        if not self._spent <= limits.MAX_COMPUTED:
            raise BudgetError(f"the file computes over {limits.MAX_COMPUTED:,} numbers")

    def step(self, count: int = 1) -> None:
        self._steps += count if self.loops else 0
        if self._steps > limits.MAX_LOOP_STEPS:
            raise BudgetError(f"the file's loops take over {limits.MAX_LOOP_STEPS:,} steps")


_BINARY: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def numeric(value: Value) -> Array:
    if not isinstance(value, np.ndarray):
        raise EvaluationError("expected numbers, found text, a cell array or a struct")
    return value


def scalar(value: Value) -> float:
    if numeric(value).size != 1:
        raise EvaluationError(f"expected one number, found {describe(numeric(value).shape)}")
    return float(numeric(value).item())


def describe(shape: tuple[int, ...]) -> str:
    return " by ".join(map(str, shape))


def truth(values: Array) -> Array:
    if np.isnan(values).any():
        raise EvaluationError("NaN is neither true nor false")
    return values != 0


def unary(operator: str, operand: Array, budget: WorkBudget) -> Array:
    budget.spend(operand.size)
    if operator == "'":
        return operand.T
    if operator == "~":
        return ~truth(operand)
    return operand * (-1.0 if operator == "-" else 1.0)


def binary(operator: str, left: Array, right: Array, budget: WorkBudget) -> Array:
    if operator == "*" and left.size != 1 and right.size != 1:
        return _product(left, right, budget)
    if not _acts_by_entry(operator, left.size == 1, right.size == 1):
        raise EvaluationError(f"'{operator}' between matrices is not supported")
    try:
        budget.spend(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        sizes = f"{describe(left.shape)} and {describe(right.shape)}"
        raise EvaluationError(f"the sizes around '{operator}' differ: {sizes}") from None
    if operator[0] in "&|":
        left, right = truth(left), truth(right)
    result = _BINARY[operator](left.astype(float, copy=False), right.astype(float, copy=False))
    if operator[-1] == "^":
        require_real(operator, result, np.isnan(left) | np.isnan(right))
    return result


def _product(left: Array, right: Array, budget: WorkBudget) -> Array:
    if left.shape[1] != len(right):
        sizes = f"{describe(left.shape)} and {describe(right.shape)}"
        raise EvaluationError(f"the sizes around '*' do not fit a matrix product: {sizes}")
    budget.spend(*left.shape, right.shape[1])
    # Not by BLAS, whose last digits differ between machines, as the case's digest then would.
    return np.multiply(left[:, :, None], right[None], dtype=float).sum(axis=1)


def _acts_by_entry(operator: str, left_is_scalar: bool, right_is_scalar: bool) -> bool:
    if operator == "/":
        return right_is_scalar
    return operator not in ("^", "&&", "||") or (left_is_scalar and right_is_scalar)


def require_real(name: str, result: Array, was_nan: Array) -> None:
    """MATLAB goes on with a complex number where NumPy gives NaN."""
    if (np.isnan(result) & ~was_nan).any():
        raise EvaluationError(f"the result of '{name}' is not a real number")


def make_range(start: float, step: float, stop: float, budget: WorkBudget) -> Array:
    # MATLAB builds fractional ranges with rounding rules of its own.
    if not all(part.is_integer() for part in (start, step, stop)):
        raise EvaluationError("a range needs whole numbers")
    count = max((stop - start) // step + 1, 0) if step else 0
    budget.spend(count)
    return start + step * np.arange(int(count), dtype=float)[None, :]


def join(parts: list[Array], axis: int, budget: WorkBudget) -> Array:
    """`[a; b]` for axis 0, and `[a, b]` for axis 1."""
    if not (filled := [part for part in parts if part.size]):
        return np.zeros((0, 0))
    if len({part.shape[1 - axis] for part in filled}) > 1:
        cause = "the parts of this row differ in height" if axis else "the rows differ in width"
        raise EvaluationError(cause)
    budget.spend(sum(part.size for part in filled))
    return np.concatenate(filled, axis)


def is_cell_vector(value: Value) -> TypeGuard[CellArray]:
    """Only then is the order of its flat list that of MATLAB's subscripts."""
    return isinstance(value, CellArray) and value.shape in ((1, len(value)), (len(value), 1))


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, np.ndarray | Opaque | CellArray | Characters):
        return value.shape
    if isinstance(value, dict):
        return 1, 1
    if isinstance(value, str):
        return min(len(value), 1), len(value)
    raise EvaluationError("the size of this cell array is not known")
