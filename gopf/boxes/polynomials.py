"""Lower bounds on the costs above degree 2, span by span. They need not be convex."""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.boxes.outputs import output_limits
from gopf.boxes.voltages import ceiling, floor
from gopf.enclosures import enclosed
from gopf.network import Network

_STEPS = np.ldexp([4.0, 5.0, 6.0, 7.0], np.arange(-22, 30)[:, None]).ravel()
_KNOTS = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
"""Per unit. A cost above degree 2 is bounded on each span between these."""


class Spans(NamedTuple):
    """Between `knots`, the cost of `output` less its price is at least `least`."""

    output: int
    knots: Floats
    least: Floats


def polynomial_spans(network: Network, paid: Floats) -> list[Spans]:
    """`paid` is the price of each output."""
    costs, limits, found = network.costs, output_limits(network), []
    for output in np.setdiff1d(costs.above_quadratic, costs.piece_output).tolist():
        low, high = limits.at(output)
        knots = np.concatenate([[low], _KNOTS[(low < _KNOTS) & (high > _KNOTS)], [high]])
        first = costs.constant[output], costs.linear[output], costs.quadratic[output]
        by_power = [enclosed(c) for c in (*first, *np.trim_zeros(costs.higher[output], "b"))]
        by_power[1] = by_power[1] - enclosed(paid)[output]
        found.append(Spans(output, knots, _least_between(by_power, knots)))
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
