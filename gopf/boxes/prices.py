"""Limits on the outputs of the points that cost at most a ceiling, from several prices at once.

The argument is that of `gopf.boxes.budget`, which keeps to one price and to the simplest networks.
A price below a generator's own limits it from above, and a higher one from below.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.boxes.box import Interval
from gopf.boxes.budget import least_values, lower_curves, ranges_within, trial_prices
from gopf.boxes.outputs import output_limits, with_output_limits
from gopf.boxes.voltages import ceiling, floor
from gopf.enclosures import enclosed
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork

_STEPS = np.ldexp([4.0, 5.0, 6.0, 7.0], np.arange(-22, 30)[:, None]).ravel()
_KNOTS = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
"""Per unit. A cost above degree 2 is bounded on each span between these."""


class _Spans(NamedTuple):
    """Between `knots`, the cost of `output` less its price is at least `least`."""

    output: int
    knots: Floats
    least: Floats


def within_prices(network: Network, vm_max: Floats, cost_ceiling: float) -> Network:
    """With narrower limits on its generators, for the points whose voltages are within `vm_max`."""
    demand, prices = enclosed(_least_demand(network, vm_max)), trial_prices(network)
    for price in [0.0, *prices, 2 * max(prices, default=1.0)]:
        paid = _payments(network, price)
        curves, spans = lower_curves(network, paid), _spans(network, paid)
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


def _spans(network: Network, paid: Floats) -> list[_Spans]:
    costs, limits, found = network.costs, output_limits(network), []
    for output in np.setdiff1d(costs.above_quadratic, costs.piece_output).tolist():
        low, high = limits.at(output)
        knots = np.concatenate([[low], _KNOTS[(low < _KNOTS) & (high > _KNOTS)], [high]])
        first = costs.constant[output], costs.linear[output], costs.quadratic[output]
        by_power = [enclosed(c) for c in (*first, *np.trim_zeros(costs.higher[output], "b"))]
        by_power[1] = by_power[1] - paid[output]
        found.append(_Spans(output, knots, _least_between(by_power, knots)))
    return found


def _least_between(by_power: list[Floats], knots: Floats) -> Floats:
    """The polynomial is expanded about each span's end nearer to zero, and only the terms that
    fall are kept. So a span without end has a bound too, if the polynomial only rises there."""
    is_negative = knots[1:] <= 0
    start = enclosed(np.where(is_negative, knots[1:], knots[:-1]))
    width = enclosed(ceiling(enclosed(knots[1:]) - enclosed(knots[:-1])))
    taylor = [coefficient + 0 * start for coefficient in by_power]
    for done in range(len(taylor) - 1):
        for power in reversed(range(done, len(taylor) - 1)):
            taylor[power] = taylor[power] + start * taylor[power + 1]
    least = taylor[0]
    for power, coefficient in enumerate(taylor[1:], start=1):
        slope = floor(np.where(is_negative & (power % 2 == 1), -coefficient, coefficient))
        least = least + np.where(slope < 0, enclosed(slope) * width**power, 0.0)
    return floor(least)
