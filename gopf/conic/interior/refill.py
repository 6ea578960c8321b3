"""Programs with one pattern: it is prepared once, and each lane is filled with its own numbers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.alike import Alike, kind_of
from gopf.conic.interior.iteration import Point
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.starts import cold_slacks
from gopf.conic.program import ConicProgram

_LEAST_ENTRY = 1e-6


def typical_program(alike: Alike) -> ConicProgram:
    """Its entries are as large as theirs, but none cancels; its ranges are `[0, 1]` or `[0, 0]`."""
    program, size = alike.program(0), np.abs(alike.values).mean(axis=0).clip(_LEAST_ENTRY)
    a = alike.matrix(size * (1 + 0.01 * np.random.default_rng(0).random(len(size))))
    moves = 1.0 * (program.lower < program.upper)
    return replace(program, a=a, b=0 * program.b, lower=0 * moves, upper=moves)


class Filling(NamedTuple):
    """The numbers of `records.Problem` and of a cold start, with a row for each program."""

    g: Floats
    coupling: Floats
    spread: Floats
    h: Floats
    q: Floats
    slacks: Floats
    middle: Floats
    equal_scale: Floats


class Refill:
    """Does to many programs' numbers what `StandardForm` and `Prepared` did to the typical one."""

    def __init__(self, prepared: Prepared) -> None:
        self.last: Point | None = None
        """Where a solve of one of these programs has converged."""
        self.prepared, form, order = prepared, prepared.form, prepared.analysis.order
        a, problem = form.program.a, prepared.problem
        terms = form.basis[a.indices].tocoo()
        self._keys, place = np.unique(
            _row_of(a.indptr)[terms.row] * form.variables + terms.col, return_inverse=True
        )
        shape = len(self._keys) + 1, a.nnz
        self._shearing = sparse.csr_array((terms.data, (place, terms.row)), shape=shape)

        source = form.layout.source[_row_of(problem.g.start)]
        self._g_column = order[problem.g.column]
        self._to_g = self._entries(source, self._g_column)
        self._of_bounds = np.where(source >= a.shape[0], problem.g.value, 0.0)[:, None]
        self._adding_entries, self._adding_rows = _row_sums(a.indptr), _row_sums(problem.g.start)

        self._e_row = _row_of(form.e.indptr)
        self._to_e = self._entries(form.equal[self._e_row], form.e.indices)
        keys = self._e_row * form.variables + form.e.indices
        ends = np.sort([order[_row_of(problem.coupling.start)], order[problem.coupling.column]], 0)
        by_key, wanted = np.argsort(keys), (ends[1] - form.variables) * form.variables + ends[0]
        self._in_e = by_key[np.searchsorted(keys, wanted, sorter=by_key)]

    def serves(self, typical: ConicProgram) -> bool:
        own = self.prepared.form.program
        if kind_of(own) != kind_of(typical):
            return False
        first, second = map(_pattern_of, (own, typical))
        return len(first) == len(second) and all(map(np.array_equal, first, second))

    def filling(self, alike: Alike, costs: Floats) -> Filling:
        """`costs` are the objectives, in the programs' own variables."""
        form, problem = self.prepared.form, self.prepared.problem
        layout, values = form.layout, np.ascontiguousarray(alike.values.T)
        middle, half = (alike.lower + alike.upper).T / 2, (alike.upper - alike.lower).T / 2
        b = alike.b.T - self._adding_entries @ (values * middle[form.program.a.indices])
        h = np.concatenate([b, half[form.bounded], b[:1]])[layout.source]
        h[layout.source < 0] = layout.interior[layout.source < 0, None]
        half = half[form.moves]

        g, e = self._to_g @ values + self._of_bounds, self._to_e @ values
        largest = np.maximum.reduceat(np.abs(e), form.e.indptr[:-1])
        scale = 1 / np.where(largest > 0, largest, 1.0)
        q = np.concatenate([-(form.basis.T @ costs.T), scale * b[form.equal]])
        reach = self._adding_rows @ (np.abs(g) * np.minimum(half, 1.0)[self._g_column])
        by_entry = (
            g,
            (e * scale[self._e_row])[self._in_e],
            2 * problem.spread.value[:, None] * half[_row_of(problem.spread.start)],
            h,
            q[self.prepared.analysis.order],
            cold_slacks(form, reach, h),
        )
        return Filling(*(part.T for part in (*by_entry, middle, scale)))

    def solutions(self, filling: Filling, u: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The programs' own variables and duals, from a row of `u` and of `z` for each."""
        form, rows = self.prepared.form, len(self.prepared.form.program.b)
        y, multipliers = np.split(u[:, self.prepared.analysis.position], [form.variables], axis=1)
        dual = np.zeros((len(u), rows + form.bound_rows + 1))
        dual[:, form.layout.source] = z
        dual[:, form.equal] = multipliers * filling.equal_scale
        return filling.middle + (form.basis @ y.T).T, dual[:, :rows]

    def _entries(self, rows: Ints, columns: Ints) -> sparse.csr_array:
        """From a program's values to these entries after the shear; zero outside its rows."""
        wanted = rows * self.prepared.form.variables + columns
        place = np.searchsorted(self._keys, wanted)
        is_known = np.append(self._keys, -1)[place] == wanted
        return self._shearing[np.where(is_known, place, len(self._keys))]


def _row_of(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _row_sums(starts: Ints) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(starts[-1]), np.arange(starts[-1]), starts), (len(starts) - 1, starts[-1])
    )


def _pattern_of(program: ConicProgram) -> list[Ints | Floats]:
    parts: list[Ints | Floats] = [program.a.indptr, program.a.indices]
    if (structure := program.structure) is not None:
        parts += structure.shear.indices, *(p for frame in structure.frames.values() for p in frame)
    return parts
