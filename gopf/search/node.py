"""The work on one node: propagate, bound, tighten while that pays, then close or split."""

from dataclasses import dataclass

import numpy as np

from gopf.boxes.steps import between_steps
from gopf.certificate import steps
from gopf.errors import InputError
from gopf.gaps import finite
from gopf.relaxations import Relaxation
from gopf.search.context import Context
from gopf.search.policy.probing import share_closed
from gopf.search.policy.rules import Branch, Node
from gopf.search.rounds import Rounds
from gopf.search.scheduler import Routine
from gopf.search.state import NodeState

_MOST_STRIKES = 8
"""A node is given up after so many in a row on its path had only numerical error in their way."""


@dataclass(frozen=True, eq=False)
class Origin:
    """How a node came to be."""

    parent: Node
    branch: Branch
    strikes: int


class NodeWork:
    def __init__(self, context: Context, node: int, origin: Origin | None) -> None:
        self._context, self._origin = context, origin
        self._state = NodeState(context, node)
        self.children: dict[int, Origin] = {}

    def run(self) -> Routine[None]:
        context, state = self._context, self._state
        state.propagate()
        if context.levels:
            yield from state.bound(context.levels[-1].relaxation)
        else:
            yield from self._open()
        if (origin := self._origin) is not None:
            reached = min(state.leaf.bound, target := context.ledger.target())
            context.gains.add_child(share_closed(origin.parent.bound, reached, target))
            if hasattr(context.branching, "observe"):
                context.branching.observe(origin.parent, origin.branch, reached)
        if state.goes_on:
            yield from Rounds(state).run()
        self._conclude()

    def _open(self) -> Routine[None]:
        """Solve the strategy's opening. If that closes the node, the next node begins it anew."""
        context, state = self._context, self._state
        if not state.goes_on:
            return
        now = state.situation(None)
        best: Relaxation | None = None
        highest, point, loss = -np.inf, state.point, state.loss
        for relaxation in context.strategy.opening(now):
            bound = yield from state.bound(relaxation)
            if best is None or bound > highest:
                best, highest, point, loss = relaxation, bound, state.point, state.loss
            state.point, state.loss = point, loss
            if state.was_solved:
                state.announce(relaxation, bound)
            if not state.goes_on:
                return
            state.update(now, point)
        assert best is not None
        context.levels = context.strategy.levels(best)

    def _conclude(self) -> None:
        context, state, leaf = self._context, self._state, self._state.leaf
        if not state.was_solved and not state.is_closed:
            return
        context.nodes += state.is_closed or not context.is_restarting
        details: dict[str, object] = {}
        if state.is_closed:
            outcome = "infeasible" if leaf.bound == np.inf and not state.had_cutoff else "pruned"
            context.ledger.record(steps.Close(state.id))
        elif context.is_stopping or context.is_restarting:
            outcome = "open"
        elif (branch := self._split()) is None:
            outcome = "stuck"
            context.ledger.record(steps.Close(state.id))
        else:
            outcome = "branched"
            kind, index = leaf.box.locate(branch.coordinate)
            details = {"variable": kind.name.lower(), "index": index, "at": branch.at}
        context.emit(
            "node",
            node=state.id,
            parent=self._origin and self._origin.parent.id,
            depth=leaf.depth,
            node_bound=finite(leaf.bound),
            outcome=outcome,
            **details,
        )

    def _split(self) -> Branch | None:
        context, node, loss = self._context, self._state.view(), self._state.loss
        is_struck = loss == np.inf or node.bound + 2 * loss >= context.ledger.target()
        strikes = is_struck * (1 + (self._origin.strikes if self._origin else 0))
        chosen = None if strikes > _MOST_STRIKES else context.branching.choose(node)
        if chosen is None:
            return None
        branch = Branch(int(chosen[0]), float(chosen[1]))
        coordinate, box = branch.coordinate, node.box
        if not (
            0 <= coordinate < len(box.lower)
            and box.lower[coordinate] < branch.at < box.upper[coordinate]
        ):
            raise InputError(f"the branching rule chose {branch}, which is not inside the box")
        branch = Branch(coordinate, between_steps(context.network, box, coordinate, branch.at))
        first = context.tree.next_node
        context.ledger.record(steps.Split(node.id, coordinate, branch.at, first, first + 1))
        self.children = dict.fromkeys((first, first + 1), Origin(node, branch, strikes))
        return branch
