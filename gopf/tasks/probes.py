"""Probes: solves that each narrow one coordinate of a box."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gopf.boxes import Box, Kind
from gopf.conic import Affine, ConicProgram
from gopf.conic.backends import Answer, Attempt, Objective
from gopf.conic.minimize import Outcome, minimize
from gopf.relaxations import Model, Probe, Relaxation
from gopf.tasks.workspace import ShouldStop, Workspace

WORTH_KEEPING = 0.01
"""The fraction of its width by which an interval must shrink for the step to be recorded."""
_PROBE_PRICE = 3.0
"""What a typical price becomes in a library's scaled objective."""
_PROBE_TOLERANCE = 1e-3
"""As a fraction of the interval's width."""
_TOLERABLE_LOSS = 0.25
"""The fraction of the width that a solve may lose before it counts as failed."""


@dataclass(frozen=True, eq=False)
class Probed:
    """`outcome` has a dual only if the interval is worth keeping."""

    probe: Probe
    outcome: Outcome
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class ProbeTask:
    """Narrow coordinates of a box, among the points that cost at most `cutoff`."""

    relaxation: int
    box: Box
    probes: tuple[Probe, ...]
    cutoff: float
    room: float
    """How far the cutoff lies above the box's bound, in units of the typical price."""
    is_long: bool = False
    cuts: tuple[Relaxation, ...] = ()

    @property
    def needs(self) -> int:
        return self.relaxation

    def run(
        self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop
    ) -> list[Probed]:
        model, constraints = space.formulate(relaxation, self.box, self.cutoff, self.cuts)
        aims = [probe.objective(model) for probe in self.probes]
        return self.solve(space, model, constraints, aims, should_stop)

    def solve(
        self,
        space: Workspace,
        model: Model,
        constraints: ConicProgram,
        aims: Sequence[Affine],
        should_stop: ShouldStop,
    ) -> list[Probed]:
        """It ends early if it is stopped, or once a probe has shown that the box is empty."""
        programs = [constraints.minimizing(aim) for aim in aims]
        objectives = [
            Objective(program.c, self._span(probe), _futile_bound(model, probe))
            for program, probe in zip(programs, self.probes, strict=True)
        ]
        native = space.backends.native
        answers = native and native.solve_each(constraints, objectives, should_stop)
        results = []
        for place, (probe, program) in enumerate(zip(self.probes, programs, strict=True)):
            outcome, is_done = None, False
            if answers:
                outcome, is_done = _judge(program, objectives[place], answers[place])
            if not is_done and not should_stop():
                outcome = self._solve_alone(space, program, objectives[place], outcome, should_stop)
            if outcome is not None and outcome.solves:
                if space.thinner is not None:
                    space.thinner.thin_probe(program, outcome, *objectives[place][1:])
                results.append(self._narrowed(model, probe, outcome))
                if results[-1].lower > results[-1].upper:
                    break
        return results

    def _solve_alone(
        self,
        space: Workspace,
        program: ConicProgram,
        objective: Objective,
        failed: Outcome | None,
        should_stop: ShouldStop,
    ) -> Outcome:
        # The cutoff's multiplier turns prices into duals of about `size / room`.
        size, span = min(1.0, _PROBE_PRICE * self.room), objective.span
        attempts = [
            Attempt(size / span, _PROBE_TOLERANCE * size, max_iterations=50),
            Attempt(size / span, 1e-6 * size, 1e-6, refines=True, max_iterations=50),
        ]
        if failed is not None:
            failed.failures += 1
        ladder = space.backends.fallbacks(program, attempts, worth=0.1)
        return minimize(program, ladder, lambda _: _TOLERABLE_LOSS * span, should_stop, failed)

    def _narrowed(self, model: Model, probe: Probe, outcome: Outcome) -> Probed:
        outcome.x = None
        lower, upper = probe.interval(model, outcome.bound)
        if upper - lower >= (1 - WORTH_KEEPING) * self.box.width[probe.coordinate]:
            outcome.dual = None
        return Probed(probe, outcome, lower, upper)

    def _span(self, probe: Probe) -> float:
        """About how far the probe's objective ranges over the box."""
        kind, _ = self.box.locate(probe.coordinate)
        width = max(self.box.upper[probe.coordinate] - self.box.lower[probe.coordinate], 1e-9)
        return float(min(width, 2.0) if kind is Kind.ANGLE else width)


def _judge(
    program: ConicProgram, objective: Objective, answer: Answer | None
) -> tuple[Outcome, bool]:
    """The outcome of a native solve, and whether it will do."""
    outcome = Outcome()
    if answer is None:
        return outcome, False
    outcome.count(answer)
    if answer.is_futile:
        return outcome, True
    outcome.take(program, answer)
    return outcome, outcome.loss <= _TOLERABLE_LOSS * objective.span


def _futile_bound(model: Model, probe: Probe) -> float:
    """About the bound on the probe's objective from which its result is worth keeping."""
    box, pairs, side = model.box, model.network.pairs, probe.side
    kind, index = box.locate(probe.coordinate)
    lower, upper = box.lower[probe.coordinate], box.upper[probe.coordinate]
    end = (lower if side > 0 else upper) + side * WORTH_KEEPING * (upper - lower)
    if side == 0 or (kind is Kind.ANGLE and abs(end - probe.pivot) > np.pi / 2):
        return -np.inf
    if kind in (Kind.VM, Kind.OUTPUT):
        return float(side * (end**2 if kind is Kind.VM else end))
    fr, to = box.lower[[pairs.bus_fr[index], pairs.bus_to[index]]]
    if kind is Kind.ANGLE:
        return float(side * np.sin(end - probe.pivot) * fr * to)
    return float(side * (end - probe.pivot) * (fr**2 + to**2))
