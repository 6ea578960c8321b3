"""Across a closed switch, the two voltages are all but equal."""

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.boxes.box import Box, Kind
from gopf.boxes.voltages import ceiling
from gopf.enclosures import enclosed
from gopf.envelopes.arcs import keep_on_arc
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.graph import components


def voltages_across(network: EnclosedNetwork, box: Box, is_switch: Mask) -> Floats:
    """A limit on `|V_fr - V_to|` for each switch, even in a loop; infinite for other branches.

    Let currents `J_i` enter a connected group whose impedances have `r, x >= 0`, and let
    `E = sum |z| |I|^2` and `Z = sum |z|`. By Cauchy and Schwarz no two voltages differ by more than
    `sqrt(Z E)`. And `E / sqrt(2) <= |sum z |I|^2| = |sum (V_i - V_0) conj(J_i)|` for any one bus 0.
    So they differ by at most `sqrt(2) Z` times the sum of all `|J_i|` but the largest.
    """
    branches, count = network.plain.branches, len(network.buses)
    is_switch = is_switch & (branches.r >= 0) & (branches.x >= 0)
    group = components(count, branches.bus_fr[is_switch], branches.bus_to[is_switch])
    current = _largest_currents(network, box.enclosed(), is_switch)
    order = np.lexsort((-current, group))
    current[order[np.unique(group[order], return_index=True)[1]]] = 0.0
    impedance, owner = np.abs(network.branches.r + 1j * network.branches.x), group[branches.bus_fr]
    total = np.bincount(owner[is_switch], impedance[is_switch], count)
    across = ceiling(1.5 * total * np.bincount(group, enclosed(current), count))
    return np.where(is_switch, across[owner], np.inf)


def narrowed_across(network: Network, box: Box, across: Floats) -> Box:
    """Neither an angle nor a drop exceeds `pi / 2` times the difference over either voltage."""
    branches = network.branches
    reach = 1.6 * across / np.maximum(box.vm.lower[branches.bus_fr], box.vm.lower[branches.bus_to])
    pair, reach = network.pairs.of_branch[reach < 1], reach[reach < 1]
    lower, upper = keep_on_arc(*box.enclosed().angle.at(pair), 0.0, enclosed(reach))
    box = box.narrowed(box.starts[Kind.ANGLE] + pair, lower, upper)
    return box.narrowed(box.starts[Kind.DROP] + pair, -reach, reach)


def _largest_currents(network: EnclosedNetwork, box: Box, is_switch: Mask) -> Floats:
    """A limit on the current that each bus can send into the series impedances of its switches."""
    buses, branches, vm = network.buses, network.branches, box.vm
    y, count = branches.admittances, len(buses)
    output = np.maximum(np.abs(box.output.lower), np.abs(box.output.upper))
    power = np.abs(buses.pd + 1j * buses.qd)
    power = power + np.bincount(np.tile(network.generators.bus, 2), output, count)
    total = power / vm.lower + np.abs(buses.gs + 1j * buses.bs) * vm.upper
    for near, far, own, mutual in (
        (branches.bus_fr, branches.bus_to, y.ff, y.ft),
        (branches.bus_to, branches.bus_fr, y.tt, y.tf),
    ):
        flow = ceiling(np.abs(own) * vm.upper[near] + np.abs(mutual) * vm.upper[far])
        flow = np.minimum(flow, network.plain.branches.current_rate)
        flow = enclosed(np.minimum(flow, ceiling(branches.rate / vm.lower[near])))
        charging = np.abs(branches.charging) * vm.upper[near]
        total = total + np.bincount(near, np.where(is_switch, charging, flow), count)
    return ceiling(total)
