"""The functions that a case may call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gopf.formats.matpower.language import operations
from gopf.formats.matpower.language.operations import (
    Array,
    EvaluationError,
    Opaque,
    Sparse,
    Value,
    WorkBudget,
    numeric,
    scalar,
    shape_of,
    truth,
)
from gopf.formats.matpower.language.variables import known

_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_DENSE_UP_TO = 10**7
_CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "nargin": 0.0}
_ELEMENTWISE: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "deg2rad": np.deg2rad,
    "rad2deg": np.rad2deg,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
    # Halves go away from zero, not to the even neighbour.
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),
    "isinf": np.isinf,
    "isnan": np.isnan,
    "isfinite": np.isfinite,
    "double": np.positive,
    "logical": truth,
}
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "sum": np.sum,
    "prod": np.prod,
    "mean": lambda x, axis, keepdims: x.sum(axis, keepdims=keepdims) / x.shape[axis],
    "any": lambda x, **how: truth(x).any(**how),
    "all": lambda x, **how: truth(x).all(**how),
}
_EXTREMES = {"min": np.fmin, "max": np.fmax}
_ON_ANY_VALUE = "size length numel isempty struct isfield rmfield strcmp"
_ON_NUMBERS = "find eye diag repmat reshape horzcat vertcat mod ismember sparse"
_ON_NUMBERS += " kron cumsum sort unique setdiff transpose"
NAMES = {*_FILLS, *_CONSTANTS, *_ELEMENTWISE, *_REDUCTIONS, *_EXTREMES}
NAMES |= {*_ON_ANY_VALUE.split(), *_ON_NUMBERS.split()}


def call(name: str, arguments: list[Value], budget: WorkBudget) -> Value:
    if name in _ON_ANY_VALUE.split():
        result = _inspect(name, arguments, budget)
    else:
        arrays = [numeric(argument) for argument in arguments]
        budget.spend(sum(array.size for array in arrays))
        result = _compute(name, arrays, budget)
        result = _build(name, arrays, budget) if result is None else result
    if result is None:
        raise EvaluationError(f"'{name}' is not supported with these arguments")
    if isinstance(result, dict | Opaque):
        return result
    array = np.atleast_2d(result)
    return array if array.dtype == bool else array.astype(float, copy=False)


def _inspect(name: str, arguments: list[Any], budget: WorkBudget) -> Any:
    match name, arguments:
        case "size", [value]:
            return shape_of(value)
        case "size", [value, axis] if scalar(axis) in (1, 2):
            return shape_of(value)[int(scalar(axis)) - 1]
        case "length", [value]:
            return max(shape_of(value)) if all(shape_of(value)) else 0
        case "numel", [value]:
            return len(value) if isinstance(value, list) else math.prod(shape_of(value))
        case "isempty", [value]:
            return not (value if isinstance(value, list) else all(shape_of(value)))
        case "strcmp", [str(one), str(other)]:
            return one == other
        case "strcmp", ([cells, str(text)] | [str(text), cells]):
            if operations.is_cell_vector(cells) and all(isinstance(c, str) for c in cells):
                budget.spend(100 * len(cells))
                return np.reshape([entry == text for entry in cells], cells.shape)
        case "isfield", [dict(struct), str(field)]:
            return known(struct.get(field)) is not None
        case "rmfield", [dict(struct), str(field)] if field in struct:
            budget.spend(100 * len(struct))
            return {key: value for key, value in struct.items() if key != field}
        case "struct", _ if len(arguments) % 2 == 0:
            fields, values = arguments[::2], arguments[1::2]
            # A cell array among the values would make an array of structs.
            if all(isinstance(f, str) for f in fields) and not any(
                isinstance(v, list) for v in values
            ):
                return dict(zip(fields, values, strict=True))
    return None


def _compute(name: str, arguments: list[Array], budget: WorkBudget) -> Any:
    match name, arguments:
        case _, [values] if name in _ELEMENTWISE:
            result = _ELEMENTWISE[name](values.astype(float))
            operations.require_real(name, result, np.isnan(values))
            return result
        case _, [values, *axis] if name in _REDUCTIONS and len(axis) <= 1:
            values = values.reshape(0, 1) if values.shape == (0, 0) and not axis else values
            along = _axis(values, axis)
            budget.spend(values.shape[1 - along])
            return _REDUCTIONS[name](values.astype(float), axis=along, keepdims=True)
        case _, [values] if name in _EXTREMES and values.size:
            return _EXTREMES[name].reduce(values, _axis(values, []), keepdims=True)
        case _, [values, none, axis] if name in _EXTREMES and values.size and not none.size:
            return _EXTREMES[name].reduce(values, _axis(values, [axis]), keepdims=True)
        case _, [one, other] if name in _EXTREMES:
            operations.binary("+", one, other, budget)  # which checks and counts the sizes
            return _EXTREMES[name](one, other)
        case "mod", [one, other] if (other == np.floor(other)).all() and other.all():
            operations.binary("+", one, other, budget)
            return np.mod(one, other, dtype=float)
        case "cumsum" | "sort", [values]:
            return getattr(np, name)(values, axis=_axis(values, []))
        case "unique", [values] if not np.isnan(values).any():
            return _laid_like(values, np.unique(values))
        case "setdiff", [values, pool] if not np.isnan(values).any():
            return _laid_like(values, np.setdiff1d(values, pool))
        case "ismember", [values, pool]:
            return np.isin(values, pool)
        case "find", [values] | [values, _]:
            found = np.flatnonzero(values.T)[: _extent(arguments[1]) if arguments[1:] else None] + 1
            return _laid_like(values, found)
    return None


def _laid_like(values: Array, entries: Array) -> Array:
    """A row for a row, and otherwise a column."""
    return entries[None, :] if len(values) == 1 else entries[:, None]


def _build(name: str, arguments: list[Array], budget: WorkBudget) -> Any:
    match name, arguments:
        case _, [] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case _, sizes if name in _FILLS or name == "eye":
            budget.spend(*(shape := _shape(sizes)))
            return np.eye(*shape) if name == "eye" else np.full(shape, _FILLS[name])
        case "diag", [values] if 1 in values.shape:
            budget.spend(values.size, values.size)
            return np.diag(values.ravel())
        case "transpose", [values]:
            return values.T
        case "kron", [one, other]:
            budget.spend(*one.shape, *other.shape)
            return np.kron(one.astype(float), other)
        case "repmat", [values, *sizes] if sizes:
            budget.spend(*values.shape, *(shape := _shape(sizes)))
            return np.tile(values, shape)
        case "reshape", [values, *sizes] if sizes:
            wanted = [-1 if not size.size else _extent(size) for size in _spread(sizes)]
            given = abs(math.prod(wanted))
            fits = (
                values.size % given == 0
                if wanted.count(-1) == 1 and given
                else given == values.size
            )
            if len(wanted) == 2 and fits and wanted.count(-1) < 2:
                budget.spend(*wanted)
                return values.reshape(wanted, order="F")
        case "vertcat" | "horzcat", parts:
            return operations.join(parts, int(name == "horzcat"), budget)
        case "sparse", [values]:
            return values
        case "sparse", [rows, columns]:
            return _sparse([np.zeros(0)] * 3, [rows, columns], budget)
        case "sparse", [rows, columns, values, *sizes] if len(sizes) in (0, 2, 3):
            sizes = sizes[:2] or [np.max(k, initial=0, keepdims=True) for k in (rows, columns)]
            return _sparse([part.ravel("F") for part in (rows, columns, values)], sizes, budget)
    return None


def _sparse(entries: list[Array], sizes: list[Array], budget: WorkBudget) -> Array | Sparse:
    """A small one is made dense, so that a file can go on to assign to it."""
    try:
        matrix = Sparse.of(shape := _shape(sizes), *entries)
    except ValueError:
        raise EvaluationError("the entries of this sparse matrix do not fit its size") from None
    if math.prod(shape) > _DENSE_UP_TO or max(shape) > _DENSE_UP_TO:
        return matrix
    budget.spend(*shape)
    dense = np.zeros(shape)
    np.add.at(dense, tuple(matrix.entries[:, :2].T.astype(int) - 1), matrix.entries[:, 2])
    return dense


def _axis(values: Array, given: list[Array]) -> int:
    """The one given, counted from 0, or the first along which there is not just one entry."""
    if not given:
        return int(len(values) == 1)
    if scalar(given[0]) not in (1, 2):
        raise EvaluationError("a table has only the dimensions 1 and 2")
    return int(scalar(given[0])) - 1


def _spread(sizes: list[Array]) -> list[Array]:
    """`f([m n])` means `f(m, n)`."""
    return list(sizes[0].reshape(2, 1, 1)) if len(sizes) == 1 and sizes[0].size == 2 else sizes


def _shape(sizes: list[Array]) -> tuple[int, int]:
    extents = [_extent(size) for size in _spread(sizes)] or [1]
    if len(extents) > 2:
        raise EvaluationError("a table has only two dimensions")
    return extents[0], extents[-1]


def _extent(value: Array) -> int:
    extent = scalar(value)
    if not extent.is_integer() or extent < 0:
        raise EvaluationError(f"{extent:g} is not a size")
    return int(extent)
