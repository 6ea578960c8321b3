"""Across a jumper, the two voltages are all but equal."""

import numpy as np
from scipy.sparse import csgraph

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.box import Box, Interval, Kind
from gopf.boxes.outputs import sum_of_others
from gopf.boxes.voltages import ROOM, ceiling
from gopf.enclosures import enclosed, exactly, nominal, pi_like
from gopf.envelopes.arcs import keep_on_arc
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.graph import components
from gopf.network.scaling import Scaling

_LONGEST_CHAIN = 50
_MOST_IN_LOOPS = 200
"""Buses at jumpers, between all of which the shortest paths are found."""


def largest_differences(network: Network, box: Box, branch: Ints) -> Floats:
    """The voltage across a branch's impedance, over the larger magnitude at its ends, is at most
    the norm of angle and drop behind the ratio."""
    pairs, branches = network.pairs, network.branches
    pair, is_opposed = pairs.of_branch[branch], pairs.is_opposed[branch]
    angles, drops = (side.at(pair).negated(is_opposed) for side in (box.angle, box.drop))
    turns = np.round(nominal(angles.middle - branches.shift[branch]) / (2 * np.pi))
    centre = branches.shift[branch] + 2 * pi_like(angles.lower) * exactly(turns, angles.lower)
    angle = np.maximum(*(np.abs(end - centre) for end in angles))
    drop = np.maximum(*(np.abs(drop_behind(end, branches.tap[branch])) for end in drops))
    return np.sqrt(np.minimum(angle**2 + drop**2, 4.0))


def differences_by_currents(network: Network, box: Box, scaling: Scaling) -> Floats:
    """A limit on that share and on the angle, from the currents that the box lets reach a jumper.

    Unlike an interval of the box, it can be far narrower than a solver's tolerance. It is at least
    2 where nothing is known.
    """
    branches, vm = (exact := EnclosedNetwork.of(network)).branches, box.enclosed().vm
    least, most = (np.maximum(v[branches.bus_fr] / branches.tap, v[branches.bus_to]) for v in vm)
    with np.errstate(all="ignore"):
        across = most * largest_differences(exact, box.enclosed(), np.arange(len(branches)))
        currents = ceiling(across / np.abs(branches.r + 1j * branches.x))
        across = voltages_across(exact, box, scaling.jumpers(network), currents, scaling.edition)
        share = ceiling(1.01 * enclosed(across) / least)
    # Up to here, the arcsine is within that hundredth of its argument.
    return np.where(share < 0.1, share, 4.0)


def voltages_across(
    network: EnclosedNetwork, box: Box, is_jumper: Mask, currents: Floats | None, edition: int
) -> Floats:
    """A limit on the voltage across each jumper's impedance; infinite for other branches."""
    branches, is_transformer = network.branches, network.plain.branches.is_transformer
    limits = np.full(len(branches), np.inf) if currents is None else currents
    known = np.full(len(branches), np.inf)
    if edition > 1:
        limits = np.fmin.reduce(
            [limits, _rated_currents(network, box), _by_reactive_losses(network, box)]
        )
        known = np.where(network.plain.branches.is_simple, limits, np.inf)
        sent = _largest_currents(network, box.enclosed(), is_jumper, known)
        limits = np.fmin(limits, _currents_of_pairs(network, is_jumper, sent, limits))
    elif (is_jumper & is_transformer).any():
        sent = _largest_currents(network, box.enclosed(), is_jumper, known)
        limits = _currents_along_chains(network, is_jumper, sent, limits)
    across = ceiling(np.abs(branches.r + 1j * branches.x) * enclosed(limits))
    across = np.fmin(across, _across_in_groups(network, box, is_jumper & ~is_transformer, known))
    across = np.where(is_jumper, across, np.inf)
    return _along_paths(network.plain, across) if edition > 1 else across


