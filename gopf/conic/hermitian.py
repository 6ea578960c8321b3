"""Hermitian matrices of order k as k^2 real numbers, so that dot products are trace products.

The diagonal comes first, then sqrt(2) times the real parts above it, then the imaginary parts.
"""

from functools import cache
from math import isqrt

import numpy as np

from gopf.arrays import Complexes, Floats, Ints


def order_of(size: int) -> int:
    return isqrt(size)


@cache
def layout(order: int) -> tuple[Ints, Ints, Complexes]:
    """`(row, column, factor)`: packed entry `i` is `Re(factor[i] M[row[i], column[i]])`."""
    diagonal = np.arange(order)
    row, column = np.triu_indices(order, 1)
    factor = np.repeat([1, np.sqrt(2), -1j * np.sqrt(2)], [order, len(row), len(row)])
    return np.concatenate([diagonal, row, row]), np.concatenate([diagonal, column, column]), factor


def pack(matrices: Complexes) -> Floats:
    row, column, factor = layout(matrices.shape[-1])
    return (factor * matrices[:, row, column]).real


def unpack(packed: Floats) -> Complexes:
    order = order_of(packed.shape[1])
    row, column, _ = layout(order)
    above = slice(order, order * (order + 1) // 2)
    matrices = np.zeros((len(packed), order, order), complex)
    matrices[:, row[:order], row[:order]] = packed[:, :order]
    values = (packed[:, above] + 1j * packed[:, above.stop :]) / np.sqrt(2)
    matrices[:, row[above], column[above]] = values
    matrices[:, column[above], row[above]] = values.conj()
    return matrices
