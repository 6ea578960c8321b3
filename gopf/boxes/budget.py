"""What a ceiling on the cost says of outputs, losses and voltages that have no useful limits.

Where no branch generates active power, `sum pg = demand + losses` with `losses >= 0`. So for any
price `p >= 0`, a point that costs at most the ceiling has

    p losses + sum of each output's (cost - p pg) <= ceiling - p demand

and each term on the left is limited by the least values of all others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.outputs import output_limits
from gopf.boxes.voltages import ROOM, ceiling, floor
from gopf.enclosures import enclosed
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.scaling import merit_order

_PRICES = 9
"""How many are tried."""
_UNLIMITED = 1e30


class Budget(NamedTuple):
    """`network` has narrower limits on its generators. `currents` limits each series current."""

    network: Network
    currents: Floats


class _Curves(NamedTuple):
    """`quadratic y^2 + linear y + constant` lies below the cost of `output`, less its price."""

    output: Ints
    quadratic: Floats
    linear: Floats
    constant: Floats
    is_flat: Mask


def least_cost(network: Network) -> float:
    """No dispatch within the generators' limits costs less, whatever the network does."""
    with np.errstate(all="ignore"):
        return float(floor(enclosed(_least(network, _curves(network, 0.0))).sum()))


def within_budget(network: Network, cost_ceiling: float) -> Budget | None:
    """For the feasible points that cost at most the ceiling, which may be infinite; `None` if there
    are none."""
    if cost_ceiling < np.inf and cost_ceiling < least_cost(network):
        return None
    branches, buses, units = network.branches, network.buses, network.generators
    is_passive = (branches.r >= 0) & (branches.conductance >= 0) & (branches.g_asym >= 0)
    if not is_passive.all() or branches.r_asym.any() or branches.x_asym.any():
        return Budget(network, np.full(len(branches), np.inf))
    vm = enclosed(np.where(buses.gs < 0, buses.vm_max, buses.vm_min))
    demand = enclosed(floor((enclosed(buses.pd) + enclosed(buses.gs) * vm**2).sum()))
    losses = ceiling(enclosed(units.pg_max).sum() - demand)
    best: tuple[float, _Curves, Floats, Floats] | None = None
    for price in _prices(network) if cost_ceiling < np.inf else ():
        least = _least(network, curves := _curves(network, price))
        spare = ceiling(enclosed(cost_ceiling) - enclosed(price) * demand - enclosed(least).sum())
        if (allowed := float(ceiling(enclosed(spare) / enclosed(price)))) < (
            best[0] if best else np.inf
        ):
            best = allowed, curves, least, spare
    if best is not None:
        losses, network = np.fmin(losses, best[0]), _narrowed(network, *best[1:])
    if losses < 0:
        return None
    squares = enclosed(losses) / enclosed(branches.r)
    currents = np.where(branches.r > 0, ceiling(np.sqrt(squares)) * ROOM, np.inf)
    return Budget(network, np.nan_to_num(currents, nan=np.inf, posinf=np.inf))


def voltages_by_currents(network: EnclosedNetwork, known: Floats, currents: Floats) -> Floats:
    """`|V_fr / tap - V_to| <= |z| |I|`, along every path from a bus whose limit is `known`."""
    branches, limits = network.branches, known.copy()
    fr, to = branches.bus_fr, branches.bus_to
    across = np.abs(branches.r + 1j * branches.x) * enclosed(currents)
    while True:
        before = np.count_nonzero(np.isinf(limits))
        onward = ceiling(enclosed(limits[fr]) / branches.tap + across)
        back = ceiling((enclosed(limits[to]) + across) * branches.tap)
        np.fmin.at(limits, np.append(to, fr), np.append(onward, back) * ROOM)
        if np.count_nonzero(np.isinf(limits)) == before:
            return limits


def _limits(network: Network) -> tuple[Floats, Floats]:
    lower, upper = output_limits(network)
    return np.where(lower < -_UNLIMITED, -np.inf, lower), np.where(
        upper > _UNLIMITED, np.inf, upper
    )


