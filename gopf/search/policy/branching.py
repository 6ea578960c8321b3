"""Where to split a node."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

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
    """The coordinate whose children promise the largest rise, split near its relaxed value.

    The duals see only what holds the bound back now. Probes narrow the other violated intervals;
    in a search that never `tightens`, splits must do that, so the violation counts too. Where all
    that the duals promise is small beside the gap, it decides alone.
    """

    def __init__(self, settings: Settings = DEFAULTS, tightens: bool = False) -> None:
        with_probes = replace(settings, violation_weight=0.0, towards_middle=0.0)
        self._settings = with_probes if tightens else settings

    def choose(self, node: Node, /) -> Branch | None:
        settings, hidden = self._settings, node.violation.sum()
        if node.sensitivity is None:
            return MostViolated().choose(node)
        weaker, stronger = node.sensitivity.min(axis=0), node.sensitivity.max(axis=0)
        rise = weaker + settings.stronger_child * (stronger - weaker)
        if not rise.max() > settings.least_rise * min(node.gap, hidden * settings.hidden_cost):
            return MostViolated().choose(node)
        weight = settings.violation_weight * rise.sum() / max(hidden, 1e-300)
        coordinate = int(np.argmax(rise + weight * node.violation))
        lower, upper = float(node.box.lower[coordinate]), float(node.box.upper[coordinate])
        at, margin = float(node.values[coordinate]), settings.split_margin * (upper - lower)
        at += settings.towards_middle * ((lower + upper) / 2 - at)
        return Branch(coordinate, min(max(at, lower + margin), upper - margin))


BRANCHINGS: dict[str, Callable[[Settings, bool], BranchingRule]] = {
    "sensitivity": MostSensitive,
    "violation": lambda *_: MostViolated(),
    "pseudocost": lambda settings, _: PseudoCost(settings),
}
