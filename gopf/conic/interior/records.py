"""The data that Python hands to the kernels: tables of addresses and whole numbers."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

LANES = 4
"""Numbers in a vector register. LLVM splits or joins them to suit the processor."""
PADDING = LANES - 1
"""Zeros below each column of a front, so that a register can be filled from any of its rows."""

Integers = Annotated[NDArray[Any], "integers"]
Numbers = Annotated[NDArray[Any], "numbers"]
"""The same for every lane."""
Vector = Annotated[NDArray[Any], "vector"]
"""Of shape `(length, width)`: one column for each lane. A kernel reads a whole row at once."""

_DTYPES = {"Integers": np.int64, "Numbers": np.float64, "Vector": np.float64}


class _Buffer(np.ndarray):
    """An array that knows its address, which ctypes would be slow to look up for each call."""

    _as_parameter_: int


def vector(length: int, width: int) -> Vector:
    """Zeros that begin on a cache line. Pass it to kernels whole; its views have no address."""
    raw = np.zeros(length * width + 8)
    skip = -raw.ctypes.data % 64 // 8
    buffer = raw[skip : skip + length * width].reshape(length, width).view(_Buffer)
    buffer._as_parameter_ = buffer.ctypes.data
    return buffer


def integers(length: int, value: int = 0) -> Integers:
    return np.full(length, value, np.int64)


@dataclass(frozen=True, eq=False)
class Record:
    """In a kernel, each field is an attribute. Arrays have no length there, and no checks."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if dtype := _DTYPES.get(str(field.type)):
                array = np.require(getattr(self, field.name), dtype, "C")
                object.__setattr__(self, field.name, array)

    @cached_property
    def _table(self) -> Integers:
        values = (getattr(self, field.name) for field in fields(self))
        return np.array([_as_word(value) for value in values], np.int64)

    @cached_property
    def _as_parameter_(self) -> int:
        return self._table.ctypes.data


