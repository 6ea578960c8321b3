"""Where each row of a program lies in the solver's vectors.

Linear rows come first. Cones of one kind and size are then interleaved in groups of `LANES`, so
that a solve with one objective can work on a whole group at once. Blank cones fill the last group.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Ints, Mask
from gopf.conic.interior.records import LANES
from gopf.conic.program import Cone, ConicProgram


class Placed(NamedTuple):
    """Cones of one kind, smallest first. Entry `i` of cone `c` is row `start[c] + i LANES`.

    `size` counts rows, and `order` the ones in the cone's identity. `origin` is its first row in
    the program, and -1 for a blank cone. `has_frame` is 1 where the program's structure has one.
    """

    start: Ints
    size: Ints
    order: Ints
    has_frame: Ints
    origin: Ints

    @property
    def is_real(self) -> Mask:
        return self.origin >= 0

    def entries(self) -> tuple[Ints, Ints]:
        """The cone of each row, and its place within that."""
        cone = np.repeat(np.arange(len(self.size)), self.size)
        return cone, np.arange(len(cone)) - (np.cumsum(self.size) - self.size)[cone]


class Layout:
    """`source` gives the program's row for each of the solver's, or -1 for a blank one."""

    def __init__(self, program: ConicProgram, linear: Ints) -> None:
        self.linear = end = len(linear) + -len(linear) % LANES
        placed = []
        for kind in (Cone.SECOND_ORDER, Cone.HERMITIAN, Cone.SYMMETRIC):
            placed.append(_place(program, kind, end))
            end += int(placed[-1].size.sum())
        self.second_order, self.hermitian, self.symmetric = placed
        self.source = np.full(end, -1)
        self.source[: len(linear)] = linear
        self.owner = np.arange(end)
        """The cone of each row: linear ones, then those of the three other kinds."""
        self.interior = np.zeros(end)
        """The identity `e` of the cones."""
        self.interior[: self.linear] = 1.0
        first = self.linear
        for cones in placed:
            cone, place = cones.entries()
            rows = cones.start[cone] + LANES * place
            self.source[rows] = np.where(cones.is_real[cone], cones.origin[cone] + place, -1)
            self.owner[rows] = first + cone
            self.interior[rows] = place < cones.order[cone]
            first += len(cones.size)
        self.cones = first


def _place(program: ConicProgram, kind: Cone, first_row: int) -> Placed:
    frames = program.structure.frames if program.structure else {}
    by_shape: dict[tuple[int, int, bool], list[Ints]] = {}
    for place, (block, rows) in enumerate(program.spans()):
        if block.cone is kind:
            origins = by_shape.setdefault((block.size, block.order, place in frames), [])
            origins.append(np.arange(rows.start, rows.stop, block.size))
    parts = [np.zeros((5, 0), int)]
    for (size, order, has_frame), origins in sorted(by_shape.items()):
        origin = np.concatenate(origins)
        origin = np.append(origin, np.full(-len(origin) % LANES, -1))
        group, lane = np.divmod(np.arange(len(origin)), LANES)
        start = first_row + group * LANES * size + lane
        parts.append(np.array(np.broadcast_arrays(start, size, order, has_frame, origin)))
        first_row += len(origin) * size
    return Placed(*np.concatenate(parts, axis=1))
