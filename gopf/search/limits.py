"""Why a run has to stop."""

import math
import time

from gopf.signals import Interrupts

_MOST_RESERVED = 0.25
"""Of the time limit."""


class StopConditions:
    def __init__(self, time_limit: float | None, interrupts: Interrupts) -> None:
        self._started = time.monotonic()
        self._time_limit = math.inf if time_limit is None else time_limit
        self._interrupts = interrupts
        self._is_asked = False
        self._reserve = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return self._time_limit - self._reserve - self.seconds

    def reserve(self, seconds: float, least: float = 0.0) -> None:
        """Stop so much before the time limit, for later work that needs at `least` so long."""
        most = _MOST_RESERVED * self._time_limit
        self._reserve = min(max(seconds, least), most) if least <= most else 0.0

    def part(self, seconds: float, margin: float = 0.0) -> "StopConditions":
        """For work that may use the reserve: at most so long, and until `margin` before the end."""
        return StopConditions(
            min(seconds, self._time_limit - margin - self.seconds), self._interrupts
        )

    def ask_to_stop(self) -> None:
        self._is_asked = True

    def reason(self) -> str | None:
        if self._is_asked or self._interrupts.received:
            return "interrupted"
        return "time_limit" if self.seconds_left <= 0 else None
