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

    `size` counts rows. `origin` is the cone's first row in the program, and -1 for a blank one.
    """

    start: Ints
    size: Ints
    origin: Ints

    @property
    def is_real(self) -> Mask:
        return self.origin >= 0

    @property
    def order(self) -> Ints:
        return np.sqrt(self.size).round().astype(int)

    def entries(self, counts: Ints | None = None) -> tuple[Ints, Ints]:
        """The cone and the place within it of each row, or of each cone's first `counts`."""
        counts = self.size if counts is None else counts
        cone = np.repeat(np.arange(len(counts)), counts)
        return cone, np.arange(len(cone)) - (np.cumsum(counts) - counts)[cone]


class Layout:
    """`source` gives the program's row for each of the solver's, or -1 for a blank one."""

    def __init__(self, program: ConicProgram, linear: Ints) -> None:
        self.linear = end = len(linear) + -len(linear) % LANES
        placed = []
        for kind in (Cone.SECOND_ORDER, Cone.HERMITIAN):
            placed.append(_place(program, kind, end))
            end += int(placed[-1].size.sum())
        self.second_order, self.hermitian = placed
        self.source = np.full(end, -1)
        self.source[: len(linear)] = linear
        self.owner = np.arange(end)
        """The cone of each row: linear ones, then second-order ones, then Hermitian ones."""
        self.interior = np.zeros(end)
        """The identity `e` of the cones."""
        self.interior[: self.linear] = 1.0
        first = self.linear
        for cones, ones in zip(
            placed, (np.ones_like(self.second_order.size), self.hermitian.order), strict=True
        ):
            cone, place = cones.entries()
            rows = cones.start[cone] + LANES * place
            self.source[rows] = np.where(cones.is_real[cone], cones.origin[cone] + place, -1)
            self.owner[rows] = first + cone
            self.interior[rows] = place < ones[cone]
            first += len(cones.size)
        self.cones = first


def _place(program: ConicProgram, kind: Cone, first_row: int) -> Placed:
    by_size: dict[int, list[Ints]] = {}
    for block, rows in program.spans():
        if block.cone is kind:
            by_size.setdefault(block.size, []).append(np.arange(rows.start, rows.stop, block.size))
    parts = [np.zeros((3, 0), int)]
    for size, origins in sorted(by_size.items()):
        origin = np.concatenate(origins)
        origin = np.append(origin, np.full(-len(origin) % LANES, -1))
        group, lane = np.divmod(np.arange(len(origin)), LANES)
        start = first_row + group * LANES * size + lane
        parts.append(np.array([start, np.full(len(origin), size), origin]))
        first_row += len(origin) * size
    return Placed(*np.concatenate(parts, axis=1))
