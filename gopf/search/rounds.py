"""Rounds of optimization-based bound tightening on one node."""

from dataclasses import replace

import numpy as np

from gopf.gaps import finite
from gopf.search.bounding import NodeState
from gopf.search.relaxed import RelaxedPoint
from gopf.search.scheduler import Routine
from gopf.search.strategy import Level
from gopf.search.tightening import Progress
from gopf.search.tune import T

FEWEST_PROBES, PROBES_PER_WORKER = T.get("K", 12), 3
"""The size of a round at the root. In the tree, workers take whole nodes instead."""
_PROBES_IN_TREE = T.get("tK", 4)
_PROBING_PER_STRONG_BOUND = T.get("sb", 3)
"""The strongest relaxation is solved again once probes have taken this multiple of its time."""
_MOST_PROBES = 200
"""A round's duals are all held in memory until it ends."""


class Rounds:
    """A round probes several intervals side by side, propagates, and solves the relaxation again.

    At the root, some rounds also solve the strategy's strongest relaxation beside the probes.
    """

    def __init__(self, state: NodeState) -> None:
        self._state, self._context = state, state.context
        self._count = 0
        self._strong_point, self._strong_width = state.point, state.leaf.box.width
        self._strong_seconds = self._context.levels[-1].seconds
        self._probed_seconds = 0.0

    def run(self) -> Routine[None]:
        state, context = self._state, self._context
        is_root = state.leaf.depth == 0
        if context.options.obbt == "off" or (context.options.obbt == "root" and not is_root):
            return
        for level in context.levels if is_root else context.levels[-1:]:
            if level.seconds > context.limits.seconds_left / 2 and level is not context.levels[0]:
                return
            if is_root and len(context.levels) > 1:
                yield from state.bound(level.relaxation)
            progress = Progress(state.leaf.bound, is_root)
            while state.goes_on and progress.keeps_paying(context.ledger.target()):
                if (shrink := (yield from self._round(level, is_root))) is None:
                    break
                progress.add(state.leaf.bound, shrink)

    def _round(self, level: Level, is_root: bool) -> Routine[float | None]:
        """Returns the mean share by which the probed intervals shrank; `None` if none is left."""
        state, context = self._state, self._context
        slots, count, strong = context.executor.slots, _PROBES_IN_TREE, None
        if is_root:
            count, strong = max(FEWEST_PROBES, PROBES_PER_WORKER * slots), self._strong_if_due()
        if strong is not None:
            # Enough probes to keep the other workers busy meanwhile.
            filling = int(max(slots - 1, 1) * strong.seconds / level.seconds)
            count = max(count, min(filling, _MOST_PROBES))
        view = state.view(self._guide() if is_root else None)
        probes = state.probe_tasks(level.relaxation, context.tightening.probes(view, count))
        if not probes:
            return None
        beside = [] if strong is None else [state.bound_task(strong.relaxation)]
        results = yield [*beside, *probes]

        if beside and (point := state.record_bound(beside[0], results[0])) is not None:
            self._strong_point, self._strong_width = point, view.box.width
        self._probed_seconds += len(probes) * level.seconds
        if narrowed := state.record_probes(probes, results[len(beside) :]):
            state.propagate()
            yield from state.bound(level.relaxation)
        self._count += 1
        context.emit(
            "tightening",
            node=state.id,
            round=self._count,
            probes=len(probes),
            narrowed=narrowed,
            node_bound=finite(state.leaf.bound),
        )
        probed = np.unique([task.probe.coordinate for task in probes])
        shrink = float(np.mean(1 - state.leaf.box.width[probed] / view.box.width[probed]))
        if T.get("log"): print(f"{context.limits.seconds:.1f} {level.relaxation.name} {len(probes)} shrink {shrink:.2f} gap {100*(1-state.leaf.bound/context.tree.objective):.3f}", strong and round(strong.seconds,2))
        return shrink

    def _strong_if_due(self) -> Level | None:
        if self._probed_seconds < _PROBING_PER_STRONG_BOUND * self._strong_seconds:
            return None
        self._probed_seconds = 0.0
        strong = self._context.strategy.strongest(self._state.situation(self._strong_point))
        if strong is not None:
            self._strong_seconds = strong.seconds
        return strong

    def _guide(self) -> RelaxedPoint:
        """The latest point, with the violation of the strongest relaxation's mixed in.

        The first shows what holds the probes back, and the second what holds the bound back.
        """
        point, width = self._state.point, self._state.leaf.box.width
        if self._strong_point is point or len(self._context.levels) == 1 and not T.get("mixall"):
            return point
        narrowed = width / np.maximum(self._strong_width, 1e-300)
        strong = self._strong_point.violation * narrowed ** T.get("np", 1)
        scale = point.violation.sum() / max(self._strong_point.violation.sum(), 1e-300)
        return replace(point, violation=point.violation + T.get("mix", 1) * scale * strong)
