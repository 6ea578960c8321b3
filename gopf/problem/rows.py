"""Weighted sums of physical quantities, each with limits, a convex cost, or both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gopf.arrays import Floats, Ints, Mask
from gopf.enclosures import nominal, totals
from gopf.problem.table import Columns, label


class Quantity(IntEnum):
    """In per unit and radians: of a bus, of a generator, and of the power that enters a branch."""

    VA, VM, W, PG, QG, PF, QF, PT, QT = range(9)
    """`W` is the squared voltage magnitude. `F` is the from end, and `T` the to end."""


class Term(NamedTuple):
    """`weight` times the `quantity` of each `element`, added to its `row`.

    Without `row`, the first element belongs to the first row, and so on.
    """

    quantity: Quantity
    element: Any
    weight: Any = 1.0
    row: Any = None


@dataclass(frozen=True, eq=False)
class Rows(Columns):
    """A row's value `y` is `constant` plus its terms. It must lie between `lower` and `upper`, and
    adds `linear y + quadratic y^2` to the cost.

    The labels are no part of the problem. Row `origin` of the table `kind` gave rise to it, and has
    its value times `unit`. Where `is_limit`, a conflict may name it and a remedy change it.
    """

    lower: Floats
    upper: Floats
    constant: Floats
    linear: Floats
    quadratic: Floats
    term_row: Ints
    term_quantity: Ints
    term_element: Ints
    term_weight: Floats
    kind: NDArray[np.str_] = label()
    origin: Ints = label()
    unit: Floats = label()
    is_limit: Mask = label()

    @staticmethod
    def of(
        kind: str,
        terms: Sequence[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        constant: ArrayLike = 0.0,
        linear: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        origin: Ints | None = None,
        unit: ArrayLike = 1.0,
        is_limit: bool = False,
    ) -> "Rows":
        """One row for each `origin`, or without it for each element of the first term."""
        origin = 1 + np.arange(np.size(terms[0].element)) if origin is None else origin
        count = len(origin)
        parts = [
            np.broadcast_arrays(np.arange(count) if row is None else row, quantity, element, weight)
            for quantity, element, weight, row in terms
        ]
        *indices, weight = (np.concatenate([[], *(part[k] for part in parts)]) for k in range(4))
        *numbers, units = (
            np.broadcast_to(column, count).astype(float)
            for column in (lower, upper, constant, linear, quadratic, unit)
        )
        columns: list[Any] = [*numbers, *(column.astype(int) for column in indices), weight]
        columns += np.full(count, kind), origin, units, np.full(count, is_limit)
        return Rows(*columns)

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        if len(parts := [part for part in parts if len(part)]) < 2:
            return parts[0] if parts else NO_ROWS
        starts = np.cumsum([0, *map(len, parts)])
        moved = [replace(part, term_row=part.term_row + starts[k]) for k, part in enumerate(parts)]
        return Rows(*(np.concatenate([getattr(p, f.name) for p in moved]) for f in fields(Rows)))

    def normalized(self) -> "Rows":
        """The same rows, each with a largest weight near 1, as tolerances and solvers need."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.term_row, np.abs(self.term_weight))
        size = np.ldexp(1.0, np.frexp(largest)[1] - (largest > 0))  # a power of two rounds nothing
        return replace(
            self,
            lower=self.lower / size,
            upper=self.upper / size,
            constant=self.constant / size,
            linear=self.linear * size,
            quadratic=self.quadratic * size**2,
            term_weight=self.term_weight / size[self.term_row],
            unit=self.unit * size,
        )

    def without_costs(self) -> "Rows":
        return replace(self, linear=np.zeros(len(self)), quadratic=np.zeros(len(self)))

    @cached_property
    def terms(self) -> list[Term]:
        """One for each quantity that occurs."""
        places = ((q, self.term_quantity == q) for q in np.unique(self.term_quantity).tolist())
        return [
            Term(Quantity(q), self.term_element[at], self.term_weight[at], self.term_row[at])
            for q, at in places
        ]

    @cached_property
    def priced(self) -> Ints:
        """The rows that have a cost."""
        return np.flatnonzero((nominal(self.linear) != 0) | (nominal(self.quadratic) != 0))

    def elements(self, quantity: Quantity) -> Ints:
        return self.term_element[self.term_quantity == quantity]

    def values(self, of: Callable[[Quantity], Floats]) -> Floats:
        """Given each quantity for all elements; plain or enclosed."""
        total = self.constant
        for quantity, element, weight, row in self.terms:
            total = total + totals(row, weight * of(quantity)[element], len(self))
        return total

    def cost(self, values: Floats) -> Floats:
        at = self.priced
        return ((self.quadratic[at] * values[at] + self.linear[at]) * values[at]).sum()

    def slopes(self, size: float) -> Floats:
        """About how steep each cost is, where its row's value is of this size."""
        return (np.abs(self.linear) + 2 * self.quadratic * size)[self.priced]


NO_ROWS = Rows.of("", [], origin=np.zeros(0, int))
