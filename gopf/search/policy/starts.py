"""When to run Ipopt, and from where."""

import math

import numpy as np

from gopf.local import file_start, flat_start, random_start
from gopf.network import Network
from gopf.search.policy.sizes import is_large
from gopf.settings import DEFAULTS, Settings
from gopf.tasks import LocalTask
from gopf.tasks.local import FULL_EFFORT, Effort
from gopf.tasks.relaxed import RelaxedPoint

_BRIEF = Effort(iterations=100, restoring=5)
"""For a second opinion on a large network, where a bad start can hold a worker for many minutes."""


class StartingPoints:
    """Keeps local solves to a small and shrinking share of the conic solves."""

    def __init__(
        self,
        network: Network,
        seed: int,
        has_incumbent: bool = False,
        settings: Settings = DEFAULTS,
    ) -> None:
        self._network, self._settings = network, settings
        self._rng = np.random.default_rng(seed)
        self._handed_out, self._has_begun = 0, has_incumbent
        self.running = 0
        self.fruitless = 0
        """The runs since the incumbent was found."""

    def first(self) -> LocalTask:
        self._has_begun = True
        return LocalTask(flat_start(self._network), "flat")

    def next(self, point: RelaxedPoint, gap: float, work: float) -> LocalTask | None:
        """A start worth trying now, given a relaxed point whose bound leaves `gap` open.

        `work` is the time spent on relaxations so far, counted in bounds.
        """
        if not self._has_begun:
            return self.first()
        if self.running and is_large(self._network):
            return None  # a second one could hold up the relaxations for minutes
        # A point that hides far less than the gap is close to an AC point that is cheaper.
        is_promising = point.bus_violation.sum() < gap / 10
        settings = self._settings
        interval = settings.ipopt_interval * (1 + self.fruitless / settings.ipopt_patience)
        allowed = 3 + work / interval if is_promising else math.cbrt(work) - 1.3
        if settings.ipopt_runs is not None:
            allowed = min(allowed, settings.ipopt_runs)
        if self._handed_out >= allowed:
            return None
        self._handed_out += 1
        self.fruitless += gap < np.inf
        effort = _BRIEF if gap < np.inf and is_large(self._network) else FULL_EFFORT
        if self._handed_out == 2:
            return LocalTask(file_start(self._network), "file", effort)
        if point.start is None or self._handed_out % 3 == 0:
            return LocalTask(random_start(self._network, self._rng), "random", effort)
        return LocalTask(point.start, "relaxed", effort)
