"""MATLAB's operators and the few functions that a case may call, on two-dimensional arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gopf.matpower import limits

Array = NDArray[Any]
"""Two-dimensional, of floats or of booleans, which select by mask when used as a subscript."""


@dataclass(frozen=True)
class Opaque:
    """A sparse matrix or an object. No table is one, so all that matters is if it is empty."""

    shape: tuple[int, ...]


Value = Array | str | Opaque | list[Any] | dict[str, Any]
"""A cell array is a flat list of its entries; a struct is a dict."""


class EvaluationError(Exception):
    """The interpreter adds the line."""


class Budget:
    """Counts numbers before they are computed, so that a short file cannot fill the memory."""

    def __init__(self) -> None:
        self._spent = 0.0

    def spend(self, *shape: float) -> None:
        self._spent += math.prod(max(extent, 1) for extent in shape)
        if not self._spent <= limits.MAX_COMPUTED:
            raise EvaluationError(f"the file computes over {limits.MAX_COMPUTED:,} numbers")


CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
CONSTANTS |= {"true": True, "false": False}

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
_ELEMENTWISE: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
FUNCTIONS = {*_ELEMENTWISE, "find", "size", "zeros", "ones", "sparse", "struct"}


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


def unary(operator: str, operand: Array, budget: Budget) -> Array:
    budget.spend(operand.size)
    if operator == "'":
        return operand.T
    if operator == "~":
        return ~truth(operand)
    return operand * (-1.0 if operator == "-" else 1.0)


def binary(operator: str, left: Array, right: Array, budget: Budget) -> Array:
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
        _require_real(operator, result, np.isnan(left) | np.isnan(right))
    return result


def _acts_by_entry(operator: str, left_is_scalar: bool, right_is_scalar: bool) -> bool:
    if operator == "*":
        return left_is_scalar or right_is_scalar
    if operator == "/":
        return right_is_scalar
    return operator not in ("^", "&&", "||") or (left_is_scalar and right_is_scalar)


def _require_real(name: str, result: Array, was_nan: Array) -> None:
    """MATLAB goes on with a complex number where NumPy gives NaN."""
    if (np.isnan(result) & ~was_nan).any():
        raise EvaluationError(f"the result of '{name}' is not a real number")


def make_range(start: float, step: float, stop: float, budget: Budget) -> Array:
    # MATLAB builds fractional ranges with rounding rules of its own.
    if not all(part.is_integer() for part in (start, step, stop)):
        raise EvaluationError("a range needs whole numbers")
    count = max((stop - start) // step + 1, 0) if step else 0
    budget.spend(count)
    return start + step * np.arange(int(count), dtype=float)[None, :]


def call(name: str, arguments: list[Array], budget: Budget) -> Value:
    budget.spend(sum(argument.size for argument in arguments))
    match name, arguments:
        case _, [values] if name in _ELEMENTWISE:
            result = _ELEMENTWISE[name](values.astype(float))
            _require_real(name, result, np.isnan(values))
            return result
        case "find", [values]:
            found = np.flatnonzero(values.T) + 1.0
            return found[None, :] if len(values) == 1 else found[:, None]
        case "size", [values, axis] if scalar(axis) in (1, 2):
            return np.array([[float(values.shape[int(scalar(axis)) - 1])]])
        case "zeros" | "ones", [rows, columns]:
            shape = _extent(rows), _extent(columns)
            budget.spend(*shape)
            return np.full(shape, float(name == "ones"))
        case "sparse", [values]:
            return Opaque((len(values), values.shape[1]))
        case "sparse", [rows, columns] | [_, _, _, rows, columns]:
            return Opaque((_extent(rows), _extent(columns)))
        case "struct", []:
            return {}
    raise EvaluationError(f"'{name}' is not supported with these arguments")


def _extent(value: Array) -> int:
    extent = scalar(value)
    if not extent.is_integer() or extent < 0:
        raise EvaluationError(f"{extent:g} is not a size")
    return int(extent)
