"""A program as the iteration sees it: `min c'y` with `E y = f` and `h - G y` in the cones.

`y` measures the variables that can move from the middles of their ranges, after the program's
shear. The variables' own bounds are the first rows of `G`. A long row would make `G'DG` dense, so
it becomes an equality with a slack variable of its own.
"""

from collections import Counter
from functools import cached_property

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints, Mask
from gopf.conic.interior.layout import Layout
from gopf.conic.program import Cone, ConicProgram

_LONGEST_ROW = 64
_CANCELLED = 1e-14
"""The fraction of its row's largest entry below which the shear has left only rounding error."""
_SATISFIED = 1e-9


class StandardForm:
    def __init__(self, program: ConicProgram, keeps_long_rows: bool = False) -> None:
        self.program = program
        self.middle = (program.lower + program.upper) / 2
        self.moves = np.flatnonzero(program.lower < program.upper)
        size = len(program.c)
        shear = program.structure.shear if program.structure else sparse.csr_array((size, size))
        self._shear = shear[self.moves][:, self.moves]
        self.basis = (sparse.eye_array(size, format="csr") + shear)[:, self.moves]

        a, b = self._sheared(program.a), program.b - program.a @ self.middle
        equal, long, linear = _sort_rows(program, np.diff(a.indptr), b)
        if keeps_long_rows:
            long, linear = long[:0], np.union1d(long, linear)
        half = (program.upper - program.lower) / 2
        slack = (b[long] + abs(program.a[long]) @ half).clip(_SATISFIED) / 2
        self.half = np.concatenate([half[self.moves], slack])
        """Half the range of each variable, before the shear."""
        self.variables = len(self.half)
        self.long_rows = len(long)

        self.equal = np.concatenate([equal, long])
        self.e = _with_slacks(a[self.equal], len(long))
        self._equal_scale = 1 / _row_maxima(self.e, if_empty=1.0)
        self.e.data *= np.repeat(self._equal_scale, np.diff(self.e.indptr))
        self.f = self._equal_scale * (b[self.equal] - np.append(np.zeros(len(equal)), slack))

        bounds, room = self._bounds(half)
        self.bound_rows = len(room)
        self.layout = Layout(program, np.concatenate([len(b) + np.arange(len(room)), linear]))
        a.resize((len(b), self.variables))
        blank = sparse.csr_array((1, self.variables))
        self.g = sparse.vstack([a, bounds, blank], format="csr")[self.layout.source]
        source = self.layout.source
        self.h = np.where(source < 0, self.layout.interior, np.concatenate([b, room, [0]])[source])

    @cached_property
    def spread(self) -> sparse.csr_array:
        """Turns a residual of `y` into one of the program's variables, times half their ranges."""
        unshear = sparse.eye_array(len(self.moves), format="csr") - self._shear.T.tocsr()
        spread = _with_slacks(unshear, 0)
        if self.long_rows:
            spread = sparse.block_diag([spread, sparse.eye_array(self.long_rows)], format="csr")
        spread.data *= np.repeat(self.half, np.diff(spread.indptr))
        return spread

    @property
    def is_interlocked(self) -> Mask:
        """For each row of `E`, whether the program's structure calls it that."""
        blocks, structure = self.program.blocks, self.program.structure
        of_block = [bool(structure and b.name in structure.interlocked) for b in blocks]
        return np.repeat(of_block, [b.size * b.cones for b in blocks])[self.equal]

    @cached_property
    def column_of(self) -> Ints:
        """The entry of `y` for each of the program's variables, or -1 if that is fixed."""
        column = np.full(len(self.middle), -1)
        column[self.moves] = np.arange(len(self.moves))
        return column

    @cached_property
    def origin(self) -> Floats:
        """Added to `y`, it gives variables that mean the same whatever the ranges are."""
        middle = self.middle[self.moves]
        return np.append(middle - self._shear @ middle, self.half[len(middle) :])

    def cost(self, c: Floats) -> Floats:
        return np.append(self._transposed_basis @ c, np.zeros(self.long_rows))

    def point(self, y: Floats) -> Floats:
        return self.middle + self.basis @ y[: len(self.moves)]

    def dual(self, multipliers: Floats, z: Floats) -> Floats:
        """The dual of the program's own rows."""
        rows = len(self.program.b)
        dual = np.zeros(rows + self.bound_rows + 1)
        dual[self.layout.source] = z
        dual[self.equal] = multipliers * self._equal_scale
        return dual[:rows]

    @cached_property
    def _transposed_basis(self) -> sparse.csc_array:
        return self.basis.T

    def _sheared(self, a: sparse.csr_array) -> sparse.csr_array:
        sheared = a @ self.basis
        noise = _CANCELLED * np.repeat(_row_maxima(a), np.diff(sheared.indptr))
        sheared.data[np.abs(sheared.data) < noise] = 0.0
        sheared.eliminate_zeros()
        return sheared

    def _bounds(self, half: Floats) -> tuple[sparse.csr_array, Floats]:
        program, moves = self.program, self.moves
        lower, upper = moves[program.imposes_lower[moves]], moves[program.imposes_upper[moves]]
        bounded = self.bounded = np.concatenate([lower, upper])
        rows = self.basis[bounded]
        rows.data[: rows.indptr[len(lower)]] *= -1
        rows.resize((len(bounded) + self.long_rows, len(moves)))
        return _with_slacks(rows, self.long_rows, -1.0), np.append(
            half[bounded], self.half[len(moves) :]
        )


def _sort_rows(program: ConicProgram, length: Ints, b: Floats) -> tuple[Ints, Ints, Ints]:
    """Equalities, long inequalities and other linear rows; constant ones only if they fail.

    A row that stands alone, like a cutoff, counts as long: it joins variables that are far apart.
    One that is no longer than the program's cones are large mostly lies within one of them.
    """
    blocks = program.blocks
    counts = [block.size * block.cones for block in blocks]
    is_equal = np.repeat([block.cone is Cone.ZERO for block in blocks], counts)
    is_linear = np.repeat([block.cone is Cone.NONNEGATIVE for block in blocks], counts)
    is_equal &= (length > 0) | (np.abs(b) > _SATISFIED)
    is_linear &= (length > 0) | (b < -_SATISFIED)
    names = Counter(block.name for block in blocks)
    is_alone = [count == 1 == names[b.name] for count, b in zip(counts, blocks, strict=True)]
    longest = max([_LONGEST_ROW, *(2 * block.size for block in blocks)])
    is_long = (length > longest) | np.repeat(is_alone, counts) & (length > 1)
    kinds = is_equal, is_linear & is_long, is_linear & ~is_long
    equal, long, linear = map(np.flatnonzero, kinds)
    return equal, long, linear


def _with_slacks(rows: sparse.csr_array, count: int, value: float = 1.0) -> sparse.csr_array:
    """With `count` more columns, each of which has `value` in one of the last rows."""
    height, width = rows.shape
    ends = rows.indptr[height + 1 - count :]
    starts = rows.indptr.copy()
    starts[height + 1 - count :] += 1 + np.arange(count, dtype=starts.dtype)
    columns = np.insert(rows.indices, ends, width + np.arange(count))
    parts = np.insert(rows.data, ends, value), columns, starts
    return sparse.csr_array(parts, shape=(height, width + count))


def _row_maxima(matrix: sparse.csr_array, if_empty: float = 0.0) -> Floats:
    largest = np.maximum.reduceat(np.append(np.abs(matrix.data), 0.0), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, largest, if_empty)
