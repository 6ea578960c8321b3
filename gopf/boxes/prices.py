"""Limits on the outputs of the points that cost at most a ceiling, from several prices at once.

The argument is that of `gopf.boxes.budget`, which keeps to one price and to the simplest networks.
A price below a generator's own limits it from above, and a higher one from below.
"""

import numpy as np

from gopf.arrays import Floats
from gopf.boxes.box import Interval
from gopf.boxes.budget import least_values, lower_curves, ranges_within, trial_prices
from gopf.boxes.outputs import with_output_limits
from gopf.boxes.polynomials import polynomial_spans
from gopf.boxes.voltages import ceiling, floor
from gopf.enclosures import enclosed
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork


def within_prices(network: Network, vm_max: Floats, cost_ceiling: float) -> Network:
    """With narrower limits on its generators, for the points whose voltages are within `vm_max`."""
    demand, prices = enclosed(_least_demand(network, vm_max)), trial_prices(network)
    for price in [0.0, *prices, 2 * max(prices, default=1.0)]:
        paid = _payments(network, price)
        curves, spans = lower_curves(network, paid), polynomial_spans(network, paid)
        least = least_values(network, curves)
        for each in spans:
            least[each.output] = each.least.min()
        earned = enclosed(price) * demand if price else enclosed(0.0)
        spare = ceiling(enclosed(cost_ceiling) - earned - enclosed(least).sum())
        if not 0 <= spare < np.inf:
            continue
        lower, upper = ranges_within(network, curves, least, spare)
        for output, knots, values in spans:
            kept = np.flatnonzero(values <= ceiling(enclosed(least[output]) + enclosed(spare)))
            lower[output], upper[output] = knots[kept[0]], knots[kept[-1] + 1]
        if (lower <= upper).all():
            network = with_output_limits(network, Interval(lower, upper))
    return network


def _payments(network: Network, price: float) -> Floats:
    """For each output. The two ends of a DC line supply `(1 - gain) pg_fr - loss` together."""
    links, count = network.links, len(network.generators)
    paid = enclosed(np.append(np.where(network.is_terminal, 0.0, price), np.zeros(count)))
    if price and (is_lossy := links.gain != 1).any():
        paid[links.fr[is_lossy]] = enclosed(price) * (1 - enclosed(links.gain[is_lossy]))
    return paid


def _least_demand(network: Network, vm_max: Floats) -> Floats:
    """Of loads, shunts, the fixed losses of DC lines, and the losses of branches.

    A branch loses `Re(ff) w_fr + Re(tt) w_to + Re((conj(ft) + tf) W)`, which is not negative if it
    is passive.
    """
    buses, branches = network.buses, network.branches
    y, vm = EnclosedNetwork.of(network).branches.admittances, enclosed(vm_max)
    fr, to = vm[branches.bus_fr], vm[branches.bus_to]
    gained = np.abs(y.ff.real) * fr**2 + np.abs(y.tt.real) * to**2
    gained = gained + np.abs(y.ft.conj() + y.tf) * fr * to
    gained = np.where(branches.is_passive, 0.0, ceiling(gained))
    shunts = enclosed(buses.gs) * enclosed(np.where(buses.gs < 0, vm_max, buses.vm_min)) ** 2
    terms = enclosed(buses.pd), shunts, enclosed(network.links.loss), enclosed(-gained)
    return floor(np.concatenate(terms).sum())
