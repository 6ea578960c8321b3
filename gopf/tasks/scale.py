"""The sizes of a case's cost and prices, from which the conic objective is scaled."""

from typing import NamedTuple

import numpy as np

from gopf.network import Network, OperatingPoint
from gopf.network.scaling import merit_order


class Scale(NamedTuple):
    """Clarabel regularizes its linear systems by a fixed amount, which biases a solve whose duals
    are large and drowns one whose duals are small. It does best with prices somewhat below 1."""

    cost: float
    price: float


def scale_of(network: Network, point: OperatingPoint | None) -> Scale:
    """From a local optimum, or before one is known from the merit order."""
    costs, power = network.costs, network.scaling.power
    if point is None:
        pg = merit_order(network).clip(-power, power)
        outputs = np.concatenate([pg, np.zeros(len(pg))])
    else:
        outputs = point.outputs
    slopes = np.abs(np.append(costs.slopes(outputs), costs.piece_slope))
    slopes = np.append(slopes, network.rows.slopes(0.0))
    curvature = max(costs.quadratic.max(initial=0.0), network.rows.quadratic.max(initial=0.0))
    steepest = slopes.max(initial=0.0) or 2 * curvature * power or 1.0
    price = np.abs(costs.total(outputs) - costs.total(0 * outputs)) / power
    if point is not None and point.price_p is not None and point.price_q is not None:
        price = np.sqrt(np.mean(point.price_p**2 + point.price_q**2))
    # A dear generator at its limit has a large dual too, whatever the prices are.
    price = float(np.clip(np.nan_to_num(price), steepest / 100, steepest * 100))
    cost = costs.total(outputs) if point is None else point.cost(network)
    return Scale(max(abs(cost), 1e-6 * price * power), price)
