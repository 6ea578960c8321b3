"""Rounds duals to the few digits that matter, so that a proof can store them in a few bits.

Any vector proves something, so this can only weaken a bound. The search goes on with what the
thinned dual proves, since the rows of later steps depend on that.
"""

from math import ceil, isqrt, sqrt

import numpy as np

from gopf.arrays import Floats
from gopf.conic import Cone, ConicProgram, safe_bound

PROBE_LOSS, BOUND_LOSS = 0.02, 1e-7
"""The most that thinning may take: of an interval's width, and of the cost. It mostly takes a
third. Halving either adds a bit to each entry that is not zero."""
_COARSENESS = 12
"""A step, as a multiple of the row's share of the loss: errors in one column mostly cancel."""
_SLACK_WEIGHT = 0.02
_ATTEMPTS, _REFINEMENT = 6, 8


class Thinner:
    """Keeps the steps of the last rows it saw, which the probes of a round share."""

    def __init__(self) -> None:
        self._last: tuple[object, Floats] | None = None

    def thinned(
        self, program: ConicProgram, dual: Floats, bound: float, loss: float
    ) -> tuple[Floats, float]:
        """A short dual that proves at least `bound - loss`, and what it proves; else `dual` itself."""
        aim = loss
        if bound == np.inf:  # a proof of emptiness has no scale but its own
            aim = 1e-3 * float(np.abs(dual) @ (1 / self._steps(program))) / len(dual)
        for attempt in range(_ATTEMPTS if aim > 0 else 0):
            (short,) = self.rounded(program, dual[None], np.array([aim / _REFINEMENT**attempt]))
            proved = safe_bound(program, short)
            if proved == np.inf or proved >= bound - loss:
                return short, proved
        return dual, bound

    def rounded(self, program: ConicProgram, duals: Floats, losses: Floats) -> Floats:
        """Each row of `duals` on a grid of powers of two that usually costs less than its loss."""
        steps = _power_of_two(losses)[:, None] * self._steps(program)
        exact = duals / steps
        counts = np.rint(exact)
        for block, rows in program.spans():
            if block.cone is Cone.NONNEGATIVE:
                counts[:, rows] *= exact[:, rows] > 1
            elif block.cone is Cone.SECOND_ORDER:
                # A head on the cone's boundary need not be stored: projection puts it back.
                head, *parts = (counts[:, rows][:, k :: block.size] for k in range(block.size))
                head *= head > np.sqrt(sum(part**2 for part in parts)) + 1.5
            elif block.cone is Cone.HERMITIAN:
                # Lifted above the noise, a block stays definite and needs no eigenvalues.
                order = isqrt(block.size)
                diagonal = rows.start + block.size * np.arange(block.cones)[:, None]
                counts[:, (diagonal + np.arange(order)).ravel()] += ceil(0.6 * sqrt(order) + 0.5)
        return counts * steps

    def _steps(self, program: ConicProgram) -> Floats:
        """For a loss of 1. An error in a dual costs as much as its row varies over the ranges."""
        if self._last is None or self._last[0] is not program.a:
            half = (program.upper - program.lower) / 2
            slack = np.abs(program.b - program.a @ (program.lower + half))
            weight = abs(program.a) @ half + _SLACK_WEIGHT * slack + 1e-12 * program.row_sizes
            cone = program.cone_of_row
            weight = np.maximum.reduceat(weight, np.flatnonzero(np.diff(cone, prepend=-1)))[cone]
            steps = _COARSENESS / (len(weight) + 100) / np.maximum(weight, 1e-30)
            self._last = program.a, _power_of_two(steps)
        return self._last[1]


def _power_of_two(values: Floats) -> Floats:
    """The nearest."""
    return np.ldexp(1.0, np.frexp(values * sqrt(0.5))[1])
