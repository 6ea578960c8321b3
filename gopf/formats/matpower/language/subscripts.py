"""Reading, assigning and deleting parts of an array, as MATLAB does. `None` stands for `:`."""

import numpy as np

from gopf.arrays import Ints
from gopf.formats.matpower.language.operations import Array, EvaluationError, WorkBudget, describe

Subscripts = list[Array | None]


def extents(array: Array, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` subscripts."""
    if count not in (1, 2):
        raise EvaluationError("a table takes one or two subscripts")
    return (array.size,) if count == 1 else array.shape


def read(array: Array, subscripts: Subscripts, budget: WorkBudget) -> Array:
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


def assign(array: Array, subscripts: Subscripts, values: Array, budget: WorkBudget) -> Array:
    """In place unless the array must grow, so that changing one entry copies no large table."""
    array = _grown(array, subscripts, values, budget)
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
    return array


def delete(array: Array, subscripts: Subscripts, budget: WorkBudget) -> tuple[Array, Ints]:
    """`array(subscripts) = []`. Also which of its rows remain."""
    budget.spend(array.size)
    rows, sizes = np.arange(len(array)), extents(array, len(subscripts))
    gone = [_positions(*pair, budget) for pair in zip(subscripts, sizes, strict=True)]
    if len(gone) == 1:
        if subscripts[0] is None or not (1 in array.shape or len(gone[0]) == 0):
            raise EvaluationError("only whole rows or columns of a table can be deleted")
        axis, positions = int(len(array) == 1), gone[0]
    elif subscripts[1] is None or (subscripts[0] is not None and _is_all(gone[1], sizes[1])):
        axis, positions = 0, gone[0]
    elif _is_all(gone[0], sizes[0]):
        axis, positions = 1, gone[1]
    else:
        raise EvaluationError("only whole rows or columns of a table can be deleted")
    return np.delete(array, positions, axis), rows if axis else np.delete(rows, positions)


def _is_all(positions: Ints, extent: int) -> bool:
    return np.array_equal(positions, np.arange(extent))


def _grown(array: Array, subscripts: Subscripts, values: Array, budget: WorkBudget) -> Array:
    """Filled with zeros up to the largest subscripts."""
    sizes = extents(array, len(subscripts))
    wanted = [max(size, _largest(part)) for size, part in zip(sizes, subscripts, strict=True)]
    if array.shape == (0, 0) and len(subscripts) == 2:
        # `:` in a table that has no shape yet takes its extent from the values.
        is_line = any(part is not None and part.size == 1 for part in subscripts)
        for axis in (axis for axis, part in enumerate(subscripts) if part is None):
            wanted[axis] = values.size if is_line else values.shape[axis]
    if tuple(wanted) == sizes:
        return array
    if len(wanted) == 1:
        if len(array) > 1 and array.shape[1] != 1:
            raise EvaluationError(f"a table cannot grow to {wanted[0]} entries by one subscript")
        wanted.insert(len(array) > 1, 1)
    budget.spend(*wanted)
    grown = np.zeros(wanted, array.dtype)
    if array.size:
        grown[: len(array), : array.shape[1]] = array
    return grown


def _largest(subscript: Array | None) -> int:
    if subscript is None or not subscript.size:
        return 0
    if subscript.dtype == bool:
        return int(np.flatnonzero(subscript.T).max(initial=-1)) + 1
    return int(largest) if np.isfinite(largest := subscript.max()) else 0


def _locate(array: Array, subscripts: Subscripts, budget: WorkBudget) -> tuple[Ints, Ints]:
    positions = [
        _positions(subscript, extent, budget)
        for subscript, extent in zip(subscripts, extents(array, len(subscripts)), strict=True)
    ]
    budget.spend(*map(len, positions))
    if len(positions) == 2:
        return positions[0][:, None], positions[1][None, :]
    columns, rows = np.divmod(positions[0], max(len(array), 1))
    return rows, columns


def _positions(subscript: Array | None, extent: int, budget: WorkBudget) -> Ints:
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