def _prices(network: Network) -> list[float]:
    """Around the marginal cost of the merit order. Any positive ones are valid."""
    costs, count = network.costs, len(network.generators)
    slopes = costs.slopes(np.append(merit_order(network), np.zeros(count)))[:count]
    # A curved cost's slope has last digits that differ between machines; a flat one's must stay.
    slopes = np.where(costs.quadratic[:count] == 0, slopes, slopes.astype(np.float32))
    prices = np.unique(np.append(slopes, costs.piece_slope[costs.piece_output < count]))
    prices = prices[(prices > 0) & np.isfinite(prices)]
    return prices[:: len(prices) // _PRICES + 1].tolist()


def _curves(network: Network, price: float) -> _Curves:
    """One for each piece, and for each output without pieces. A higher polynomial has none."""
    costs = network.costs
    is_plain = ~np.isin(np.arange(len(costs)), costs.piece_output)
    output = np.append(np.flatnonzero(is_plain), costs.piece_output)
    slope, intercept = (
        np.append(np.zeros(is_plain.sum()), part)
        for part in (costs.piece_slope, costs.piece_intercept)
    )
    is_kept = ~np.isin(output, np.arange(len(costs))[costs.above_quadratic])
    output, slope, intercept = output[is_kept], slope[is_kept], intercept[is_kept]
    paid, linear = np.where(output < len(network.generators), price, 0.0), costs.linear[output]
    is_flat = ((slope == 0) & (linear == paid)) | ((linear == 0) & (slope == paid))
    constant = enclosed(costs.constant[output]) + enclosed(intercept)
    net = enclosed(linear) + enclosed(slope) - enclosed(paid)
    return _Curves(output, enclosed(costs.quadratic[output]), net, constant, is_flat)


def _least(network: Network, curves: _Curves) -> Floats:
    """For each output: at the vertex, or at a limit from which the curve only rises."""
    output, quadratic, linear, constant, is_flat = curves
    at_vertex = floor(constant - linear**2 / (4 * quadratic))
    options = [
        np.where(quadratic > 0, at_vertex, -np.inf),
        np.where(is_flat, floor(constant), -np.inf),
    ]
    limits = [side[output] for side in _limits(network)]
    for limit, inward in zip(limits, (1.0, -1.0), strict=True):
        y = enclosed(limit)
        rises = floor(inward * (2 * quadratic * y + linear)) >= 0
        options.append(np.where(rises, floor((quadratic * y + linear) * y + constant), -np.inf))
    least = np.full(len(network.costs), -np.inf)
    np.fmax.at(least, np.tile(output, len(options)), np.concatenate(options))
    return least


def _narrowed(network: Network, curves: _Curves, least: Floats, spare: Floats) -> Network:
    """Each curve may rise by `spare` above its output's least value."""
    output, quadratic, linear, constant, _ = curves
    room = enclosed(ceiling(enclosed(least[output]) + enclosed(spare) - constant))
    vertex = -linear / (2 * quadratic)
    half = np.sqrt(enclosed(np.maximum(ceiling(room / quadratic + vertex**2), 0.0)))
    is_curved, crossing = quadratic > 0, room / linear
    falls, rises = ceiling(linear) < 0, floor(linear) > 0
    low = np.select([is_curved, falls], [floor(vertex - half), floor(crossing)], -np.inf)
    high = np.select([is_curved, rises], [ceiling(vertex + half), ceiling(crossing)], np.inf)
    lower, upper = output_limits(network)
    np.fmax.at(lower, output, low)
    np.fmin.at(upper, output, high)
    if (lower > upper).any():
        return network
    (pg_min, qg_min), (pg_max, qg_max) = lower.reshape(2, -1), upper.reshape(2, -1)
    units = replace(network.generators, pg_min=pg_min, pg_max=pg_max, qg_min=qg_min, qg_max=qg_max)
    return replace(network, generators=units)
