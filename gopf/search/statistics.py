"""Counts and times of the work done."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gopf.conic.minimize import Outcome
from gopf.tasks import (
    AreaProbeTask,
    Bounded,
    BoundTask,
    JointBoundTask,
    KeptTask,
    LocalTask,
    Probed,
    ProbeTask,
    Task,
)
from gopf.workers.base import Done

_PHASES = {
    LocalTask: "local",
    BoundTask: "bounding",
    JointBoundTask: "bounding",
    KeptTask: "bounding",
    ProbeTask: "tightening",
    AreaProbeTask: "tightening",
}


@dataclass
class Statistics:
    """Seconds are summed over the workers."""

    conic_solves: int = 0
    failed_solves: int = 0
    fallback_solves: int = 0
    conic_iterations: int = 0
    tightening_probes: int = 0
    separated_cuts: int = 0
    local_solves: int = 0
    lost_workers: int = 0
    largest_bound_loss: float = 0.0
    """The most that a safe bound lay below the solver's own value, in units of cost.

    What lies beyond the node's own gap is no loss, and does not count.
    """
    conic_solver_seconds: float = 0.0
    phase_seconds: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(_PHASES.values(), 0.0)
    )

    def count(self, task: Task, done: Done) -> None:
        self.phase_seconds[_PHASES[type(task)]] += done.seconds
        if isinstance(task, LocalTask):
            self.local_solves += 1
        elif done.value is None:
            self.failed_solves += 1
        elif isinstance(task, ProbeTask):
            self._add_probes(done.value)
        elif isinstance(task, AreaProbeTask):
            for _, results in done.value:
                self._add_probes(results)
        elif isinstance(task, JointBoundTask):
            for part, result in zip(task.tasks, done.value, strict=True):
                self._add_bound(part, result)
        elif isinstance(task, BoundTask):
            self._add_bound(task, done.value)

    def _add_probes(self, results: Sequence[Probed]) -> None:
        self.tightening_probes += len(results)
        for probed in results:
            self._add(probed.outcome)

    def _add_bound(self, task: BoundTask, result: Bounded) -> None:
        self._add(outcome := result.outcome)
        if result.point is not None and outcome.failures < outcome.solves:
            known = outcome.bound if task.change is None else task.target - task.change
            loss = min(outcome.value, task.target) - max(outcome.bound, known)
            self.largest_bound_loss = max(self.largest_bound_loss, float(loss))

    def _add(self, outcome: Outcome) -> None:
        self.conic_solves += outcome.solves
        self.failed_solves += outcome.failures
        self.fallback_solves += outcome.fallbacks
        self.conic_iterations += outcome.iterations
        self.conic_solver_seconds += outcome.solver_seconds
