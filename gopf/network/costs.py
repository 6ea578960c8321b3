"""What the outputs cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from gopf.arrays import Floats, Ints
from gopf.enclosures import is_enclosed, nominal
from gopf.problem.table import Columns, optional


@dataclass(frozen=True, eq=False)
class Costs(Columns):
    """Convex costs per hour of the *outputs*: every `pg`, then every `qg`, in per unit.

    Output `i` costs `quadratic[i] y^2 + linear[i] y + constant[i]`, plus `higher[i, k] y^(k + 3)`
    for each `k`, plus the largest `piece_slope y + piece_intercept` among the pieces whose
    `piece_output` is `i`, if it has any. With higher terms it is convex within its limits only,
    and `quadratic` may be negative.
    """

    quadratic: Floats
    linear: Floats
    constant: Floats
    piece_output: Ints
    piece_slope: Floats
    piece_intercept: Floats
    higher: Floats = optional(0.0)

    def __post_init__(self) -> None:
        if self.higher is None:
            object.__setattr__(self, "higher", np.zeros((len(self), 0)))
        super().__post_init__()

    def total(self, outputs: Floats) -> float:
        terms = (self.leading(outputs) * outputs + self.linear) * outputs + self.constant
        lines = self.piece_slope * outputs[self.piece_output] + self.piece_intercept
        total = terms.sum() + lines[self.pieces].max(axis=1).sum()
        return total if is_enclosed(total) else float(total)

    def leading(self, outputs: Floats) -> Floats:
        """The terms from the square up, divided by the square."""
        *lower, factor = self.quadratic, *(self.higher[:, k] for k in range(self.higher.shape[1]))
        for coefficient in reversed(lower):
            factor = factor * outputs + coefficient
        return factor

    def slopes(self, outputs: Floats) -> Floats:
        """Of the polynomials."""
        return polynomial.polyval(outputs, self._derivatives[0], tensor=False)

    def curvatures(self, outputs: Floats) -> Floats:
        return polynomial.polyval(outputs, self._derivatives[1], tensor=False)

    @cached_property
    def _derivatives(self) -> list[Floats]:
        by_power = np.vstack([self.constant, self.linear, self.quadratic, self.higher.T])
        return [np.asarray(polynomial.polyder(by_power, order), float) for order in (1, 2)]

    @cached_property
    def above_quadratic(self) -> Ints:
        """The outputs that have higher terms."""
        return np.flatnonzero(nominal(self.higher).any(axis=1))

    @cached_property
    def pieces(self) -> Ints:
        """A row for each output that has pieces: their indices, the last repeated to fill it."""
        order = np.argsort(self.piece_output, kind="stable")
        _, first, count = np.unique(self.piece_output[order], return_index=True, return_counts=True)
        return order[
            first[:, None] + np.minimum(np.arange(count.max(initial=1)), count[:, None] - 1)
        ]
