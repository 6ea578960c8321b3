"""A lower bound on the cost over a box."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box, Kind
from gopf.conic import ConicProgram
from gopf.conic.backends import Attempt
from gopf.conic.minimize import Outcome, careful_ladder, minimize
from gopf.conic.safe import reduced_costs
from gopf.relaxations import Model, Recipe, Relaxation
from gopf.relaxations.sensitivity import slopes_of_bound
from gopf.relaxations.solution import RelaxedSolution
from gopf.tasks.pooled import pooled_bound
from gopf.tasks.probes import Probed
from gopf.tasks.reduced_costs import narrowed_by_duals, with_proof
from gopf.tasks.relaxed import RelaxedPoint, relaxed_point
from gopf.tasks.scale import Scale
from gopf.tasks.workspace import ShouldStop, Workspace

_SCALED_PRICE = 0.3
"""What a typical price becomes in the scaled objective."""
_NEGLIGIBLE = 1e-5
"""A loss below this fraction of the cost is worth a retry only if it alone keeps a gap open."""
_DEAR_FROM = 100_000
"""Nonzeros from which a solve is regularized more, since large stiff networks otherwise break it
down, and a retry must promise half of the remaining gap instead of a tenth."""
_SLACK_WITH_MOMENTS = 0.03
"""The fraction of the remaining gap that a solve with moments may leave, since each step is
long."""
_WIDENING_AFTER_BREAKDOWN = 1e-6
"""A large solve with moments breaks down when a narrow box leaves its cones no interior."""


@dataclass(eq=False)
class Bounded:
    outcome: Outcome
    point: RelaxedPoint | None
    rows: int
    columns: int
    narrowed: Sequence[Probed] = ()
    """What the reduced costs show of the points that cost at most the task's `cutoff`."""
    solution: RelaxedSolution | None = None
    is_open: bool = True
    narrows: Collection[Kind] = ()
    """The kinds of coordinate on which the relaxation depends."""


@dataclass(frozen=True, eq=False)
class BoundTask:
    """Minimize the cost over a box. `target` is the bound that would close it, if one is known."""

    relaxation: int
    box: Box
    scale: Scale
    target: float = np.inf
    precision: float = 1e-4
    """The fraction of the cost that may be lost to the safe bound while there is no target."""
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
    slack: float = 0.0
    """See `Attempt`."""
    cutoff: float = np.inf
    """If it is finite, the reduced costs narrow the box."""
    cuts: tuple[Relaxation, ...] = ()
    """Those that separators have found for this box."""
    wants_sensitivity: bool = True
    wants_solution: bool = False

    @property
    def needs(self) -> int:
        return self.relaxation

    def run(self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop) -> Bounded:
        model, program = space.formulate(relaxation, self.box, cuts=self.cuts)
        if self.is_pooled:
            outcome = pooled_bound(program, space.backends.other, self.scale)
            return Bounded(outcome, None, *program.a.shape)
        has_moments = getattr(relaxation, "moments", None) is not None
        outcome = self.minimize(space, program, should_stop, has_moments=has_moments)
        task = replace(self, wants_sensitivity=False) if should_stop() else self
        return task.with_point(space, relaxation, model, program, outcome)

    def with_point(
        self,
        space: Workspace,
        relaxation: Relaxation,
        model: Model,
        program: ConicProgram,
        outcome: Outcome,
    ) -> Bounded:
        x, dual, has_point = outcome.x, outcome.dual, self.has_point(outcome)
        result = self.concluded(space, lambda: program, outcome, *program.a.shape)
        result.narrows = model.gains_from
        if has_point and x is not None and dual is not None:
            slopes = None
            if self.wants_sensitivity and outcome.bound < self.target:
                slopes = self._slopes(space, model, relaxation, x, dual)
            result.point = relaxed_point(model, program, x, dual, slopes, space.settings)
            if self.wants_solution:
                result.solution = RelaxedSolution.of(model, program, x, dual, outcome.bound)
        return result

    def attempt(self, is_dear: bool = False) -> Attempt:
        return Attempt(
            _SCALED_PRICE / self.scale.price,
            self.tolerance,
            1e-6 if is_dear else 1e-7,
            enough=self.enough,
            cost=self.scale.cost,
            threads=self.threads,
            slack=self.slack,
            change=self.change,
        )

    def minimize(
        self,
        space: Workspace,
        program: ConicProgram,
        should_stop: ShouldStop,
        earlier: Outcome | None = None,
        has_moments: bool = False,
    ) -> Outcome:
        """`earlier` is the outcome of a solve in the lanes that fell short."""
        first = self.attempt(is_dear := program.a.nnz > _DEAR_FROM)
        if has_moments:
            first = first._replace(change=None, slack=_SLACK_WITH_MOMENTS)  # warm starts slow it
            if is_dear:
                first = first._replace(second_widening=_WIDENING_AFTER_BREAKDOWN)
        if earlier is not None:
            earlier.failures += earlier.solves and not should_stop()
        ladder = space.backends.ladder(program, careful_ladder(first))
        tolerable = partial(self._tolerable_loss, is_dear=is_dear, has_moments=has_moments)
        return minimize(program, ladder, tolerable, should_stop, earlier, retries=True)

    def is_content_with(self, outcome: Outcome) -> bool:
        tolerable = self._tolerable_loss(outcome.bound, False, False)
        return outcome.bound > -np.inf and outcome.loss <= tolerable

    @staticmethod
    def has_point(outcome: Outcome) -> bool:
        return outcome.x is not None and outcome.dual is not None and outcome.bound < np.inf

    def concluded(
        self,
        space: Workspace,
        program: Callable[[], ConicProgram],
        outcome: Outcome,
        rows: int,
        columns: int,
    ) -> Bounded:
        """With a dual that is fit to be stored, and what its reduced costs show."""
        thinner, narrowed = space.thinner, []
        if thinner is not None:
            thinner.thin_bound(program(), outcome, self.scale.cost, self.target)
            outcome.reduced = None
        if outcome.dual is not None and outcome.bound < self.target <= self.cutoff < np.inf:
            if outcome.reduced is None:
                outcome.reduced = reduced_costs(program(), outcome.dual)
            terms = outcome.reduced, outcome.bound, self.cutoff, space.settings.dual_narrowing
            narrowed = narrowed_by_duals(self.box, *terms)
            if thinner is not None and narrowed:
                proof = self.box, program(), outcome, self.cutoff, thinner
                narrowed = [with_proof(probed, *proof) for probed in narrowed]
        outcome.x = outcome.reduced = None
        return Bounded(outcome, None, rows, columns, narrowed)

    def _slopes(
        self, space: Workspace, model: Model, relaxation: Relaxation, x: Floats, dual: Floats
    ) -> Floats | None:
        cuts = *space.cuts, *self.cuts
        try:
            return slopes_of_bound(model.network, self.box, relaxation, cuts, x, dual)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            # A user's rows may read the columns of variables, which are numbers this time.
            if isinstance(relaxation, Recipe) and not cuts:
                raise
            return None

    def _tolerable_loss(self, bound: float, is_dear: bool, has_moments: bool) -> float:
        if self.target == np.inf:
            return self.precision * max(self.scale.cost, abs(bound) if bound > -np.inf else 0.0)
        if (short := self.target - bound) <= 0:
            return np.inf
        if has_moments:  # a narrower box gains more than a second solve
            return max(short, _NEGLIGIBLE * self.scale.cost)
        return max(short / (2 if is_dear else 10), min(2 * short, _NEGLIGIBLE * self.scale.cost))
