"""The linear constraints of the AC model."""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.local.variables import Variables
from gopf.network import Network


class LinearRows(NamedTuple):
    """`lower <= weights[0] x[columns[0]] + weights[1] x[columns[1]] <= upper`."""

    columns: Ints
    weights: Floats
    lower: Floats
    upper: Floats


def linear_rows(network: Network, variables: Variables) -> LinearRows:
    kinds = _angle_limits, _cost_pieces
    families = [family(network, variables) for family in kinds]
    return LinearRows._make(np.concatenate(part, axis=-1) for part in zip(*families, strict=True))


def _angle_limits(network: Network, variables: Variables) -> LinearRows:
    """`angle_min <= va_fr - va_to <= angle_max`, once for parallel branches."""
    pairs = network.pairs
    limited = np.isfinite(pairs.angle_min) | np.isfinite(pairs.angle_max)
    ones = np.ones(np.count_nonzero(limited))
    return LinearRows(
        variables.va[np.array([pairs.bus_fr[limited], pairs.bus_to[limited]])],
        np.array([ones, -ones]),
        pairs.angle_min[limited],
        pairs.angle_max[limited],
    )


def _cost_pieces(network: Network, variables: Variables) -> LinearRows:
    """`(slope output + intercept) / unit <= epigraph`."""
    costs, owner = network.costs, variables.epigraph_of_piece
    unit = variables.epigraph_unit[owner]
    return LinearRows(
        np.array([variables.outputs[costs.piece_output], variables.epigraph[owner]]),
        np.array([costs.piece_slope / unit, -np.ones(len(unit))]),
        np.full(len(unit), -np.inf),
        -costs.piece_intercept / unit,
    )
