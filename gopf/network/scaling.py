"""The sizes of a case's power and prices, estimated before anything is solved."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.network.branches import Branches
from gopf.network.costs import Costs
from gopf.network.elements import Buses, Generators, Pairs

_JUMPER_FROM = 2e3
"""Times the case's power. The voltage across such an admittance drowns in a solver's tolerance."""
_UNLIMITED = 1e30
EDITION = 2
"""Of the root box and of the rows that every relaxation has. Stored proofs keep theirs."""


class Sized(Protocol):
    """What is read of a `Network`, which itself holds its scaling."""

    @property
    def buses(self) -> Buses: ...
    @property
    def generators(self) -> Generators: ...
    @property
    def branches(self) -> Branches: ...
    @property
    def pairs(self) -> Pairs: ...
    @property
    def costs(self) -> Costs: ...
    @property
    def is_conduit(self) -> Mask: ...
    @property
    def plain(self) -> Sized: ...


@dataclass(frozen=True)
class Scaling:
    """How the root box and the rows are written. Any values are valid, so a proof records them.

    `power` is about what the network carries, and a branch whose admittance exceeds
    `switch_admittance` is written as a jumper, whose flow is a variable of its own. Both are in per
    unit. The root box need only hold the points that cost at most `cost_ceiling`, so a proof on it
    shows no more than that.

    `edition` is 1 in the proofs that do not record it. Edition 2 follows DC lines, costs above
    degree 2 and branches that may gain power in the root box, scales a square whose output is far
    from zero, and lets equal transformers in parallel be jumpers.
    """

    power: float
    switch_admittance: float
    cost_ceiling: float = np.inf
    edition: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.edition <= EDITION:
            raise ValueError(f"there is no edition {self.edition} of the rows")

    @staticmethod
    def of(network: Sized) -> Scaling:
        buses, branches, units = network.buses, network.branches, network.generators
        with np.errstate(all="ignore"):
            fixed = np.hypot(buses.pd, buses.qd).sum() + np.hypot(buses.gs, buses.bs).sum()
            ranges = (units.pg_min, units.pg_max), (units.qg_min, units.qg_max)
            forced = np.hypot(*(np.clip(0.0, *limits) for limits in ranges)).sum()
            traded = np.maximum(merit_order(network), 0).sum()
            capacity = np.inf
            if len(branches):
                y = np.abs(branches.admittances.ft)
                rates = branches.rate, branches.current_rate, branches.active_rate
                capacity = np.min([*rates, y], axis=0).clip(max=np.median(y)).sum()
            power = float(
                np.clip(max(fixed, min(max(traded, forced), capacity)) or 1.0, 1e-9, _UNLIMITED)
            )
        return Scaling(power, _JUMPER_FROM * power, edition=EDITION)

    def jumpers(self, network: Sized) -> Mask:
        """The branches that are written as jumpers. Those of one pair all have the same ratio."""
        branches, pairs = network.plain.branches, network.plain.pairs
        pair = pairs.of_branch
        is_stiff = np.hypot(branches.r, branches.x) * self.switch_admittance < 1
        agrees = np.bincount(pair, is_stiff)[pair] == 1
        if self.edition > 1 and (is_stiff & ~agrees).any():
            ratios = np.column_stack([pair, pairs.is_opposed, branches.tap, branches.shift])
            different = np.unique(ratios[is_stiff], axis=0)[:, 0].astype(int)
            agrees = np.bincount(different, minlength=len(pairs))[pair] == 1
        return is_stiff & branches.is_simple & (agrees | ~branches.is_transformer)


def merit_order(network: Sized) -> Floats:
    """The cheapest `pg` if the network had one bus. A piecewise cost counts by its mean slope."""
    costs, units, buses = network.costs, network.generators, network.buses
    count = len(units)
    pieces = np.bincount(costs.piece_output, minlength=count)[:count].clip(1)
    slope = np.bincount(costs.piece_output, costs.piece_slope, count)[:count] / pieces
    slope, curvature = slope + costs.linear[:count], 2 * costs.quadratic[:count].clip(0)
    lower, upper = np.clip([units.pg_min, units.pg_max], -_UNLIMITED, _UNLIMITED)
    lower, upper = np.where(network.is_conduit, 0.0, [lower, upper])
    demand = (buses.pd + buses.gs).sum()

    def supply(price: float) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(price == slope, 0.0, (price - slope) / curvature).clip(lower, upper)

    # Supply is linear in the price between these, and at each the tied units share what is left.
    prices = np.unique([slope, slope + curvature * lower, slope + curvature * upper])
    prices = np.unique([np.nextafter(prices, -np.inf), prices, np.nextafter(prices, np.inf)])
    if not len(prices):
        return lower
    place = bisect_left(prices, demand, key=lambda price: supply(price).sum())
    below, above = (supply(prices[k]) for k in np.clip([place - 1, place], 0, len(prices) - 1))
    if (rise := (above - below).sum()) == 0:
        return below
    # Starting from the end nearer to zero keeps an unlimited range from swallowing the demand.
    start = min(below, above, key=lambda pg: np.abs(pg).sum())
    return start + (above - below) * ((demand - start.sum()) / rise)
