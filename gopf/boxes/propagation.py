"""Narrowing a box by interval arithmetic alone."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.balance import balance_narrowings
from gopf.boxes.box import Box, Interval, Kind, drop_range
from gopf.boxes.cycles import AngleTree
from gopf.envelopes.arcs import keep_on_arc
from gopf.network import Network

PROPAGATION_MARGIN = 1e-7
"""Added to each side of a derived interval. It covers rounding, even in an arcsine near 1."""


def propagate(network: Network, box: Box) -> Box:
    """One pass of every rule. The result holds every feasible point of `box`, and may be empty."""
    # Cycles come first, so that their tree is chosen from numbers that no rounding has touched.
    for rule in (_cycles, _ratings, _drops_from_voltages, _balances, _voltages_from_drops):
        if box.is_empty:
            break
        box = rule(network, box)
    return box


def _narrow(box: Box, kind: Kind, index: Ints, lower: Floats, upper: Floats) -> Box:
    margin = PROPAGATION_MARGIN
    return box.narrowed(box.starts[kind] + index, lower - margin, upper + margin)


def _ratings(network: Network, box: Box) -> Box:
    """`|S| <= rate` puts `V_far / V_near` within `rate / (|mutual| vm_near^2)` of `-own / mutual`.

    Seen from the origin, that disc spans an arc of angles and a range of magnitudes.
    """
    branches, pairs = network.branches, network.pairs
    y = branches.admittances
    bus = np.concatenate([branches.bus_fr, branches.bus_to])
    mutual = np.concatenate([y.ft, y.tf])
    centre = -np.concatenate([y.ff, y.tt]) / mutual
    with np.errstate(divide="ignore"):
        radius = np.tile(branches.rate, 2) / (np.abs(mutual) * box.vm.lower[bus] ** 2)
    # A disc that reaches the origin, even within rounding, allows a far voltage of 0 at any angle.
    ends = np.flatnonzero(radius < (1 - PROPAGATION_MARGIN) * np.abs(centre))
    pair = np.tile(pairs.of_branch, 2)[ends]
    centre, radius = centre[ends], radius[ends]
    sign = np.where(bus[ends] == pairs.bus_fr[pair], 1.0, -1.0)
    reach = np.arcsin(radius / np.abs(centre)) + PROPAGATION_MARGIN
    angle = keep_on_arc(*box.angle.at(pair), -sign * np.angle(centre), reach)
    one = Interval(np.ones(len(ends)), np.ones(len(ends)))
    drop = sign * np.array(drop_range(one, Interval(abs(centre) - radius, abs(centre) + radius)))
    box = _narrow(box, Kind.ANGLE, pair, *angle)
    return _narrow(box, Kind.DROP, pair, drop.min(axis=0), drop.max(axis=0))


def _cycles(network: Network, box: Box) -> Box:
    """A pair's angle is the sum along any other path: exactly, or without a limit modulo 2 pi."""
    pairs = network.pairs
    path = AngleTree(network, box.angle).difference(pairs.bus_fr, pairs.bus_to)
    wrapped = keep_on_arc(*box.angle, path.middle, path.width / 2)
    lower, upper = np.where(np.isinf(pairs.angle_max), wrapped, path)
    return _narrow(box, Kind.ANGLE, np.arange(len(pairs)), lower, upper)


def _balances(network: Network, box: Box) -> Box:
    for narrowing in balance_narrowings(network, box):
        box = _narrow(box, *narrowing)
    return box


def _drops_from_voltages(network: Network, box: Box) -> Box:
    pairs = network.pairs
    drop = drop_range(box.vm.at(pairs.bus_fr), box.vm.at(pairs.bus_to))
    return _narrow(box, Kind.DROP, np.arange(len(pairs)), *drop)


def _voltages_from_drops(network: Network, box: Box) -> Box:
    """`vm_fr = vm_to sqrt((1 + drop) / (1 - drop))`, used where the root is well conditioned."""
    pairs = network.pairs
    pair = np.flatnonzero(np.abs(box.drop).max(axis=0) < 0.9)
    least, most = (np.sqrt((1 + drop) / (1 - drop)) for drop in box.drop.at(pair))
    bus_fr, bus_to = pairs.bus_fr[pair], pairs.bus_to[pair]
    fr, to = box.vm.at(bus_fr), box.vm.at(bus_to)
    box = _narrow(box, Kind.VM, bus_fr, to.lower * least, to.upper * most)
    return _narrow(box, Kind.VM, bus_to, fr.lower / most, fr.upper / least)
