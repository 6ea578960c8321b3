"""The bound of `gopf.conic.safe`, with every error bounded instead of allowed for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.affine import Affine
from gopf.conic.dual_cones import enclose_duals
from gopf.conic.program import Cone, RowBlock, cutoff_scale
from gopf.conic.safe import LARGEST_DUAL
from gopf.enclosures import enclosed, totals
from gopf.enclosures.ball import Ball
from gopf.enclosures.rounding import TINY, UNIT, pairwise_sum, upward

_RUN = 32
"""A column is summed in runs of this many terms, since the error grows with the longest sum."""
_ENTRIES_AT_ONCE = 200_000
"""Of the duals that are treated together, so that they stay in the cache."""


class _Rows(NamedTuple):
    """Expressions `constant + sum of weight x[column]`, with the terms of all of them in one list.

    Over the variables' ranges, `size` bounds each one's absolute terms, and `error` how far it is
    from the exact expression.
    """

    row: Ints
    column: Ints
    weight: Floats
    constant: Floats
    size: Floats
    error: Floats

    @staticmethod
    def of(parts: Sequence[Affine], reach: Floats) -> "_Rows":
        pieces, start = [], 0
        for part in parts:
            weights: Any = enclosed(part.weights)
            constant: Any = enclosed(part.constant)
            x, grow = reach[part.columns], upward(part.columns.shape[1])
            size = np.abs(constant.middle) + np.einsum("ij,ij->i", np.abs(weights.middle), x)
            error = constant.radius + np.einsum("ij,ij->i", weights.radius, x)
            row, place = np.nonzero(weights.middle)
            terms = start + row, part.columns[row, place], weights.middle[row, place]
            pieces.append((*terms, constant.middle, size * grow + TINY, error * grow + TINY))
            start += len(part)
        return _Rows(*map(np.concatenate, zip(*pieces, strict=True)))


class EnclosedProgram:
    """Each point of interest has an `x` in the ranges at which the exact rows lie in their cones.

    The exact coefficients are only known to lie in their balls.
    """

    def __init__(
        self, rows: Sequence[tuple[RowBlock, Affine]], cost: Affine, lower: Floats, upper: Floats
    ) -> None:
        self._source, self._cost, self._lower, self._upper = list(rows), cost, lower, upper
        self._reach = np.maximum(np.abs(lower), np.abs(upper))
        self.length = sum(len(expression) for _, expression in rows)

    def with_cutoff(self, cutoff: float) -> "EnclosedProgram":
        if cutoff == np.inf:
            return self
        cost = _Rows.of([self._cost], self._reach)
        scale = enclosed(cutoff_scale(totals(cost.column, cost.weight, 0)))
        row = RowBlock("cutoff", Cone.NONNEGATIVE, 1, 1), (float(cutoff) - self._cost) * scale
        return EnclosedProgram([*self._source, row], self._cost, self._lower, self._upper)

    @property
    def shape(self) -> tuple[int, int]:
        """The cones and the columns."""
        return sum(block.cones for block, _ in self._source), len(self._reach)

    def least_above(self, plane: Affine, dual: Floats) -> float:
        """What `dual` proves of the cost less `plane`."""
        return float(self.lower_bounds(dual[None], self._cost - plane)[0])

    def part(self, cones: Ints, plane: Affine) -> "EnclosedProgram":
        """With only these cones, and `plane` in place of the cost."""
        rows, first = [], 0
        for block, expression in self._source:
            kept = np.flatnonzero(np.isin(first + np.arange(block.cones), cones))
            first += block.cones
            if len(kept):
                places = (kept[:, None] * block.size + np.arange(block.size)).ravel()
                rows.append((block._replace(cones=len(kept)), expression[places]))
        return EnclosedProgram(rows, plane, self._lower, self._upper)

    def lower_bounds(self, duals: Floats, objectives: Affine | None = None) -> Floats:
        """For each row of `duals`, what it proves of its own objective, or else of the cost.

        A bound is infinite if its dual proves that there is no point at all.
        """
        objectives = self._cost[np.zeros(len(duals), int)] if objectives is None else objectives
        if len(objectives) != len(duals):
            raise ValueError("each dual needs one objective")
        rows = _Rows.of([expression for _, expression in self._source], self._reach)
        transpose = _Transpose(rows, len(self._reach))
        count = max(_ENTRIES_AT_ONCE // self.length, 1)
        batches = (slice(start, start + count) for start in range(0, len(duals), count))
        return np.concatenate(
            [self._bounds(rows, transpose, duals[batch], objectives[batch]) for batch in batches]
        )

    def _bounds(
        self, rows: _Rows, transpose: "_Transpose", duals: Floats, objectives: Affine
    ) -> Floats:
        """For `z` in the dual cone, `objective(x) >= objective(x) - z'rows(x)` at feasible `x`."""
        is_sane = np.abs(duals).max(axis=1) < LARGEST_DUAL
        blocks = (block for block, _ in self._source)
        z, radius = enclose_duals(blocks, np.where(is_sane[:, None], duals, 0.0))
        by_row = np.ascontiguousarray(z.T)
        pull = transpose.times(by_row)
        constant, summing = pairwise_sum(rows.constant[:, None] * by_row)
        share = transpose.error + summing + 2 * UNIT
        error = np.abs(z) @ (rows.error + share * rows.size) + radius @ (rows.size + rows.error)
        # The last term is for products that underflow, and are then multiplied by a variable.
        error = error * upward(self.length) + TINY * (1 + self._reach.sum())
        slack = Ball(-constant, error)
        is_empty = (slack + self._least(-pull)).lowest() > 0

        own = _Rows.of([objectives], self._reach)
        c = np.zeros(pull.shape)
        np.add.at(c, (own.column, own.row), own.weight)
        repeats = np.unique(own.column * len(z) + own.row, return_counts=True)[1].max(initial=0)
        offset = Ball(own.constant, (own.error + repeats * UNIT * own.size) * upward(repeats))
        bound = (offset + slack + self._least(c - pull)).lowest()
        return np.where(is_sane, np.where(is_empty, np.inf, bound), -np.inf)

    def _least(self, weights: Floats) -> Ball:
        """The minimum over the ranges for each column of weights, which were rounded once."""
        terms = np.minimum(weights * self._lower[:, None], weights * self._upper[:, None])
        total, summing = pairwise_sum(terms)
        size = self._reach @ np.abs(weights) * upward(len(weights))
        return Ball(total, (summing + 3 * UNIT) * size + TINY)


class _Transpose:
    """`A'z`, wrong by at most `error |A|'|z|`."""

    def __init__(self, rows: _Rows, columns: int) -> None:
        order = np.argsort(rows.column.astype(np.min_scalar_type(columns)), kind="stable")
        lengths = np.bincount(rows.column, minlength=columns)
        within = np.arange(len(order)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        starts = np.append(np.flatnonzero(within % _RUN == 0), len(order))
        count, runs = len(starts) - 1, -(-lengths // _RUN)
        self._runs = sparse.csr_array(
            (rows.weight[order], rows.row[order], starts), shape=(count, len(rows.constant))
        )
        self._columns = sparse.csr_array(
            (np.ones(count), np.arange(count), np.append(0, np.cumsum(runs))), (columns, count)
        )
        self.error = (_RUN + runs.max() + 1) * UNIT

    def times(self, duals: Floats) -> Floats:
        return self._columns @ (self._runs @ duals)
