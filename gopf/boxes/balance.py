"""Interval propagation through the power balance of each bus.

Divided by `w`, the balance at bus `i` reads `sum of u = S / w - conj(Y_ii)`, with one term
`u = conj(Y_ik) r exp(j (va_i - va_k))` for each neighbour `k` and `r = vm_k / vm_i`. A term depends
only on its pair's angle and drop, so each can be bounded by the others. That is sharp along
chains and radial feeders, where one tightened pair then settles all the rest.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Complexes, Floats, Ints
from gopf.boxes.box import Box, Interval, Kind, drop_range
from gopf.envelopes.arcs import cosine_range, keep_on_arc, product_range
from gopf.network import Network

_ROUNDING = 1e-12
"""Each sum is widened by this share of the size of its terms."""


class Narrowing(NamedTuple):
    """Intervals that the coordinates `which` of one kind must lie in."""

    kind: Kind
    which: Ints
    lower: Floats
    upper: Floats


def balance_narrowings(network: Network, box: Box) -> list[Narrowing]:
    pairs, count = network.pairs, len(network.buses)
    own, mutual = network.self_admittance, _mutual_admittances(network)
    pair, sign = np.tile(np.arange(len(pairs)), 2), np.repeat([1.0, -1.0], len(pairs))
    bus = np.concatenate([pairs.bus_fr, pairs.bus_to])
    angle = Interval(*np.sort(sign * np.array(box.angle.at(pair)), axis=0))
    drop = np.sort(sign * np.array(box.drop.at(pair)), axis=0)
    is_known = (box.vm.lower > 0) & (np.bincount(bus, drop[0] < -0.99, count) == 0)
    drop = np.maximum(drop, -0.99)
    ratio = Interval(*np.sqrt((1 - drop[::-1]) / (1 + drop[::-1])))
    w = Interval(*np.square(np.where(is_known, box.vm, 1.0)))
    size, ends = np.abs(mutual), np.flatnonzero(is_known[bus] & (mutual != 0))
    generators, found = network.generators, []
    fed = np.flatnonzero(is_known[generators.bus])

    # The real part is the active balance; turned by a quarter, it is the reactive one.
    for part, load in enumerate((network.buses.pd, network.buses.qd)):
        phase, shunt = np.angle(mutual) + part * np.pi / 2, (own.real, -own.imag)[part]
        least, most = cosine_range(angle.lower - phase, angle.upper - phase)
        # The error of a cosine does not shrink with its value, and a stiff branch magnifies it.
        cosine = Interval(least - _ROUNDING, most + _ROUNDING)
        term = Interval(*(size * np.array(product_range(ratio, cosine))))
        outputs = part * len(generators) + np.arange(len(generators))
        output = box.output.at(outputs)
        supply = _sums(generators.bus, output, -load)
        demand = _sums(bus, term, shunt)

        given = product_range(supply, (1 / w.upper, 1 / w.lower))
        rest = _solve_for_terms(bus, term, demand, Interval(*given))
        projection = Interval(*(np.array(rest.at(ends)) / size[ends]))
        angles = _angles(angle.at(ends), phase[ends], projection, ratio.at(ends))
        angle_ends = np.where(sign[ends] > 0, angles, -np.array(angles)[::-1])
        found.append(Narrowing(Kind.ANGLE, pair[ends], *angle_ends))
        usable, drops = _drops(projection, cosine.at(ends))
        drop_ends = np.where(sign[ends][usable] > 0, drops, -np.array(drops)[::-1])
        found.append(Narrowing(Kind.DROP, pair[ends][usable], *drop_ends))

        taken = Interval(*product_range(demand, w))
        allowed = _solve_for_terms(generators.bus, output, supply, taken)
        found.append(Narrowing(Kind.OUTPUT, outputs[fed], *allowed.at(fed)))
    return found


def _mutual_admittances(network: Network) -> Complexes:
    """`Y_ik` of each pair seen from its from bus, then from its to bus."""
    pairs, y = network.pairs, network.branches.admittances
    mutual = np.zeros(2 * len(pairs), complex)
    np.add.at(mutual, pairs.of_branch + len(pairs) * pairs.is_opposed, y.ft)
    np.add.at(mutual, pairs.of_branch + len(pairs) * ~pairs.is_opposed, y.tf)
    return mutual


def _sums(bus: Ints, term: Interval, constant: Floats) -> Interval:
    lower, upper = (constant + np.bincount(bus, end, len(constant)) for end in term)
    room = _ROUNDING * (
        np.abs(constant) + np.bincount(bus, np.abs(term).max(axis=0), len(constant))
    )
    return Interval(lower - room, upper + room)


def _solve_for_terms(bus: Ints, term: Interval, total: Interval, wanted: Interval) -> Interval:
    """Where each term must lie for the `total` at its bus to be within `wanted`."""
    room = _ROUNDING * np.abs(wanted).max(axis=0)
    return Interval(
        term.upper - (total.upper - wanted.lower + room)[bus],
        term.lower + (wanted.upper - total.lower + room)[bus],
    )


def _angles(angle: Interval, phase: Floats, projection: Interval, ratio: Interval) -> Interval:
    """The angles for which `ratio cos(angle - phase)` can lie within `projection`."""
    inverse = 1 / np.maximum(ratio.upper, 1e-100), 1 / np.maximum(ratio.lower, 1e-100)
    least, most = product_range(projection, inverse)
    says_nothing = ratio.lower == 0
    for centre, floor in ((phase, least), (phase + np.pi, -most)):
        reach = np.arccos(np.clip(floor - _ROUNDING, -1, 1)) + _ROUNDING
        angle = Interval(*keep_on_arc(*angle, centre, np.where(says_nothing, np.pi, reach)))
    return angle


def _drops(projection: Interval, cosine: Interval) -> tuple[Ints, Interval]:
    """`ratio = projection / cosine` as a drop, wherever the cosine stays clear of zero."""
    usable = np.flatnonzero((cosine.lower > 0.1) | (cosine.upper < -0.1))
    ratio = product_range(
        projection.at(usable), (1 / cosine.upper[usable], 1 / cosine.lower[usable])
    )
    one = Interval(np.ones(len(usable)), np.ones(len(usable)))
    return usable, drop_range(one, Interval(*np.maximum(ratio, 0.0)))
