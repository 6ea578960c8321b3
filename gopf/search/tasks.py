"""The three kinds of work that can run anywhere. A task carries a box, never the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from gopf.boxes import Box, Kind
from gopf.certificate.thinning import BOUND_LOSS, PROBE_LOSS, Thinner
from gopf.conic import ConicProgram
from gopf.conic.backends import Attempt, load_backend
from gopf.conic.minimize import Outcome, careful_ladder, minimize
from gopf.local import LocalSolver
from gopf.network import Network, OperatingPoint
from gopf.relaxations import Model, Probe, Relaxation, formulate
from gopf.search.relaxed import RelaxedPoint, relaxed_point
from gopf.search.scale import Scale

ShouldStop = Callable[[], bool]
_SCALED_PRICE, _PROBE_PRICE = 0.3, 3.0
"""What a typical price becomes in the scaled objective of a bound, and of a probe."""
_DEAR_FROM = 100_000
"""Nonzeros from which a solve is regularized more, since large stiff networks otherwise break it
down, and a retry must promise half of the remaining gap instead of a tenth."""
_PROBE_TOLERANCE = 1e-3
"""As a share of the interval's width."""


@dataclass(eq=False)
class Workspace:
    """What every task needs, sent to each worker once."""

    network: Network
    backend: str = "clarabel"
    cuts: Sequence[Relaxation] = ()
    thinner: Thinner | None = None
    """Only a run that writes its proof has one."""
    _last: tuple[Relaxation, object, Model, ConicProgram] | None = field(default=None, repr=False)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)

    def formulate(
        self, relaxation: Relaxation, box: Box, cutoff: float = np.inf
    ) -> tuple[Model, ConicProgram]:
        """The probes of one round share their constraints, so the last program is kept."""
        key, last = (box.lower.tobytes(), box.upper.tobytes(), cutoff), self._last
        if last is None or last[0] is not relaxation or last[1] != key:
            model, program = formulate(self.network, box, relaxation, self.cuts)
            last = self._last = relaxation, key, model, program.with_cutoff(cutoff)
        return last[2:]

    def thin(self, program: ConicProgram, outcome: Outcome, loss: float) -> None:
        if self.thinner is not None and (dual := outcome.dual) is not None:
            outcome.dual, outcome.bound = self.thinner.thinned(program, dual, outcome.bound, loss)

    def __getstate__(self) -> dict[str, object]:
        thinner = self.thinner and Thinner()
        return {"network": self.network, "backend": self.backend, "cuts": self.cuts, "thinner": thinner}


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

    def run(self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop) -> Bounded:
        model, program = space.formulate(relaxation, self.box)
        is_dear = program.a.nnz > _DEAR_FROM
        first = Attempt(_SCALED_PRICE / self.scale.price, self.tolerance, 1e-6 if is_dear else 1e-7)
        ladder = careful_ladder(first)
        backend = load_backend(space.backend)
        tolerable = partial(self._tolerable_loss, is_dear=is_dear)
        outcome = minimize(program, backend, ladder, tolerable, should_stop)
        point = None
        if outcome.x is not None and outcome.dual is not None and outcome.bound < np.inf:
            point = relaxed_point(model, program, outcome.x, outcome.dual)
        outcome.x = None
        space.thin(program, outcome, min(BOUND_LOSS * self.scale.cost, abs(self.target - outcome.bound) / 10))
        return Bounded(outcome, point, len(program.b), len(program.c))

    def _tolerable_loss(self, bound: float, is_dear: bool) -> float:
        if self.target == np.inf:
            return self.precision * self.scale.cost
        return np.inf if bound >= self.target else (self.target - bound) / (2 if is_dear else 10)


@dataclass(frozen=True, eq=False)
class Probed:
    outcome: Outcome
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class ProbeTask:
    """Narrow one coordinate of a box, among the points that cost at most `cutoff`."""

    relaxation: int
    box: Box
    probe: Probe
    cutoff: float
    room: float
    """How far the cutoff lies above the box's bound, in units of the typical price."""

    def run(self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop) -> Probed:
        model, program = space.formulate(relaxation, self.box, self.cutoff)
        program = program.minimizing(self.probe.objective(model))
        kind, _ = self.box.locate(self.probe.coordinate)
        width = max(self.box.width[self.probe.coordinate], 1e-9)
        span = min(width, 2.0) if kind is Kind.ANGLE else width
        # The cutoff's multiplier turns prices into duals of about `size / room`.
        size = min(1.0, _PROBE_PRICE * self.room)
        ladder = [
            Attempt(size / span, _PROBE_TOLERANCE * size, max_iterations=50),
            Attempt(size / span, 1e-6 * size, 1e-6, refines=True, max_iterations=50),
        ]
        backend = load_backend(space.backend)
        outcome = minimize(program, backend, ladder, lambda _: span / 4, should_stop)
        outcome.x = None
        space.thin(program, outcome, PROBE_LOSS * span)
        return Probed(outcome, *self.probe.interval(model, outcome.bound))


@dataclass(frozen=True, eq=False)
class LocalTask:
    """Run Ipopt; the result is a checked point, or `None`."""

    start: OperatingPoint
    origin: str
    relaxation: None = None

    def run(self, space: Workspace, _: object, should_stop: ShouldStop) -> OperatingPoint | None:
        return space.local_solver.solve(self.start, should_stop)


Task = BoundTask | ProbeTask | LocalTask
