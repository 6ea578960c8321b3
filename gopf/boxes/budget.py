"""What a ceiling on the cost says of outputs, losses and voltages that have no useful limits.

Where no branch generates active power, `sum pg = demand + losses` with `losses >= 0`. So for any
price `p >= 0`, a point that costs at most the ceiling has

    p losses + sum of each output's (cost - p pg) <= ceiling - p demand

and each term on the left is limited by the least values of all others.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.box import Interval
from gopf.boxes.outputs import UNLIMITED, output_limits, with_output_limits
from gopf.boxes.polynomials import polynomial_spans
from gopf.boxes.voltages import ROOM, ceiling, floor
from gopf.enclosures import enclosed, nominal
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.scaling import merit_order

_PRICES = 9
"""How many are tried."""


class Budget(NamedTuple):
    """`network` has narrower limits on its generators. `currents` limits each series current."""

    network: Network
    currents: Floats


class Curves(NamedTuple):
    """`quadratic y^2 + linear y + constant` lies below the cost of `output`, less its price."""

    output: Ints
    quadratic: Floats
    linear: Floats
    constant: Floats
    is_flat: Mask


def least_cost(network: Network) -> float:
    """No dispatch within the generators' limits costs less, whatever the network does."""
    if network.rows.linear.any():
        return -np.inf
    with np.errstate(all="ignore"):
        least = least_values(network, lower_curves(network, unpaid := _paid(network, 0.0)))
        for spans in polynomial_spans(network, unpaid):
            least[spans.output] = spans.least.min()
        return float(floor(enclosed(least).sum()))


def within_budget(network: Network, cost_ceiling: float, edition: int = 1) -> Budget | None:
    """For the feasible points that cost at most the ceiling, which may be infinite; `None` if there
    are none."""
    if cost_ceiling < np.inf and cost_ceiling < least_cost(network):
        return None
    branches, buses, units = network.branches, network.buses, network.generators
    if not branches.is_passive.all():
        return Budget(network, np.full(len(branches), np.inf))
    vm = enclosed(np.where(buses.gs < 0, buses.vm_max, buses.vm_min))
    demand = enclosed(floor((enclosed(buses.pd) + enclosed(buses.gs) * vm**2).sum()))
    losses = ceiling(enclosed(units.pg_max).sum() - demand)
    if edition > 1 and len(network.links):
        losses = np.fmin(losses, ceiling(_most_supplied(network) - demand))
    best: tuple[float, Curves, Floats, Floats] | None = None
    for price in trial_prices(network) if cost_ceiling < np.inf else ():
        least = least_values(network, curves := lower_curves(network, _paid(network, price)))
        spare = ceiling(enclosed(cost_ceiling) - enclosed(price) * demand - enclosed(least).sum())
        if (allowed := float(ceiling(enclosed(spare) / enclosed(price)))) < (
            best[0] if best else np.inf
        ):
            best = allowed, curves, least, spare
    if best is not None:
        losses, limits = np.fmin(losses, best[0]), ranges_within(network, *best[1:])
        if (limits.lower <= limits.upper).all():
            network = with_output_limits(network, limits)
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


def _most_supplied(network: Network) -> Floats:
    """The two ends of a DC line supply `(1 - gain) pg_fr - loss` together."""
    links, units = network.links, network.generators
    sent = np.where(links.gain < 1, units.pg_max[links.fr], units.pg_min[links.fr])
    lines = (1 - enclosed(links.gain)) * enclosed(np.where(links.gain == 1, 0.0, sent))
    others = enclosed(units.pg_max[~network.is_terminal])
    return np.concatenate([others, lines - enclosed(links.loss)]).sum()


def _limits(network: Network) -> tuple[Floats, Floats]:
    lower, upper = output_limits(network)
    return np.where(lower < -UNLIMITED, -np.inf, lower), np.where(upper > UNLIMITED, np.inf, upper)


def trial_prices(network: Network) -> list[float]:
    """Around the marginal cost of the merit order. Any positive ones are valid."""
    costs, count = network.costs, len(network.generators)
    slopes = costs.slopes(np.append(merit_order(network), np.zeros(count)))[:count]
    # A curved cost's slope has last digits that differ between machines; a flat one's must stay.
    slopes = np.where(costs.quadratic[:count] == 0, slopes, slopes.astype(np.float32))
    prices = np.unique(np.append(slopes, costs.piece_slope[costs.piece_output < count]))
    prices = prices[(prices > 0) & np.isfinite(prices)]
    return prices[:: len(prices) // _PRICES + 1].tolist()


def _paid(network: Network, price: float) -> Floats:
    return np.repeat([price, 0.0], len(network.generators))


def lower_curves(network: Network, prices: Floats) -> Curves:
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
    paid, linear = enclosed(prices)[output], costs.linear[output]
    exact = np.where(floor(paid) == ceiling(paid), nominal(paid), np.nan)
    is_flat = ((slope == 0) & (linear == exact)) | ((linear == 0) & (slope == exact))
    constant = enclosed(costs.constant[output]) + enclosed(intercept)
    net = enclosed(linear) + enclosed(slope) - paid
    return Curves(output, enclosed(costs.quadratic[output]), net, constant, is_flat)


def least_values(network: Network, curves: Curves) -> Floats:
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


def ranges_within(network: Network, curves: Curves, least: Floats, spare: Floats) -> Interval:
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
    return Interval(lower, upper)
