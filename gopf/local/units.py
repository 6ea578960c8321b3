"""The sizes of a network's powers and prices, so that Ipopt sees the same problem in any units."""

import numpy as np

from gopf.arrays import Floats
from gopf.network import Network

FAR = 1e4
"""A limit this many times the demand stands for no limit."""


def demand(network: Network) -> Floats:
    """The magnitudes of what the buses draw, in whichever way the case gives it."""
    buses, generators = network.buses, network.generators
    is_load = (generators.pg_max <= 0) & np.isfinite(generators.pg_min) & ~network.is_conduit
    fixed = np.hypot(buses.pd, buses.qd), np.hypot(buses.gs, buses.bs)
    # A dispatchable load may be unlimited too, but it draws no more than the whole network trades.
    elastic = np.minimum(-generators.pg_min[is_load], network.scaling.power)
    sizes = np.concatenate([*fixed, elastic])
    return sizes[sizes > 0]


def typical_power(network: Network) -> float:
    """The root mean square of the demands, or failing those what a branch usually carries."""
    if len(sizes := demand(network)):
        return float(sizes.max() * np.sqrt(np.mean((sizes / sizes.max()) ** 2)))
    admittance = network.pairs.admittance
    return float(admittance.min()) / 10 if len(admittance) else 1.0


def reach(network: Network) -> float:
    """More power than any ordinary solution has anywhere."""
    return FAR * max(float(demand(network).sum()), typical_power(network))


def marginal_costs(network: Network, power: float) -> Floats:
    """The sizes of the nonzero prices at which outputs of about `power` are offered."""
    costs = network.costs
    rise = np.abs(costs.curvatures(np.full(len(costs), power))) * power
    prices = np.append(np.abs(costs.linear) + rise, np.abs(costs.piece_slope))
    prices = np.append(prices, network.rows.slopes(power))
    return prices[prices > 0] if prices.any() else np.ones(1)
