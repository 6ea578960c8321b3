"""The branch-and-bound loop."""

import heapq
from typing import Any

import numpy as np

from gopf.network import OperatingPoint
from gopf.search.context import Context
from gopf.search.node import NodeWork, Origin, bound_together
from gopf.search.policy.rules import OpenNode
from gopf.search.policy.selection import SELECTIONS
from gopf.search.policy.sizes import is_large
from gopf.search.policy.stalls import Stall
from gopf.search.policy.strategy import Situation
from gopf.search.scheduler import Routine
from gopf.tasks import LocalTask
from gopf.workers.base import OUT_OF_MEMORY


class Driver:
    def __init__(self, context: Context, start: OperatingPoint | None = None) -> None:
        self._context, self._start = context, start
        rule = context.options.node_selection
        self._selection = SELECTIONS[rule]() if isinstance(rule, str) else rule
        self._open: list[tuple[Any, int, Origin | None]] = []
        self._active = 0
        is_grown = any(leaf.depth for leaf in context.tree.leaves.values())
        self._stall = Stall(context.settings.stall_nodes) if is_grown else None
        for node in context.tree.leaves:
            self._enqueue(node, None)

    def run(self) -> str:
        """Search until the gap is closed or a limit is met, and say which."""
        context, scheduler = self._context, self._context.scheduler
        # A lone worker on a large network gives Ipopt its turn after the first bound.
        is_lone = is_large(context.network) and context.executor.slots == 1
        needs_first = context.tree.incumbent is None and not is_lone
        if self._start is not None:
            scheduler.start(context.search_locally(LocalTask(self._start, "given")))
        if needs_first:
            scheduler.start(context.search_locally(context.starts.first()))
        while not context.is_stopping and not context.is_closed:
            self._restart_if_due()
            while scheduler.wants_work() and self._may_start_node():
                scheduler.start(self._explore(self._next_nodes()))
            if scheduler.is_idle:
                break
            scheduler.step()
            context.ledger.save_if_due()
        termination = context.limits.reason() or self._why_exhausted()
        context.limits.ask_to_stop()
        scheduler.wind_down()
        if context.is_closed:
            return self._why_closed()
        return termination

    def _restart_if_due(self) -> None:
        """A tree grown on a weak relaxation would take far longer than a strong root."""
        context = self._context
        if context.strategy.is_outdated or self._has_stalled_without_moments():
            context.is_restarting = True
        if context.is_restarting and not self._active and not self._is_at_node_limit():
            self._open.clear()
            self._stall = None
            self._enqueue(context.restart(), None)

    def _has_stalled_without_moments(self) -> bool:
        """As a checkpoint's tree may. A root of this run has had all that it could afford."""
        context = self._context
        if self._stall is None or context.ledger.has_moments:
            return False
        if not self._stall.is_reached(context.nodes, context.ledger.target() - context.tree.bound):
            return False
        self._stall, now = None, Situation(context.tree.root, context.limits.seconds_left)
        return context.options.obbt != "off" and context.strategy.next_seconds(now) is not None

    def _may_start_node(self) -> bool:
        context = self._context
        if not self._open or context.is_stopping or self._is_at_node_limit():
            return False
        if context.is_restarting:
            return False
        if not context.levels:
            # The first bound waits for Ipopt, whose cost gives the objective its scale.
            return not self._active and (is_large(context.network) or context.scheduler.is_idle)
        return True

    def _next_nodes(self) -> list[NodeWork]:
        """Workers that are idle share the open nodes."""
        context, limit = self._context, self._context.options.node_limit
        share = -(-len(self._open) // max(context.scheduler.idle_slots, 1))
        count = min(context.nodes_at_once, share)
        if limit is not None:
            count = min(count, limit - context.nodes - self._active)
        return [NodeWork(context, *heapq.heappop(self._open)[1:]) for _ in range(count)]

    def _explore(self, nodes: list[NodeWork]) -> Routine[None]:
        self._active += len(nodes)
        if len(nodes) > 1:
            yield from bound_together(self._context, [work.state for work in nodes])
        for work in nodes:
            yield from work.finish() if len(nodes) > 1 else work.run()
            for child, origin in work.children.items():
                self._enqueue(child, origin)
            self._active -= 1

    def _enqueue(self, node: int, origin: Origin | None) -> None:
        leaf = self._context.tree.leaves[node]
        priority = self._selection.priority(OpenNode(node, leaf.box, leaf.bound, leaf.depth))
        heapq.heappush(self._open, (priority, node, origin))

    def _is_at_node_limit(self) -> bool:
        limit = self._context.options.node_limit
        return limit is not None and self._context.nodes + self._active >= limit

    def _why_closed(self) -> str:
        """A cutoff that was set may end the search short of either proof."""
        tree, options = self._context.tree, self._context.options
        if tree.bound == np.inf:
            return "infeasible"
        is_optimal = tree.objective - tree.bound <= options.tolerance(tree.objective) < np.inf
        return "gap_reached" if is_optimal or options.tuning.cutoff is None else "cutoff"

    def _why_exhausted(self) -> str:
        if self._open and self._is_at_node_limit():
            return "node_limit"
        is_starved = OUT_OF_MEMORY in self._context.executor.warnings
        return "out_of_memory" if is_starved else "numerical_trouble"
