"""The linear system's nonzeros, as cliques of unknowns: the variables, then the multipliers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gopf.arrays import Ints
from gopf.conic import hermitian
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.layout import Placed
from gopf.conic.interior.records import LANES, Terms
from gopf.conic.program import Cone


class Pattern:
    """`cliques` has a row for each cone of the layout, then one for each entry of `E`."""

    def __init__(self, form: StandardForm) -> None:
        self.form, layout, g, e = form, form.layout, form.g, form.e
        self.unknowns = form.variables + e.shape[0]
        self.atoms, self.terms = _hermitian_terms(form)
        cones = slice(layout.linear, layout.linear + int(layout.second_order.size.sum()))
        owner = np.repeat(layout.owner[cones], np.diff(g.indptr)[cones]) - layout.linear
        column = g.indices[g.indptr[cones.start] : g.indptr[cones.stop]]
        term_owner = np.repeat(np.arange(len(self.terms.start) - 1), np.diff(self.terms.start))
        term_owner += len(layout.second_order.size)
        owners = np.concatenate([owner, term_owner, term_owner])
        columns = np.concatenate([column, self.terms.real, self.terms.imag])
        shape = layout.cones - layout.linear, self.unknowns
        supports = sparse.csr_array((np.ones(len(owners), bool), (owners, columns)), shape=shape)

        equality = form.variables + np.repeat(np.arange(e.shape[0]), np.diff(e.indptr))
        linear = g.indptr[: layout.linear + 1]
        edges = np.column_stack([e.indices, equality]).ravel()
        sizes = np.concatenate([np.diff(linear), np.diff(supports.indptr), np.full(e.nnz, 2)])
        self.start = np.append(0, np.cumsum(sizes))
        self.member = np.concatenate([g.indices[: linear[-1]], supports.indices, edges])


def frame_starts(cones: Placed) -> Ints:
    """Where each Hermitian cone's atoms and framed scaling begin, then where they all end."""
    room = 2 * (cones.order + 1) ** 2
    ends = np.append(0, np.cumsum(room))
    lane = np.arange(len(ends)) % LANES
    return ends[np.arange(len(ends)) - lane] + lane


def _hermitian_terms(form: StandardForm) -> tuple[Ints, Terms]:
    """From the program's frames. Other cones get the unit vectors, and a term for each nonzero."""
    program, cones = form.program, form.layout.hermitian
    frames = program.structure.frames if program.structure else {}
    starts = frame_starts(cones)
    atoms = np.zeros(starts[-1])
    parts: list[NDArray[Any]] = [np.zeros((7, 0))]
    by_origin = np.argsort(cones.origin)
    for place, (block, rows) in enumerate(program.spans()):
        if block.cone is not Cone.HERMITIAN:
            continue
        cone = by_origin[
            np.searchsorted(cones.origin[by_origin], rows.start) + np.arange(block.cones)
        ]
        order = int(cones.order[cone[0]])
        entries = starts[cone, None] + LANES * np.arange(order * (order + 1))
        if (frame := frames.get(place)) is None:
            atoms[entries] = np.eye(order + 1, order).ravel()
            parts.append(_entry_terms(form, cone, order))
            continue
        atoms[entries] = frame.atoms.reshape(len(cone), -1)
        real, imag = form.column_of[frame.real], form.column_of[frame.imag]
        columns = (
            *(cone[:, None], frame.left, frame.right),
            *(np.where(real < 0, imag, real), frame.real_weight * (real >= 0)),
            *(np.where(imag < 0, real, imag), frame.imag_weight * (imag >= 0)),
        )
        parts.append(np.array(np.broadcast_arrays(*columns)).reshape(7, -1))
    table = np.concatenate(parts, axis=1)
    table = table[:, table[3] >= 0]
    table = table[:, np.argsort(table[0], kind="stable")]
    return atoms, Terms(np.searchsorted(table[0], np.arange(len(cones.size) + 1)), *table[1:])


def _entry_terms(form: StandardForm, cone: Ints, order: int) -> Ints:
    rows = form.layout.hermitian.start[cone, None] + LANES * np.arange(order * order)
    entries = form.g[rows.ravel()].tocoo()
    which, place = np.divmod(entries.row, order * order)
    left, right, factor = (part[place] for part in hermitian.layout(order))
    weight = entries.data * np.where(left == right, 0.5, np.sqrt(0.5))
    real, imag = weight * (factor.imag == 0), weight * (factor.imag != 0)
    return np.array([cone[which], left, right, entries.col, real, entries.col, imag])
