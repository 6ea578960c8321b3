"""A few cones of a program, with all the others priced by a dual."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints, Mask
from gopf.conic.affine import Affine
from gopf.conic.program import ConicProgram
from gopf.conic.safe import ROUNDING, reduced_costs, safe_bound
from gopf.conic.structure import Frame, Structure


class Priced(NamedTuple):
    """`dual`, which is zero on `cones`, proves that `objective >= slopes x[columns] + constant`."""

    cones: Ints
    dual: Floats
    columns: Ints
    slopes: Floats
    constant: float


class Part(NamedTuple):
    """`program` has the cones and the columns of `priced`, and its plane as the objective."""

    program: ConicProgram
    priced: Priced

    def renumbered(self, expression: Affine) -> Affine:
        """In the part's columns, which must include all that it depends on."""
        columns = self.priced.columns
        assert np.isin(expression.columns[expression.weights != 0], columns).all()
        places = np.searchsorted(columns, expression.columns).clip(max=len(columns) - 1)
        return replace(expression, columns=places)


class Parts:
    """Cuts parts out of one program.

    If `dual` is optimal, each part has the same minimum as the whole. So a cutoff leaves its
    variables little more room than it does in the whole program, except near the part's edge.
    """

    def __init__(self, program: ConicProgram, dual: Floats) -> None:
        self._program, self._dual = program, dual
        entries, cone = program.a.tocoo(), program.cone_of_row
        self._holds = sparse.csr_array(
            (np.ones(entries.nnz, bool), (cone[entries.row], entries.col)),
            shape=(cone[-1] + 1, len(program.c)),
        )

    def between(self, inside: Mask, outside: Mask) -> Part:
        """The cones that are joined to a variable `inside`, and hold none that is `outside`."""
        is_allowed = ~(self._holds @ outside)
        while True:
            is_kept = is_allowed & (self._holds @ inside)
            if not (joined := (is_kept @ self._holds) & ~inside).any():
                break
            inside = inside | joined
        priced = self._priced(is_kept, np.flatnonzero(inside))
        return Part(self._restricted(is_kept, priced), priced)

    def _priced(self, is_kept: Mask, columns: Ints) -> Priced:
        whole = self._program
        dual = np.where(is_kept[whole.cone_of_row], 0.0, self._dual)
        slopes, rest = reduced_costs(whole, dual)[columns], whole.c.copy()
        rest[columns] -= slopes
        # The checker subtracts the plane from the objective, so both count in its rounding.
        cancelled = 2 * ROUNDING * float(np.abs(whole.c) @ whole.variable_sizes)
        constant = safe_bound(replace(whole, c=rest), dual) - cancelled
        return Priced(np.flatnonzero(is_kept), dual, columns, slopes, constant)

    def _restricted(self, is_kept: Mask, priced: Priced) -> ConicProgram:
        whole, columns = self._program, priced.columns
        rows = np.flatnonzero(is_kept[whole.cone_of_row])
        of_blocks = np.split(is_kept, np.cumsum([block.cones for block in whole.blocks])[:-1])
        kept = {place: cones for place, cones in enumerate(of_blocks) if cones.any()}
        blocks = [
            whole.blocks[place]._replace(cones=int(cones.sum())) for place, cones in kept.items()
        ]
        # What implied the range of a variable at the edge may be gone.
        is_at_edge = ~is_kept @ self._holds
        return ConicProgram(
            *(priced.slopes, priced.constant, whole.a[rows][:, columns], whole.b[rows]),
            *(tuple(blocks), whole.row_sizes[rows], whole.lower[columns], whole.upper[columns]),
            imposes_lower=(whole.imposes_lower | is_at_edge)[columns],
            imposes_upper=(whole.imposes_upper | is_at_edge)[columns],
            structure=whole.structure and _structure_within(whole.structure, kept, columns),
        )


def _structure_within(whole: Structure, kept: dict[int, Mask], columns: Ints) -> Structure:
    def within(frame: Frame, cones: Mask) -> Frame:
        return frame._replace(
            atoms=frame.atoms[cones],
            real=np.searchsorted(columns, frame.real[cones]),
            real_weight=frame.real_weight[cones],
            imag=np.searchsorted(columns, frame.imag[cones]),
            imag_weight=frame.imag_weight[cones],
        )

    frames = {
        place: within(whole.frames[old], cones)
        for place, (old, cones) in enumerate(kept.items())
        if old in whole.frames
    }
    return Structure(whole.shear[columns][:, columns], frames, whole.interlocked)
