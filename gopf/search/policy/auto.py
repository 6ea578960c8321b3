"""`--relaxation auto`: a bound early, then the strongest relaxations that time allows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from gopf.conic.backends.choice import Backends
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Recipe, Relaxation
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, CONES_AND_CUTS, LARGEST_BLOCK, PRICES
from gopf.search.policy import sizes, speeds
from gopf.search.policy.stars import Stars
from gopf.search.policy.strategy import Level, OneRelaxation, Situation, Strategy

_QUICK, _SLOW, _LONGEST = 1.0, 60.0, 300.0
"""Seconds. A relaxation slower than the first waits for a cheaper one, and blocks slower than the
second for triangles. Anything slower than the third would take several gigabytes."""
_CAUTION = 1.6
"""A relaxation is tried only if this multiple of its estimate fits in the time left."""
_NATIVE_CAPS, _CLARABEL_CAPS = (48, 8, 5), (LARGEST_BLOCK, 8, 5)
"""Buses in a block. Cutting cliques a little saves the native backend nothing."""
_TRIANGLES_COST, _BLOCKS_COST = 2, 6
"""The least by which they slow a large network's solve; known before they have been chosen."""
_BRIEF = 0.01
"""Seconds below which a solve is mostly overhead, so that leaving out blocks saves little."""
_WORKING_COST, _STRONG_COST = 2, 10
"""The factors by which stars may slow the native backend's probes, and its strongest bound."""
_CLARABEL_STRONG_COST = 4
_FIRST_COST, _GROWTH, _LARGE_STRONG_COST = 1.35, 1.6, 6
"""On a large network a few culprits' stars are almost free, and give most of the gain. Each strong
bound after them may be so many times dearer than the last, up to the third factor."""
_PROBES_TO_FIT = 60
"""Probes use no more stars than let this many of them run in the time left."""


class _Stopped(Exception):
    """The run stops while blocks are being chosen, which takes seconds on a large network."""


def strategy_for(network: Network, options: Options, backends: Backends) -> Strategy:
    if options.relaxation == "auto":
        return Automatic(network, backends, options.obbt != "off")
    return OneRelaxation(network, options, backends)


