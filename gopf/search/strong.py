"""Bounds from the strategy's strongest relaxation, computed beside the root's tightening rounds."""

import math
from dataclasses import replace

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.search.policy import speeds
from gopf.search.policy.probing import share_closed
from gopf.search.policy.sharing import Sharing
from gopf.search.policy.speeds import Level
from gopf.search.policy.strategy import Situation
from gopf.search.scheduler import Routine
from gopf.search.state import NodeState
from gopf.tasks.relaxed import RelaxedPoint

_LAST_CHANCE = 1.45
"""The last strong bound starts when this multiple of its time is left."""


class StrongBounds:
    def __init__(self, state: NodeState) -> None:
        self._state, self._context = state, state.context
        self._point, self._width = state.point, state.leaf.box.width
        self.sharing = Sharing(self._own_gap)
        self.level: Level | None = None
        """The last one that was solved."""
        self._box: Box | None = None
        self._pace = 1.0
        """What the last one took for a thread, over its estimate. Only a time limit needs this."""
        self._gain = 1.0
        self._is_over = self._has_missed = False

    def solve_if_due(self, has_own_worker: bool) -> Routine[bool]:
        """In place of a worker's probes, or with its own whenever one fits. Returns if one was."""
        if (grows := self._next_that_fits() if has_own_worker else self._next()) is not None:
            yield from self._bound(grows)
        return grows is not None

    def grow_alone(self) -> Routine[None]:
        """Solve ever stronger ones on all cores, for as long as they fit in the time left."""
        context, state = self._context, self._state
        context.is_bounding_alone = True
        while (
            state.goes_on and not self._is_over and context.strategy.next_seconds(self._situation())
        ):
            yield from self._bound(grows=True)
        context.is_bounding_alone = False

    def exhaust(self) -> Routine[bool]:
        """Once probes are spent: solve a stronger one, or the same on a newer box, if possible."""
        grows = self._context.strategy.next_seconds(self._situation()) is not None
        if self._is_over or not (grows or self._box is not self._state.leaf.box):
            return False
        yield from self._bound(grows)
        return True

    def hand_over(self) -> None:
        """The probes go on with the last strong relaxation, from its solution."""
        self._state.point, self._state.own_bound = self._point, self._state.leaf.bound
        self._is_over = True

    def guide(self) -> RelaxedPoint:
        """The latest point, with the strong relaxation's violation and sensitivity mixed in.

        The first shows what holds the probes back, and the second what holds the bound back. What
        has been narrowed since the strong bound counts that much less.
        """
        own, strong = self._state.point, self._point
        if self.level is None or self._is_over or strong is own:
            return own
        left = (self._state.leaf.box.width / np.maximum(self._width, 1e-300)) ** 2

        weight = self._context.settings.strong_violation

        def mixed(mine: Floats, other: Floats) -> Floats:
            return mine + weight * mine.sum() / max(other.sum(), 1e-300) * left * other

        worth = own.sensitivity
        if worth is not None and strong.sensitivity is not None:
            worth = mixed(worth, strong.sensitivity)
        return replace(own, violation=mixed(own.violation, strong.violation), sensitivity=worth)

    @property
    def _own_gap(self) -> float:
        return self._context.ledger.cutoff - self._state.own_bound

    def _situation(self) -> Situation:
        now = self._state.situation(self._point)
        now.seconds_left *= speeds.speedup(self._context.free_threads) / self._pace
        now.is_alone, now.gain = self._context.is_bounding_alone, self._gain
        return now

    @property
    def _tolerance(self) -> float:
        return self._context.options.tolerance(self._context.ledger.cutoff)

    def _next_that_fits(self) -> bool | None:
        if self._is_over or not self._state.goes_on:
            return None
        if self._context.strategy.next_seconds(now := self._situation()) is not None:
            return True
        fits = self.level is not None and self.level.seconds < now.seconds_left
        return False if fits and self._box is not self._state.leaf.box else None

    def _next(self) -> bool | None:
        """Whether the bound that is due now is a grown one; `None` if none is due."""
        if self._is_over or not self._state.goes_on:
            return None
        now, sharing = self._situation(), self.sharing
        grown = self._context.strategy.next_seconds(now)
        if self.level is None:
            return None if grown is None else True
        is_new = self._box is not self._state.leaf.box
        to_close = sharing.seconds_to_close(self._tolerance)
        if self._has_missed and grown is not None:
            to_close = math.inf
        if to_close <= 0 and is_new:
            return False
        grows = grown is not None and grown < to_close
        seconds = grown if grown is not None and grows else self.level.seconds
        if now.seconds_left < (1 + _LAST_CHANCE) * seconds:
            # The last one had better wait for the narrowest box.
            is_due = seconds < now.seconds_left < _LAST_CHANCE * seconds
        else:
            is_due = sharing.is_due(seconds, grows) and to_close > seconds
        return grows if is_due and (grows or is_new) else None

    def _bound(self, grows: bool) -> Routine[None]:
        """Solve on the box as it is now; other workers go on narrowing it meanwhile."""
        state, context = self._state, self._context
        strong = context.strategy.stronger(self._situation()) if grows else None
        if (level := strong or self.level) is None:
            self._is_over = True
            return
        own_gap, box, started = self._own_gap, state.leaf.box, context.limits.seconds
        self._has_missed = strong is None and self.sharing.seconds_to_close(self._tolerance) <= 0
        self.level, self._box = level, box
        self.sharing.begin_bound()
        before, speedup = state.leaf.bound, speeds.speedup(context.free_threads)
        result = yield from state.solve(level.relaxation, level.seconds)
        if context.limits.seconds_left < math.inf:
            self._pace = speedup * (context.limits.seconds - started) / level.seconds
        if state.id in context.tree.leaves and result is not None:
            if result.point is not None:
                self._point, self._width = result.point, box.width
            gap = context.ledger.cutoff - result.outcome.bound
            self.sharing.add_bound(own_gap, gap, level.seconds, strong is not None)
            if strong is not None:
                self._gain = share_closed(before, result.outcome.bound, context.ledger.cutoff)
            state.announce(level.relaxation, result.outcome.bound)
