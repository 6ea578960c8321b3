"""Which relaxations the search uses, and for what."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.conic.backends.choice import Backends
from gopf.network import Network, OperatingPoint
from gopf.options import Options
from gopf.relaxations import Relaxation
from gopf.relaxations.catalog import BuiltIn, Rotation, named_recipe
from gopf.search.policy.speeds import Level, level_of

SWEPT_DEGREES = range(0, 90, 5)
"""A quarter turn swaps sine and cosine, so these cover every rotation."""


@dataclass
class Situation:
    """What a strategy chooses from. The caller updates it after each solve."""

    box: Box
    seconds_left: float = np.inf
    bus_violation: Floats | None = None
    star_worth: Floats | None = None
    should_stop: Callable[[], bool] = lambda: False
    centre: OperatingPoint | None = None
    """The incumbent, or else a point near the last relaxed one."""
    is_alone: bool = False
    """Whether strong bounds have all the time, since too few probes would fit in it."""
    gain: float = 1.0
    """The fraction of the gap that the last stronger relaxation closed."""


class Strategy(Protocol):
    @property
    def is_outdated(self) -> bool:
        """Whether a faster backend has become ready, so that the search should begin anew."""

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        """The relaxations to solve in turn at the first node, until one closes it."""

    def levels(self, best: Relaxation) -> Sequence[Level]:
        """The relaxations to tighten the root with, each until it is spent, given the best of the
        opening. The last also serves the tree."""

    def renewed(self, now: Situation) -> Level | None:
        """A level to go on with in place of all the others, now that more is known."""

    def stronger(self, now: Situation) -> Level | None:
        """A relaxation that is stronger than all before it, for bounds beside the probes."""

    def next_seconds(self, now: Situation) -> float | None:
        """About how long that would take, without choosing it; `None` if there will be none."""


class OneRelaxation:
    """The relaxation that the user named or passed; with a sweep, at its best rotation."""

    is_outdated = False

    def __init__(self, network: Network, options: Options, backends: Backends) -> None:
        self._network, self._options, self._backends = network, options, backends

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        options, name = self._options, self._options.relaxation
        if not isinstance(name, str):
            yield name.recipe_for(self._network) if isinstance(name, BuiltIn) else name
            return
        sweeps = options.rotation == "sweep" and name in ("rqc", "lrqc")
        rotations: Sequence[Rotation] = SWEPT_DEGREES if sweeps else [options.rotation]
        for rotation in rotations:
            yield named_recipe(
                name, self._network, now.box, options.segments, options.tangents, rotation
            )

    def levels(self, best: Relaxation) -> Sequence[Level]:
        return [level_of(self._network, best, self._backends.native)]

    def renewed(self, now: Situation) -> None:
        return None

    def stronger(self, now: Situation) -> None:
        return None

    def next_seconds(self, now: Situation) -> None:
        return None