class Automatic:
    """Pair cones, then chordal blocks, then blocks with ever more stars joined into them."""

    def __init__(self, network: Network, backends: Backends, tightens: bool) -> None:
        self._network, self._backends, self._tightens = network, backends, tightens
        self._cones = Recipe("cones", (*CONES_AND_CUTS, "angle_links"))
        self._stars = Stars(network)
        self._is_native = backends.native is not None
        self._cap = 0
        self._blocks: Level | None = None
        self._working: Level | None = None
        self._joined = 0
        """How many stars the working relaxation has."""
        self._strong_cost = _FIRST_COST

    @property
    def climbs(self) -> bool:
        return self._is_native and self._tightens and sizes.is_large(self._network)

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        is_large, has_blocks = sizes.is_large(self._network), self._backends.name != "gurobi"
        cones = self._level(self._cones)
        if cones.seconds > _QUICK:
            yield PRICES
        # On a large network, even choosing the blocks would hold up the first bound.
        whole = self._with_blocks(now, self._caps[0]) if has_blocks and not is_large else None
        is_quick = whole is not None and whole.seconds <= _QUICK and _fits(whole, now)
        if not (is_quick and _fits(cones, now, times=_TRIANGLES_COST)):
            yield self._cones
        if not has_blocks:
            return
        if whole is None:
            self._is_native = self._backends.native is not None
        is_middling = whole is not None and not is_quick and self._has_cheap_probes
        for level in self._plain_blocks(whole, now):
            # In between, cheap probes gain enough to begin at once, with the blocks beside them.
            if not (is_middling and self._tightens):
                yield level.relaxation
        if self._is_native and (working := self.renewed(now)):
            yield working.relaxation
        wants_more = not self._tightens or (not self._is_native and (is_large or is_quick))
        if wants_more and (strong := self.strongest(now)) and strong is not self._blocks:
            yield strong.relaxation

    def levels(self, best: Relaxation) -> Sequence[Level]:
        if (working := self._working or self._blocks) is None:
            return [self._level(self._cones)]
        return [self._level(self._cones), working] if self._has_cheap_probes else [working]

    def renewed(self, now: Situation) -> Level | None:
        if self._blocks is None:
            return None
        if not self._is_native:
            if self._backends.native is None:
                return None
            self._is_native = True  # its kernels have been compiled meanwhile
            if (plain := self._with_blocks(now, self._cap)).seconds == math.inf:
                return None
            self._working = self._blocks = plain
        if self._joined == self._stars.possible:
            return None
        seconds = now.seconds_left / (_PROBES_TO_FIT * speeds.NATIVE.probe_share)
        seconds = min(_WORKING_COST * self._blocks.seconds, seconds)
        if self.climbs and not self._joined:
            seconds = _FIRST_COST * self._blocks.seconds
        elif self._joined and self._working and seconds < self._working.seconds:
            return None  # time is short, and a weaker one would only waste it
        joined, level = self._with_stars(seconds, now)
        if joined:
            self._joined, self._working = joined, level
        return level if joined else None

    def strongest(self, now: Situation) -> Level | None:
        if self._blocks is None or not _fits(self._blocks, now):
            return None
        if now.bus_violation is None:
            return self._blocks
        if self._joined == self._stars.possible:
            return None
        factor: float = _STRONG_COST if self._is_native else _CLARABEL_STRONG_COST
        if self.climbs:
            factor = self._strong_cost = min(_GROWTH * self._strong_cost, _LARGE_STRONG_COST)
        joined, level = self._with_stars(factor * self._blocks.seconds, now)
        return level if joined > self._joined or not self._is_native else None

    @property
    def _has_cheap_probes(self) -> bool:
        """The native backend solves blocks so fast that probes without them never pay."""
        return not self._is_native and self._level(self._cones).seconds > _BRIEF

    @property
    def _caps(self) -> Sequence[int]:
        return _NATIVE_CAPS if self._is_native else _CLARABEL_CAPS

    def _plain_blocks(self, whole: Level | None, now: Situation) -> Iterator[Level]:
        """The largest blocks that fit; triangles first, unless the whole cliques are near."""
        cones = self._level(self._cones)
        if not _fits(cones, now, times=_TRIANGLES_COST):
            return
        if whole is None and _BLOCKS_COST * cones.seconds <= _SLOW:
            whole = self._with_blocks(now, self._caps[0])
        is_near = whole is not None and whole.seconds <= _SLOW and _fits(whole, now)
        for caps in (self._caps,) if is_near else ((3,), self._caps):
            for cap in caps:
                level = whole if whole and cap == self._caps[0] else self._with_blocks(now, cap)
                if _fits(level, now):
                    self._cap, self._blocks = cap, level
                    yield level
                    break
            else:
                return

    def _with_stars(self, seconds: float, now: Situation) -> tuple[int, Level]:
        assert self._blocks is not None
        if now.bus_violation is not None:
            self._stars.observe(now.bus_violation, now.star_worth)
        budget = min(seconds, _LONGEST, now.seconds_left / _CAUTION)
        joining = partial(self._with_blocks, now, self._cap)
        return self._stars.within(budget, self._blocks, joining, tries=4)

    def _with_blocks(self, now: Situation, cap: int, stars: Iterable[int] = ()) -> Level:
        """If the run stops meanwhile, the result is a level that never fits."""

        def poll() -> None:
            if now.should_stop():
                raise _Stopped

        buses = [int(bus) for bus in stars]
        try:
            blocks = choose_blocks(self._network, cap, buses, buses, self._is_native, poll)
        except _Stopped:
            return Level(self._cones, math.inf)
        families = *BLOCKS_AND_CUTS, "priced_currents", "angle_links"
        return self._level(Recipe("stars" if buses else "blocks", families, blocks=blocks))

    def _level(self, recipe: Recipe) -> Level:
        speed = speeds.NATIVE if self._is_native else speeds.CLARABEL
        seconds = speed.seconds(self._network, recipe.blocks)
        return Level(recipe, seconds, speed.share_of_probe(seconds))


def _fits(level: Level, now: Situation, times: float = 1.0) -> bool:
    return times * level.seconds <= min(_LONGEST, now.seconds_left / _CAUTION)
