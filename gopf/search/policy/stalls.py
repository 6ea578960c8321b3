"""When a tree has stalled, so that a stronger root would close the gap sooner."""

import math

_PATIENCE = 8
"""Nodes in which the gap must halve. With their probes they take about as long as a strong root."""


class Stall:
    def __init__(self) -> None:
        self._nodes, self._gap = 0, math.inf

    def is_reached(self, nodes: int, gap: float) -> bool:
        """To be asked whenever either has changed."""
        if gap <= self._gap / 2:
            self._nodes, self._gap = nodes, gap
        return nodes - self._nodes >= _PATIENCE
