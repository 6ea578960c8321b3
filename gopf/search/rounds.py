"""Rounds of optimization-based bound tightening on one node."""

from itertools import zip_longest

import numpy as np

from gopf.gaps import finite
from gopf.search.policy.probing import Progress
from gopf.search.policy.strategy import Level
from gopf.search.scheduler import Routine
from gopf.search.state import NodeState
from gopf.search.strong import StrongBounds

FEWEST_PROBES, PROBES_PER_WORKER = 12, 3
"""The size of a round. Only at the root does it grow: in the tree, workers take whole nodes."""
_WORTH_OF_GAP = 1.2
"""A relaxation with `k` times less gap is worth this many times `k` the time for a probe."""


class Rounds:
    """A round probes several intervals side by side, propagates, and solves the relaxation again.

    At the root, the strategy's strongest relaxation is solved beside the rounds now and then.
    """

    def __init__(self, state: NodeState) -> None:
        self._state, self._context = state, state.context
        self._count = 0
        self._strong = StrongBounds(state)

    def run(self) -> Routine[None]:
        state, context = self._state, self._context
        is_root = state.leaf.depth == 0
        if context.options.obbt == "off" or (context.options.obbt == "root" and not is_root):
            return
        levels = context.levels if is_root else context.levels[-1:]
        for level, dearer in zip_longest(levels, levels[1:]):
            if len(levels) > 1:
                yield from state.bound(level.relaxation)
            slowdown = np.inf if dearer is None else dearer.seconds / level.seconds
            progress = Progress(state.leaf.bound, is_root, slowdown)
            while state.goes_on and progress.keeps_paying(context.ledger.target()):
                if dearer is not None and self._is_outweighed(slowdown):
                    break
                if (shrink := (yield from self._round(level, is_root))) is None:
                    break
                progress.add(state.leaf.bound, shrink)

    def _is_outweighed(self, slowdown: float) -> bool:
        """A probe can only use the cutoff as well as its own relaxation bounds the cost."""
        state, cost = self._state, self._context.tree.objective
        return _WORTH_OF_GAP * (cost - state.own_bound) > slowdown * (cost - state.leaf.bound)

    def _round(self, level: Level, is_root: bool) -> Routine[float | None]:
        """Returns the mean share by which the probed intervals shrank; `None` if none is left."""
        state, context = self._state, self._context
        count = FEWEST_PROBES
        if is_root:
            # Cheap probes come in longer rounds, so that the serial work between them counts less.
            count *= 1 if level is context.levels[-1] else 2
            count = max(count, PROBES_PER_WORKER * context.executor.slots)
            self._strong.start_if_due()
        view = state.view(self._strong.guide() if is_root else None)
        probes = list(context.tightening.probes(view, count))
        if not probes:
            return None
        parts = context.executor.slots if is_root else 1
        tasks = state.probe_tasks(level.relaxation, [probes[k::parts] for k in range(parts)])
        self._strong.count_probing(len(probes) * level.seconds)
        if narrowed := state.record_probes(tasks, (yield tasks)):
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
        probed = np.unique([probe.coordinate for probe in probes])
        return float(np.mean(1 - state.leaf.box.width[probed] / view.box.width[probed]))