def _along_paths(network: Network, across: Floats) -> Floats:
    """Without ratios, two voltages differ by no more than the sum along any path of jumpers."""
    branches = network.branches
    which = np.flatnonzero(np.isfinite(across) & ~branches.is_transformer)
    ends = np.append(branches.bus_fr[which], branches.bus_to[which])
    buses, place = np.unique(ends, return_inverse=True)
    if len(which) < 2 or len(buses) > _MOST_IN_LOOPS:
        return across
    (fr, to), direct = place.reshape(2, -1), np.full((len(buses),) * 2, np.inf)
    np.minimum.at(direct, (fr, to), across[which])
    graph = csgraph.csgraph_from_dense(direct, null_value=np.inf)
    shortest = across.copy()
    shortest[which] = csgraph.shortest_path(graph, directed=False)[fr, to] * ROOM
    return np.minimum(across, shortest)


def _by_reactive_losses(network: EnclosedNetwork, box: Box) -> Floats:
    """`x |I|^2` is at most all the reactive power that generators, shunts and capacitors supply."""
    buses, branches, plain = network.buses, network.branches, network.plain
    if not plain.branches.is_simple.all():
        return np.full(len(branches), np.inf)
    vm = enclosed(box.vm.upper)
    near, far = vm[branches.bus_fr] / branches.tap, vm[branches.bus_to]
    in_series = -branches.x * ((near + far) / np.abs(branches.r + 1j * branches.x)) ** 2
    supplies = (
        enclosed(box.output.upper[len(plain.generators) :]),
        np.maximum(buses.bs, 0.0) * vm**2 - buses.qd,
        np.maximum(branches.charging, 0.0) * (near**2 + far**2) / 2,
        np.where(plain.branches.x < 0, in_series, 0.0),
    )
    total = enclosed(np.maximum(ceiling(np.concatenate(supplies).sum()), 0.0))
    return np.where(plain.branches.x > 0, ceiling(np.sqrt(total / branches.x)), np.inf)


def _rated_currents(network: EnclosedNetwork, box: Box) -> Floats:
    """What its rating lets through a simple branch's impedance, seen from its to end."""
    branches, vm = network.branches, box.enclosed().vm.at(network.branches.bus_to)
    rated = np.minimum(ceiling(branches.rate / vm.lower), network.plain.branches.current_rate)
    return ceiling(enclosed(rated) + np.abs(branches.charging) * vm.upper)


def _currents_of_pairs(
    network: EnclosedNetwork, is_jumper: Mask, sent: Floats, limits: Floats
) -> Floats:
    """Parallel jumpers with `r, x >= 0` count as one, since none carries more than their sum."""
    branches, pair = network.plain.branches, network.plain.pairs.of_branch
    opposes = np.bincount(pair, is_jumper & ((branches.r < 0) | (branches.x < 0)))[pair] > 0
    which = np.flatnonzero(is_jumper & ~opposes)
    _, first, place = np.unique(pair[which], return_index=True, return_inverse=True)
    leader = np.arange(len(branches))
    leader[which] = which[first][place]
    together = ceiling(np.bincount(leader, enclosed(limits), len(leader)))
    leads = is_jumper & (leader == np.arange(len(leader)))
    return _currents_along_chains(network, leads, sent, together)[leader]


def _currents_along_chains(
    network: EnclosedNetwork, is_jumper: Mask, sent: Floats, limits: Floats
) -> Floats:
    """A jumper carries no more than one of its buses and the other jumpers there can send."""
    branches = network.plain.branches
    bus = np.append(branches.bus_fr[is_jumper], branches.bus_to[is_jumper])
    ratio = enclosed(np.append(branches.tap[is_jumper], np.ones(is_jumper.sum())))
    own, series = enclosed(sent[bus]), limits.copy()
    for _ in range(min(int(is_jumper.sum()), _LONGEST_CHAIN)):
        others = sum_of_others(bus, ceiling(enclosed(np.tile(series[is_jumper], 2)) / ratio))
        at_ends = ceiling((own + enclosed(others)) * ratio).reshape(2, -1)
        series[is_jumper] = np.fmin.reduce([series[is_jumper], *at_ends])
    return series


