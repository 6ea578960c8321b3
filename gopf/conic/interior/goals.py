"""What a solve is for, and so when it may stop."""

import math
from typing import NamedTuple

from gopf.arrays import Floats
from gopf.conic.interior.iteration import Measures

_PATIENCE = 3
"""Iterations in which the bound may stand still although a falling gap says that it should rise,
or while the gap stands still too."""
_STUCK = 1e-6
_CLEAR_RAY = 1e-6


class Goal(NamedTuple):
    """Minimize `c'x`. Values are those of `c'x`, and are best scaled so that duals are about 1.

    The solve ends when its bound is within `tolerance` of the minimum, or within `share` of the
    way that it lies below its starting value. It also ends when the bound is `enough`, and when a
    feasible point shows that no bound can be above `futile`.

    A bound that stays far from `enough` needs few digits: it may fall short by `slack` times that
    distance.
    """

    c: Floats
    tolerance: float
    share: float = 0.0
    enough: float = math.inf
    futile: float = -math.inf
    max_iterations: int = 100
    slack: float = 0.0


class Convergence:
    """One goal's way through the iterations. `origin` is `c'x` at the middle of the ranges."""

    def __init__(self, goal: Goal, origin: float) -> None:
        self.goal, self._origin = goal, origin
        self.iterations, self.bound = 0, -math.inf
        self.is_over = self.is_futile = self.has_converged = False
        self._first_value: float | None = None
        self._idle, self._gap, self._least_gap = 0, math.inf, math.inf

    def observe(self, now: Measures) -> bool:
        """Whether this iterate is the best so far."""
        goal, value, bound = self.goal, now.value + self._origin, now.bound + self._origin
        if not math.isfinite(value + bound + now.gap):
            self.is_over = True
            return False
        if self._first_value is None:
            self._first_value = value
        is_empty = now.ray > _CLEAR_RAY * (now.gap + now.error)
        is_stuck, self._gap = math.isclose(now.gap, self._gap, rel_tol=_STUCK), now.gap
        if is_best := is_empty or bound > self.bound:
            self.bound, self._idle = math.inf if is_empty else bound, 0
        elif now.gap + now.error < min((value - self.bound) / 3, self._least_gap) or is_stuck:
            self._idle += 1
        self._least_gap = min(self._least_gap, now.gap + now.error)
        tolerance = max(goal.tolerance, goal.share * (self._first_value - self.bound))
        if goal.slack and goal.enough < math.inf:
            tolerance = max(tolerance, goal.slack * (goal.enough - max(value, bound)))
        self.is_futile = value + now.error < goal.futile and now.error < tolerance and not is_empty
        self.has_converged = (
            not is_empty and max(now.gap + now.error, value - self.bound) < tolerance
        )
        self.is_over = (
            self.bound >= goal.enough
            or self.has_converged
            or self.is_futile
            or self._idle > _PATIENCE
            or self.iterations >= goal.max_iterations
        )
        return is_best
