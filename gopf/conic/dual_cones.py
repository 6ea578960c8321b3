"""From any vectors to nearby ones that are proven to lie in the dual cone."""

from collections.abc import Iterable
from math import isqrt

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.conic import hermitian
from gopf.conic.program import Cone, RowBlock
from gopf.conic.safe import ROUNDING, SMALLEST_DUAL
from gopf.enclosures.rounding import TINY, UNIT, upward


def enclose_duals(blocks: Iterable[RowBlock], duals: Floats) -> tuple[Floats, Floats]:
    """`(middle, radius)`: within `radius` of each row of `middle` lies a member of the dual cone.

    That is the member which `project_dual` aims at, so the two prove the same up to rounding.
    """
    middle = np.where(np.abs(duals) < SMALLEST_DUAL, 0.0, duals)
    radius, start = np.zeros(middle.shape), 0
    for block in blocks:
        rows = slice(start, start + block.size * block.cones)
        start = rows.stop
        if block.cone is Cone.NONNEGATIVE:
            np.maximum(middle[:, rows], 0.0, out=middle[:, rows])
        elif block.cone is Cone.SECOND_ORDER:
            head, *parts = (middle[:, rows][:, k :: block.size] for k in range(block.size))
            # No square underflows, and `ROUNDING` exceeds the error of a norm of 500 parts.
            np.maximum(head, np.sqrt(sum(part**2 for part in parts)) * (1 + ROUNDING), out=head)
        elif block.cone is Cone.HERMITIAN:
            gram, error = _semidefinite(middle[:, rows].reshape(-1, block.size))
            middle[:, rows] = gram.reshape(len(duals), -1)
            radius[:, rows] = error.reshape(len(duals), -1)
    return middle, radius


def _semidefinite(packed: Floats) -> tuple[Floats, Floats]:
    """`L L' + shift I` is semidefinite for any `L`, so LAPACK's factor needs no trust.

    An entry of `L L'` is a sum of `2 order` real products, and by Cauchy and Schwarz their absolute
    sum is at most the root of two diagonal entries. The rest of the error is in packing.
    """
    order = isqrt(packed.shape[1])
    shift = ROUNDING * np.abs(packed[:, :order]).sum(axis=1, keepdims=True) + SMALLEST_DUAL**1.25
    shifted = packed.copy()
    shifted[:, :order] -= shift
    factor, is_definite = _cholesky(hermitian.unpack(shifted))
    if not is_definite.all():
        values, vectors = np.linalg.eigh(hermitian.unpack(packed[~is_definite]))
        values = np.maximum(values, ROUNDING * np.abs(values).max(axis=1, keepdims=True))
        factor[~is_definite], shift[~is_definite] = vectors * np.sqrt(values)[:, None], 0.0
    gram = hermitian.pack(factor @ factor.conj().swapaxes(1, 2))
    gram[:, :order] += shift
    row, column, weight = hermitian.layout(order)
    root = np.sqrt(gram[:, :order]) + TINY
    share = (2 * order + 6) * UNIT * upward(4 * order) * np.abs(weight)
    return gram, share * root[:, row] * root[:, column]


def _cholesky(matrices: Complexes) -> tuple[Complexes, Floats]:
    """The factors, and which are usable. NumPy refuses a whole stack for one matrix."""
    try:
        return np.linalg.cholesky(matrices), np.full(len(matrices), True)
    except np.linalg.LinAlgError:
        if len(matrices) <= 32:
            return matrices, np.full(len(matrices), False)
    factors, usable = zip(*map(_cholesky, np.array_split(matrices, 4)), strict=True)
    return np.concatenate(factors), np.concatenate(usable)
