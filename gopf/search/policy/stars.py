"""Which buses get their star joined into the chordal extension."""

from collections.abc import Callable

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.network import Network
from gopf.relaxations.blocks import Blocks
from gopf.search.policy.sizes import is_large
from gopf.search.policy.strategy import Level

_BASIC_NEED = 0.1
"""That of a bus without violation, as a share of the mean: its star still sharpens the probes."""
_DEGREE_POWER = 3
"""A star costs about its degree to this power."""
_LARGE_DEGREE_POWER, _BLOCK_POWER, _SMALL_BLOCK = 1.5, 2.5, 6
"""On a large network the few wide blocks of its core take the time, and a star widens the largest
that its bus is in. There it costs its degree and that size to these powers; small blocks tie."""
_LARGEST_DEGREE = 24
_FADING = 0.7
"""The share of a bus's need that is left after each new solution."""
_IN_USE = 2.0
"""The weight of a joined star's duals in its need, so that a star that works is kept."""
_FIRST_GUESS, _LARGE_FIRST_GUESS = 20, 7
"""The cost of stars, for each bus, that about doubles the time of the plain blocks."""
_NEAR_ENOUGH = 0.75
"""A choice that uses this share of its budget is not improved on."""


class Stars:
    """The culprits first, and the cheap stars with them."""

    def __init__(self, network: Network) -> None:
        ends = np.concatenate([network.pairs.bus_fr, network.pairs.bus_to])
        self._degree = np.bincount(ends, minlength=len(network.buses))
        self._need = np.zeros(len(network.buses))
        self._is_large = is_large(network)
        self.possible = int(np.count_nonzero(self._is_possible))

    def observe(self, bus_violation: Floats, star_worth: Floats | None) -> None:
        """A star takes the violation away from its bus, and then shows its worth by its duals."""
        need = bus_violation / max(bus_violation.mean(), 1e-300)
        if star_worth is not None:
            need = need + _IN_USE * np.sqrt(star_worth / max(star_worth.mean(), 1e-300))
        self._need = np.maximum(_FADING * self._need, need)

    def within(
        self, budget: float, plain: Level, joining: Callable[[Ints], Level], tries: int
    ) -> tuple[int, Level]:
        """The most stars found in so many `tries` whose level takes at most `budget` seconds."""
        cost = self._costs(getattr(plain.relaxation, "blocks", None))
        rank = np.where(self._is_possible, (self._need + _BASIC_NEED) / cost, -1.0)
        order = np.argsort(-rank, kind="stable")[: self.possible]
        total = np.append(0.0, np.cumsum(cost[order]))
        fitting, too_many = (0, plain), (len(order) + 1, np.inf)
        guess = _LARGE_FIRST_GUESS if self._is_large else _FIRST_GUESS
        count = int(np.searchsorted(total, guess * (budget / plain.seconds - 1) * len(order)))
        count = int(np.clip(count, 1, len(order)))
        for _ in range(tries if budget > plain.seconds else 0):
            if (level := joining(order[:count])).seconds <= budget:
                fitting = count, level
            else:
                too_many = count, level.seconds
            (low, found), (high, seconds) = fitting, too_many
            if level.seconds == np.inf or high - low <= 1 or found.seconds >= _NEAR_ENOUGH * budget:
                break
            if high > len(order):
                high, seconds = len(order), found.seconds * total[-1] / max(total[low], 1.0)
            # The time grows about exponentially with the stars' own costs.
            way = np.log(0.9 * budget / found.seconds) / np.log(seconds / found.seconds + 1e-9)
            aim = total[low] + way * (total[high] - total[low])
            count = int(np.clip(np.searchsorted(total, aim), low + 1, too_many[0] - 1))
        return fitting

    def _costs(self, plain: Blocks | None) -> Floats:
        degree = np.maximum(self._degree, 1.0)
        if plain is None or not self._is_large:
            return degree**_DEGREE_POWER
        largest = np.full(len(degree), _SMALL_BLOCK)
        np.maximum.at(largest, plain.bus, np.repeat(plain.sizes, plain.sizes))
        return degree**_LARGE_DEGREE_POWER * (largest / _SMALL_BLOCK) ** _BLOCK_POWER

    @property
    def _is_possible(self) -> Mask:
        return (self._degree >= 2) & (self._degree <= _LARGEST_DEGREE)
