"""Reading and assigning parts of an array, as MATLAB does. `None` stands for `:`."""

import numpy as np

from gopf.arrays import Ints
from gopf.matpower.language.operations import Array, Budget, EvaluationError, describe

Subscripts = list[Array | None]


def extents(array: Array, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` subscripts."""
    if count not in (1, 2):
        raise EvaluationError("a table takes one or two subscripts")
    return (array.size,) if count == 1 else array.shape


def read(array: Array, subscripts: Subscripts, budget: Budget) -> Array:
    part = array[_locate(array, subscripts, budget)]
    if len(subscripts) == 2:
        return part
    subscript = subscripts[0]
    if subscript is None:
        return part[:, None]
    if subscript.dtype != bool and (1 not in subscript.shape or not _is_vector(array)):
        return part.reshape(subscript.shape, order="F")
    is_row = len(array if _is_vector(array) else subscript) == 1
    return part[None, :] if is_row else part[:, None]


def assign(array: Array, subscripts: Subscripts, values: Array, budget: Budget) -> None:
    """In place, so that changing one entry does not copy a large table."""
    place = _locate(array, subscripts, budget)
    shape = np.broadcast_shapes(place[0].shape, place[1].shape)
    if values.size == 1:
        array[place] = values.item()
    elif _without_ones(shape) == _without_ones(values.shape) or shape == (values.size,):
        array[place] = values.reshape(shape, order="F")
    elif values.size or 0 not in shape:
        raise EvaluationError(
            f"cannot assign {describe(values.shape)} values to {describe(shape)} entries"
        )


def _locate(array: Array, subscripts: Subscripts, budget: Budget) -> tuple[Ints, Ints]:
    positions = [
        _positions(subscript, extent, budget)
        for subscript, extent in zip(subscripts, extents(array, len(subscripts)), strict=True)
    ]
    budget.spend(*map(len, positions))
    if len(positions) == 2:
        return positions[0][:, None], positions[1][None, :]
    columns, rows = np.divmod(positions[0], max(len(array), 1))
    return rows, columns


def _positions(subscript: Array | None, extent: int, budget: Budget) -> Ints:
    budget.spend(extent if subscript is None else subscript.size)
    if subscript is None:
        return np.arange(extent)
    flat = subscript.ravel(order="F")
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    valid = (numbers >= 1) & (numbers <= extent) & (numbers == np.floor(numbers))
    if not valid.all():
        raise EvaluationError(
            f"subscript {numbers[~valid][0]:g} is not a whole number from 1 to {extent}"
        )
    return numbers.astype(np.intp) - 1


def _is_vector(array: Array) -> bool:
    return 1 in array.shape and array.size != 1


def _without_ones(shape: tuple[int, ...]) -> list[int]:
    return [extent for extent in shape if extent != 1]
