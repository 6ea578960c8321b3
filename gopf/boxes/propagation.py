"""Narrowing a box by interval arithmetic alone."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.balance import balance_narrowings
from gopf.boxes.box import Box, Interval, Kind, drop_of_ratio, drop_range
from gopf.boxes.cycles import AngleTree
from gopf.boxes.rows import within_rows
from gopf.boxes.steps import rounded_inward
from gopf.enclosures import exactly, highest, padded
from gopf.envelopes.arcs import keep_on_arc
from gopf.network import Network

PROPAGATION_MARGIN = 1e-7
"""Added to each side of a plain derived interval. It covers rounding, even in an arcsine near 1."""


def propagate(network: Network, box: Box) -> Box:
    """One pass of every rule. The result holds every feasible point of `box`, and may be empty.

    With an enclosed network and box that is proven, and the result lies within the plain one.
    """
    # Cycles come first, so that their tree is chosen from numbers that no rounding has touched.
    rules = _cycles, _ratings, _drops_from_voltages, _balances, _rows, _steps, _voltages_from_drops
    for rule in rules:
        if network.copies == 1 and box.is_empty:
            break
        box = rule(network, box)
    return box


def _narrow(box: Box, kind: Kind, index: Ints, lower: Floats, upper: Floats) -> Box:
    return box.narrowed(box.starts[kind] + index, *padded(lower, upper, PROPAGATION_MARGIN))


def _ratings(network: Network, box: Box) -> Box:
    """`|S| <= rate` puts `V_far / V_near` within `rate / (|mutual| vm_near^2)` of `-own / mutual`.

    `|I| <= rate` does the same with `vm_near` in place of its square.
    Seen from the origin, that disc spans an arc of angles and a range of magnitudes.
    """
    branches, pairs = network.branches, network.pairs
    y = branches.admittances
    limits = branches.limits
    end, rate, is_current, _, bus, _ = limits.select(~limits.is_active & ~limits.is_beyond)
    mutual = np.concatenate([y.ft, y.tf])[end]
    centre = -np.concatenate([y.ff, y.tt])[end] / mutual
    distance, least = np.abs(centre), box.vm.lower[bus]
    with np.errstate(divide="ignore"):
        share = rate / (np.abs(mutual) * np.where(is_current, least, least**2)) / distance
    # A disc that reaches the origin, even within rounding, allows a far voltage of 0 at any angle.
    ends = np.flatnonzero(highest(padded(share, share, PROPAGATION_MARGIN)[1]) < 1)
    pair, share, distance = np.tile(pairs.of_branch, 2)[end[ends]], share[ends], distance[ends]
    is_reversed = bus[ends] != pairs.bus_fr[pair]
    direction, reach = np.angle(centre[ends]), np.arcsin(share)
    _, reach = padded(reach, reach, PROPAGATION_MARGIN)
    angle = keep_on_arc(*box.angle.at(pair), np.where(is_reversed, direction, -direction), reach)
    drop = drop_of_ratio(Interval(distance * (1 - share), distance * (1 + share)))
    box = _narrow(box, Kind.ANGLE, pair, *angle)
    return _narrow(box, Kind.DROP, pair, *drop.negated(is_reversed))


def _rows(network: Network, box: Box) -> Box:
    if not len(network.all_rows):
        return box
    implied = within_rows(network.all_rows, box.vm, box.output)
    for kind, ends in zip((Kind.VM, Kind.OUTPUT), implied, strict=True):
        box = _narrow(box, kind, np.arange(len(ends[0])), *(exactly(e, box.lower) for e in ends))
    return box


def _steps(network: Network, box: Box) -> Box:
    if not network.regulators.is_stepped.any():
        return box
    coordinates, ends = rounded_inward(network, box)
    return box.narrowed(coordinates, *ends)


def _cycles(network: Network, box: Box) -> Box:
    """A pair's angle is the sum along any other path: exactly, or without a limit modulo 2 pi."""
    pairs = network.pairs
    path = AngleTree(network, box.angle).difference(pairs.bus_fr, pairs.bus_to)
    wrapped = keep_on_arc(*box.angle, path.middle, path.width / 2)
    is_open = np.isinf(pairs.angle_max)
    lower, upper = (np.where(is_open, *ends) for ends in zip(wrapped, path, strict=True))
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
    pair = np.flatnonzero((box.drop.lower > -0.9) & (box.drop.upper < 0.9))
    least, most = (np.sqrt((1 + drop) / (1 - drop)) for drop in box.drop.at(pair))
    bus_fr, bus_to = pairs.bus_fr[pair], pairs.bus_to[pair]
    fr, to = box.vm.at(bus_fr), box.vm.at(bus_to)
    box = _narrow(box, Kind.VM, bus_fr, to.lower * least, to.upper * most)
    return _narrow(box, Kind.VM, bus_to, fr.lower / most, fr.upper / least)
