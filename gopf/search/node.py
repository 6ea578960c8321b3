"""The work on one node: propagate, bound, tighten while that pays, then close or split."""

from dataclasses import dataclass

import numpy as np

from gopf.boxes import propagate
from gopf.certificate import steps
from gopf.certificate.tree import Leaf
from gopf.errors import InputError
from gopf.gaps import finite
from gopf.search import strategy
from gopf.search.context import Context
from gopf.search.relaxed import NARROWEST, middle_point
from gopf.search.rules import Branch, Node
from gopf.search.scheduler import Routine
from gopf.search.tasks import Bounded, BoundTask, Probed, ProbeTask
from gopf.search.tightening import keeps_paying
from gopf.search.tune import T

_PROBES_PER_ROUND = T.get("K", 12)
_WORTH_KEEPING = 1e-3
"""The share of its width by which an interval must shrink for the step to be recorded."""
_NEARLY_CLOSED = 10
"""Within this many tolerances, the cutoff is lowered into the gap, which often empties the box."""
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
        self._context, self._id, self._origin = context, node, origin
        self._point = middle_point(context.network, self._leaf.box)
        self._loss = np.inf
        self._was_solved = False
        self.children: dict[int, Origin] = {}

    def run(self) -> Routine[None]:
        context = self._context
        self._propagate()
        if context.relaxation is None:
            yield from self._choose_relaxation()
        else:
            yield from self._bound(context.relaxation)
        if self._origin is not None and hasattr(context.branching, "observe"):
            reached = min(self._leaf.bound, context.ledger.target())
            context.branching.observe(self._origin.parent, self._origin.branch, reached)
        yield from self._tighten_while_it_pays()
        self._conclude()

    @property
    def _leaf(self) -> Leaf:
        return self._context.tree.leaves[self._id]

    @property
    def _is_closed(self) -> bool:
        return self._leaf.bound >= self._context.ledger.target()

    @property
    def _goes_on(self) -> bool:
        return not (self._is_closed or self._context.is_stopping)

    @property
    def _view(self) -> Node:
        leaf, point = self._leaf, self._point
        values = np.clip(point.values, leaf.box.lower, leaf.box.upper)
        violation = point.violation * (leaf.box.width > NARROWEST)
        network = self._context.network
        return Node(network, self._id, leaf.box, leaf.bound, leaf.depth, values, violation)

    def _propagate(self) -> None:
        for _ in range(T.get("passes", 12)):
            box = self._leaf.box
            narrow = propagate(self._context.network, box)
            changed = np.flatnonzero(narrow.width < (1 - 10 * _WORTH_KEEPING) * box.width)
            if box.is_empty or not len(changed):
                return
            self._context.ledger.record(
                steps.Propagation(self._id, changed, narrow.lower[changed], narrow.upper[changed])
            )

    def _choose_relaxation(self) -> Routine[None]:
        context = self._context
        best = -np.inf
        root = strategy.Root(context.network, self._leaf.box, context.limits.seconds_left)
        for relaxation in strategy.candidates(root, context.options):
            number = context.define(relaxation)
            point, loss = self._point, self._loss
            bound = yield from self._bound(number)
            if context.relaxation is None or bound > best:
                context.relaxation, best = number, bound
            else:
                self._point, self._loss = point, loss
            if self._was_solved:
                name = getattr(relaxation, "name", "custom")
                context.emit("relaxation", name=name, relaxation_bound=finite(bound))
            if not self._goes_on:
                return
            root.seconds_left = context.limits.seconds_left
            root.gap = context.ledger.target() - self._leaf.bound
            root.bus_violation = self._point.bus_violation

    def _bound(self, relaxation: int) -> Routine[float]:
        """Solve the relaxation, and start Ipopt from its point if that is due."""
        context = self._context
        if not self._goes_on:
            return -np.inf
        result: Bounded | None
        task = BoundTask(relaxation, self._leaf.box, context.scale, context.ledger.target())
        (result,) = yield [task]
        self._was_solved |= not context.is_stopping
        if result is None or result.outcome.dual is None:
            self._loss = np.inf
            return -np.inf
        self._was_solved = True
        outcome = result.outcome
        if outcome.bound > self._leaf.bound:
            context.ledger.record(steps.Bound(self._id, relaxation, outcome.dual, outcome.bound))
        self._point, self._loss = result.point or self._point, outcome.loss
        if self._goes_on:
            gap = context.tree.objective - self._leaf.bound
            if local := context.starts.next(self._point, gap, context.statistics.conic_solves):
                context.scheduler.start(context.search_locally(local))
        return outcome.bound

    def _tighten_while_it_pays(self) -> Routine[None]:
        context, depth = self._context, self._leaf.depth
        relaxation = context.relaxation
        if relaxation is None or context.options.obbt not in ("tree", "root" if depth == 0 else ""):
            return
        bounds = [self._leaf.bound]
        while self._goes_on and keeps_paying(bounds, context.ledger.target(), depth):
            count = (
                _PROBES_PER_ROUND if depth else max(_PROBES_PER_ROUND, 3 * context.executor.slots)
            )
            if depth:
                count = T.get("tK", count)
            box, cutoff = self._leaf.box, self._cutoff()
            probes = context.tightening.probes(self._view, count)
            if not probes:
                return
            room = (cutoff - self._leaf.bound) / context.scale.price
            tasks = [ProbeTask(relaxation, box, probe, cutoff, room) for probe in probes]
            narrowed = self._record_round(tasks, (yield tasks))
            if narrowed:
                self._propagate()
                yield from self._bound(relaxation)
            bounds.append(self._leaf.bound)
            context.emit(
                "tightening",
                node=self._id,
                round=len(bounds) - 1,
                probes=len(probes),
                narrowed=narrowed,
                node_bound=finite(self._leaf.bound),
            )

    def _cutoff(self) -> float:
        """The incumbent's cost while the gap is wide, so that a smaller gap can resume the run."""
        context = self._context
        cost = context.tree.objective
        tolerance = context.options.tolerance(cost)
        if cost == np.inf or cost - self._leaf.bound > _NEARLY_CLOSED * tolerance:
            return cost
        return cost - 0.99 * tolerance

    def _record_round(self, tasks: list[ProbeTask], results: list[Probed | None]) -> int:
        width = self._leaf.box.width
        useful = [
            (*task.probe, result.outcome.dual, result.lower, result.upper)
            for task, result in zip(tasks, results, strict=True)
            if result is not None
            and result.outcome.dual is not None
            and result.upper - result.lower < (1 - _WORTH_KEEPING) * width[task.probe.coordinate]
        ]
        if T.get("log"):
            for task, r in zip(tasks, results):
                if r:
                    print(
                        self._leaf.box.locate(task.probe.coordinate),
                        task.probe.side,
                        f"{width[task.probe.coordinate]:.4f} -> {r.upper - r.lower:.4f} loss {r.outcome.loss:.1e}",
                        r.outcome.iterations,
                        r.outcome.solves,
                    )
        if useful:
            columns = map(np.array, zip(*useful, strict=True))
            step = steps.Tightening(self._id, tasks[0].relaxation, tasks[0].cutoff, *columns)
            self._context.ledger.record(step)
        return len(useful)

    def _conclude(self) -> None:
        context, leaf = self._context, self._leaf
        if not self._was_solved and not self._is_closed:
            return
        context.nodes += 1
        details: dict[str, object] = {}
        if self._is_closed:
            outcome = "infeasible" if leaf.bound == np.inf else "pruned"
            context.ledger.record(steps.Close(self._id))
        elif context.is_stopping:
            outcome = "open"
        elif (branch := self._split()) is None:
            outcome = "stuck"
            context.ledger.record(steps.Close(self._id))
        else:
            outcome = "branched"
            kind, index = leaf.box.locate(branch.coordinate)
            details = {"variable": kind.name.lower(), "index": index, "at": branch.at}
        context.emit(
            "node",
            node=self._id,
            parent=self._origin and self._origin.parent.id,
            depth=leaf.depth,
            node_bound=finite(leaf.bound),
            outcome=outcome,
            **details,
        )

    def _split(self) -> Branch | None:
        context, node = self._context, self._view
        is_struck = self._loss == np.inf or node.bound + 2 * self._loss >= context.ledger.target()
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
        first = context.tree.next_node
        context.ledger.record(steps.Split(self._id, coordinate, branch.at, first, first + 1))
        self.children = dict.fromkeys((first, first + 1), Origin(node, branch, strikes))
        return branch
