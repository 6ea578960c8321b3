"""How long a solve takes, estimated from its size.

Times are not measured, so that a run without a time limit makes the same choices on every
machine. They are fitted to one core of a 2025 server.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gopf.network import Network
from gopf.relaxations import Recipe, Relaxation
from gopf.relaxations.outline import outline_of

if TYPE_CHECKING:
    from gopf.conic.backends.native import Native

PROBE_SHARE = 0.25
"""What a probe takes on the native backend, as a fraction of a bound."""
_NO_LANES, _LONE_PROBE = 2.5, 0.5
"""Probes of a relaxation that takes so many seconds no longer share lanes, and take this share."""
MANY_STARS = 1.6
"""A large network's solve with stars at many buses takes this many times its estimate, which
counts neither its further iterations nor their refinements."""
_SERIAL = 0.45
"""The fraction of a long solve that threads do not share."""
_NATIVE_SETUP = 0.02
_PER_ROW, _PER_ENTRY, _PER_MULTIPLICATION = 2.5e-7, 1.3e-8, 5e-11
"""Seconds of one native iteration; the entries and multiplications are its factorization's."""
_ITERATIONS, _WITH_MOMENTS = 28, 56
"""The second counts the refinements of late iterations too."""
_CLARABEL_SETUP, _PER_PAIR, _PER_BLOCK_ENTRY, _PER_PAIR_WITH_MOMENTS = 2e-4, 1.8e-4, 1.5e-5, 0.02
"""Seconds of a solve by Clarabel. A block of `k` buses has `k^4` entries in its Hessian."""


class Level(NamedTuple):
    """A relaxation, and about how long one solve of it takes."""

    relaxation: Relaxation
    seconds: float = 1.0
    probe_share: float = 1.0
    """What a probe takes, as a fraction of that."""

    @property
    def probe_seconds(self) -> float:
        return self.probe_share * self.seconds


def level_of(network: Network, relaxation: Relaxation, native: Native | None) -> Level:
    """On the native backend, or without it on Clarabel. A user's object counts as pair cones."""
    recipe = relaxation if isinstance(relaxation, Recipe) else Recipe("", ())
    # Larger networks take more iterations, and fit no cache.
    growth = max(len(network.buses) / 300, 1.0) ** 0.25
    if native is None:
        return Level(relaxation, _CLARABEL_SETUP + growth * _on_clarabel(network, recipe))
    seconds = _NATIVE_SETUP + growth * _on_native(network, recipe, native)
    return Level(relaxation, seconds, PROBE_SHARE if seconds < _NO_LANES else _LONE_PROBE)


def speedup(threads: int) -> float:
    """Of a long native solve."""
    return 1 / (_SERIAL + (1 - _SERIAL) / threads)


def moments_on_clarabel(network: Network) -> float:
    """The seconds that moments at every bus add to a solve."""
    return _PER_PAIR_WITH_MOMENTS * len(network.pairs)


def _on_native(network: Network, recipe: Recipe, native: Native) -> float:
    cliques, weights, rows = outline_of(network, recipe)
    entries, multiplications = native.fill(cliques, weights)
    each = _PER_ROW * rows + _PER_ENTRY * entries + _PER_MULTIPLICATION * multiplications
    return each * (_ITERATIONS if recipe.moments is None else _WITH_MOMENTS)


def _on_clarabel(network: Network, recipe: Recipe) -> float:
    seconds = _PER_PAIR * len(network.pairs)
    if recipe.blocks is not None:
        seconds += _PER_BLOCK_ENTRY * float(np.sum(recipe.blocks.sizes**4.0))
    if recipe.moments is not None:
        seconds += _PER_PAIR_WITH_MOMENTS * len(recipe.moments.every_pair(network))
    return seconds
