"""`min c'x + offset` subject to `b - Ax` in a product of cones, with a range for each variable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gopf.arrays import Floats, Ints, Mask
from gopf.conic import hermitian, symmetric
from gopf.conic.affine import Affine
from gopf.conic.structure import Structure


class Cone(Enum):
    ZERO = "zero"
    NONNEGATIVE = "nonnegative"
    SECOND_ORDER = "second-order"
    HERMITIAN = "hermitian"  # positive semidefinite, packed as in `gopf.conic.hermitian`
    SYMMETRIC = "symmetric"  # real and positive semidefinite, packed as in `gopf.conic.symmetric`


class Packing(Protocol):
    """How the matrices of a semidefinite cone are written as rows."""

    def order_of(self, size: int) -> int: ...
    def layout(self, order: int) -> tuple[Ints, Ints, NDArray[Any]]: ...
    def pack(self, matrices: NDArray[Any]) -> Floats: ...
    def unpack(self, packed: Floats) -> NDArray[Any]: ...


SEMIDEFINITE: dict[Cone, Packing] = {Cone.HERMITIAN: hermitian, Cone.SYMMETRIC: symmetric}


class RowBlock(NamedTuple):
    """`cones` cones of one kind in consecutive rows, `size` rows each."""

    name: str
    cone: Cone
    size: int
    cones: int

    @property
    def order(self) -> int:
        """How many leading entries of the cone's identity are 1: the order of its matrices."""
        return SEMIDEFINITE[self.cone].order_of(self.size) if self.cone in SEMIDEFINITE else 1


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Every point of interest lies in `[lower, upper]`, which is what makes a safe bound possible.

    A solver is only asked to impose the sides marked in `imposes_lower` and `imposes_upper`.
    `row_sizes` bounds the terms that went into each row; the rounding allowance is a fraction of
    it.
    """

    c: Floats
    offset: float
    a: sparse.csr_array
    b: Floats
    blocks: tuple[RowBlock, ...]
    row_sizes: Floats
    lower: Floats
    upper: Floats
    imposes_lower: Mask
    imposes_upper: Mask
    structure: Structure | None = None

    def spans(self) -> Iterator[tuple[RowBlock, slice]]:
        """Each block with its rows."""
        start = 0
        for block in self.blocks:
            stop = start + block.size * block.cones
            yield block, slice(start, stop)
            start = stop

    @cached_property
    def cone_of_row(self) -> Ints:
        sizes = np.repeat([b.size for b in self.blocks], [b.cones for b in self.blocks])
        return np.repeat(np.arange(len(sizes)), sizes.astype(int))

    @cached_property
    def variable_sizes(self) -> Floats:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def minimizing(self, objective: Affine) -> ConicProgram:
        """The same constraints with one real expression as the objective."""
        c = np.bincount(objective.columns[0], objective.weights[0], len(self.c))
        return replace(self, c=c.astype(float), offset=float(objective.constant[0]))

    def with_objective(self, c: Floats) -> ConicProgram:
        return replace(self, c=c, offset=0.0)

    def with_cutoff(self, cutoff: float) -> ConicProgram:
        """The same program with a last row that holds the objective to at most `cutoff`."""
        if cutoff == np.inf:
            return self
        size = abs(cutoff) + abs(self.offset) + np.abs(self.c) @ self.variable_sizes
        scale = cutoff_scale(self.c)
        return replace(
            self,
            a=sparse.vstack([self.a, sparse.csr_array(scale * self.c[None])], format="csr"),
            b=np.append(self.b, scale * (cutoff - self.offset)),
            blocks=(*self.blocks, RowBlock("cutoff", Cone.NONNEGATIVE, 1, 1)),
            row_sizes=np.append(self.row_sizes, scale * size),
        )


def cutoff_scale(c: Floats) -> float:
    return float(1 / max(np.abs(c).max(initial=0.0), 1e-9))
