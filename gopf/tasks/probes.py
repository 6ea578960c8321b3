"""Probes: solves that narrow one coordinate of a box."""

from dataclasses import dataclass

from gopf.boxes import Box, Kind
from gopf.conic.backends import Attempt, load_backend
from gopf.conic.minimize import Outcome, minimize
from gopf.relaxations import Probe, Relaxation
from gopf.tasks.workspace import ShouldStop, Workspace

_PROBE_PRICE = 3.0
"""What a typical price becomes in the scaled objective."""
_PROBE_TOLERANCE = 1e-3
"""As a share of the interval's width."""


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

    @property
    def needs(self) -> int:
        return self.relaxation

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
        return Probed(outcome, *self.probe.interval(model, outcome.bound))
