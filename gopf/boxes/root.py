"""The first box: the case's own limits, made finite by proof where the case leaves them open."""

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.box import Box, Interval
from gopf.errors import CaseError
from gopf.network import Network

_ROOM = 1 + 1e-9
"""Derived limits are widened by this factor, against rounding."""


def root_box(network: Network) -> Box:
    """A box that holds an optimal point, if the case has a feasible one."""
    vm = Interval(network.buses.vm_min, _highest_voltages(network))
    drop = Interval(np.full(len(network.pairs), -1.0), np.full(len(network.pairs), 1.0))
    return Box.of(vm, angle_ranges(network), drop, _output_ranges(network, vm.upper))


def angle_ranges(network: Network) -> Interval:
    """Each pair's limits, or without any a full turn about its phase shift."""
    pairs = network.pairs
    is_open = np.isinf(pairs.angle_max)
    return Interval(
        np.where(is_open, pairs.shift - np.pi * _ROOM, pairs.angle_min),
        np.where(is_open, pairs.shift + np.pi * _ROOM, pairs.angle_max),
    )


def _highest_voltages(network: Network) -> Floats:
    """`vm_max`, or where that is infinite the root of `|Y_ii| V^2 - V sum |Y_ij| V_j = |S|`."""
    buses, generators, branches = network.buses, network.generators, network.branches
    y, count = branches.admittances, len(buses)
    own = network.self_admittance
    limits = generators.pg_min, generators.pg_max, generators.qg_min, generators.qg_max
    injection = np.hypot(buses.pd, buses.qd)
    injection = injection + np.bincount(generators.bus, np.abs(limits).sum(axis=0), count)
    highest = buses.vm_max
    while (unknown := np.isinf(highest)).any():
        pull = np.bincount(branches.bus_fr, np.abs(y.ft) * highest[branches.bus_to], count)
        pull = pull + np.bincount(branches.bus_to, np.abs(y.tf) * highest[branches.bus_fr], count)
        with np.errstate(all="ignore"):
            root = (pull + np.sqrt(pull**2 + 4 * np.abs(own) * injection)) / (2 * np.abs(own))
        derived = unknown & np.isfinite(root)
        if not derived.any():
            raise CaseError(
                f"bus {buses.id[unknown][0]}: Vmax is infinite and no limit follows from its "
                "neighbours, so no bound can be proved; give it a finite Vmax"
            )
        highest = np.where(derived, root * _ROOM, highest)
    return highest


def _largest_injections(network: Network, vm_max: Floats) -> Floats:
    """A limit on the magnitude of the power that each bus can take from its generators."""
    buses, branches = network.buses, network.branches
    y = branches.admittances
    total = np.hypot(buses.pd, buses.qd) + np.hypot(buses.gs, buses.bs) * vm_max**2
    for near, far, own, mutual in (
        (branches.bus_fr, branches.bus_to, y.ff, y.ft),
        (branches.bus_to, branches.bus_fr, y.tt, y.tf),
    ):
        flow = vm_max[near] * (np.abs(own) * vm_max[near] + np.abs(mutual) * vm_max[far])
        np.add.at(total, near, np.minimum(flow, branches.rate))
    return total * _ROOM


def _output_ranges(network: Network, vm_max: Floats) -> Interval:
    """The generators' limits, cut to what the bus can take plus what the others there can give."""
    generators, count = network.generators, len(network.buses)
    lower = np.concatenate([generators.pg_min, generators.qg_min])
    upper = np.concatenate([generators.pg_max, generators.qg_max])
    balance = np.concatenate([generators.bus, count + generators.bus])
    room = np.tile(_largest_injections(network, vm_max), 2)[balance]

    def others(values: Floats) -> Floats:
        """The sum over the other outputs in the same balance, of values in `[0, inf]`."""
        infinite = np.isinf(values)
        finite = np.where(infinite, 0.0, values)
        total = np.bincount(balance, finite)[balance] * _ROOM - finite
        return np.where(np.bincount(balance, infinite)[balance] > infinite, np.inf, total)

    # Power that circles between unlimited outputs of the same linear cost can be taken out at no
    # cost, so some optimal point has none; then no output opposes another beyond its finite limit.
    circling = _circling_is_free(network, balance, np.isinf(lower) | np.isinf(upper))
    forced = np.abs(np.clip(0.0, lower, upper))
    absorbs = np.where(circling & np.isinf(lower), forced, np.maximum(-lower, 0))
    supplies = np.where(circling & np.isinf(upper), forced, np.maximum(upper, 0))
    lower, upper = (
        np.maximum(lower, -np.maximum(room + others(supplies), circling * forced)),
        np.minimum(upper, np.maximum(room + others(absorbs), circling * forced)),
    )
    unbounded = np.flatnonzero(np.isinf(lower) | np.isinf(upper))
    if len(unbounded):
        raise CaseError(
            f"gen row {generators.row[unbounded[0] % len(generators)]}: it can trade unlimited "
            "power with another generator at its bus, at a different cost, so no bound can be "
            "proved; give one of them finite limits"
        )
    return Interval(lower, upper)


def _circling_is_free(network: Network, balance: Ints, unlimited: Mask) -> Mask:
    """Whether all unlimited outputs in an output's balance have one linear cost and no coupling."""
    costs, count = network.costs, 2 * len(network.buses)
    special = costs.quadratic != 0
    special[costs.piece_output] = True
    special[network.couplings.generator] = True
    special[len(network.generators) + network.couplings.generator] = True
    cheapest, dearest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(cheapest, balance[unlimited], costs.linear[unlimited])
    np.maximum.at(dearest, balance[unlimited], costs.linear[unlimited])
    is_plain = np.bincount(balance, special & unlimited, count) == 0
    return (is_plain & (cheapest == dearest))[balance] & unlimited
