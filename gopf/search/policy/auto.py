"""`--relaxation auto`: a bound early, then the strongest relaxations that time allows."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from gopf.arrays import Ints
from gopf.conic.backends.choice import Backends
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Recipe, Relaxation
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import (
    BLOCKS_AND_CUTS,
    CONES_AND_CUTS,
    LARGEST_BLOCK,
    MOMENTS,
    PRICES,
)
from gopf.relaxations.moments import MomentSites
from gopf.search.policy import sizes, speeds
from gopf.search.policy.areas import has_areas
from gopf.search.policy.speeds import Level
from gopf.search.policy.stars import Stars
from gopf.search.policy.strategy import OneRelaxation, Situation, Strategy
from gopf.settings import DEFAULTS, Settings

_SMALLER_CAPS = 8, 5
"""Buses in a block, where whole cliques take too long."""
_DEAR, _WORTH_A_TRY = 12.0, 3.0
"""Whole cliques that take more than so many seconds wait for small blocks that are so many times
as quick, since those often close the gap."""
_TRIANGLES_COST, _BLOCKS_COST = 2, 6
"""The least by which they slow a large network's solve; known before they have been chosen."""
_BRIEF = 0.01
"""Seconds below which a solve is mostly overhead, so that leaving out blocks saves little."""
_CLARABEL_STRONG_COST, _CLARABEL_MOMENTS = 4, 0.7
"""The factor by which stars may slow Clarabel's strong bound, and the seconds that moments may."""
_LEAST_GROWTH, _LAST_CAUTION = 1.25, 1.3
"""A choice must be so much dearer than the last, and this multiple of it fit in the time left."""
_OVERDRAFT = 2.0
"""The factor by which moments may exceed their budget if no choice is found within it."""
_NONE = np.zeros(0, int)


class _Stopped(Exception):
    """The run stops while blocks are being chosen, which takes seconds on a large network."""


def strategy_for(network: Network, options: Options, backends: Backends) -> Strategy:
    if options.relaxation == "auto":
        return Automatic(network, backends, options.obbt != "off", options.tuning)
    return OneRelaxation(network, options, backends)


