"""Bounds from the strategy's strongest relaxation, computed beside the root's tightening rounds."""

from dataclasses import replace

import numpy as np

from gopf.search.policy.probing import share_closed
from gopf.search.scheduler import Routine
from gopf.search.state import NodeState
from gopf.tasks.relaxed import RelaxedPoint

_USUAL_WAIT, _SHORT_WAIT = 3.0, 1.0
"""How long probes run between two strong bounds, in multiples of the time that one takes. The wait
is short if the next one should close the gap, or is the last that the time limit allows."""
_LAST_CHANCE = 2.0
_AGAIN = 0.12
"""The climb goes on while a bound closes this share of the gap."""
_STRONG_SHARE = 0.5
"""The weight of the strongest relaxation's violation in choosing probes."""


class StrongBounds:
    def __init__(self, state: NodeState) -> None:
        self._state, self._context = state, state.context
        self._point, self._width = state.point, state.leaf.box.width
        self._seconds = self._context.levels[-1].seconds
        self._waited = 0.0
        self._gap_share: float | None = None
        """The last strong bound's gap, as a share of that of the relaxation in use at the time."""

    def count_probing(self, seconds: float) -> None:
        self._waited += seconds

    def climb(self) -> Routine[None]:
        """One bound after another while they pay, each with the stars that the last one lacked."""
        state, closed = self._state, 1.0
        while state.goes_on and closed >= _AGAIN:
            before = state.leaf.bound
            yield from self._bound(self._point)
            closed = share_closed(before, state.leaf.bound, self._context.ledger.target())

    def start_if_due(self) -> None:
        state, context = self._state, self._context
        own_gap = context.tree.objective - state.own_bound
        if self._gap_share is None:
            self._gap_share = self._share_of(own_gap)
            if self._gap_share > 0.99 and len(context.levels) > 1:
                # The opening left all stronger relaxations to run beside the probes.
                context.scheduler.start(self._bound(None))
                return
        may_close = self._gap_share * own_gap <= context.options.tolerance(context.tree.objective)
        is_late = context.limits.seconds_left < _LAST_CHANCE * self._seconds
        if self._waited >= (_SHORT_WAIT if may_close or is_late else _USUAL_WAIT) * self._seconds:
            context.scheduler.start(self._bound(self._point))

    def guide(self) -> RelaxedPoint:
        """The latest point, with the violation of the strongest relaxation's mixed in.

        The first shows what holds the probes back, and the second what holds the bound back.
        """
        point, width = self._state.point, self._state.leaf.box.width
        if self._point is point or len(self._context.levels) == 1:
            return point
        strong = self._point.violation * width / np.maximum(self._width, 1e-300)
        scale = point.violation.sum() / max(self._point.violation.sum(), 1e-300)
        return replace(point, violation=point.violation + _STRONG_SHARE * scale * strong)

    def _bound(self, point: RelaxedPoint | None) -> Routine[None]:
        """Solve on the box as it is now; the rounds go on narrowing it meanwhile."""
        state, context = self._state, self._context
        self._waited = 0.0
        if (strong := context.strategy.strongest(state.situation(point))) is None:
            return
        own_bound, width = state.own_bound, state.leaf.box.width
        self._seconds = np.inf  # only one runs at a time
        result = yield from state.solve(strong.relaxation)
        self._seconds = strong.seconds
        if state.id in context.tree.leaves and result is not None:
            if result.point is not None:
                self._point, self._width = result.point, width
            self._gap_share = self._share_of(context.tree.objective - own_bound)
            state.announce(strong.relaxation, result.outcome.bound)

    def _share_of(self, own_gap: float) -> float:
        gap = self._context.tree.objective - self._state.leaf.bound
        return gap / own_gap if 0 < own_gap < np.inf else 1.0
