"""Which open node comes next."""

from gopf.search.policy.rules import NodeSelection, OpenNode


class BestBound:
    """The lowest bound first, which raises the global bound soonest."""

    def priority(self, node: OpenNode, /) -> float:
        return node.bound


class DepthFirst:
    """The deepest node first, which keeps the fewest nodes open."""

    def priority(self, node: OpenNode, /) -> tuple[int, float]:
        return -node.depth, node.bound


class BreadthFirst:
    def priority(self, node: OpenNode, /) -> tuple[int, float]:
        return node.depth, node.bound


SELECTIONS: dict[str, type[NodeSelection]] = {
    "best-bound": BestBound,
    "depth-first": DepthFirst,
    "breadth-first": BreadthFirst,
}
