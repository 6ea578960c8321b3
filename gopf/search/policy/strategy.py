"""Which relaxations the search uses, and for what."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.conic.backends.choice import Backends
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Relaxation
from gopf.relaxations.catalog import named_recipe
from gopf.search.policy import speeds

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


class Level(NamedTuple):
    """A relaxation, and about how long one solve of it takes."""

    relaxation: Relaxation
    seconds: float = 1.0
    probe_share: float = 1.0
    """What a probe takes, as a share of that."""

    @property
    def probe_seconds(self) -> float:
        return self.probe_share * self.seconds


class Strategy(Protocol):
    @property
    def climbs(self) -> bool:
        """Whether `strongest` grows from one call to the next, and so pays better than probes."""

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        """The relaxations to solve in turn at the first node, until one closes it."""

    def levels(self, best: Relaxation) -> Sequence[Level]:
        """The relaxations to tighten the root with, each until it is spent, given the best of the
        opening. The last also serves the tree."""

    def renewed(self, now: Situation) -> Level | None:
        """A level to go on with in place of all the others, now that more is known."""

    def strongest(self, now: Situation) -> Level | None:
        """A relaxation too dear to probe with, for a bound now and then beside the probes."""


class OneRelaxation:
    """The relaxation that the user named or passed; with a sweep, at its best rotation."""

    climbs = False

    def __init__(self, network: Network, options: Options, backends: Backends) -> None:
        self._network, self._options, self._backends = network, options, backends

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        options, name = self._options, self._options.relaxation
        if not isinstance(name, str):
            yield name
            return
        sweeps = options.rotation == "sweep" and name in ("rqc", "lrqc")
        rotations: Sequence[str | float] = SWEPT_DEGREES if sweeps else [options.rotation]
        for rotation in rotations:
            yield named_recipe(
                name, self._network, now.box, options.segments, options.tangents, rotation
            )

    def levels(self, best: Relaxation) -> Sequence[Level]:
        speed = speeds.CLARABEL if self._backends.native is None else speeds.NATIVE
        seconds = speed.seconds(self._network, getattr(best, "blocks", None))
        return [Level(best, seconds, speed.share_of_probe(seconds))]

    def renewed(self, now: Situation) -> None:
        return None

    def strongest(self, now: Situation) -> None:
        return None
