"""Where to split a node."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gopf.search.policy.rules import Branch, BranchingRule, Node
from gopf.settings import DEFAULTS, Settings


def split_near_relaxed(node: Node, coordinate: int) -> Branch:
    """Between the relaxed value and the middle: both children lose the point, and both shrink."""
    middle = (node.box.lower[coordinate] + node.box.upper[coordinate]) / 2
    return Branch(coordinate, float(middle + node.values[coordinate]) / 2)


class MostViolated:
    """The coordinate with the largest share of the relaxed point's violation."""

    def choose(self, node: Node, /) -> Branch | None:
        coordinate = int(np.argmax(node.violation))
        return split_near_relaxed(node, coordinate) if node.violation[coordinate] > 0 else None


class PseudoCost:
    """The violation, times the rise in the bound per violation that this coordinate has given.

    A coordinate that has not been tried is credited with the best average of any.
    """

    def __init__(self, settings: Settings = DEFAULTS) -> None:
        self._settings = settings
        self._gain: defaultdict[int, float] = defaultdict(float)
        self._violation: defaultdict[int, float] = defaultdict(float)

    def choose(self, node: Node, /) -> Branch | None:
        candidates = np.argsort(-node.violation, kind="stable")[
            : self._settings.pseudocost_candidates
        ].tolist()
        rates = {c: self._gain[c] / self._violation[c] for c in candidates if c in self._gain}
        best = max(rates.values(), default=0.0) or 1.0
        # The floor keeps a coordinate that once gave nothing from being ignored for ever.
        coordinate = max(
            candidates, key=lambda c: node.violation[c] * max(rates.get(c, best), best / 20)
        )
        return split_near_relaxed(node, coordinate) if node.violation[coordinate] > 0 else None

    def observe(self, parent: Node, branch: Branch, child_bound: float) -> None:
        if np.isfinite(child_bound - parent.bound):
            self._gain[branch.coordinate] += child_bound - parent.bound
            self._violation[branch.coordinate] += parent.violation[branch.coordinate]


class MostSensitive:
    """The coordinate whose children promise the largest rise, split at its relaxed value.

    Where that rise is small beside the gap, the duals miss what holds the bound
    back, and the violation decides.
    """

    def __init__(self, settings: Settings = DEFAULTS) -> None:
        self._settings = settings

    def choose(self, node: Node, /) -> Branch | None:
        if node.sensitivity is not None:
            weight = self._settings.stronger_child
            rise = (1 - weight) * node.sensitivity.min(axis=0) + weight * node.sensitivity.max(
                axis=0
            )
            coordinate = int(np.argmax(rise))
            if rise[coordinate] > self._settings.least_rise * min(
                node.gap, node.violation.sum() * self._settings.hidden_cost
            ):
                lower, upper = node.box.lower[coordinate], node.box.upper[coordinate]
                margin = self._settings.split_margin * (upper - lower)
                at = np.clip(node.values[coordinate], lower + margin, upper - margin)
                return Branch(coordinate, float(at))
        return MostViolated().choose(node)


BRANCHINGS: dict[str, Callable[[Settings], BranchingRule]] = {
    "sensitivity": MostSensitive,
    "violation": lambda _: MostViolated(),
    "pseudocost": PseudoCost,
}
