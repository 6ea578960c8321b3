"""One node's box and bound, and the proof steps that improve them."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box, propagate
from gopf.certificate import steps
from gopf.certificate.tree import Leaf
from gopf.conic.parts import Priced
from gopf.gaps import finite
from gopf.relaxations import Probe, Relaxation
from gopf.relaxations.catalog import PRICES
from gopf.search.context import Context
from gopf.search.policy.areas import has_areas
from gopf.search.policy.rules import Node
from gopf.search.policy.speeds import Level
from gopf.search.policy.strategy import Situation
from gopf.search.scheduler import Routine
from gopf.search.separation import separated
from gopf.tasks import AreaProbeTask, Bounded, BoundTask, Probed, ProbeTask
from gopf.tasks.areas import Area
from gopf.tasks.probes import WORTH_KEEPING
from gopf.tasks.relaxed import NARROWEST, RelaxedPoint, middle_point

_BEYOND = 0.1
"""A solve may stop once its bound has passed the target by this fraction of the allowed gap."""
_WITH_MOMENTS = 0.02
"""The same for a solve with moments, which is not made more precise than that either."""
_FINEST, _COARSEST = 1e-8, 1e-5
"""The range of the solver's tolerance for a bound."""
_LONG = 0.4
"""Seconds from which a task waits for a worker to start."""
_NOISE = 1e-6
"""In a gap below this fraction of the cost, the duals show the solver's error and little else."""


