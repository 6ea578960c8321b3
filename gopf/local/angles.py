"""Bus angles from angle differences that need not agree round cycles."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from gopf.arrays import Floats, Mask
from gopf.local.springs import settle, stiffness
from gopf.network import Network


def bus_angles(network: Network, pair_angle: Floats) -> Floats:
    """The angles whose differences best match `pair_angle` modulo 2 pi, stiff pairs first.

    A spanning forest settles on which turn each difference lies; least squares then spreads what
    the cycles fail to close by.
    """
    pairs, fixed = network.pairs, network.buses.is_reference
    anchor = np.where(fixed, network.buses.va_start, 0.0)
    target = _nearest_turn(pair_angle, _usual_angle(network))
    va = settle(network, _stiffest_forest(network).astype(float), target, fixed, anchor)
    target = _nearest_turn(target, va[pairs.bus_fr] - va[pairs.bus_to])
    return settle(network, stiffness(network), target, fixed, anchor)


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
    """The pairs of a maximum spanning forest in which each tree has one reference bus.

    Pairs with angle limits come first: only a pair without them can take up a whole turn.
    """
    pairs, root = network.pairs, len(network.buses)
    references = np.flatnonzero(network.buses.is_reference)
    order = np.lexsort([-pairs.admittance, pairs.angle_max - pairs.angle_min >= 2 * np.pi])
    # An extra root holds the references by the shortest edges. An edge's length is its rank.
    tails = np.concatenate([references, pairs.bus_fr[order]]).astype(np.int32)
    heads = np.concatenate([np.full(len(references), root), pairs.bus_to[order]]).astype(np.int32)
    lengths = np.arange(1.0, len(tails) + 1)
    graph = sparse.csr_array((lengths, (tails, heads)), shape=(root + 1, root + 1))
    ranks = minimum_spanning_tree(graph).data.astype(int) - 1 - len(references)
    chosen = np.zeros(len(pairs), bool)
    chosen[order[ranks[ranks >= 0]]] = True
    return chosen
