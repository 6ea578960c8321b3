"""`--relaxation auto`: a bound early, then the strongest relaxations that time allows.

Times are estimated from the size of a relaxation and never measured, so that a run without a time
limit makes the same choices on every machine.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Recipe, Relaxation
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, CONES_AND_CUTS, LARGEST_BLOCK
from gopf.search.policy import sizes
from gopf.search.policy.strategy import Level, OneRelaxation, Situation, Strategy

_SECONDS_PER_PAIR = 1.8e-4
"""The time of a solve without blocks."""
_QUICK, _SLOW, _LONGEST = 1.0, 60.0, 200.0
"""Seconds. Blocks slower than the first wait for a bound without any, and slower than the second
for one with triangles. Blocks slower than the third would take several gigabytes."""
_CAUTION = 1.6
"""A relaxation is tried only if this multiple of its estimate fits in the time left."""
_CAPS = (LARGEST_BLOCK, 8, 5)
_BRIEF = 0.01
"""Seconds below which a solve is mostly overhead, so that leaving out blocks saves little."""
_STAR_DEGREE, _JOINED_DEGREE = 6, 3
_STARRED_SHARE = 0.95
"""The buses that hold this share of the violation get a star."""
_STAR_COST = 4
"""The factor by which stars may slow a solve."""


def strategy_for(network: Network, options: Options) -> Strategy:
    if options.relaxation == "auto":
        return Automatic(network, options.backend != "gurobi", options.obbt != "off")
    return OneRelaxation(network, options)


class Automatic:
    """Three levels: pair cones, chordal blocks, and blocks with stars at the violated buses."""

    def __init__(self, network: Network, has_blocks: bool, tightens: bool) -> None:
        self._network, self._has_blocks, self._tightens = network, has_blocks, tightens
        self._cones = Level(
            Recipe("cones", (*CONES_AND_CUTS, "angle_links")),
            _SECONDS_PER_PAIR * max(len(network.pairs), 1),
        )
        self._blocks: Level | None = None
        self._cap = LARGEST_BLOCK
        pairs = network.pairs
        self._degree = np.bincount(
            np.concatenate([pairs.bus_fr, pairs.bus_to]), minlength=len(network.buses)
        )
        self._need = np.zeros(len(network.buses))

    def opening(self, now: Situation) -> Iterator[Relaxation]:
        is_large = sizes.is_large(self._network)
        # On a large network, even choosing the blocks would hold up the first bound.
        whole = self._with_blocks(LARGEST_BLOCK) if self._has_blocks and not is_large else None
        is_quick = whole is not None and whole.seconds <= _QUICK and _fits(whole, now)
        if not is_quick:
            yield self._cones.relaxation
        if not self._has_blocks:
            return
        is_middling = whole is not None and not is_quick and self._cones.seconds > _BRIEF
        for level in self._climb(whole or self._with_blocks(LARGEST_BLOCK), now):
            # In between, cheap probes gain enough to begin at once, with the blocks beside them.
            if not (is_middling and self._tightens):
                yield level.relaxation
        if (is_quick or is_large) and (stars := self.strongest(now)) and stars is not self._blocks:
            yield stars.relaxation

    def levels(self, best: Relaxation) -> Sequence[Level]:
        if self._blocks is None:
            return [self._cones]
        if self._cones.seconds > _BRIEF:
            return [self._cones, self._blocks]
        return [self._blocks]

    def strongest(self, now: Situation) -> Level | None:
        if self._blocks is None or not _fits(self._blocks, now):
            return None
        if now.bus_violation is None:
            return self._blocks
        # A star takes the violation away from its bus, so the need for one is remembered.
        violation = now.bus_violation * ((self._degree >= 2) & (self._degree <= _STAR_DEGREE))
        order = np.argsort(-violation, kind="stable")
        total = np.cumsum(violation[order])
        worst = order[: np.searchsorted(total, _STARRED_SHARE * total[-1]) + 1]
        self._need[worst] = np.maximum(self._need, violation / max(total[-1], 1e-300))[worst]
        stars = np.argsort(-self._need, kind="stable")[: np.count_nonzero(self._need)]
        while len(stars):
            joined = stars[self._degree[stars] <= _JOINED_DEGREE]
            level = self._with_blocks(
                self._cap, "stars", stars=stars.tolist(), joined=joined.tolist()
            )
            if level.seconds <= _STAR_COST * self._blocks.seconds and _fits(level, now):
                return level
            stars = stars[: len(stars) // 3]
        return self._blocks

    def _climb(self, whole: Level, now: Situation) -> Iterator[Level]:
        """The largest blocks that fit; triangles first, unless the whole cliques are near."""
        is_near = whole.seconds <= _SLOW and _fits(whole, now)
        for caps in (_CAPS,) if is_near else ((3,), _CAPS):
            tried = (whole if cap == LARGEST_BLOCK else self._with_blocks(cap) for cap in caps)
            fitting = (
                (c, level) for c, level in zip(caps, tried, strict=True) if _fits(level, now)
            )
            if (found := next(fitting, None)) is None:
                return
            self._cap, self._blocks = found
            yield self._blocks

    def _with_blocks(self, cap: int, name: str = "blocks", **stars: Any) -> Level:
        blocks = choose_blocks(self._network, cap, **stars)
        recipe = Recipe(name, (*BLOCKS_AND_CUTS, "angle_links"), blocks=blocks)
        # Larger networks take more iterations, and fit no cache.
        growth = max(len(self._network.buses) / 300, 1.0) ** 0.25
        return Level(recipe, self._cones.seconds + growth * blocks.estimated_seconds)


def _fits(level: Level, now: Situation) -> bool:
    return level.seconds <= min(_LONGEST, now.seconds_left / _CAUTION)
