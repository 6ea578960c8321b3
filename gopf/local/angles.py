"""Bus angles from angle differences that need not agree round cycles."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from gopf.arrays import Floats, Mask
from gopf.network import Network

STIFFNESS_RANGE = (1e-4, 1e8)
"""Admittances are clipped to this range as weights, which keeps the normal equations solvable."""


def bus_angles(network: Network, pair_angle: Floats) -> Floats:
    """The angles whose differences best match `pair_angle` modulo 2 pi, stiff pairs first.

    A spanning forest settles on which turn each difference lies; least squares then spreads what
    the cycles fail to close by.
    """
    pairs = network.pairs
    target = _nearest_turn(pair_angle, _usual_angle(network))
    va = _least_squares(network, target, _stiffest_forest(network).astype(float))
    target = _nearest_turn(target, va[pairs.bus_fr] - va[pairs.bus_to])
    return _least_squares(network, target, stiffness(network))


def stiffness(network: Network) -> Floats:
    return np.clip(network.pairs.admittance, *STIFFNESS_RANGE)


def laplacian(network: Network, weight: Floats) -> sparse.csr_array:
    """The Hessian of `sum weight (x_fr - x_to)^2 / 2` over the pairs."""
    fr, to, size = network.pairs.bus_fr, network.pairs.bus_to, len(network.buses)
    positions = np.concatenate([fr, to, fr, to]), np.concatenate([fr, to, to, fr])
    values = np.concatenate([weight, weight, -weight, -weight])
    return sparse.csr_array((values, positions), shape=(size, size))


def outflow(network: Network, flow: Floats) -> Floats:
    """What leaves each bus when each pair carries `flow` from its from bus to its to bus."""
    pairs, size = network.pairs, len(network.buses)
    return np.bincount(pairs.bus_fr, flow, size) - np.bincount(pairs.bus_to, flow, size)


def _usual_angle(network: Network) -> Floats:
    """The middle of each pair's limits, or its phase shift if it has none."""
    pairs = network.pairs
    limited = np.isfinite(pairs.angle_min)
    usual = pairs.shift.copy()
    usual[limited] = (pairs.angle_min[limited] + pairs.angle_max[limited]) / 2
    return usual


def _nearest_turn(angle: Floats, centre: Floats) -> Floats:
    return angle - 2 * np.pi * np.round((angle - centre) / (2 * np.pi))


def _stiffest_forest(network: Network) -> Mask:
    """The pairs of a maximum spanning forest in which each tree has one reference bus."""
    pairs, root = network.pairs, len(network.buses)
    references = np.flatnonzero(network.buses.is_reference)
    order = np.argsort(-pairs.admittance, kind="stable")
    # An extra root holds the references by the shortest edges. An edge's length is its rank.
    tails = np.concatenate([references, pairs.bus_fr[order]]).astype(np.int32)
    heads = np.concatenate([np.full(len(references), root), pairs.bus_to[order]]).astype(np.int32)
    lengths = np.arange(1.0, len(tails) + 1)
    graph = sparse.csr_array((lengths, (tails, heads)), shape=(root + 1, root + 1))
    ranks = minimum_spanning_tree(graph).data.astype(int) - 1 - len(references)
    chosen = np.zeros(len(pairs), bool)
    chosen[order[ranks[ranks >= 0]]] = True
    return chosen


def _least_squares(network: Network, target: Floats, weight: Floats) -> Floats:
    """Minimises `sum weight (va_fr - va_to - target)^2` with the reference angles fixed."""
    return dc_angles(network, weight, outflow(network, weight * target))


def dc_angles(network: Network, weight: Floats, injection: Floats) -> Floats:
    """Solves `laplacian(weight) va = injection` at every bus but the references."""
    buses = network.buses
    free = np.flatnonzero(~buses.is_reference)
    va = np.where(buses.is_reference, buses.va_start, 0.0)
    matrix = laplacian(network, weight)
    if len(free):
        va[free] = spsolve(matrix[free][:, free], (injection - matrix @ va)[free])
    return va
