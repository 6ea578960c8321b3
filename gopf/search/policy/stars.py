"""Which buses get their star joined into the chordal extension, and which get moments too."""

from collections.abc import Callable

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.network import Network
from gopf.relaxations import Recipe
from gopf.search.policy.sizes import is_large
from gopf.search.policy.speeds import Level

Joining = Callable[[Ints], Level]

_BASIC_NEED = 0.1
"""That of a bus without violation, as a fraction of the mean: its star still sharpens the
probes."""
_BASIC_MOMENT_NEED = 0.01
"""The same for moments, which do little where nothing is violated."""
_COST_WEIGHT = 0.6
"""Moments go by need over cost to this power: the dear buses of a meshed core matter most."""
_DEGREE_POWER = 3
"""A star costs about its degree to this power."""
_LARGE_DEGREE_POWER, _BLOCK_POWER, _SMALL_BLOCK = 1.5, 2.5, 6
"""On a large network the few wide blocks of its core take the time, and a star widens the largest
that its bus is in. There it costs its degree and that size to these powers; small blocks tie."""
_LARGEST_DEGREE = 24
_FADING = 0.7
"""The fraction of a bus's need that is left after each new solution."""
_IN_USE = 2.0
"""The weight of a joined star's duals in its need, so that a star that works is kept."""
_FIRST_GUESS, _LARGE_FIRST_GUESS = 20, 7
"""The cost of stars, for each bus, that about doubles the time of the plain blocks."""
_MOMENT_DEGREE = 12
"""The most neighbours of a bus with moments."""
_MOMENT_SECONDS = 2e-3
"""A first guess of the time that moments take for a unit of cost."""
_TRIES = 4
"""How many choices are sized at most, since each needs a chordal extension and an ordering."""
_AIM, _NEAR_ENOUGH = 0.9, 0.75
"""A choice that uses this fraction of its budget is not improved on."""


class Stars:
    """The culprits first, and the cheap stars with them."""

    def __init__(self, network: Network) -> None:
        self._degree = network.degree
        self._need = np.zeros(len(network.buses))
        self._is_large = is_large(network)
        self.possible = int(np.count_nonzero(self._is_possible))
        self.every_moment_bus = np.flatnonzero(self._may_have_moments)

    def observe(self, bus_violation: Floats, star_worth: Floats | None) -> None:
        """A star takes the violation away from its bus, and then shows its worth by its duals."""
        need = bus_violation / max(bus_violation.mean(), 1e-300)
        if star_worth is not None:
            need = need + _IN_USE * np.sqrt(star_worth / max(star_worth.mean(), 1e-300))
        self._need = np.maximum(_FADING * self._need, need)

    def within(self, budget: float, plain: Level, joining: Joining) -> tuple[Ints, Level]:
        """The stars to join into the `plain` blocks, so that a solve takes at most `budget`."""
        cost: Floats = (
            self._costs_in_blocks(plain) if self._is_large else self._degree ** float(_DEGREE_POWER)
        )
        rank = np.where(self._is_possible, (self._need + _BASIC_NEED) / cost.clip(1), -1.0)
        order = np.argsort(-rank, kind="stable")[: self.possible]
        guess = _LARGE_FIRST_GUESS if self._is_large else _FIRST_GUESS
        first = guess * (budget / plain.seconds - 1) * len(order)
        return _most_within(budget, order, cost, (0, plain), first, joining, True)

    def moments_within(
        self, budget: float, most: float, plain: Level, kept: Ints, last: Level, adding: Joining
    ) -> tuple[Ints, Level]:
        """The buses to have moments: those `kept` from the `last` level, then the neediest.

        If no new one is found to fit the `budget`, a choice may take up to `most` seconds.
        """
        cost = self._costs_in_blocks(plain)
        rank = (self._need + _BASIC_MOMENT_NEED) / cost**_COST_WEIGHT
        rank = np.where(self._may_have_moments, rank, -1.0)
        rank[kept] = np.inf
        order = np.argsort(-rank, kind="stable")[: len(self.every_moment_bus)]
        first = budget / _MOMENT_SECONDS
        if len(kept):
            first = cost[kept].sum() * budget / last.seconds
        tried: list[tuple[Ints, Level]] = []

        def trying(buses: Ints) -> Level:
            tried.append((buses, adding(buses)))
            return tried[-1][1]

        chosen = _most_within(budget, order, cost, (len(kept), last), first, trying, False)
        if len(chosen[0]) > len(kept):
            return chosen
        return next((choice for choice in tried if choice[1].seconds <= most), chosen)

    def _costs_in_blocks(self, plain: Level) -> Floats:
        assert isinstance(plain.relaxation, Recipe) and plain.relaxation.blocks is not None
        blocks = plain.relaxation.blocks
        largest = np.full(len(self._degree), _SMALL_BLOCK)
        np.maximum.at(largest, blocks.bus, np.repeat(blocks.sizes, blocks.sizes))
        return (
            self._degree.clip(1) ** _LARGE_DEGREE_POWER * (largest / _SMALL_BLOCK) ** _BLOCK_POWER
        )

    @property
    def _may_have_moments(self) -> Mask:
        return (self._degree >= 1) & (self._degree <= _MOMENT_DEGREE)

    @property
    def _is_possible(self) -> Mask:
        return (self._degree >= 2) & (self._degree <= _LARGEST_DEGREE)


def _most_within(
    budget: float,
    order: Ints,
    cost: Floats,
    fitting: tuple[int, Level],
    first: float,
    joining: Joining,
    is_exponential: bool,
) -> tuple[Ints, Level]:
    """The longest head of `order` that a few tries find to take at most `budget` seconds.

    `fitting` is a length known to do so, with its level. `first` is the total cost to try first.
    """
    total = np.append(0.0, np.cumsum(cost[order]))
    too_many = len(order) + 1, np.inf
    count = int(np.clip(np.searchsorted(total, first), fitting[0] + 1, len(order)))
    for _ in range(_TRIES if budget > fitting[1].seconds and fitting[0] < len(order) else 0):
        if (level := joining(order[:count])).seconds <= budget:
            fitting = count, level
        else:
            too_many = count, level.seconds
        (low, found), (high, seconds) = fitting, too_many
        if level.seconds == np.inf or high - low <= 1 or found.seconds >= _NEAR_ENOUGH * budget:
            break
        if high > len(order):
            high, seconds = len(order), found.seconds * total[-1] / max(total[low], 1.0)
        # Joining stars takes time that grows about exponentially with their own costs, and their
        # moments add to it in proportion.
        scale = np.log if is_exponential else float
        way = (scale(_AIM * budget) - scale(found.seconds)) / (
            scale(seconds) - scale(found.seconds) + 1e-9
        )
        aim = total[low] + way * (total[high] - total[low])
        count = int(np.clip(np.searchsorted(total, aim), low + 1, too_many[0] - 1))
    return order[: fitting[0]], fitting[1]
