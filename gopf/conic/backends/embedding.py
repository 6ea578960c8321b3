"""Semidefinite cones for a solver that only has real ones, packed row by row."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.conic import hermitian, symmetric


class Embedding(NamedTuple):
    """`H` is semidefinite exactly if `lift @ packed(H) + free @ y` is, for some `y`."""

    order: int
    lift: sparse.coo_array
    free: sparse.coo_array


@cache
def embed_hermitian(order: int) -> Embedding:
    """Write `H` as the sum of `v conj(v)'`, and the real matrix as the sum of `u u'`.

    Here `u = (Re v, Im v)`. Each `v` can be turned to make its first entry real, so the real matrix
    has order `2 order - 1`. Most entries of `H` are a sum of two real entries, whose difference is
    free. This solves up to twice as fast as the usual `[[Re, -Im], [Im, Re]]`.
    """
    basis = hermitian.unpack(np.eye(order * order))
    kept = np.delete(np.arange(2 * order), order)
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])[:, kept][:, :, kept]
    column, row = np.tril_indices(len(kept))
    reads = real[:, row, column] * np.where(row == column, 1, np.sqrt(2))
    sums = reads[np.count_nonzero(reads, axis=1) == 2]
    differences = np.where(np.cumsum(sums != 0, axis=1) == 2, -sums, sums)
    unread = np.eye(len(row))[~reads.any(axis=0)]
    lift = reads.T / np.sum(reads**2, axis=1)
    free = np.concatenate([differences, unread]).T
    return Embedding(len(kept), sparse.coo_array(lift), sparse.coo_array(free))


@cache
def embed_symmetric(order: int) -> Embedding:
    """Only the order of the entries differs."""
    row, column, _ = symmetric.layout(order)
    place = column * (column + 1) // 2 + row
    lift = sparse.coo_array((np.ones(len(place)), (place, np.arange(len(place)))))
    return Embedding(order, lift, sparse.coo_array((len(place), 0)))
