"""Carries a point from one program over to the next, whose box is a little smaller."""

import zlib

import numpy as np

from gopf.arrays import Ints
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.iteration import Point
from gopf.conic.interior.prepared import Prepared


class Remembered:
    """Rows come and go between boxes, so each is known by its name and its variables."""

    def __init__(self, prepared: Prepared, point: Point) -> None:
        form = prepared.form
        self._shape = _shape(prepared)
        self._u = point.u[prepared.analysis.position]
        self._u[: form.variables] += form.origin
        keys = _row_keys(form)
        order = np.argsort(keys)
        self._keys, self._s, self._z = keys[order], point.s[order], point.z[order]

    def fits(self, prepared: Prepared) -> bool:
        return self._shape == _shape(prepared)

    def point(self, prepared: Prepared, cold: Point, push: float) -> Point:
        """Moved inwards by `push` times the cold start (Skajaa, Andersen and Ye 2013).

        A row that is new has its cold slack, and a dual that makes it as central as the others.
        """
        form = prepared.form
        u = self._u.copy()
        u[: form.variables] -= form.origin
        keys = _row_keys(form)
        place = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        is_known = (self._keys[place] == keys) & (form.layout.source >= 0)
        mu = self._s @ self._z / form.layout.interior.sum()
        s = np.where(is_known, self._s[place] + push * cold.s, cold.s)
        z = np.where(is_known, self._z[place], mu * cold.z) + push * cold.z
        return Point(u[prepared.analysis.order], s, z)


def _shape(prepared: Prepared) -> tuple[int, bytes]:
    return prepared.problem.unknowns, prepared.form.column_of.tobytes()


def _row_keys(form: StandardForm) -> Ints:
    """Equal for the same row of the same cone, and otherwise almost surely not."""
    layout, g, blocks = form.layout, form.g, form.program.blocks
    names = [zlib.crc32(block.name.encode()) for block in blocks]
    by_source = np.repeat(names, [block.size * block.cones for block in blocks])
    by_source = np.append(by_source, np.zeros(form.bound_rows + 1, int))
    columns = np.append(0, np.cumsum(_scrambled(g.indices + 1)))
    of_cone = np.zeros(layout.cones, np.int64)
    np.add.at(of_cone, layout.owner, np.diff(columns[g.indptr]))
    keys = _scrambled(of_cone[layout.owner] + by_source[layout.source])
    # Rows that are alike in all this, such as those of one cone, are told apart by their order.
    order = np.lexsort((layout.owner, keys))
    keys[order] += np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return keys


def _scrambled(numbers: Ints) -> Ints:
    mixed = numbers.astype(np.int64) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 31)) * 0x1B873593CC9E2D51