class Automatic:
    """Pair cones, chordal blocks, stars joined into those, and moments at ever more buses."""

    def __init__(
        self, network: Network, backends: Backends, tightens: bool, settings: Settings = DEFAULTS
    ) -> None:
        self._settings = settings
        self._network, self._backends, self._tightens = network, backends, tightens
        self._native = backends.native
        self._stars = Stars(network)
        self._cap = 0
        self._blocks: Level | None = None
        self._working: Level | None = None
        self._strong: Level | None = None
        self._joined = self._with_moments = _NONE
        """The buses with stars in the working relaxation, and with moments in the strong one."""
        self._many_joined = _NONE
        """Those with stars in the strong one, once it has grown stars of its own."""
        self._has_solved_blocks = self._is_fully_grown = False

    @property
    def is_outdated(self) -> bool:
        return self._native is None and self._backends.native is not None

    @cached_property
    def _cones(self) -> Level:
        return self._level(Recipe("cones", (*CONES_AND_CUTS, "angle_links")))

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        is_large, has_blocks = sizes.is_large(self._network), self._backends.name != "gurobi"
        cones = self._cones
        if cones.seconds > self._settings.quick_seconds:
            yield PRICES
        # On a large network, even choosing the blocks would hold up the first bound.
        whole = self._with_blocks(now, self._caps[0]) if has_blocks and not is_large else None
        is_quick = (
            whole is not None
            and whole.seconds <= self._settings.quick_seconds
            and self._fits(whole, now)
        )
        if not (is_quick and self._fits(cones, now, times=_TRIANGLES_COST)):
            yield cones.relaxation
        if not has_blocks:
            return
        is_middling = whole is not None and not is_quick and self._has_cheap_probes
        for level in self._plain_blocks(whole, now):
            # In between, cheap probes gain enough to begin at once, with the blocks beside them.
            if not (is_middling and self._tightens):
                yield level.relaxation
                self._has_solved_blocks = True
        if self._working is None and (working := self.renewed(now)):
            yield working.relaxation
        wants_more = not self._tightens or (self._native is None and (is_large or is_quick))
        if wants_more and now.bus_violation is not None and (strong := self.stronger(now)):
            yield strong.relaxation

    def levels(self, best: Relaxation) -> Sequence[Level]:
        if (working := self._working or self._blocks) is None:
            return [self._cones]
        return [self._cones, working] if self._has_cheap_probes else [working]

    def renewed(self, now: Situation) -> Level | None:
        if (
            self._blocks is None
            or self._native is None
            or len(self._joined) == self._stars.possible
        ):
            return None
        seconds = now.seconds_left / (self._settings.probes_to_fit * speeds.PROBE_SHARE)
        seconds = min(self._settings.star_cost * self._blocks.seconds, seconds)
        if self._working is None and self._tightens and sizes.is_large(self._network):
            seconds = self._settings.first_star_cost * self._blocks.seconds
        elif self._working is not None and seconds < self._working.seconds:
            return None  # time is short, and a weaker one would only waste it
        joined, level = self._with_stars(seconds, now)
        if not len(joined):
            return None
        self._joined, self._working = joined, level
        return level

    def next_seconds(self, now: Situation) -> float | None:
        if self._blocks is None or self._is_fully_grown:
            return None
        last = self._strong or self._working or self._blocks
        if self._native is None:
            seconds = _CLARABEL_STRONG_COST * self._blocks.seconds
            return seconds if self._fits(self._blocks, now) else None
        first = max(
            self._settings.first_moment_seconds, self._settings.first_moment_cost * last.seconds
        )
        seconds = self._settings.moment_growth * last.seconds if self._strong else first
        if now.is_alone and (1 + self._settings.moment_growth) * seconds > now.seconds_left:
            seconds = math.inf  # one large solve gains more than two that are almost alike
        seconds = min(seconds, self._longest_moments(now))
        return seconds if seconds >= _LEAST_GROWTH * last.seconds else None

    def stronger(self, now: Situation) -> Level | None:
        if self._blocks is None or (seconds := self.next_seconds(now)) is None:
            return None
        if self._native is None:
            return self._stronger_on_clarabel(seconds, now)
        if self._wants_stars(now) and (level := self._with_more_stars(seconds, now)):
            return level
        self._observe(now)
        last, kept = self._strong or self._working or self._blocks, self._with_moments
        adding = partial(self._with_blocks, now, self._cap, self._strong_stars)
        limits = seconds, min(_OVERDRAFT * seconds, self._longest_moments(now))
        buses, level = self._stars.moments_within(*limits, self._blocks, kept, last, adding)
        self._is_fully_grown = len(buses) in (len(kept), len(self._stars.every_moment_bus))
        if len(buses) == len(kept):
            return None
        self._with_moments, self._strong = buses, level
        return level

    def _wants_stars(self, now: Situation) -> bool:
        """A very large network's working relaxation lacks most, and they come before moments."""
        if self._strong is None:
            return has_areas(self._network, self._settings)
        has_moments = bool(len(self._with_moments))
        return has_moments and now.is_alone and now.gain < self._settings.poor_gain

    @property
    def _strong_stars(self) -> Ints:
        return max(self._joined, self._many_joined, key=len)

    def _longest_moments(self, now: Situation) -> float:
        return min(self._settings.longest_moment_seconds, now.seconds_left / _LAST_CAUTION)

    def _with_more_stars(self, seconds: float, now: Situation) -> Level | None:
        """Where the gap is spread over many buses, their stars gain more than a few moments."""
        joined, level = self._with_stars(seconds / speeds.MANY_STARS, now, _LAST_CAUTION)
        if len(joined) <= len(self._strong_stars):
            return None
        level = level._replace(seconds=speeds.MANY_STARS * level.seconds)
        self._many_joined, self._with_moments, self._strong = joined, _NONE, level
        return level

    def _stronger_on_clarabel(self, seconds: float, now: Situation) -> Level | None:
        """The blocks, if the opening left them out; then stars; and on a tiny network, moments."""
        if not self._has_solved_blocks:
            self._has_solved_blocks = True
            return self._blocks
        if self._strong and speeds.moments_on_clarabel(self._network) <= _CLARABEL_MOMENTS:
            self._is_fully_grown = True
            return self._with_blocks(now, self._cap, _NONE, self._stars.every_moment_bus)
        _, self._strong = self._with_stars(seconds, now)
        return None if self._strong is self._blocks else self._strong

    @property
    def _has_cheap_probes(self) -> bool:
        """The native backend solves blocks so fast that probes without them never pay."""
        return self._native is None and self._cones.seconds > _BRIEF

    @property
    def _caps(self) -> Sequence[int]:
        largest = self._settings.largest_block
        largest = min(largest, LARGEST_BLOCK) if self._native is None else largest
        return largest, *(min(cap, largest) for cap in _SMALLER_CAPS)

    def _plain_blocks(self, whole: Level | None, now: Situation) -> Iterator[Level]:
        """The largest blocks that fit; triangles first, unless the whole cliques are near."""
        cones = self._cones
        if not self._fits(cones, now, times=_TRIANGLES_COST):
            return
        if whole is None and _BLOCKS_COST * cones.seconds <= self._settings.slow_seconds:
            whole = self._with_blocks(now, self._caps[0])
        is_near = (
            whole is not None
            and whole.seconds <= self._settings.slow_seconds
            and self._fits(whole, now)
        )
        if whole is not None and is_near and self._native and whole.seconds > _DEAR:
            small = self._with_blocks(now, self._caps[-1])
            if _WORTH_A_TRY * small.seconds < whole.seconds:
                yield small
                # That solution shows where stars pay, which saves a solve without them.
                self._cap, self._blocks = self._caps[0], whole
                yield self.renewed(now) or whole
                return
        for caps in (self._caps,) if is_near else ((3,), self._caps):
            for cap in caps:
                level = whole if whole and cap == self._caps[0] else self._with_blocks(now, cap)
                if self._fits(level, now):
                    self._cap, self._blocks = cap, level
                    yield level
                    break
            else:
                return

    def _observe(self, now: Situation) -> None:
        if now.bus_violation is not None:
            self._stars.observe(now.bus_violation, now.star_worth)

    def _with_stars(
        self, seconds: float, now: Situation, caution: float | None = None
    ) -> tuple[Ints, Level]:
        assert self._blocks is not None
        self._observe(now)
        budget = min(
            seconds,
            self._settings.longest_seconds,
            now.seconds_left / (caution or self._settings.caution),
        )
        return self._stars.within(budget, self._blocks, partial(self._with_blocks, now, self._cap))

    def _with_blocks(
        self, now: Situation, cap: int, stars: Ints = _NONE, moments: Ints = _NONE
    ) -> Level:
        """If the run stops meanwhile, the result is a level that never fits."""

        def poll() -> None:
            if now.should_stop():
                raise _Stopped

        network, buses = self._network, list(dict.fromkeys([*stars.tolist(), *moments.tolist()]))
        try:
            blocks = choose_blocks(network, cap, buses, buses, self._native is not None, poll)
        except _Stopped:
            return Level(self._cones.relaxation, math.inf)
        families = *BLOCKS_AND_CUTS, "priced_currents", "angle_links"
        if not len(moments):
            return self._level(Recipe("stars" if buses else "blocks", families, blocks=blocks))
        sites = MomentSites.around(network, np.sort(moments), now.centre or now.box)
        return self._level(Recipe("moments", (*families, *MOMENTS), blocks=blocks, moments=sites))

    def _fits(self, level: Level, now: Situation, times: float = 1.0) -> bool:
        return times * level.seconds <= min(
            self._settings.longest_seconds, now.seconds_left / self._settings.caution
        )

    def _level(self, recipe: Recipe) -> Level:
        return speeds.level_of(self._network, recipe, self._native)
