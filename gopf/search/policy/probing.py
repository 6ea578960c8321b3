"""Which intervals to tighten, and when to stop and branch."""

from collections.abc import Sequence

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Kind
from gopf.relaxations import Probe
from gopf.search.policy.rules import Node

_TOUCHING = 0.1
"""A side is not probed if the relaxed point lies within this share of the width from it."""
_PATIENCE = 2.0
"""A coordinate's rank is multiplied by this for each round that it has waited."""
_LONGEST_PATIENCE = 1e4
_ROOT_WINDOW = 5
_ROOT_GAP_CLOSED, _ROOT_SHRINK = 0.15, 0.12
"""The root is tightened while its last rounds together close this share of the gap, or on average
take this share off the intervals that they probe."""
_TREE_GAP_CLOSED = 0.2


class MostViolatedFirst:
    """Probes the coordinates with the largest violation, and in time the others too."""

    def __init__(self) -> None:
        self._weight: Floats | None = None

    def probes(self, node: Node, count: int, /) -> Sequence[Probe]:
        if self._weight is None:
            self._weight = np.ones(len(node.violation))
        rank = node.violation * self._weight
        self._weight = np.minimum(self._weight * _PATIENCE, _LONGEST_PATIENCE)
        probes: list[Probe] = []
        for coordinate in np.argsort(-rank, kind="stable").tolist():
            if len(probes) >= count or rank[coordinate] <= 0:
                break
            probes += _probes_of(node, coordinate)
            self._weight[coordinate] = 1.0
        return probes


def _probes_of(node: Node, coordinate: int) -> list[Probe]:
    box, value = node.box, float(node.values[coordinate])
    kind, _ = box.locate(coordinate)
    width = box.width[coordinate]
    # A one-sided probe leaves half a turn open, which tells nothing about a much wider interval.
    if kind is Kind.ANGLE and width > 1.2 * np.pi:
        return [Probe(coordinate, 0, value)]
    pivot = value if kind in (Kind.ANGLE, Kind.DROP) else 0.0
    room = {1: value - box.lower[coordinate], -1: box.upper[coordinate] - value}
    return [Probe(coordinate, side, pivot) for side in room if room[side] > _TOUCHING * width]


class Progress:
    """Tells when to stop tightening a node, from its last few rounds.

    At the root the bound may stand still for many rounds while the box shrinks, and then leap, so
    either kind of progress counts. In the tree a round must do about as much as a branching.
    If a relaxation `slowdown` times as dear is there to take over, less patience is called for.
    """

    def __init__(self, bound: float, is_root: bool, slowdown: float = np.inf) -> None:
        self._least_shrink = float(np.clip(1.7 / slowdown, _ROOT_SHRINK, 2.5 * _ROOT_SHRINK))
        self._bounds, self._is_root = [bound], is_root
        self._shrinks: list[float] = []

    def add(self, bound: float, shrink: float) -> None:
        self._bounds.append(bound)
        self._shrinks.append(shrink)

    def keeps_paying(self, target: float) -> bool:
        window = _ROOT_WINDOW if self._is_root else 1
        if len(self._shrinks) < window:
            return True
        before, now = self._bounds[-1 - window], self._bounds[-1]
        closed = (now - before) / (target - before) if np.isfinite(target - before) else 0.0
        if not self._is_root:
            return closed >= _TREE_GAP_CLOSED
        return (
            closed >= _ROOT_GAP_CLOSED
            or sum(self._shrinks[-window:]) / window >= self._least_shrink
        )
