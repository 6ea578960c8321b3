"""The linear system's nonzeros, as cliques of unknowns: the variables, then the multipliers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.layout import Placed
from gopf.conic.interior.records import LANES, Terms


class Pattern:
    """`cliques` has a row for each cone of the layout, then one for each entry of `E`."""

    def __init__(self, form: StandardForm) -> None:
        self.form, layout, g, e = form, form.layout, form.g, form.e
        self.unknowns = form.variables + e.shape[0]
        self.atoms, self.terms = _framed_terms(form)
        is_plain = np.ones(layout.cones, bool)
        is_plain[: layout.linear] = False
        first = layout.linear + len(layout.second_order.size)
        is_plain[first : first + len(layout.hermitian.size)] = layout.hermitian.has_frame == 0
        owner = np.repeat(layout.owner, np.diff(g.indptr))
        column, owner = g.indices[is_plain[owner]], owner[is_plain[owner]] - layout.linear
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


def frame_starts(cones: Placed) -> tuple[Ints, int]:
    """Where each Hermitian cone's atoms and framed scaling begin, and where they all end."""
    ends = np.append(0, np.cumsum(2 * (cones.order + 1) ** 2 * cones.has_frame))
    lane = np.arange(len(cones.size)) % LANES
    starts = ends[np.arange(len(cones.size)) - lane] + lane
    return np.where(cones.has_frame, starts, -LANES), int(ends[-1])


def _framed_terms(form: StandardForm) -> tuple[Floats, Terms]:
    program, cones = form.program, form.layout.hermitian
    frames = program.structure.frames if program.structure else {}
    starts, end = frame_starts(cones)
    atoms = np.zeros(end)
    parts: list[NDArray[Any]] = [np.zeros((7, 0))]
    by_origin = np.argsort(cones.origin)
    for place, (block, rows) in enumerate(program.spans()):
        if (frame := frames.get(place)) is None:
            continue
        cone = by_origin[
            np.searchsorted(cones.origin[by_origin], rows.start) + np.arange(block.cones)
        ]
        entries = starts[cone, None] + LANES * np.arange(block.order * (block.order + 1))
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
