"""Real symmetric matrices as `k (k + 1) / 2` numbers, so that dot products are trace products.

They are the leading numbers of `gopf.conic.hermitian`: the diagonal, then sqrt(2) times the entries
above it.
"""

from functools import cache
from math import isqrt

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.conic import hermitian


def order_of(size: int) -> int:
    return isqrt(2 * size)


@cache
def layout(order: int) -> tuple[Ints, Ints, Floats]:
    """`(row, column, factor)`: packed entry `i` is `factor[i] M[row[i], column[i]]`."""
    (row, column, factor), size = hermitian.layout(order), order * (order + 1) // 2
    return row[:size], column[:size], factor[:size].real


def pack(matrices: Floats) -> Floats:
    row, column, factor = layout(matrices.shape[-1])
    return factor * matrices[:, row, column]


def unpack(packed: Floats) -> Floats:
    order = order_of(packed.shape[1])
    row, column, factor = layout(order)
    matrices = np.empty((len(packed), order, order))
    matrices[:, row, column] = matrices[:, column, row] = packed / factor
    return matrices
