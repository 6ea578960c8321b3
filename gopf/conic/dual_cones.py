"""From any vectors to nearby ones that are proven to lie in the dual cone."""

from collections.abc import Iterable

import numpy as np

from gopf.arrays import Floats
from gopf.conic.program import SEMIDEFINITE, Cone, Packing, RowBlock
from gopf.conic.safe import ROUNDING, SMALLEST_DUAL, semidefinite_factors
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
        elif packing := SEMIDEFINITE.get(block.cone):
            gram, error = _semidefinite(middle[:, rows].reshape(-1, block.size), packing)
            middle[:, rows] = gram.reshape(len(duals), -1)
            radius[:, rows] = error.reshape(len(duals), -1)
    return middle, radius


def _semidefinite(packed: Floats, packing: Packing) -> tuple[Floats, Floats]:
    """`L L' + shift I` is semidefinite for any `L`, so LAPACK's factor needs no trust.

    An entry of `L L'` is a sum of at most `2 order` real products, and by Cauchy and Schwarz their
    absolute sum is at most the root of two diagonal entries. The rest of the error is in packing.
    """
    order = packing.order_of(packed.shape[1])
    factor, shift = semidefinite_factors(packed, packing)
    gram = packing.pack(factor @ factor.conj().swapaxes(1, 2))
    gram[:, :order] += shift
    row, column, weight = packing.layout(order)
    root = np.sqrt(gram[:, :order]) + TINY
    share = (2 * order + 6) * UNIT * upward(4 * order) * np.abs(weight)
    return gram, share * root[:, row] * root[:, column]
