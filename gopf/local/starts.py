"""Points from which to start Ipopt. None of them need be feasible."""

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.local.angles import bus_angles
from gopf.local.springs import settle, stiffness
from gopf.local.units import reach
from gopf.network import Network, OperatingPoint
from gopf.network.graph import components
from gopf.network.passing import passed_through

VM_RANGE = (0.8, 1.2)
"""Starting magnitudes lie in this range as far as their limits allow."""
VM_MARGIN = 0.1
"""The part of its range by which a starting magnitude stays clear of each limit."""
VM_PULL = 1.0
"""The admittance that draws each magnitude to its wanted value, against its branches."""
VM_ROUNDS = 5
"""How often magnitudes that leave their range are pinned to it and the rest settled again."""
NEAR_ZERO = 1e-3
"""Stands in for a magnitude or ratio of zero under a logarithm."""
LARGEST_DC_ANGLE = 1.0
"""Radians across a pair. The DC power flow means nothing further out."""


def flat_start(network: Network) -> OperatingPoint:
    """Voltages as even as the taps allow, generators equally loaded, and DC power flow angles.

    It uses none of the case's starting values, and is the start to try first.
    """
    return _loaded_start(
        network, np.full(len(network.buses), 0.5), np.ones(len(network.generators))
    )


def random_start(network: Network, rng: np.random.Generator) -> OperatingPoint:
    """Like the flat start, but from random voltages and random shares of the load."""
    return _loaded_start(
        network, rng.random(len(network.buses)), rng.exponential(size=len(network.generators))
    )


def file_start(network: Network) -> OperatingPoint:
    """The voltages and dispatch written in the case."""
    buses, generators = network.buses, network.generators
    point = OperatingPoint(buses.vm_start, buses.va_start, generators.pg_start, generators.qg_start)
    return passed_through(network, point)


def start_from_pairs(
    network: Network, vm: Floats, pair_angle: Floats, pg: Floats, qg: Floats
) -> OperatingPoint:
    """A start from a relaxed solution, which has an angle difference for each of `network.pairs`.

    The differences count only modulo 2 pi and need not agree round cycles.
    """
    return OperatingPoint(vm, bus_angles(network, pair_angle), pg, qg)


def _loaded_start(network: Network, vm_level: Floats, share: Floats) -> OperatingPoint:
    generators, ratio = network.generators, _idle_ratio(network)
    pg = _dispatch(network, share)
    point = OperatingPoint(
        vm=_magnitudes(network, vm_level, np.abs(ratio)),
        va=bus_angles(network, np.angle(ratio)) + _dc_angles(network, pg),
        pg=pg,
        qg=np.clip(0.0, generators.qg_min, generators.qg_max),
    )
    return passed_through(network, point)


def _idle_ratio(network: Network) -> Complexes:
    """`V_fr / V_to` at which each pair carries about nothing."""
    branches, pairs = network.branches, network.pairs
    ratio = branches.tap * np.exp(1j * branches.shift)
    weight = np.abs(branches.admittances.ft) / pairs.admittance[pairs.of_branch]
    mean = np.zeros(len(pairs), complex)
    np.add.at(mean, pairs.of_branch, weight * np.where(pairs.is_opposed, 1 / ratio, ratio))
    squared = np.clip(1.0, *network.regulators.ratio_limits)
    mean[pairs.of_regulator] = np.sqrt(squared) * np.exp(1j * pairs.shift[pairs.of_regulator])
    return mean


def _magnitudes(network: Network, level: Floats, ratio: Floats) -> Floats:
    """Near `level` (0 to 1) in their ranges, but at `ratio` across stiff pairs.

    A mismatch of a few percent across a stiff branch is a flow far beyond any limit.
    """
    buses = network.buses
    low, high = (np.clip(vm, buses.vm_min, buses.vm_max) for vm in VM_RANGE)
    low, high = low + VM_MARGIN * (high - low), high - VM_MARGIN * (high - low)
    # In logarithms a ratio is a difference.
    low, high, difference = (np.log(np.maximum(x, NEAR_ZERO)) for x in (low, high, ratio))
    wanted, pinned = low + level * (high - low), low == high
    for _ in range(VM_ROUNDS):
        free = settle(network, stiffness(network), difference, pinned, wanted, pull=VM_PULL)
        within = np.clip(free, low, high)
        outside = within != free
        if not outside.any():
            break
        wanted, pinned = np.where(outside, within, wanted), pinned | outside
    return np.clip(np.exp(within), buses.vm_min, buses.vm_max)


def _dispatch(network: Network, share: Floats) -> Floats:
    """Meets each island's load in proportion to `share` times each generator's range."""
    buses, generators, pairs = network.buses, network.generators, network.pairs
    count = len(buses)
    island = components(count, pairs.bus_fr, pairs.bus_to)
    home, load = island[generators.bus], buses.pd + buses.gs
    # Stand-ins for limits that mean none: no generator need supply more than all the load.
    is_far = generators.pg_min < -reach(network)
    low = np.where(is_far, np.minimum(0, generators.pg_max), generators.pg_min)
    high = np.clip(np.abs(load).sum() - low[low < 0].sum(), low, generators.pg_max)
    idle = np.clip(0.0, generators.pg_min, generators.pg_max)
    low, high = np.where(network.is_conduit, idle, [low, high])
    offer = share * (high - low)
    needed = np.bincount(island, load, count) - np.bincount(home, low, count)
    offered = np.bincount(home, offer, count)
    taken = np.divide(needed, offered, out=np.zeros(count), where=offered > 0)
    return np.clip(low + taken[home] * offer, low, high)


def _dc_angles(network: Network, pg: Floats) -> Floats:
    """What the angles gain, with the references at 0, when `flow = admittance difference`."""
    buses, pairs, weight = network.buses, network.pairs, stiffness(network)
    injection = np.bincount(network.generators.bus, pg, len(buses)) - buses.pd - buses.gs
    va = settle(network, weight, 0.0, buses.is_reference, np.zeros(len(buses)), force=injection)
    widest = np.abs(va[pairs.bus_fr] - va[pairs.bus_to]).max(initial=LARGEST_DC_ANGLE)
    return va * LARGEST_DC_ANGLE / widest
