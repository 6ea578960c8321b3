"""Interval propagation through the power balance of each bus.

Divided by `w`, the balance at bus `i` reads `sum of u = S / w - conj(Y_ii)`, with one term
`u = conj(Y_ik) r exp(j (va_i - va_k))` for each neighbour `k` and `r = vm_k / vm_i`. A term depends
only on its pair's angle and drop, so each can be bounded by the others. That is sharp along
chains and radial feeders, where one tightened pair then settles all the rest.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.box import Box, Interval, Kind, drop_of_ratio
from gopf.enclosures import lowest, nominal, padded, pi_like
from gopf.envelopes.arcs import cosine_range, keep_on_arc, product_range
from gopf.network import Network

_ROUNDING = 1e-12
"""Each plain sum is widened by this fraction of the size of its terms."""


class Narrowing(NamedTuple):
    """Intervals that the coordinates `which` of one kind must lie in."""

    kind: Kind
    which: Ints
    lower: Floats
    upper: Floats


def balance_narrowings(network: Network, box: Box) -> list[Narrowing]:
    """The active balances of all buses and then the reactive ones are treated as one list."""
    pairs, buses, generators = network.pairs, network.buses, network.generators
    count, own, mutual = len(buses), network.self_admittance, network.mutual_admittance
    pair = np.tile(np.arange(len(pairs)), 4)
    is_reversed = np.tile(np.repeat([False, True], len(pairs)), 2)
    balance = np.concatenate(
        [pairs.bus_fr, pairs.bus_to, count + pairs.bus_fr, count + pairs.bus_to]
    )
    fed = np.concatenate([generators.bus, count + generators.bus])

    angle, drop = box.angle.at(pair).negated(is_reversed), box.drop.at(pair).negated(is_reversed)
    is_known = np.tile(box.vm.lower > 0, 2) & (
        np.bincount(balance, drop.lower < -0.99, 2 * count) == 0
    )
    floored = (np.maximum(end, -0.99) for end in (drop.upper, drop.lower))
    ratio = Interval(*(np.sqrt((1 - end) / (1 + end)) for end in floored))
    w = Interval(*(np.where(is_known, np.tile(end, 2), 1.0) for end in box.vm)).squared()

    # The real part is the active balance; turned by a quarter, it is the reactive one.
    size, phase = np.tile(np.abs(mutual), 2), np.angle(mutual)
    phase = np.concatenate([phase, phase + pi_like(phase) / 2])
    # The error of a cosine does not shrink with its value, and a stiff branch magnifies it.
    cosine = Interval(*padded(*cosine_range(angle.lower - phase, angle.upper - phase), _ROUNDING))
    term = Interval(*(size * end for end in product_range(ratio, cosine)))
    supply = _sums(fed, box.output, -np.concatenate([buses.pd, buses.qd]))
    demand = _sums(balance, term, np.concatenate([own.real, -own.imag]))

    given = Interval(*product_range(supply, (1 / w.upper, 1 / w.lower)))
    ends = np.flatnonzero(is_known[balance] & (lowest(size) > 0))
    rest = _solve_for_terms(balance, term, demand, given).at(ends)
    projection = Interval(rest.lower / size[ends], rest.upper / size[ends])
    angles = _angles(angle.at(ends), phase[ends], projection, ratio.at(ends))
    usable, drops = _drops(projection, cosine.at(ends))

    outputs = np.flatnonzero(is_known[fed])
    allowed = _solve_for_terms(fed, box.output, supply, Interval(*product_range(demand, w)))
    return [
        Narrowing(Kind.ANGLE, pair[ends], *angles.negated(is_reversed[ends])),
        Narrowing(Kind.DROP, pair[ends[usable]], *drops.negated(is_reversed[ends[usable]])),
        Narrowing(Kind.OUTPUT, outputs, *allowed.at(outputs)),
    ]


def _magnitude(interval: Interval) -> Floats:
    return np.maximum(np.abs(nominal(interval.lower)), np.abs(nominal(interval.upper)))


def _sums(balance: Ints, term: Interval, constant: Floats) -> Interval:
    lower, upper = (constant + np.bincount(balance, end, len(constant)) for end in term)
    size = np.abs(nominal(constant)) + np.bincount(balance, _magnitude(term), len(constant))
    return Interval(*padded(lower, upper, _ROUNDING * size))


def _solve_for_terms(balance: Ints, term: Interval, total: Interval, wanted: Interval) -> Interval:
    """Where each term must lie for the `total` of its balance to be within `wanted`."""
    lower, upper = padded(*wanted, _ROUNDING * _magnitude(wanted))
    return Interval(
        term.upper - (total.upper - lower)[balance], term.lower + (upper - total.lower)[balance]
    )


def _angles(angle: Interval, phase: Floats, projection: Interval, ratio: Interval) -> Interval:
    """The angles for which `ratio cos(angle - phase)` can lie within `projection`."""
    says_nothing = lowest(ratio.lower) <= 0
    upper, lower = (1 / np.where(says_nothing, 1.0, end) for end in ratio)
    least, most = padded(*product_range(projection, (lower, upper)), _ROUNDING)
    for centre, floor in ((phase, least), (phase + pi_like(phase), -most)):
        reach = np.arccos(np.clip(floor, -1, 1))
        _, reach = padded(reach, reach, _ROUNDING)
        angle = Interval(*keep_on_arc(*angle, centre, np.where(says_nothing, 4.0, reach)))
    return angle


def _drops(projection: Interval, cosine: Interval) -> tuple[Ints, Interval]:
    """`ratio = projection / cosine` as a drop, wherever the cosine stays clear of zero."""
    usable = np.flatnonzero((nominal(cosine.lower) > 0.1) | (nominal(cosine.upper) < -0.1))
    ratio = product_range(
        projection.at(usable), (1 / cosine.upper[usable], 1 / cosine.lower[usable])
    )
    return usable, drop_of_ratio(Interval(*(np.maximum(end, 0.0) for end in ratio)))
