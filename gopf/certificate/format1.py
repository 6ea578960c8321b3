"""What the first format's proofs were made with, where today's code differs. Nothing here changes.

Its duals fit these rows on boxes that descend from this root. Both only differ from today's in
choices that are valid whichever way they are made, so such a proof is checked as rigorously.
"""

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.boxes import Box, Interval
from gopf.boxes.outputs import balance_of_outputs
from gopf.boxes.root import LARGEST, derive_root, refuse_absurd_numbers
from gopf.network import Network
from gopf.network.scaling import Scaling


def scaling(network: Network) -> Scaling:
    """By the fixed load alone, and without jumpers."""
    return Scaling(max(float(np.hypot(network.buses.pd, network.buses.qd).sum()), 1e-3), np.inf)


def root_box(network: Network) -> Box:
    """Only an infinite limit stood for none."""
    refuse_absurd_numbers(network)
    return derive_root(network, scaling(network), LARGEST, _infinite_at_one_cost)


def _infinite_at_one_cost(network: Network, limits: Interval, _: Floats) -> tuple[Mask, Mask]:
    costs, count, balance = network.costs, 2 * len(network.buses), balance_of_outputs(network)
    unlimited = np.isinf(limits.lower) | np.isinf(limits.upper)
    special = costs.quadratic != 0
    special[costs.piece_output] = True
    special[network.couplings.generator] = True
    special[len(network.generators) + network.couplings.generator] = True
    cheapest, dearest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(cheapest, balance[unlimited], costs.linear[unlimited])
    np.maximum.at(dearest, balance[unlimited], costs.linear[unlimited])
    is_plain = np.bincount(balance, special & unlimited, count) == 0
    circling = (is_plain & (cheapest == dearest))[balance]
    return circling & np.isinf(limits.lower), circling & np.isinf(limits.upper)
