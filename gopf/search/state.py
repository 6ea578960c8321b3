"""One node's box and bound, and the proof steps that improve them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gopf.boxes import Box, propagate
from gopf.certificate import steps
from gopf.certificate.tree import Leaf
from gopf.gaps import finite
from gopf.relaxations import Probe, Relaxation
from gopf.relaxations.catalog import PRICES
from gopf.search.context import Context
from gopf.search.policy.rules import Node
from gopf.search.policy.speeds import Level
from gopf.search.policy.strategy import Situation
from gopf.search.scheduler import Routine
from gopf.tasks import Bounded, BoundTask, Probed, ProbeTask
from gopf.tasks.probes import WORTH_KEEPING
from gopf.tasks.relaxed import NARROWEST, RelaxedPoint, middle_point

_PROPAGATION_PASSES, _LATER_PASSES = 12, 3
"""For a new node, and after a round, whose worker waits meanwhile."""
_BEYOND = 0.1
"""A solve may stop once its bound has passed the target by this share of the allowed gap."""
_WITH_MOMENTS = 0.02
"""The same for a solve with moments, which is not made more precise than that either."""
_FINEST, _COARSEST = 1e-8, 1e-5
"""The range of the solver's tolerance for a bound."""
_NEARLY_CLOSED = 10
"""Within this many tolerances, the cutoff is lowered into the gap, which often empties the box."""
_LONG = 0.4
"""Seconds from which a task waits for a worker to start."""
_NOISE = 1e-6
"""In a gap below this share of the cost, the duals show the solver's error and little else."""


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
        self._running: list[Box] = []
        self._bounded_box: Box | None = None

    @property
    def leaf(self) -> Leaf:
        return self.context.tree.leaves[self.id]

    @property
    def is_closed(self) -> bool:
        return self.leaf.bound >= self.context.ledger.target()

    @property
    def goes_on(self) -> bool:
        return not (self.is_closed or self.context.is_stopping or self.context.is_restarting)

    @property
    def is_bounded(self) -> bool:
        """Whether the box has stayed as it was for the last bound."""
        return self._bounded_box is self.leaf.box

    def view(self, point: RelaxedPoint | None = None) -> Node:
        leaf, point = self.leaf, point or self.point
        values = np.clip(point.values, leaf.box.lower, leaf.box.upper)
        is_wide = leaf.box.width > NARROWEST
        worth = None if point.sensitivity is None else point.sensitivity * is_wide
        gap = self.context.ledger.target() - leaf.bound
        if worth is not None and gap < _NOISE * self.context.scale.cost:
            worth = np.zeros_like(worth)
        place = self.context.network, self.id, leaf.box, leaf.bound, leaf.depth
        return Node(*place, values, point.violation * is_wide, worth, gap)

    def situation(self, point: RelaxedPoint | None) -> Situation:
        now = Situation(self.leaf.box, should_stop=lambda: self.context.is_stopping)
        self.update(now, point)
        return now

    def update(self, now: Situation, point: RelaxedPoint | None) -> None:
        now.box, now.seconds_left = self.leaf.box, self.context.limits.seconds_left
        if point is not None:
            now.bus_violation, now.star_worth = point.bus_violation, point.star_worth
        now.centre = self.context.tree.incumbent or (point.start if point else None)

    def propagate(self) -> None:
        for _ in range(_PROPAGATION_PASSES if not self.was_solved else _LATER_PASSES):
            if self.context.is_stopping or (box := self.leaf.box).is_empty:
                return
            narrow = propagate(self.context.network, box)
            changed = np.flatnonzero(narrow.width < (1 - WORTH_KEEPING) * box.width)
            if not len(changed):
                return
            self._narrow(
                steps.Propagation(self.id, changed, narrow.lower[changed], narrow.upper[changed])
            )

    def bound(self, relaxation: Relaxation) -> Routine[float]:
        """Solve a relaxation, and take its solution as the node's. Returns its own bound."""
        if not self.goes_on:
            return -np.inf
        self._bounded_box = self.leaf.box
        result = yield from self.solve(relaxation)
        self.was_solved |= not self.context.is_stopping
        self.point = (result and result.point) or self.point
        self.loss = np.inf if result is None else result.outcome.loss
        self.own_bound = -np.inf if result is None else result.outcome.bound
        return self.own_bound

    def solve(self, relaxation: Relaxation, seconds: float = 0.0) -> Routine[Bounded | None]:
        """Record a bound that takes about so long. Also starts Ipopt, if that is due."""
        context = self.context
        task = replace(self._bound_task(relaxation), is_long=seconds > _LONG)
        result: Bounded | None = yield from self._run(task)
        if result is None or result.outcome.dual is None or self.id not in context.tree.leaves:
            return result
        self.was_solved = True
        if result.outcome.bound > self.leaf.bound:
            proof = self.id, task.relaxation, result.outcome.dual, result.outcome.bound
            slot = self._slot_of(task.box)
            context.ledger.record(
                steps.Bound(*proof) if slot is None else steps.MarkedBound(*proof, slot)
            )
        if not self.is_closed and context.least_cost >= context.ledger.target():
            context.ledger.record(steps.Floor(self.id, context.least_cost))
        if self.goes_on and relaxation is not PRICES:
            gap = context.tree.objective - self.leaf.bound
            if local := context.starts.next(result.point or self.point, gap, context.work):
                context.scheduler.start(context.search_locally(local))
        return result

    def tighten(self, level: Level, probes: Sequence[Probe]) -> Routine[int]:
        """Returns how many probes narrowed their interval."""
        task = self._probe_task(level.relaxation, probes)
        task = replace(task, is_long=len(probes) * level.probe_seconds > _LONG)
        results: list[Probed] = (yield from self._run(task)) or []
        useful = [
            (*result.probe, result.outcome.dual, result.lower, result.upper)
            for result in results
            if result.outcome.dual is not None
        ]
        if useful and not self.is_closed:
            columns = map(np.array, zip(*useful, strict=True))
            step = steps.Tightening(self.id, task.relaxation, task.cutoff, *columns)
            slot = self._slot_of(task.box)
            self._narrow(step if slot is None else steps.MarkedTightening(**vars(step), slot=slot))
            self.had_cutoff |= task.cutoff < np.inf
        return len(useful)

    def announce(self, relaxation: Relaxation, bound: float) -> None:
        name = getattr(relaxation, "name", "custom")
        self.context.emit("relaxation", name=name, relaxation_bound=finite(bound))

    def _bound_task(self, relaxation: Relaxation) -> BoundTask:
        context, bound = self.context, self.leaf.bound
        number, target = context.number_of(relaxation), context.ledger.target()
        task = BoundTask(number, self.leaf.box, context.scale, target, threads=context.free_threads)
        if (gap := target - bound) < np.inf:
            # The last digits of a bound only matter once it is near its target.
            tolerance = float(np.clip(gap / context.scale.cost / 1000, _FINEST, _COARSEST))
            task = replace(task, tolerance=tolerance, change=gap)
        has_moments = getattr(relaxation, "moments", None) is not None
        if has_moments and target < np.inf:
            step = _WITH_MOMENTS * (context.tree.objective - target)
            tolerance = max(task.tolerance, step / context.scale.cost)
            task = replace(task, enough=target + step, tolerance=tolerance)
        elif context.levels and target < np.inf:
            task = replace(task, enough=target + _BEYOND * (context.tree.objective - target))
        return replace(task, is_pooled=relaxation is PRICES)

    def _probe_task(self, relaxation: Relaxation, probes: Sequence[Probe]) -> ProbeTask:
        """While the gap is wide the cutoff is the incumbent's cost, which suits any later gap."""
        context, leaf = self.context, self.leaf
        cutoff = context.tree.objective
        tolerance = context.options.tolerance(cutoff)
        if cutoff < np.inf and cutoff - leaf.bound <= _NEARLY_CLOSED * tolerance:
            cutoff -= 0.99 * tolerance
        number, room = context.number_of(relaxation), (cutoff - leaf.bound) / context.scale.price
        return ProbeTask(number, leaf.box, tuple(probes), cutoff, room)

    def _run(self, task: BoundTask | ProbeTask) -> Routine[Any]:
        self._running.append(task.box)
        (result,) = yield [task]
        self._running.remove(task.box)
        return result

    def _slot_of(self, box: Box) -> int | None:
        """Where a task's box is marked; `None` if it is still the node's."""
        if box is self.leaf.box:
            return None
        return next(slot for slot, marked in self.leaf.marks.items() if marked is box)

    def _narrow(self, step: steps.Propagation | steps.Tightening) -> None:
        """The box is marked first if a task still works on it."""
        leaf, ledger = self.leaf, self.context.ledger
        if leaf.box in self._running:
            taken = {slot for slot, box in leaf.marks.items() if box in self._running}
            if isinstance(step, steps.MarkedTightening):
                taken.add(step.slot)
            ledger.record(steps.Mark(self.id, min(set(range(len(taken) + 1)) - taken)))
        ledger.record(step)
