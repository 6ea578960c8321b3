"""Rounds duals to the few digits that matter, so that a proof can store them in a few bits.

Any vector proves something, so this can only weaken a bound. The search goes on with what the
thinned dual proves, since the rows of later steps depend on that.
"""

from math import ceil, sqrt
from typing import Protocol

import numpy as np

from gopf.arrays import Floats
from gopf.conic import Cone, ConicProgram, safe_bound
from gopf.conic.program import SEMIDEFINITE

_PROBE_LOSS, _BOUND_LOSS = 0.02, 1e-7
"""The most that thinning may take: of an interval's width, and of the cost. It mostly takes a
third. Halving either adds a bit to each entry that is not zero."""
_COARSENESS = 12
"""A step, as a multiple of the row's share of the loss: errors in one column mostly cancel."""
_SLACK_WEIGHT = 0.02
_ATTEMPTS, _REFINEMENT = 6, 8


class Proven(Protocol):
    """`bound` is what `dual` proves."""

    bound: float
    dual: Floats | None


class Thinner:
    """Keeps the steps of the last rows it saw, which the probes of a round share."""

    def __init__(self) -> None:
        self._last: tuple[object, Floats] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Thinner, ()

    def thin_bound(self, program: ConicProgram, proven: Proven, cost: float, target: float) -> None:
        """The bound stays on its side of `target`; `cost` is the size of the objective."""
        distance = abs(target - proven.bound) if proven.bound < np.inf else np.inf
        self._thin(program, proven, min(_BOUND_LOSS * cost, distance / 10))

    def thin_probe(self, program: ConicProgram, proven: Proven, span: float, futile: float) -> None:
        """The objective ranges over `span`, and a bound below `futile` will not be kept."""
        if proven.bound > futile:
            self._thin(program, proven, min(_PROBE_LOSS * span, (proven.bound - futile) / 2))

    def thin_prices(self, program: ConicProgram, proven: Proven, cutoff: float) -> None:
        """For a dual that only serves to impose `cutoff` on probes."""
        self._thin(program, proven, _PROBE_LOSS * (cutoff - proven.bound))

    def _thin(self, program: ConicProgram, proven: Proven, loss: float) -> None:
        """The dual stays as it is if no short one proves at least `bound - loss`."""
        if (dual := proven.dual) is None:
            return
        steps, aim = self._steps(program), loss
        if proven.bound == np.inf:  # a proof of emptiness has no scale but its own
            aim = 1e-3 * float(np.abs(dual) @ (1 / steps)) / len(dual)
        for attempt in range(_ATTEMPTS if aim > 0 else 0):
            short = _rounded(program, dual, _power_of_two(aim / _REFINEMENT**attempt) * steps)
            bound = safe_bound(program, short)
            if bound >= proven.bound - loss:
                proven.dual, proven.bound = short, bound
                return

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


def _rounded(program: ConicProgram, dual: Floats, steps: Floats) -> Floats:
    exact = dual / steps
    counts = np.rint(exact)
    for block, rows in program.spans():
        cones = counts[rows].reshape(block.cones, block.size)
        if block.cone is Cone.NONNEGATIVE:
            counts[rows] *= exact[rows] > 1
        elif block.cone is Cone.SECOND_ORDER:
            # A head on the cone's boundary need not be stored: projection puts it back.
            cones[:, 0] *= cones[:, 0] > np.linalg.norm(cones[:, 1:], axis=1) + 1.5
        elif block.cone in SEMIDEFINITE:
            # Lifted above the noise, a block stays definite and needs no eigenvalues.
            cones[:, : block.order] += ceil(0.6 * sqrt(block.order) + 0.5)
    return counts * steps


def _power_of_two(values: Floats | float) -> Floats:
    """The nearest."""
    return np.ldexp(1.0, np.frexp(values * sqrt(0.5))[1])
