"""Collects variables and constraints, a whole vector at a time, into a `ConicProgram`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gopf.arrays import Floats, Mask
from gopf.conic.affine import Affine
from gopf.conic.enclosed import EnclosedProgram
from gopf.conic.program import SEMIDEFINITE, Cone, ConicProgram, RowBlock
from gopf.enclosures import enclosed, highest, lowest, nominal

_LEAST_SIZE = 0.125
"""Added to each variable's size: the error of a sine does not shrink with its value."""


class ProgramBuilder:
    """With `encloses`, coefficients are balls, and the result comes from `enclose`."""

    def __init__(self, encloses: bool = False) -> None:
        self._encloses = encloses
        self.variable_blocks: list[tuple[str, int]] = []
        """The name and the length of each vector of variables, in the order of the columns."""
        self._ranges: list[tuple[Floats, Floats, Mask, Mask]] = []
        self._rows: list[tuple[RowBlock, Affine]] = []
        self._cancelled: dict[int, Floats] = {}
        self._columns = 0

    def exact(self, values: Any) -> Any:
        """Plain numbers that are valid as they stand, ready to take part in a coefficient."""
        return enclosed(values) if self._encloses else values

    def variables(
        self,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike,
        impose_lower: ArrayLike = True,
        impose_upper: ArrayLike = True,
    ) -> Affine:
        """A vector of variables with finite ranges, which every point of interest must obey.

        Do not impose a side that other constraints imply: it would only slow the solver.
        """
        lower, upper = nominal(lowest(lower)), nominal(highest(upper))
        low, high, at_low, at_high = np.broadcast_arrays(
            np.atleast_1d(lower) * 1.0, np.asarray(upper) * 1.0, impose_lower, impose_upper
        )
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            raise ValueError(f"variables {name!r} need finite ranges")
        count = len(low)
        columns = self._columns + np.arange(count)
        self._columns += count
        self.variable_blocks.append((name, count))
        self._ranges.append((low, high, at_low.astype(bool), at_high.astype(bool)))
        return Affine(
            columns[:, None], self.exact(np.ones((count, 1))), self.exact(np.zeros(count))
        )

    @property
    def row_blocks(self) -> int:
        """How many blocks of rows there are so far."""
        return len(self._rows)

    def has_rows(self, name: str) -> bool:
        return any(block.name == name for block, _ in self._rows)

    def largest(self, expression: Affine) -> Floats:
        """A limit on the magnitude of each real expression, within the variables' ranges."""
        sizes = np.concatenate([np.maximum(-low, high) for low, high, _, _ in self._ranges])
        terms = np.abs(expression.weights) * self.exact(sizes[expression.columns])
        return np.abs(expression.constant) + terms.sum(axis=1)

    def columns_of(self, name: str) -> slice:
        """The columns of the first vector of variables with this name."""
        names, counts = zip(*self.variable_blocks, strict=True)
        place = names.index(name)
        return slice(sum(counts[:place]), sum(counts[: place + 1]))

    def zero(self, name: str, expression: Affine) -> None:
        """`expression == 0`."""
        self._add(name, Cone.ZERO, 1, expression)

    def nonnegative(self, name: str, expression: Affine) -> None:
        """`expression >= 0`."""
        self._add(name, Cone.NONNEGATIVE, 1, expression)

    def norm_at_most(self, name: str, bound: Affine, *parts: Affine) -> None:
        """`sqrt(sum of parts^2) <= bound`, entry by entry."""
        size = 1 + len(parts)
        by_cone = np.arange(size * len(bound)).reshape(size, -1).T.ravel()
        self._add(name, Cone.SECOND_ORDER, size, Affine.concatenate([bound, *parts])[by_cone])

    def squares_at_most(self, name: str, left: Affine, right: Affine, *parts: Affine) -> None:
        """`sum of parts^2 <= left * right` with both factors nonnegative, entry by entry."""
        self.norm_at_most(name, (left + right) / 2, (left - right) / 2, *parts)

    def semidefinite(self, name: str, order: int, entries: Affine) -> None:
        """Hermitian matrices are positive semidefinite; `entries` lists each one row by row."""
        self._add_matrices(name, Cone.HERMITIAN, order, entries)

    def real_semidefinite(self, name: str, order: int, entries: Affine) -> None:
        """The same for real symmetric matrices, which take half the rows."""
        self._add_matrices(name, Cone.SYMMETRIC, order, entries)

    @contextmanager
    def after_cancelling(self, sizes: Floats) -> Iterator[None]:
        """For cones whose coefficients are sums of terms as large as `sizes`, one for each cone.

        The safe bound then allows for their rounding, so that the checker can confirm it.
        """
        first = len(self._rows)
        yield
        for place, (block, _) in enumerate(self._rows[first:], first):
            self._cancelled[place] = np.repeat(sizes, block.size)

    def build(self, objective: Affine) -> ConicProgram:
        lower, upper, at_lower, at_upper = map(np.concatenate, zip(*self._ranges, strict=True))
        expressions = [rows for _, rows in self._rows]
        b = np.concatenate([rows.constant for rows in expressions])
        weights = np.concatenate([rows.weights.ravel() for rows in expressions])
        columns = np.concatenate([rows.columns.ravel() for rows in expressions])
        lengths = np.concatenate([np.full(len(e), e.columns.shape[1]) for e in expressions])
        starts = np.concatenate([[0], np.cumsum(lengths)])
        a = sparse.csr_array((-weights, columns, starts), shape=(len(b), self._columns))
        # Measured before repeated columns are added up, since their terms may cancel.
        terms = sparse.csr_array((np.abs(weights), columns, starts), shape=a.shape)
        row_sizes = np.abs(b) + terms @ (np.maximum(np.abs(lower), np.abs(upper)) + _LEAST_SIZE)
        first = np.cumsum([0, *map(len, expressions)])
        for place, sizes in self._cancelled.items():
            row_sizes[first[place] : first[place + 1]] += sizes
        a.eliminate_zeros()
        a.sum_duplicates()
        a.eliminate_zeros()
        blocks = tuple(block for block, _ in self._rows)
        program = ConicProgram(
            np.zeros(self._columns), 0.0, a, b, blocks, row_sizes, lower, upper, at_lower, at_upper
        )
        return program.minimizing(objective)

    def enclose(self, objective: Affine) -> EnclosedProgram:
        lower, upper, _, _ = map(np.concatenate, zip(*self._ranges, strict=True))
        return EnclosedProgram(self._rows, objective, lower, upper)

    def _add_matrices(self, name: str, cone: Cone, order: int, entries: Affine) -> None:
        row, column, factor = SEMIDEFINITE[cone].layout(order)
        starts = np.arange(0, len(entries), order * order)
        picked = entries[(starts[:, None] + row * order + column).ravel()]
        packed = picked * self.exact(np.tile(factor, len(starts)))
        self._add(name, cone, len(row), packed.real if cone is Cone.HERMITIAN else packed)

    def _add(self, name: str, cone: Cone, size: int, rows: Affine) -> None:
        weights, constant = nominal(rows.weights), nominal(rows.constant)
        if np.iscomplexobj(weights) or np.iscomplexobj(constant):
            raise ValueError(f"constraint {name!r} is complex: take .real or .imag")
        if not (np.isfinite(weights).all() and np.isfinite(constant).all()):
            raise ValueError(f"constraint {name!r} has a coefficient that is not finite")
        self._keep(name, cone, size, rows)

    def _keep(self, name: str, cone: Cone, size: int, rows: Affine) -> None:
        if len(rows):
            self._rows.append((RowBlock(name, cone, size, len(rows) // size), rows))
