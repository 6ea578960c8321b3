"""The state that the whole search shares."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from gopf.boxes.budget import least_cost
from gopf.certificate import steps
from gopf.gaps import finite, relative_gap
from gopf.network import OperatingPoint
from gopf.options import Options
from gopf.relaxations import Relaxation
from gopf.search.events import Event
from gopf.search.ledger import Ledger
from gopf.search.limits import StopConditions
from gopf.search.policy import sizes
from gopf.search.policy.auto import strategy_for
from gopf.search.policy.branching import BRANCHINGS
from gopf.search.policy.probing import CulpritsFirst, Gains
from gopf.search.policy.speeds import Level
from gopf.search.policy.starts import StartingPoints
from gopf.search.policy.strategy import Strategy
from gopf.search.policy.together import most_at_once
from gopf.search.scheduler import Routine, Scheduler
from gopf.search.statistics import Statistics
from gopf.tasks import KeptTask, LocalTask, Workspace
from gopf.tasks.scale import scale_of
from gopf.tasks.together import fits_together
from gopf.workers.base import Executor

_IMPROVEMENT = 1e-9
"""The fraction by which a point must be cheaper to replace the incumbent."""
_LEAST_RESERVE, _RESERVED_SOLVES = 0.5, 4
"""The seconds and the local solves that a remedy is given, once Ipopt has failed."""


class Context:
    def __init__(
        self,
        options: Options,
        ledger: Ledger,
        limits: StopConditions,
        executor: Executor,
        space: Workspace,
        observe: Callable[[Event], object],
    ) -> None:
        self.options, self.ledger, self.limits, self.executor = options, ledger, limits, executor
        self.tree, self.network = ledger.tree, ledger.tree.network
        self.space, self.backends, self.settings = space, space.backends, options.tuning
        self.statistics = Statistics()
        self.scheduler = Scheduler(executor, limits, self.statistics.count)
        self.starts = StartingPoints(
            self.network, options.seed, self.tree.incumbent is not None, self.settings
        )
        rule = options.branching
        self.branching = (
            BRANCHINGS[rule](self.settings, options.obbt != "off")
            if isinstance(rule, str)
            else rule
        )
        self.tightening = options.tightening or CulpritsFirst(self.settings)
        self.saving = self.settings.joint_saving if space.bounds_together else 1.0
        self.gains = Gains(self.settings, self.saving)
        self.joint_solves = 0
        self.levels: Sequence[Level] = ()
        """The relaxations in use, once the strategy's opening is over."""
        self._numbers: dict[int, tuple[int, Relaxation]] = {}
        self.nodes = 0
        self.reserves_time = self.is_restarting = self.is_bounding_alone = False
        self._observe = observe
        self.scale = scale_of(self.network, self.tree.incumbent)

    @property
    def is_closed(self) -> bool:
        return self.tree.bound >= self.ledger.target()

    @cached_property
    def strategy(self) -> Strategy:
        """Chosen on first use, which is after any wait for the native backend."""
        return strategy_for(self.network, self.options, self.backends)

    @cached_property
    def least_cost(self) -> float:
        return least_cost(self.network)

    @property
    def is_stopping(self) -> bool:
        return self.limits.reason() is not None

    @property
    def work(self) -> float:
        """The conic solves so far, counted in bounds."""
        share = self.levels[-1].probe_share if self.levels else 1.0
        saved = (1 - share) * self.statistics.tightening_probes
        return self.statistics.conic_solves - saved - (1 - 1 / self.saving) * self.joint_solves

    @property
    def nodes_at_once(self) -> int:
        if not (self.space.bounds_together and self.levels and self.backends.native):
            return 1
        return (
            most_at_once(self.network, self.options)
            if fits_together(self.levels[-1].relaxation)
            else 1
        )

    @property
    def free_threads(self) -> int:
        """For a task that starts now. During the opening, the idle workers' cores are its own."""
        is_alone = (self.is_bounding_alone or not self.levels) and self.options.scheduler is None
        # Once a dispatch is known, a local solve is over long before a bound.
        brief = self.starts.running if self.tree.incumbent is not None else 0
        return (
            min(max(self.scheduler.idle_slots + brief, 1), self.executor.slots) if is_alone else 1
        )

    def restart(self) -> int:
        """Give up the tree and the choices made so far. Returns the new root."""
        self.ledger.record(steps.Restart(root := self.tree.next_node))
        del self.strategy
        self.gains, self.levels, self.is_restarting = Gains(self.settings, self.saving), (), False
        self.emit("restart", node=root)
        return root

    def number_of(self, relaxation: Relaxation) -> int:
        """Its name in tasks and proofs. The first use makes it known to both."""
        if id(relaxation) not in self._numbers:
            number = self.ledger.define(relaxation)
            self.executor.define(number, relaxation)
            self._numbers[id(relaxation)] = number, relaxation
        return self._numbers[id(relaxation)][0]

    def search_locally(self, task: LocalTask) -> Routine[None]:
        point: OperatingPoint | None
        self.starts.running += 1
        (point,) = yield [task]
        self.starts.running -= 1
        if point is not None and self._is_cheaper(point) and (own := self.options.own_constraints):
            yield [KeptTask(own, self.tree.root, point)]
        self.offer(point, task.origin)
        if self.reserves_time and self.tree.incumbent is None and not self.is_stopping:
            each = self.statistics.phase_seconds["local"] / max(self.statistics.local_solves, 1)
            least = 2 * sizes.least_for_a_remedy(self.network)
            self.limits.reserve(_LEAST_RESERVE + _RESERVED_SOLVES * each, least)

    def offer(self, point: OperatingPoint | None, origin: str) -> None:
        """A checked point becomes the incumbent if it is cheaper."""
        if point is not None and self._is_cheaper(point):
            self.ledger.record(steps.Incumbent(point))
            self.scale = scale_of(self.network, point)
            self.limits.reserve(0.0)
            self.starts.fruitless = 0
            self.emit("incumbent", origin=origin)

    def _is_cheaper(self, point: OperatingPoint) -> bool:
        cost = point.cost(self.network)
        return cost + _IMPROVEMENT * abs(cost) < self.tree.objective

    def emit(self, kind: str, **details: Any) -> None:
        claim = self.tree.claim()
        objective, bound = finite(claim.objective), finite(claim.bound)
        event = Event(
            kind=kind,
            seconds=self.limits.seconds,
            nodes=self.nodes,
            open_nodes=len(self.tree.leaves),
            solves=self.statistics.conic_solves,
            objective=objective,
            bound=bound,
            gap=relative_gap(objective, bound, self.options.abs_gap),
            details=details,
            failed_solves=self.statistics.failed_solves,
        )
        if self._observe(event):
            self.limits.ask_to_stop()
