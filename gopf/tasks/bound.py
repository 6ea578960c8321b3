"""A lower bound on the cost over a box."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gopf.boxes import Box
from gopf.conic.backends import Attempt
from gopf.conic.minimize import Outcome, careful_ladder, minimize
from gopf.relaxations import Relaxation
from gopf.tasks.pooled import pooled_bound
from gopf.tasks.relaxed import RelaxedPoint, relaxed_point
from gopf.tasks.scale import Scale
from gopf.tasks.workspace import ShouldStop, Workspace

_SCALED_PRICE = 0.3
"""What a typical price becomes in the scaled objective."""
_NEGLIGIBLE = 1e-5
"""A loss below this share of the cost is worth a retry only if it alone keeps a gap open."""
_DEAR_FROM = 100_000
"""Nonzeros from which a solve is regularized more, since large stiff networks otherwise break it
down, and a retry must promise half of the remaining gap instead of a tenth."""
_SLACK_WITH_MOMENTS = 0.03
"""The share of the remaining gap that a solve with moments may leave, since each step is long."""


@dataclass(frozen=True, eq=False)
class Bounded:
    outcome: Outcome
    point: RelaxedPoint | None
    rows: int
    columns: int


@dataclass(frozen=True, eq=False)
class BoundTask:
    """Minimize the cost over a box. `target` is the bound that would close it, if one is known."""

    relaxation: int
    box: Box
    scale: Scale
    target: float = np.inf
    precision: float = 1e-4
    """The share of the cost that may be lost to the safe bound while there is no target."""
    tolerance: float = 1e-8
    """The solver's own, in the first attempt."""
    enough: float = np.inf
    """A bound at which the solver may stop."""
    threads: int = 1
    change: float | None = None
    """For a warm start: about how far the bound may lie above the last one of this relaxation."""
    is_pooled: bool = False
    """Whether all buses share one price, so that the program shrinks to the generators."""
    is_long: bool = False
    """Whether it takes longer than a worker takes to start."""

    @property
    def needs(self) -> int:
        return self.relaxation

    def run(self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop) -> Bounded:
        model, program = space.formulate(relaxation, self.box)
        if self.is_pooled:
            outcome = pooled_bound(program, space.backends.other, self.scale)
            return Bounded(outcome, None, len(program.b), len(program.c))
        is_dear = program.a.nnz > _DEAR_FROM
        first = Attempt(_SCALED_PRICE / self.scale.price, self.tolerance, 1e-6 if is_dear else 1e-7)
        first = first._replace(
            enough=self.enough, cost=self.scale.cost, threads=self.threads, change=self.change
        )
        if has_moments := getattr(relaxation, "moments", None) is not None:
            first = first._replace(change=None, slack=_SLACK_WITH_MOMENTS)  # warm starts slow it
        ladder = space.backends.ladder(program, careful_ladder(first))
        tolerable = partial(self._tolerable_loss, is_dear=is_dear, has_moments=has_moments)
        outcome = minimize(program, ladder, tolerable, should_stop)
        point = None
        if outcome.x is not None and outcome.dual is not None and outcome.bound < np.inf:
            point = relaxed_point(model, program, outcome.x, outcome.dual)
        outcome.x = None
        if space.thinner is not None:
            space.thinner.thin_bound(program, outcome, self.scale.cost, self.target)
        return Bounded(outcome, point, len(program.b), len(program.c))

    def _tolerable_loss(self, bound: float, is_dear: bool, has_moments: bool) -> float:
        if self.target == np.inf:
            return self.precision * self.scale.cost
        if (short := self.target - bound) <= 0:
            return np.inf
        if has_moments:  # a narrower box gains more than a second solve
            return max(short, _NEGLIGIBLE * self.scale.cost)
        return max(short / (2 if is_dear else 10), min(2 * short, _NEGLIGIBLE * self.scale.cost))