def _across_in_groups(network: EnclosedNetwork, box: Box, is_jumper: Mask, known: Floats) -> Floats:
    """`|V_fr - V_to|` of jumpers without a ratio, even in a loop.

    Let currents `J_i` enter a connected group whose impedances have `r, x >= 0`, and let
    `E = sum |z| |I|^2` and `Z = sum |z|`. By Cauchy and Schwarz no two voltages differ by more than
    `sqrt(Z E)`. And `E / sqrt(2) <= |sum z |I|^2| = |sum (V_i - V_0) conj(J_i)|` for any one bus 0.
    So they differ by at most `sqrt(2) Z` times the sum of all `|J_i|` but the largest.
    """
    branches, count = network.plain.branches, len(network.buses)
    is_jumper = is_jumper & (branches.r >= 0) & (branches.x >= 0)
    group = components(count, branches.bus_fr[is_jumper], branches.bus_to[is_jumper])
    current = _largest_currents(network, box.enclosed(), is_jumper, known)
    order = np.lexsort((-current, group))
    current[order[np.unique(group[order], return_index=True)[1]]] = 0.0
    impedance, owner = np.abs(network.branches.r + 1j * network.branches.x), group[branches.bus_fr]
    total = np.bincount(owner[is_jumper], impedance[is_jumper], count)
    across = ceiling(1.5 * total * np.bincount(group, enclosed(current), count))
    return np.where(is_jumper, across[owner], np.inf)


def narrowed_across(network: EnclosedNetwork, box: Box, across: Floats) -> Box:
    """Behind the ratio, no angle or drop exceeds `pi / 2` times the difference over a voltage."""
    branches, pairs = network.plain.branches, network.plain.pairs
    inner = np.maximum(box.vm.lower[branches.bus_fr] / branches.tap, box.vm.lower[branches.bus_to])
    which = np.flatnonzero((reach := 1.6 * across / inner) < 1)
    pair, reach, is_opposed = (
        pairs.of_branch[which],
        enclosed(reach[which]),
        pairs.is_opposed[which],
    )
    shift = enclosed(np.where(is_opposed, -1, 1) * branches.shift[which])
    lower, upper = keep_on_arc(*box.enclosed().angle.at(pair), shift, reach)
    box = box.narrowed(box.starts[Kind.ANGLE] + pair, lower, upper)
    drop = Interval(*(drop_behind(end, network.branches.tap[which], -1) for end in (-reach, reach)))
    return box.narrowed(box.starts[Kind.DROP] + pair, *drop.negated(is_opposed))


def drop_behind(drop: Floats, tap: Floats, power: int = 1) -> Floats:
    """The drop once `vm_fr` is divided by `tap ** power`, for a power of 1 or -1; monotone."""
    own = power * (tap - 1) * (tap + 1) / (tap**2 + 1)
    return np.where(nominal(tap) == 1, drop, (drop - own) / (1 - drop * own))


def _largest_currents(network: EnclosedNetwork, box: Box, is_jumper: Mask, known: Floats) -> Floats:
    """A limit on the current that each bus can send into the series impedances of its jumpers.

    `known` limits the series currents of the other branches.
    """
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
        flow = np.minimum(flow, ceiling(branches.rate / vm.lower[near]))
        charging = np.abs(branches.charging) * vm.upper[near] / np.minimum(branches.tap, 1.0) ** 2
        by_series = ceiling(enclosed(known) / np.minimum(branches.tap, 1.0) + charging)
        flow = enclosed(np.minimum(flow, by_series))
        total = total + np.bincount(near, np.where(is_jumper, charging, flow), count)
    return ceiling(total)
