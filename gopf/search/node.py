"""The work on one node: propagate, bound, tighten while that pays, then close or split."""

from collections.abc import Sequence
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
from gopf.tasks import JointBoundTask


@dataclass(frozen=True, eq=False)
class Origin:
    """How a node came to be."""

    parent: Node
    branch: Branch
    strikes: int
    cuts: tuple[Relaxation, ...]


def bound_together(context: Context, states: Sequence[NodeState]) -> Routine[None]:
    """The propagation and the first bound of several new nodes."""
    settings, narrowing = context.settings, states
    for _ in range(min(settings.later_propagation_passes, settings.propagation_passes)):
        if narrowing := [state for state in narrowing if not state.is_closed]:
            ends = context.space.stack(len(narrowing)).propagated([s.leaf.box for s in narrowing])
            narrowing = [
                s for s, *own in zip(narrowing, *ends, strict=True) if s.take_propagation(*own)
            ]
    if states := [state for state in states if state.goes_on]:
        relaxation = context.levels[-1].relaxation
        tasks = tuple(state.bound_task(relaxation, settings.bound_slack) for state in states)
        (results,) = yield [JointBoundTask(tasks)]
        context.joint_solves += len(results or ())
        for state, task, result in zip(states, tasks, results or [None] * len(tasks), strict=True):
            state.record_bound(task, result)
            state.adopt(result)


class NodeWork:
    def __init__(self, context: Context, node: int, origin: Origin | None) -> None:
        self._context, self._origin = context, origin
        self.state = NodeState(context, node, origin.cuts if origin else ())
        self.children: dict[int, Origin] = {}

    def run(self) -> Routine[None]:
        context, state = self._context, self.state
        state.propagate()
        if context.levels:
            yield from state.bound(context.levels[-1].relaxation)
        else:
            yield from self._open()
        yield from self.finish()

    def finish(self) -> Routine[None]:
        """What follows the first bound."""
        context, state = self._context, self.state
        if (origin := self._origin) is not None:
            reached = min(state.leaf.bound, target := context.ledger.target())
            context.gains.add_child(share_closed(origin.parent.bound, reached, target))
            if hasattr(context.branching, "observe"):
                context.branching.observe(origin.parent, origin.branch, reached)
        if state.goes_on and self._is_to_be_tightened():
            yield from Rounds(state).run()
        self._conclude()

    def _is_to_be_tightened(self) -> bool:
        context, obbt = self._context, self._context.options.obbt
        if not self.state.leaf.depth or obbt != "tree":
            return obbt != "off" and not self.state.leaf.depth
        return context.settings.tree_rounds is not None or context.gains.should_probe()

    def _open(self) -> Routine[None]:
        """Solve the strategy's opening. If that closes the node, the next node begins it anew."""
        context, state = self._context, self.state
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
        context, state, leaf = self._context, self.state, self.state.leaf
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
        context, node, loss = self._context, self.state.view(), self.state.loss
        is_struck = loss == np.inf or node.bound + 2 * loss >= context.ledger.target()
        strikes = is_struck * (1 + (self._origin.strikes if self._origin else 0))
        chosen = None if strikes > context.settings.most_strikes else context.branching.choose(node)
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
        self.children = dict.fromkeys(
            (first, first + 1), Origin(node, branch, strikes, self.state.cuts)
        )
        return branch
