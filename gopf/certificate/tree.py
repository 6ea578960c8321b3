"""What a sequence of steps has established. The search and the checker keep the same books."""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gopf.boxes import Box
from gopf.boxes.root import root_of_proof
from gopf.certificate import format1, steps
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, most_bought


@dataclass(frozen=True)
class Leaf:
    """No feasible point of `box` costs less than `bound`."""

    box: Box
    bound: float
    depth: int
    marks: Mapping[int, Box] = field(default_factory=dict)


class ProofTree:
    """Every feasible point lies in an open leaf, in a closed one, or costs more than a cutoff.

    A split replaces a leaf by two boxes that cover it, so the leaves cover the root by
    construction. Steps are taken at their word; checking them is the caller's job. The first
    must be the subject, which sets the root.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.leaves: dict[int, Leaf] = {}
        self.next_node = 1
        self.incumbent: OperatingPoint | None = None
        self.objective = np.inf
        self.set_aside: OperatingPoint | None = None
        """The cheapest point that passes its limits by little, but gains much power by it. The
        first release took such points for feasible, so its proofs may hold them."""
        self.root_bound: float | None = None
        """The first bound from a relaxation."""
        self._least_cutoff = self._least_closed = np.inf
        self._by_bound: list[tuple[float, int]] = []

    @property
    def bound(self) -> float:
        """The proven lower bound on the cost of every feasible point."""
        while self._by_bound:
            bound, node = self._by_bound[0]
            if node in self.leaves and self.leaves[node].bound == bound:
                return min(bound, self._least_cutoff, self._least_closed)
            heapq.heappop(self._by_bound)
        return min(self._least_cutoff, self._least_closed)

    def claim(self) -> steps.Claim:
        return steps.Claim(min(self.bound, self.objective), self.objective)

    def apply(self, step: steps.Step) -> None:
        if isinstance(step, steps.Subject):
            if step.scaling is None:
                self._start_from(format1.root_box(self.network))
            else:
                self._least_cutoff = step.scaling.cost_ceiling
                self._start_from(root_of_proof(self.network, step.scaling))
        elif isinstance(step, steps.Incumbent):
            self._offer(step.point)
        elif isinstance(step, steps.NodeStep):
            self._change(step, self.leaves.pop(step.node))
        elif isinstance(step, steps.Restart):
            bound = self.bound
            self.leaves, self._least_closed, self.next_node = {}, np.inf, step.node + 1
            self._put(step.node, Leaf(self._trunk, bound, 0))
        if self.bound == np.inf:
            # An incumbent is only feasible within a tolerance, which a case can miss by less.
            self.incumbent, self.objective = None, np.inf

    def _offer(self, point: OperatingPoint) -> None:
        if not (cost := point.cost(self.network)) < self.objective:
            return
        if most_bought(self.network, point) <= FEASIBILITY_TOLERANCE:
            self.incumbent, self.objective = point, cost
        elif self.set_aside is None or cost < self.set_aside.cost(self.network):
            self.set_aside = point

    def _start_from(self, root: Box) -> None:
        self.root = root
        self._put(0, Leaf(root, -np.inf, 0))

    def _change(self, step: steps.NodeStep, leaf: Leaf) -> None:
        match step:
            case steps.Propagation() | steps.Tightening():
                if isinstance(step, steps.Tightening):
                    self._least_cutoff = min(self._least_cutoff, step.cutoff)
                box = leaf.box.narrowed(step.coordinates, step.lower, step.upper)
                self._put(step.node, replace(leaf, box=box))
            case steps.Bound():
                if self.root_bound is None:
                    self.root_bound = step.bound
                self._put(step.node, replace(leaf, bound=max(leaf.bound, step.bound)))
            case steps.Floor():
                self._put(step.node, replace(leaf, bound=max(leaf.bound, step.bound)))
            case steps.Mark():
                self._put(step.node, replace(leaf, marks={**leaf.marks, step.slot: leaf.box}))
            case steps.Split():
                below, above = leaf.box.split(step.coordinate, step.at)
                self._put(step.below, Leaf(below, leaf.bound, leaf.depth + 1))
                self._put(step.above, Leaf(above, leaf.bound, leaf.depth + 1))
                self.next_node = max(step.below, step.above) + 1
            case steps.Close():
                self._least_closed = min(self._least_closed, leaf.bound)

    def _put(self, node: int, leaf: Leaf) -> None:
        leaf = self.leaves[node] = replace(leaf, bound=np.inf) if leaf.box.is_empty else leaf
        heapq.heappush(self._by_bound, (leaf.bound, node))
        if leaf.depth == 0:
            self._trunk = leaf.box