def _as_word(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    return value._as_parameter_ if isinstance(value, Record) else int(value)


@dataclass(frozen=True, eq=False)
class SparseRows(Record):
    """A sparse matrix: row `i` has the entries from `start[i]` up to `start[i + 1]`.

    If it `differs` between the lanes, their values are in `by_lane`.
    """

    count: int
    start: Integers
    column: Integers
    value: Numbers
    differs: int
    by_lane: Vector

    @staticmethod
    def of(matrix: sparse.csr_array, differs: bool = False) -> SparseRows:
        by_lane = vector(matrix.nnz, LANES) if differs else matrix.data[:0]
        return SparseRows(
            matrix.shape[0], matrix.indptr, matrix.indices, matrix.data, differs, by_lane
        )


@dataclass(frozen=True, eq=False)
class Lists(Record):
    """List `i` holds the items from `start[i]` up to `start[i + 1]`."""

    count: int
    start: Integers
    item: Integers

    @staticmethod
    def by_owner(owner: Integers, count: int) -> Lists:
        """For each owner, the places where it stands in `owner`. Negative ones are left out."""
        order = np.argsort(owner, kind="stable")
        return Lists(count, np.searchsorted(owner[order], np.arange(count + 1)), order)


@dataclass(frozen=True, eq=False)
class Graph(Record):
    """A graph given by its cliques, while its vertices are eliminated; see `kernels.ordering`."""

    vertices: int
    cliques: int
    """Those given. The clique that step `i` makes has the number `cliques + i`."""
    by_size: Integers
    equalities_from: int
    equalities: SparseRows
    """The variables of each equality, valued 1 where they are large enough to pivot on."""
    capacity: int
    members: Integers
    member_start: Integers
    member_count: Integers
    clique_weight: Integers
    absorber: Integers
    outside: Integers
    clique_mark: Integers
    holders: Integers
    holder_start: Integers
    holder_count: Integers
    weight: Integers
    """How many vertices each stands for; 0 once it is merged into another or eliminated."""
    next_twin: Integers
    last_twin: Integers
    bucket: Integers
    next_in_bucket: Integers
    signature: Integers
    vertex_mark: Integers
    is_claimed: Integers
    score: Numbers
    tournament: Integers
    clock: Integers
    step_of: Integers


@dataclass(frozen=True, eq=False)
class Fronts(Record):
    """The dense fronts of the factorization, children before parents.

    Front `f` eliminates the unknowns from `first[f]` up to `first[f + 1]`: `variables[f]` of the
    variables, then multipliers. Its `rows` begin with those. Its pivot columns are stored at
    `panel[f]` and stay there; the rest is stored at `update[f]` until its parent has added it up.
    """

    count: int
    first: Integers
    variables: Integers
    rows: Lists
    children: Lists
    panel: Integers
    update: Integers
    sign: Numbers
    """Of each unknown's pivot: 1 for a variable and -1 for a multiplier."""


@dataclass(frozen=True, eq=False)
class Terms(Record):
    """How the variables enter the Hermitian cones with a frame; cone `c` has those from `start[c]`.

    With the atoms `a = left` and `b = right`, real vectors of its cone, a term is the matrix
    `real_weight x[real] (a b' + b a') + j imag_weight x[imag] (a b' - b a')`.
    """

    start: Integers
    left: Integers
    right: Integers
    real: Integers
    real_weight: Numbers
    imag: Integers
    imag_weight: Numbers


@dataclass(frozen=True, eq=False)
class ConeList(Record):
    """Entry `i` of cone `c` is at `start[c] + i stride`. A matrix cone's `size` is its order."""

    count: int
    start: Integers
    size: Integers
    frame: Integers
    """Where a Hermitian cone's atoms and its framed scaling begin; negative if it has none."""


@dataclass(frozen=True, eq=False)
class ConeScaling(Record):
    """The slacks `s`, their duals `z`, and the matrix `D` that they define, row by row."""

    s: Vector
    z: Vector
    weight: Vector
    """`z / s` on linear rows, `w` on a second-order cone and `inverse(S)` on a matrix cone."""
    inverse: Vector
    """`1 / s` on linear rows, and `1 / eta` at the head of a second-order cone."""
    point: Vector
    """The scaled point `W z` of a second-order cone."""
    atoms: Vector
    framed_inverse: Vector
    framed_dual: Vector


@dataclass(frozen=True, eq=False)
class ConeShare(Record):
    """The cones that one thread works on, with its scratch space."""

    scaling: ConeScaling
    linear_from: int
    linear_to: int
    second_order: ConeList
    hermitian: ConeList
    symmetric: ConeList
    stride: int
    scratch: Vector
    step: Vector


@dataclass(frozen=True, eq=False)
class Elements(Record):
    """The terms of `K + G'DG`. Each cone is listed with the front of its first unknown."""

    g: SparseRows
    coupling: SparseRows
    regularization: Numbers
    linear_in: Lists
    second_order: ConeList
    hermitian: ConeList
    symmetric: ConeList
    support: Lists
    """The unknowns of each cone of those three kinds, in their order of elimination."""
    terms: Terms
    second_order_in: Lists
    framed_in: Lists
    matrices_in: Lists
    """The Hermitian cones without a frame, and the symmetric ones, numbered on from those."""


@dataclass(frozen=True, eq=False)
class Factor(Record):
    """`L S L'`, with signs `S`. The diagonal of `L` is stored as its inverse."""

    fronts: Fronts
    values: Vector
    noise: Vector
    """`noise[0]` is the fraction of a pivot's terms that is added to it against rounding."""
    dgemm: int
    dsyrk: int
    """Addresses of the BLAS routines, which only a single lane can use; otherwise 0."""


@dataclass(frozen=True, eq=False)
class Scratch(Record):
    """Scratch space for work on one front. Its entry `(i, j)` is `values[column[j] + i]`."""

    column: Integers
    local: Integers
    """The row of each unknown in the front."""
    slot: Integers
    places: Integers
    numbers: Vector


@dataclass(frozen=True, eq=False)
class Problem(Record):
    """The program as `form.StandardForm` describes it."""

    unknowns: int
    g: SparseRows
    interior: Numbers
    bound_rows: int
    coupling: SparseRows
    spread: SparseRows
    sign: Numbers
