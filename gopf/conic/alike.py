"""A program that consists of unconnected parts, sorted into groups of parts with one pattern."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gopf.arrays import Floats, Ints
from gopf.conic.program import ConicProgram
from gopf.conic.structure import Structure


@dataclass(frozen=True, eq=False)
class Alike:
    """Parts of `whole` with the same cones and as many variables, of which the same are fixed.

    Each array has a row for each of the `parts`: its `rows` and `columns` in the whole, and the
    `values` of its matrix. `keys` says where those lie, as `row * columns + column`.
    """

    whole: ConicProgram
    parts: Ints
    offsets: Floats
    rows: Ints
    columns: Ints
    keys: Ints
    values: Floats

    def program(self, place: int) -> ConicProgram:
        """Of the part at this place among them, on its own."""
        whole, rows, columns = self.whole, self.rows[place], self.columns[place]
        a = self.matrix(self.values[place])
        a.eliminate_zeros()
        return replace(
            self._shape,
            c=whole.c[columns],
            offset=float(self.offsets[place]),
            a=a,
            b=whole.b[rows],
            row_sizes=whole.row_sizes[rows],
            lower=whole.lower[columns],
            upper=whole.upper[columns],
        )

    def matrix(self, values: Floats) -> sparse.csr_array:
        a = self._shape.a
        return sparse.csr_array((values, a.indices, a.indptr), shape=a.shape, copy=True)

    @cached_property
    def _shape(self) -> ConicProgram:
        whole, rows, columns = self.whole, self.rows[0], self.columns[0]
        row, column = np.divmod(self.keys, len(columns))
        starts = np.searchsorted(row, np.arange(len(rows) + 1))
        counts = np.diff(np.searchsorted(rows, [0, *(span.stop for _, span in whole.spans())]))
        blocks = zip(whole.blocks, counts.tolist(), strict=True)
        structure = whole.structure and Structure(
            whole.structure.shear[columns][:, columns], {}, ()
        )
        return replace(
            whole,
            a=sparse.csr_array((self.values[0], column, starts), shape=(len(rows), len(columns))),
            blocks=tuple(block._replace(cones=n // block.size) for block, n in blocks if n),
            imposes_lower=whole.imposes_lower[columns],
            imposes_upper=whole.imposes_upper[columns],
            structure=structure,
        )


def alike_parts(whole: ConicProgram, seeds: Ints, parts: Ints, offsets: Floats) -> list[Alike]:
    """`seeds` are columns that are known to lie in these `parts`; `offsets` are the parts' own.

    The list is empty if some cone or variable is connected to no seed.
    """
    if (owners := _owners(whole, seeds, parts)) is None:
        return []
    rows, columns = (_by_owner(owner, len(offsets)) for owner in owners)
    ends = [span.stop for _, span in whole.spans()]
    kinds = (whole.lower < whole.upper) + 2 * whole.imposes_lower + 4 * whole.imposes_upper
    kinds, groups = kinds.astype(np.int8), dict[bytes, list[int]]()
    for part in range(len(offsets)):
        shape = np.searchsorted(rows[part], ends).tobytes() + kinds[columns[part]].tobytes()
        groups.setdefault(shape, []).append(part)
    return [
        _alike(whole, np.array(group), offsets[group], rows, columns) for group in groups.values()
    ]


def _owners(whole: ConicProgram, seeds: Ints, parts: Ints) -> tuple[Ints, Ints] | None:
    """The part of each row and of each column."""
    a, cone, width = whole.a, whole.cone_of_row, len(whole.c)
    starts = a.indptr[np.flatnonzero(np.diff(cone, prepend=-1, append=-1))]
    size = width + len(starts) - 1
    graph = sparse.csr_array(
        (a.data, a.indices, np.append(np.zeros(width, starts.dtype), starts)), shape=(size, size)
    )
    count, label = connected_components(graph, connection="weak")
    part_of = np.full(count, -1)
    part_of[label[seeds]] = parts
    if (part_of < 0).any() or (part_of[label[seeds]] != parts).any():
        return None
    return part_of[label[width:]][cone], part_of[label[:width]]


def _by_owner(owner: Ints, count: int) -> list[Ints]:
    order = np.argsort(owner.astype(np.int16), kind="stable")
    return np.split(order, np.cumsum(np.bincount(owner, minlength=count))[:-1])


def _alike(
    whole: ConicProgram, parts: Ints, offsets: Floats, all_rows: list[Ints], all_columns: list[Ints]
) -> Alike:
    rows, columns = (np.array([every[k] for k in parts]) for every in (all_rows, all_columns))
    (count, height), width = rows.shape, columns.shape[1]
    local = np.zeros(len(whole.c), int)
    local[columns] = np.arange(width)
    a = whole.a[rows.ravel()]
    keys = np.repeat(np.tile(np.arange(height) * width, count), np.diff(a.indptr))
    keys += local[a.indices]
    starts = a.indptr[::height]
    # An entry that happens to be zero in one part is missing there.
    pattern = np.append(keys[: starts[1]], height * width)
    place = np.searchsorted(pattern, keys)
    if len(missing := keys[pattern[place] != keys]):
        pattern = np.union1d(pattern, missing)
        place = np.searchsorted(pattern, keys)
    values = np.zeros((count, len(pattern) - 1))
    values[np.repeat(np.arange(count), np.diff(starts)), place] = a.data
    return Alike(whole, parts, offsets, rows, columns, pattern[:-1], values)
