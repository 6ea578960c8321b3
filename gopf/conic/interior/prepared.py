"""A program in the order of its factorization, as the records that the kernels read."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.interior.analysis import Analysis
from gopf.conic.interior.pattern import Pattern, frame_starts
from gopf.conic.interior.records import LANES, ConeList, Elements, Lists, Problem, SparseRows

_PROXIMITY = 1e-8
"""Added to each variable's diagonal. It damps steps along which no cone has any curvature."""
_DUAL_PROXIMITY = 1e-18
"""Taken off each equality's, in case it depends on the others. Beside a stiff branch a multiplier
reaches 1e9, and times this it must stay far below the widening."""


class Prepared:
    """The unknowns `u` are the variables and the equalities' multipliers, mixed.

    With `K = [[0, E'], [E, 0]]` and `q = (-c, f)`, optimality reads `K u + G'z = q`.
    """

    def __init__(self, pattern: Pattern, analysis: Analysis, differs: bool = False) -> None:
        """If it `differs` between the lanes, its numbers are those of `Iterate.fill`."""
        self._differs = differs
        self.form, self.analysis, self.atoms = pattern.form, analysis, pattern.atoms
        form, layout, position = self.form, self.form.layout, analysis.position
        sign = analysis.fronts.sign
        e = form.e.tocoo()
        ends = position[form.variables + e.row], position[e.col]
        places = np.concatenate(ends), np.concatenate(ends[::-1])
        coupling = sparse.csr_array((np.tile(e.data, 2), places), shape=(len(sign),) * 2)
        self.problem = Problem(
            unknowns=len(sign),
            g=self._by_position(form.g),
            interior=layout.interior * (np.arange(len(form.h)) >= form.bound_rows),
            bound_rows=form.bound_rows,
            coupling=SparseRows.of(coupling, differs),
            spread=self._by_position(form.spread),
            sign=sign,
        )
        cliques, home = analysis.place(pattern)
        round_cones, blocks, terms = layout.second_order, layout.hermitian, pattern.terms
        first_matrix = layout.linear + len(round_cones.size)
        of_matrices = home[first_matrix : layout.cones]
        has_frame = np.append(blocks.has_frame, layout.symmetric.has_frame)
        self.elements = Elements(
            g=self.problem.g,
            coupling=self.problem.coupling,
            regularization=np.where(sign > 0, _PROXIMITY, -_DUAL_PROXIMITY),
            linear_in=analysis.by_front(home[: layout.linear]),
            second_order=_listed(round_cones.start, round_cones.size),
            hermitian=replace(_listed(blocks.start, blocks.order), frame=frame_starts(blocks)[0]),
            symmetric=_listed(layout.symmetric.start, layout.symmetric.order),
            support=_sorted(cliques, layout.linear, layout.cones, len(sign)),
            terms=replace(terms, real=position[terms.real], imag=position[terms.imag]),
            second_order_in=analysis.by_front(home[layout.linear : first_matrix]),
            framed_in=analysis.by_front(np.where(has_frame, of_matrices, -1)),
            matrices_in=analysis.by_front(np.where(has_frame, -1, of_matrices)),
        )

    def right_side(self, c: Floats) -> Floats:
        """`q` for an objective in the program's own variables."""
        return np.concatenate([-self.form.cost(c), self.form.f])[self.analysis.order]

    def solution(self, u: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The program's own variables and duals."""
        y, multipliers = np.split(u[self.analysis.position], [self.form.variables])
        return self.form.point(y), self.form.dual(multipliers, z)

    def _by_position(self, matrix: sparse.csr_array) -> SparseRows:
        parts = matrix.data.copy(), self.analysis.position[matrix.indices], matrix.indptr
        moved = sparse.csr_array(parts, shape=(matrix.shape[0], len(self.analysis.order)))
        moved.sort_indices()
        return SparseRows.of(moved, self._differs)


def _listed(start: Ints, size: Ints) -> ConeList:
    return ConeList(len(start), start, size, np.full(len(start), -LANES))


def _sorted(lists: Lists, first: int, end: int, items: int) -> Lists:
    """The lists from `first` up to `end`, each in ascending order."""
    start = lists.start[first : end + 1]
    item = lists.item[start[0] : start[-1]]
    offset = np.repeat(np.arange(end - first) * items, np.diff(start))
    return Lists(end - first, start - start[0], np.sort(item + offset) - offset)
