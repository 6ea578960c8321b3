"""Which intervals to tighten, and when to stop and branch."""

from collections.abc import Sequence

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Kind
from gopf.relaxations import Probe
from gopf.search.rules import Node
from gopf.search.tune import T

_TOUCHING = T.get("touch", 0.1)
"""A side is not probed if the relaxed point lies within this share of the width from it."""
_PATIENCE = T.get("pat", 1.5)
"""A coordinate's rank is multiplied by this for each round that it has waited."""


class MostViolatedFirst:
    """Probes the coordinates with the largest violation, and in time the others too."""

    def __init__(self) -> None:
        self._weight: Floats | None = None

    def probes(self, node: Node, count: int, /) -> Sequence[Probe]:
        if self._weight is None:
            self._weight = np.ones(len(node.violation))
        rank = node.violation * self._weight
        self._weight = np.minimum(self._weight * _PATIENCE, T.get("wmax", 1e3))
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
    if kind is Kind.ANGLE and width > 1.2 * np.pi:
        return [Probe(coordinate, 0, value)]
    pivot = value if kind in (Kind.ANGLE, Kind.DROP) else 0.0
    room = {1: value - box.lower[coordinate], -1: box.upper[coordinate] - value}
    return [Probe(coordinate, side, pivot) for side in room if room[side] > _TOUCHING * width]


def keeps_paying(bounds: Sequence[float], target: float, depth: int) -> bool:
    """Whether to tighten again, given a node's bound at first and after each round so far."""
    window = T.get("win", 6) if depth == 0 else T.get("twin", 1)
    if len(bounds) <= window:
        return True
    before, now = bounds[-1 - window], bounds[-1]
    gap = target - before if np.isfinite(target) else abs(before)
    return bool(now - before > (T.get("pay", 0.1) if depth == 0 else T.get("tpay", 0.2)) * gap)
