"""Rounds of optimization-based bound tightening on one node."""

from dataclasses import replace

import numpy as np

from gopf.gaps import finite
from gopf.relaxations import Probe
from gopf.search.policy import areas
from gopf.search.policy.probing import (
    AreaProgress,
    Progress,
    are_too_dear,
    round_size,
    share_closed,
)
from gopf.search.policy.rules import Node
from gopf.search.policy.speeds import Level
from gopf.search.scheduler import Latch, Routine
from gopf.search.state import NodeState
from gopf.search.strong import StrongBounds

_WORTH_OF_GAP = 1.2
"""A relaxation with `k` times less gap is worth this many times `k` the time for a probe."""
_FIRST_RENEWAL, _RENEWAL_GROWTH = 2, 2
"""The stars are chosen anew after this many rounds, and whenever their number has grown so."""


class Rounds:
    """A round probes several intervals, propagates, and solves the relaxation again.

    At the root each worker runs rounds of its own, on the box as it finds it, and none waits for
    another. The strategy's strongest relaxation is solved by the first worker, whenever
    that pays better than its probes. On a very large network the first rounds probe in areas.
    """

    def __init__(self, state: NodeState) -> None:
        self._state, self._context = state, state.context
        self._is_root = state.leaf.depth == 0
        self._begun, self._count, self._renewal = 0, 0, _FIRST_RENEWAL
        self._strong = StrongBounds(state)
        self._levels = list(self._context.levels[0 if self._is_root else -1 :])
        self._in_areas = False
        self._progress: Progress | AreaProgress = self._new_progress()
        self._probing: list[Probe] = []
        self._others = Latch()
        self._is_bounding = self._is_spent = self._probes_are_strong = False

    def run(self) -> Routine[None]:
        context = self._context
        if len(self._levels) > 1:
            yield from self._bound()
        elif self._is_root:
            if has_areas := self._state.has_prices and context.ledger.cutoff < np.inf:
                yield from self._probe_in_areas()
            left = context.limits.seconds_left
            if has_areas or are_too_dear(self._levels[0], left, context.settings):
                yield from self._strong.grow_alone()
        yield from self._stream(leads=self._is_root)
        yield self._others
        if not self._state.is_bounded:
            yield from self._bound()

    def _probe_in_areas(self) -> Routine[None]:
        self._in_areas = True
        self._progress = AreaProgress(self._bound_in_use, self._context.settings)
        yield from self._stream(leads=True)
        yield self._others
        self._in_areas = self._is_spent = False
        self._progress = self._new_progress()

    def _stream(self, leads: bool) -> Routine[None]:
        while self._state.goes_on:
            if self._in_areas and (self._is_spent or not self._has_paid()):
                return
            if leads:
                self._employ_others()  # workers may join a cluster at any time
                # A round in areas is so long that it would overrun the time for a strong bound.
                only_bounds = self._in_areas and self._others.count > 0
                if (yield from self._strong.solve_if_due(only_bounds)):
                    continue
            if not self._is_spent and self._has_paid():
                yield from self._round()
            elif not self._is_spent and len(self._levels) > 1:
                yield from self._next_level()
            elif not (leads and (yield from self._escalate())):
                return

    def _escalate(self) -> Routine[bool]:
        """Probes are spent: make the strong relaxation as strong as it gets, and probe with it."""
        strong = self._strong
        self._is_spent = True
        if (yield from strong.exhaust()):
            return True
        if (level := self._escalation) is None:
            return False
        self._context.levels, self._levels = [level], [level]
        self._probes_are_strong, self._is_spent = True, False
        self._progress = self._new_progress()
        strong.hand_over()
        return True

    def _employ_others(self) -> None:
        for _ in range(
            0 if self._is_spent else self._context.executor.slots - 1 - self._others.count
        ):
            self._context.scheduler.start(self._stream(leads=False), self._others)

    def _next_level(self) -> Routine[None]:
        self._is_spent = len(self._levels) == 1
        if not self._is_spent:
            del self._levels[0]
            self._progress = self._new_progress()
            yield from self._bound()

    def _new_progress(self) -> Progress:
        context = self._context
        if not self._is_root:
            return Progress(
                self._state.leaf.bound, False, gains=context.gains, settings=context.settings
            )
        return Progress(
            self._bound_in_use,
            True,
            self._slowdown,
            context.executor.slots,
            settings=context.settings,
        )

    @property
    def _bound_in_use(self) -> float:
        """At the root, a strong bound may lie far above all that the probes' relaxation gains."""
        return self._state.own_bound if self._is_root else self._state.leaf.bound

    @property
    def _slowdown(self) -> float:
        level, *dearer = self._levels
        return dearer[0].seconds / level.seconds if dearer else np.inf

    def _has_paid(self) -> bool:
        """A probe can only use the cutoff as well as its own relaxation bounds the cost."""
        state, cost = self._state, self._context.ledger.cutoff
        is_outweighed = len(self._levels) > 1 and (
            _WORTH_OF_GAP * (cost - state.own_bound) > self._slowdown * (cost - state.leaf.bound)
        )
        if self._is_root and (rounds := self._context.settings.root_rounds) is not None:
            return self._begun < rounds
        if is_outweighed:
            return False
        if self._progress.keeps_paying(self._context.ledger.target()):
            return True
        return not self._in_areas and self._beats_escalating()

    def _beats_escalating(self) -> bool:
        """Slow progress may still be more than rounds with the strong relaxation would make."""
        if (level := self._escalation) is None:
            return False
        seconds = self._context.settings.root_probes * level.probe_seconds
        return self._strong.sharing.probes_beat_strong_round(seconds)

    @property
    def _escalation(self) -> Level | None:
        """The strong relaxation, if probes could gain by going on with it."""
        strong = self._strong
        is_worth_it = strong.sharing.share <= self._context.settings.much_stronger
        return strong.level if is_worth_it and not self._probes_are_strong else None

    def _round(self) -> Routine[None]:
        state, context, progress = self._state, self._context, self._progress
        if not state.goes_on:
            return
        level, view, settings = self._levels[0], self._view(), context.settings
        if in_areas := self._in_areas:
            level = areas.in_areas(level, context.network, settings)
        count = round_size(
            level,
            self._is_root,
            len(self._levels) > 1,
            context.limits.seconds_left,
            settings,
            in_areas,
        )
        if not (probes := list(context.tightening.probes(view, count))):
            yield from self._next_level()
            return
        self._begun += 1
        self._probing += probes
        if in_areas:
            chosen = areas.around(context.network, probes, settings.area_buses)
            narrowed = yield from state.tighten_in_areas(chosen)
        else:
            narrowed = yield from state.tighten(level, probes)
        for probe in probes:
            self._probing.remove(probe)
        self._count += 1
        self._strong.sharing.add_probes(len(probes) * level.probe_seconds + level.seconds)
        if narrowed:
            state.propagate()
            if in_areas or not self._is_bounding:  # areas see no box but that of a bound
                self._renew_if_due()
                yield from self._bound()
        probed = np.unique([probe.coordinate for probe in probes])
        shrink = float(np.mean(1 - state.leaf.box.width[probed] / view.box.width[probed]))
        progress.add(self._bound_in_use, shrink, cost := 1 + len(probes) * level.probe_share)
        if not self._is_root:
            closed = share_closed(view.bound, state.leaf.bound, context.ledger.target())
            context.gains.add_round(closed, cost)
        context.emit(
            "tightening",
            node=state.id,
            round=self._count,
            probes=len(probes),
            narrowed=narrowed,
            node_bound=finite(state.leaf.bound),
        )

    def _view(self) -> Node:
        """The node as a rule sees it, without the intervals that other workers are probing."""
        node = self._state.view(self._strong.guide() if self._is_root else None)
        is_free = np.ones(len(node.values))
        is_free[[probe.coordinate for probe in self._probing]] = 0.0
        worth = None if node.sensitivity is None else node.sensitivity * is_free
        return replace(node, violation=node.violation * is_free, sensitivity=worth)

    def _bound(self) -> Routine[None]:
        self._is_bounding = True
        yield from self._state.bound(self._levels[0].relaxation)
        self._is_bounding = False
        self._strong.sharing.add_gap(self._context.ledger.cutoff - self._state.own_bound)

    def _renew_if_due(self) -> None:
        state, context = self._state, self._context
        if (
            self._is_root
            and self._count >= self._renewal
            and state.goes_on
            and not self._probes_are_strong
        ):
            self._renewal = _RENEWAL_GROWTH * self._count
            if (level := context.strategy.renewed(state.situation(state.point))) is not None:
                context.levels, self._levels = [level], [level]
