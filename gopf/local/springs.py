"""Values at the buses from wanted differences across the pairs, by sparse least squares."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gopf.arrays import Floats, Mask
from gopf.network import Network

STIFFNESS_RANGE = (1e-4, 1e8)
"""Admittances are clipped to this range as weights, which keeps the equations solvable."""
_RIGID = 100.0
"""A regulator has no impedance, so it is this much stiffer than the branch behind it."""


def stiffness(network: Network) -> Floats:
    admittance = network.pairs.admittance.copy()
    admittance[network.pairs.of_regulator] *= _RIGID
    return np.clip(admittance, *STIFFNESS_RANGE)


def settle(
    network: Network,
    weight: Floats,
    difference: Floats | float,
    pinned: Mask,
    anchor: Floats,
    pull: float = 0.0,
    force: Floats | float = 0.0,
) -> Floats:
    """The `x` that equals `anchor` at the pinned buses and minimises

        sum weight (x_fr - x_to - difference)^2 + sum pull (x - anchor)^2 - 2 sum force x.

    Without a pull, every bus must be joined to a pinned one by pairs of positive weight.
    """
    fr, to, size = network.pairs.bus_fr, network.pairs.bus_to, len(network.buses)
    # The unknown is the step from the anchor. A pinned bus has the equation `step = 0`.
    tension = weight * (difference - anchor[fr] + anchor[to])
    load = force + np.bincount(fr, tension, size) - np.bincount(to, tension, size)
    diagonal = pull + np.bincount(fr, weight, size) + np.bincount(to, weight, size)
    coupling = np.where(pinned[fr] | pinned[to], 0.0, -weight)
    every = np.arange(size)
    values = np.concatenate([np.where(pinned, 1.0, diagonal), coupling, coupling])
    positions = np.concatenate([every, fr, to]), np.concatenate([every, to, fr])
    matrix = sparse.csc_array((values, np.array(positions, np.int32)), shape=(size, size))
    return anchor + spsolve(matrix, np.where(pinned, 0.0, load))
