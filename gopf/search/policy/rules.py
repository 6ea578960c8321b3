"""The decisions of the search that a user's own object can take over.

None of them can make a bound wrong: a poor rule only costs time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.network import Network
from gopf.relaxations import Probe


class OpenNode(NamedTuple):
    """A node that waits its turn. Ids grow in the order of creation."""

    id: int
    box: Box
    bound: float
    depth: int


@dataclass(frozen=True, eq=False)
class Node:
    """A node whose relaxation has been solved.

    `values` is the relaxed solution and `violation` the cost it may hide, for each coordinate of
    the box. `violation` is zero where narrowing cannot help. `sensitivity[0]` and `[1]` tell
    how far the bound would rise, to first order, if the lower or the upper end moved to the relaxed
    value; it is `None` if the solver gave no solution. The bound must rise by `gap` to close the
    node.
    """

    network: Network
    id: int
    box: Box
    bound: float
    depth: int
    values: Floats
    violation: Floats
    sensitivity: Floats | None = None
    gap: float = math.inf


class Branch(NamedTuple):
    """A split of a node, not a line: the range of `coordinate` is cut strictly inside, at `at`."""

    coordinate: int
    at: float


class BranchingRule(Protocol):
    """Chooses where a node is split.

    If it also has `observe(parent, branch, child_bound)`, it is told the first bound of each child.
    """

    def choose(self, node: Node, /) -> Branch | None:
        """`None` leaves the node unsplit; its bound then limits the global one."""


class NodeSelection(Protocol):
    """Chooses which open node comes next."""

    def priority(self, node: OpenNode, /) -> Any:
        """A value that can be sorted. The open node with the least is explored next."""


class TighteningRule(Protocol):
    """Chooses which ranges bound tightening narrows."""

    def probes(self, node: Node, count: int, /) -> Sequence[Probe]:
        """About `count` probes for one round; none ends the tightening of this node."""
