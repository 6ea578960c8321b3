"""When a tree has stalled, so that a stronger root would close the gap sooner."""

import math


class Stall:
    def __init__(self, patience: int) -> None:
        """`patience` is the number of nodes in which the gap must halve."""
        self._patience, self._nodes, self._gap = patience, 0, math.inf

    def is_reached(self, nodes: int, gap: float) -> bool:
        """To be asked whenever either has changed."""
        if gap <= self._gap / 2:
            self._nodes, self._gap = nodes, gap
        return nodes - self._nodes >= self._patience
