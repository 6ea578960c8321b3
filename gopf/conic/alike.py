"""Programs with one pattern, and how to find them among the unconnected parts of a larger one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gopf.arrays import Floats, Ints
from gopf.conic.program import ConicProgram
from gopf.conic.structure import Structure

_VECTORS = "c", "b", "row_sizes", "lower", "upper"


@dataclass(frozen=True, eq=False)
class Alike:
    """Programs with the cones and the variables of `shape`, of which the same are fixed.

    Each array has a row for each program. `values` are the entries of its matrix, in the pattern of
    that of `shape`.
    """

    shape: ConicProgram
    values: Floats
    offsets: Floats
    c: Floats
    b: Floats
    row_sizes: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def of(programs: Sequence[ConicProgram]) -> "Alike":
        """They have one `kind_of`, and their columns mean the same."""
        a = sparse.vstack([program.a for program in programs], format="csr")
        pattern, values = _on_one_pattern(a, a.indices, *programs[0].a.shape)
        vectors = (np.array([getattr(p, name) for p in programs]) for name in ("offset", *_VECTORS))
        return Alike(replace(programs[0], a=pattern), values, *vectors)

    def program(self, place: int) -> ConicProgram:
        a = self.matrix(self.values[place])
        a.eliminate_zeros()
        vectors = {name: getattr(self, name)[place] for name in _VECTORS}
        return replace(self.shape, a=a, offset=float(self.offsets[place]), **vectors)

    def matrix(self, values: Floats) -> sparse.csr_array:
        a = self.shape.a
        return sparse.csr_array((values, a.indices, a.indptr), shape=a.shape, copy=True)


class Parts(NamedTuple):
    """Alike parts of `whole`: the number of each, and its `rows` and `columns` there."""

    alike: Alike
    whole: ConicProgram
    numbers: Ints
    rows: Ints
    columns: Ints


def kind_of(program: ConicProgram) -> object:
    return program.blocks, _kinds_of_variables(program).tobytes()


def _kinds_of_variables(program: ConicProgram) -> Ints:
    kinds = (program.lower < program.upper) + 2 * program.imposes_lower + 4 * program.imposes_upper
    return kinds.astype(np.int8)


def alike_parts(whole: ConicProgram, seeds: Ints, parts: Ints, offsets: Floats) -> list[Parts]:
    """`seeds` are columns that are known to lie in these `parts`; `offsets` are the parts' own.

    The list is empty if some cone or variable is connected to no seed.
    """
    if (owners := _owners(whole, seeds, parts)) is None:
        return []
    rows, columns = (_by_owner(owner, len(offsets)) for owner in owners)
    ends = [span.stop for _, span in whole.spans()]
    kinds, groups = _kinds_of_variables(whole), dict[bytes, list[int]]()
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
) -> Parts:
    rows, columns = (np.array([every[k] for k in parts]) for every in (all_rows, all_columns))
    local, a, first = np.zeros(len(whole.c), int), whole.a[rows.ravel()], columns[0]
    local[columns] = np.arange(len(first))
    pattern, values = _on_one_pattern(a, local[a.indices], rows.shape[1], len(first))
    counts = np.diff(np.searchsorted(rows[0], [0, *(span.stop for _, span in whole.spans())]))
    blocks = zip(whole.blocks, counts.tolist(), strict=True)
    shape = replace(
        whole,
        a=pattern,
        blocks=tuple(block._replace(cones=n // block.size) for block, n in blocks if n),
        imposes_lower=whole.imposes_lower[first],
        imposes_upper=whole.imposes_upper[first],
        structure=whole.structure and Structure(whole.structure.shear[first][:, first], {}),
    )
    vectors = (getattr(whole, n)[rows if n in ("b", "row_sizes") else columns] for n in _VECTORS)
    return Parts(Alike(shape, values, offsets, *vectors), whole, parts, rows, columns)


def _on_one_pattern(
    a: sparse.csr_array, columns: Ints, height: int, width: int
) -> tuple[sparse.csr_array, Floats]:
    """Of matrices that lie one below the other in `a`, each with its own `columns`.

    An entry that happens to be zero in one of them is missing there.
    """
    count, starts = a.shape[0] // height, a.indptr[::height]
    keys = np.repeat(np.tile(np.arange(height) * width, count), np.diff(a.indptr)) + columns
    pattern = np.append(keys[: starts[1]], height * width)
    place = np.searchsorted(pattern, keys)
    if len(lost := np.flatnonzero(pattern[place] != keys)):
        fuller = np.union1d(pattern, keys[lost])
        place = np.searchsorted(fuller, pattern)[place]
        place[lost], pattern = np.searchsorted(fuller, keys[lost]), fuller
    values = np.zeros((count, len(pattern) - 1))
    values[np.repeat(np.arange(count), np.diff(starts)), place] = a.data
    row, column = np.divmod(pattern[:-1], width)
    parts = values[0], column, np.searchsorted(row, np.arange(height + 1))
    return sparse.csr_array(parts, shape=(height, width)), values
