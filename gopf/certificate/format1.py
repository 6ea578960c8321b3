"""What the first format's proofs were made with, where today's code differs. Nothing here changes.

Its duals fit these rows on boxes that descend from this root. Both only differ from today's in
choices that are valid whichever way they are made, so such a proof is checked as rigorously.
"""

from dataclasses import replace

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes import Box, Interval
from gopf.boxes.outputs import balance_of_outputs
from gopf.boxes.root import derive_root
from gopf.certificate import steps
from gopf.network import Network
from gopf.relaxations import Model
from gopf.relaxations.families import dispatch


def labelled(step: steps.Step) -> steps.Step:
    """A step read from such a file, which had no editions to tell apart."""
    if isinstance(step, steps.Subject | steps.Definition):
        return replace(step, edition=1)
    return step


def root_box(network: Network) -> Box:
    return derive_root(network, np.finfo(float).max, _infinite_at_one_cost)


def generation_cost(model: Model) -> None:
    dispatch.generation_cost(model, _capped_by_fixed_load)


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


def _capped_by_fixed_load(model: Model, outputs: Ints) -> tuple[Floats, Floats]:
    buses = model.network.plain.buses
    lower, upper = model.box.plain().output.at(outputs)
    load = max(np.hypot(buses.pd, buses.qd).sum(), 1e-3)
    low, high = np.clip(-load, lower, upper), np.clip(load, lower, upper)
    return (low + high) / 2, np.maximum((high - low) / 2, 1e-3 * load / len(buses))
