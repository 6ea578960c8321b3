"""One node's box and bound, and the proof steps that improve them."""

from collections.abc import Sequence

import numpy as np

from gopf.boxes import propagate
from gopf.certificate import steps
from gopf.certificate.tree import Leaf
from gopf.gaps import finite
from gopf.relaxations import Probe, Relaxation
from gopf.search.context import Context
from gopf.search.policy.rules import Node
from gopf.search.scheduler import Routine
from gopf.tasks import Bounded, BoundTask, Probed, ProbeTask
from gopf.tasks.probes import WORTH_KEEPING
from gopf.tasks.relaxed import NARROWEST, RelaxedPoint, middle_point

_PROPAGATION_PASSES = 12
_FINEST, _COARSEST = 1e-8, 1e-5
"""The range of the solver's tolerance for a bound."""
_NEARLY_CLOSED = 10
"""Within this many tolerances, the cutoff is lowered into the gap, which often empties the box."""


class NodeState:
    def __init__(self, context: Context, node: int) -> None:
        self.context, self.id = context, node
        self.point = middle_point(context.network, self.leaf.box)
        """The last solution of the relaxation in use."""
        self.own_bound = -np.inf
        self.loss = np.inf
        """What its safe bound lost; infinite if the solve failed."""
        self.was_solved = False
        self.had_cutoff = False

    @property
    def leaf(self) -> Leaf:
        return self.context.tree.leaves[self.id]

    @property
    def is_closed(self) -> bool:
        return self.leaf.bound >= self.context.ledger.target()

    @property
    def goes_on(self) -> bool:
        return not (self.is_closed or self.context.is_stopping)

    def view(self, point: RelaxedPoint | None = None) -> Node:
        leaf, point = self.leaf, point or self.point
        values = np.clip(point.values, leaf.box.lower, leaf.box.upper)
        violation = point.violation * (leaf.box.width > NARROWEST)
        network = self.context.network
        return Node(network, self.id, leaf.box, leaf.bound, leaf.depth, values, violation)

    def propagate(self) -> None:
        for _ in range(_PROPAGATION_PASSES):
            box = self.leaf.box
            narrow = propagate(self.context.network, box)
            changed = np.flatnonzero(narrow.width < (1 - WORTH_KEEPING) * box.width)
            if box.is_empty or not len(changed):
                return
            self.context.ledger.record(
                steps.Propagation(self.id, changed, narrow.lower[changed], narrow.upper[changed])
            )

    def bound(self, relaxation: Relaxation) -> Routine[float]:
        """Solve a relaxation, and take its solution as the node's. Returns its own bound."""
        if not self.goes_on:
            return -np.inf
        task = self.bound_task(relaxation)
        result: Bounded | None
        (result,) = yield [task]
        self.was_solved |= not self.context.is_stopping
        self.point = self.record_bound(task, result) or self.point
        self.loss = np.inf if result is None else result.outcome.loss
        self.own_bound = -np.inf if result is None else result.outcome.bound
        return self.own_bound

    def bound_task(self, relaxation: Relaxation) -> BoundTask:
        context = self.context
        number, target = context.number_of(relaxation), context.ledger.target()
        # The last digits of a bound only matter once it is near its target.
        gap = (target - self.leaf.bound) / context.scale.cost
        tolerance = float(np.clip(gap / 1000, _FINEST, _COARSEST)) if gap < np.inf else _FINEST
        return BoundTask(number, self.leaf.box, context.scale, target, tolerance=tolerance)

    def record_bound(
        self, task: BoundTask, result: Bounded | None, step: type[steps.Bound] = steps.Bound
    ) -> RelaxedPoint | None:
        """Also starts Ipopt from the relaxed point, if that is due."""
        if result is None or (dual := result.outcome.dual) is None:
            return None
        context, outcome = self.context, result.outcome
        self.was_solved = True
        if outcome.bound > self.leaf.bound:
            context.ledger.record(step(self.id, task.relaxation, dual, outcome.bound))
        if self.goes_on:
            gap, solves = context.tree.objective - self.leaf.bound, context.statistics.conic_solves
            if local := context.starts.next(result.point or self.point, gap, solves):
                context.scheduler.start(context.search_locally(local))
        return result.point

    def announce(self, relaxation: Relaxation, bound: float) -> None:
        name = getattr(relaxation, "name", "custom")
        self.context.emit("relaxation", name=name, relaxation_bound=finite(bound))

    def probe_tasks(
        self, relaxation: Relaxation, batches: Sequence[Sequence[Probe]]
    ) -> list[ProbeTask]:
        """While the gap is wide the cutoff is the incumbent's cost, which suits any later gap."""
        context, leaf = self.context, self.leaf
        cutoff = context.tree.objective
        tolerance = context.options.tolerance(cutoff)
        if cutoff < np.inf and cutoff - leaf.bound <= _NEARLY_CLOSED * tolerance:
            cutoff -= 0.99 * tolerance
        number, room = context.number_of(relaxation), (cutoff - leaf.bound) / context.scale.price
        return [ProbeTask(number, leaf.box, tuple(b), cutoff, room) for b in batches if len(b)]

    def record_probes(
        self, tasks: Sequence[ProbeTask], results: Sequence[list[Probed] | None]
    ) -> int:
        """Returns how many narrowed their interval."""
        useful = [
            (*result.probe, result.outcome.dual, result.lower, result.upper)
            for batch in results
            for result in batch or ()
            if result.outcome.dual is not None
        ]
        if useful:
            relaxation, cutoff = tasks[0].relaxation, tasks[0].cutoff
            columns = map(np.array, zip(*useful, strict=True))
            self.context.ledger.record(steps.Tightening(self.id, relaxation, cutoff, *columns))
            self.had_cutoff |= cutoff < np.inf
        return len(useful)