class NodeState:
    def __init__(self, context: Context, node: int, cuts: tuple[Relaxation, ...] = ()) -> None:
        self.context, self.id = context, node
        self.cuts = cuts
        """What separators have found at this node and above it."""
        self._point: RelaxedPoint | None = None
        self.own_bound = -np.inf
        self.loss = np.inf
        """What its safe bound lost; infinite if the solve failed."""
        self.was_solved = False
        self.had_cutoff = False
        self._running: list[Box] = []
        self._prices: tuple[BoundTask, Floats] | None = None
        """The last bound and its dual, where probes in areas will need them."""
        self._bounded_box: Box | None = None

    @property
    def leaf(self) -> Leaf:
        return self.context.tree.leaves[self.id]

    @property
    def point(self) -> RelaxedPoint:
        """The last solution of the relaxation in use."""
        return self._point or middle_point(self.context.network, self.leaf.box)

    @point.setter
    def point(self, point: RelaxedPoint) -> None:
        self._point = point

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

    @property
    def has_prices(self) -> bool:
        return self._prices is not None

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
        settings = self.context.settings
        later = min(settings.later_propagation_passes, settings.propagation_passes)
        for _ in range(later if self.was_solved else settings.propagation_passes):
            if self.context.is_stopping or (box := self.leaf.box).is_empty:
                return
            narrow = propagate(self.context.network, box)
            if not self.take_propagation(narrow.lower, narrow.upper):
                return

    def take_propagation(self, lower: Floats, upper: Floats) -> bool:
        """The ends after one pass. Returns whether any was worth recording."""
        changed = np.flatnonzero(upper - lower < (1 - WORTH_KEEPING) * self.leaf.box.width)
        if len(changed):
            self._narrow(steps.Propagation(self.id, changed, lower[changed], upper[changed]))
        return bool(len(changed))

    def bound(self, relaxation: Relaxation) -> Routine[float]:
        """Solve a relaxation, and take its solution as the node's. Returns its own bound."""
        if not self.goes_on:
            return -np.inf
        for rounds_left in range(self.context.settings.separation_rounds, -1, -1):
            self._bounded_box = self.leaf.box
            task = self.bound_task(relaxation)
            self.adopt(result := (yield from self._solve(task)))
            if result and result.point and result.outcome.dual is not None and self._has_areas:
                self._prices = task, result.outcome.dual
            if not (rounds_left and self.goes_on and result and result.solution):
                break
            separators, point = self.context.options.separators, self.context.tree.incumbent
            if not (cuts := separated(separators, result.solution, point)):
                break
            self.context.statistics.separated_cuts += len(cuts)
            self.cuts += cuts
        return self.own_bound

    def adopt(self, result: Bounded | None) -> None:
        """Take a recorded bound's solution as the node's."""
        self.was_solved |= not self.context.is_stopping
        self._point = (result and result.point) or self._point
        self.loss = np.inf if result is None else result.outcome.loss
        self.own_bound = -np.inf if result is None else result.outcome.bound

    def solve(self, relaxation: Relaxation, seconds: float) -> Routine[Bounded | None]:
        """Record a bound that takes about so long."""
        return self._solve(replace(self.bound_task(relaxation), is_long=seconds > _LONG))

    def _solve(self, task: BoundTask) -> Routine[Bounded | None]:
        result: Bounded | None = yield from self._run(task)
        self.record_bound(task, result)
        return result

    def record_bound(self, task: BoundTask, result: Bounded | None) -> None:
        """Also narrows the box by its reduced costs, and starts Ipopt if that is due."""
        context = self.context
        if result is None or result.outcome.dual is None or self.id not in context.tree.leaves:
            return
        self.was_solved = True
        if result.outcome.bound > self.leaf.bound:
            proof = self.id, task.relaxation, result.outcome.dual, result.outcome.bound
            slot = self._slot_of(task.box)
            context.ledger.record(
                steps.Bound(*proof) if slot is None else steps.MarkedBound(*proof, slot)
            )
        if not self.is_closed and context.least_cost >= context.ledger.target():
            context.ledger.record(steps.Floor(self.id, context.least_cost))
        if self.leaf.depth and task.box is self.leaf.box:
            self._record_probes(task, result.narrowed)
            self._bounded_box = self.leaf.box  # the solution still lies in it
        if self.goes_on and not task.is_pooled:
            gap = context.tree.objective - self.leaf.bound
            if local := context.starts.next(result.point or self.point, gap, context.work):
                context.scheduler.start(context.search_locally(local))

    def tighten(self, level: Level, probes: Sequence[Probe]) -> Routine[int]:
        """Returns how many probes narrowed their interval."""
        task = self._probe_task(self.context.number_of(level.relaxation), probes)
        task = replace(task, is_long=len(probes) * level.probe_seconds > _LONG)
        results: list[Probed] = (yield from self._run(task)) or []
        useful = [result for result in results if result.outcome.dual is not None]
        self._record_probes(task, useful)
        return len(useful)

    def tighten_in_areas(self, areas: Sequence[Area]) -> Routine[int]:
        """The same on the box of the last bound, whose dual prices the rest of the network."""
        assert self._prices is not None
        bound, dual = self._prices
        whole = replace(self._probe_task(bound.relaxation, ()), box=bound.box, cuts=bound.cuts)
        self._running.append(whole.box)
        (parts,) = yield [AreaProbeTask(whole, tuple(areas), dual)]
        count = 0
        for priced, results in parts or ():
            useful = [result for result in results if result.outcome.dual is not None]
            self._record_probes(whole, useful, priced)
            count += len(useful)
        self._running.remove(whole.box)
        return count

    def _record_probes(
        self, task: BoundTask | ProbeTask, results: Sequence[Probed], priced: Priced | None = None
    ) -> None:
        """A run that writes no proof may have left out their duals."""
        if results and not self.is_closed:
            rows = [(*r.probe, r.outcome.dual, r.lower, r.upper) for r in results]
            columns = map(np.array, zip(*rows, strict=True))
            step = steps.Tightening(self.id, task.relaxation, task.cutoff, *columns)
            slot = self._slot_of(task.box)
            if priced is not None:
                step = steps.AreaTightening(**vars(step), **priced._asdict(), slot=slot)
            elif slot is not None:
                step = steps.MarkedTightening(**vars(step), slot=slot)
            self._narrow(step, slot)
            self.had_cutoff |= task.cutoff < np.inf

    def announce(self, relaxation: Relaxation, bound: float) -> None:
        name = getattr(relaxation, "name", "custom")
        self.context.emit("relaxation", name=name, relaxation_bound=finite(bound))

    def bound_task(self, relaxation: Relaxation, slack: float = 0.0) -> BoundTask:
        context, leaf, cutoff = self.context, self.leaf, self.context.ledger.cutoff
        number, target = context.number_of(relaxation), context.ledger.target()
        tolerance, change, enough = _FINEST, None, np.inf
        if (gap := target - leaf.bound) < np.inf:
            # The last digits of a bound only matter once it is near its target.
            tolerance, change = min(max(gap / context.scale.cost / 1000, _FINEST), _COARSEST), gap
        if getattr(relaxation, "moments", None) is not None and target < np.inf:
            step = _WITH_MOMENTS * (cutoff - target)
            enough, tolerance = target + step, max(tolerance, step / context.scale.cost)
        elif context.levels and target < np.inf:
            enough = target + _BEYOND * (cutoff - target)
        return BoundTask(
            *(number, leaf.box, context.scale, target),
            tolerance=tolerance,
            enough=enough,
            threads=context.free_threads,
            change=change,
            is_pooled=relaxation is PRICES,
            slack=slack,
            cutoff=cutoff if leaf.depth else np.inf,
            cuts=self.cuts,
            wants_solution=bool(context.options.separators),
        )

    def _probe_task(self, relaxation: int, probes: Sequence[Probe]) -> ProbeTask:
        """While the gap is wide the cutoff is the incumbent's cost, which suits any later gap."""
        context, leaf = self.context, self.leaf
        cutoff = context.ledger.cutoff
        tolerance = context.options.tolerance(cutoff)
        if cutoff < np.inf and cutoff - leaf.bound <= context.settings.nearly_closed * tolerance:
            cutoff -= 0.99 * tolerance
        room = (cutoff - leaf.bound) / context.scale.price
        return ProbeTask(relaxation, leaf.box, tuple(probes), cutoff, room, cuts=self.cuts)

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

    def _narrow(self, step: steps.Propagation | steps.Tightening, slot: int | None = None) -> None:
        """The box is marked first if a task still needs it. `slot` is the step's own."""
        leaf, ledger = self.leaf, self.context.ledger
        needed = [*self._running, *([self._prices[0].box] if self._prices else [])]
        if leaf.box in needed:
            taken = {slot, *(place for place, box in leaf.marks.items() if box in needed)}
            ledger.record(steps.Mark(self.id, next(k for k in itertools.count() if k not in taken)))
        ledger.record(step)

    @property
    def _has_areas(self) -> bool:
        return not self.leaf.depth and has_areas(self.context.network, self.context.settings)
