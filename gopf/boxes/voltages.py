"""Upper limits on voltages, proven from the network where the case gives none."""

from typing import Any

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.enclosures import enclosed, highest, lowest, nominal, totals
from gopf.enclosures.rounding import TINY, UNIT, upward
from gopf.errors import CaseError
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.graph import components

ROOM = 1 + 1e-9
"""Derived limits are widened by this factor, so that no feasible point lies right on one."""
_LARGEST_GROUP = 3000
"""Buses, whose admittance matrix is inverted."""
_MOST_PASSES = 20


def highest_voltages(network: EnclosedNetwork, plausible: float, given: Floats) -> Floats:
    """`given`, or where the case's limit is above `plausible` the first that a rule can prove."""
    known = np.where(network.plain.buses.vm_max > plausible, np.inf, given)
    while (unknown := np.isinf(known)).any():
        for rule in (_own_balance, _ratings, _group_balance, _neighbours_balance, _one_balance):
            if (is_derived := unknown & np.isfinite(derived := rule(network, known))).any():
                known = np.where(is_derived, np.minimum(derived * ROOM, given), known)
                break
        else:
            if np.isinf(least := given[unknown].min()):
                raise CaseError(
                    f"bus {network.buses.id[unknown][0]}: Vmax is infinite and no limit follows "
                    "from its neighbours, so no bound can be proved; give it a finite Vmax"
                )
            known = np.where(given == least, np.minimum(given, known), known)
    return known


def lowered_voltages(network: EnclosedNetwork, plausible: float, known: Floats) -> Floats:
    """The first rule that gives a limit may rest on a huge one of a generator. Here all compete."""
    is_open = network.plain.buses.vm_max > plausible
    for _ in range(_MOST_PASSES):
        if not (is_open & (known > plausible)).any():
            break
        least = np.fmin.reduce([rule(network, known) for rule in (_ratings, _one_balance)])
        before, known = known, np.where(is_open, np.fmin(known, least * ROOM), known)
        if (known > before / 2).all():
            break
    return known


def ceiling(values: Any) -> Floats:
    return nominal(highest(values))


def floor(values: Any) -> Floats:
    return -ceiling(-values)


def _own_balance(network: EnclosedNetwork, known: Floats) -> Floats:
    """`|Y_ii| V^2 - V sum |Y_ik| V_k <= |S|`."""
    branches, y = network.branches, network.branches.admittances
    bus, far = _ends(branches.bus_fr, branches.bus_to)
    terms = np.abs(np.concatenate([y.ft, y.tf])) * enclosed(known[far])
    pull = totals(bus, terms, len(known))
    return _larger_root(np.abs(network.self_admittance), pull, _injections(network))


def _one_balance(network: EnclosedNetwork, known: Floats) -> Floats:
    """The same for the active or the reactive balance alone, since the other may be unlimited."""
    buses, units, own = network.buses, network.generators, network.self_admittance
    bus, far = _ends(network.pairs.bus_fr, network.pairs.bus_to)
    pull = totals(bus, np.abs(network.mutual_admittance) * enclosed(known[far]), len(known))
    limits = np.full(len(known), np.inf)
    for draw, load, lower, upper in (
        (own.real, buses.pd, units.pg_min, units.pg_max),
        (-own.imag, buses.qd, units.qg_min, units.qg_max),
    ):
        # A bus that draws with rising voltage is only held back by the upper limits.
        limit = np.abs(np.where(nominal(draw)[units.bus] > 0, upper, lower))
        supply = np.abs(load) + totals(units.bus, limit, len(known))
        limits = np.minimum(limits, _larger_root(np.abs(draw), pull, supply))
    return limits


def _ratings(network: EnclosedNetwork, known: Floats) -> Floats:
    """`|own| V^2 - V |mutual| V_far <= rate` at each branch end, or `<= current_rate V`."""
    branches, y = network.branches, network.branches.admittances
    bus, far = _ends(branches.bus_fr, branches.bus_to)
    pull = np.abs(np.concatenate([y.ft, y.tf])) * enclosed(known[far])
    own = np.abs(np.concatenate([y.ff, y.tt]))
    roots = _larger_root(own, pull, np.tile(branches.rate, 2))
    by_current = ceiling((pull + np.tile(branches.current_rate, 2)) / np.maximum(lowest(own), 0.0))
    return _least_at(bus, np.minimum(roots, by_current), len(known))


def _neighbours_balance(network: EnclosedNetwork, known: Floats) -> Floats:
    """`|Y_ik| V_k <= |S_i| / V_i + sum of the other |Y_ij| V_j`, for the last unknown `V_k`."""
    bus, far = _ends(network.pairs.bus_fr, network.pairs.bus_to)
    is_last = np.isinf(known[far]) & (np.bincount(bus, np.isinf(known[far]))[bus] == 1)
    current = _injections(network) / network.buses.vm_min + _known_pull(network, known)
    current = current + np.abs(network.self_admittance) * enclosed(known)
    limits = ceiling(current[bus] / np.abs(network.mutual_admittance))
    return _least_at(far[is_last], limits[is_last], len(known))


def _group_balance(network: EnclosedNetwork, known: Floats) -> Floats:
    """For neighbours that all lack a limit, `|Y V| <= g` over the group bounds them together.

    Here `g = |S| / vm_min` plus the pull of the buses around. Where `vm_min` is 0, either the
    voltage is at most 1 or `g` holds with that in its place.
    """
    bus, far = _ends(network.pairs.bus_fr, network.pairs.bus_to)
    inner = np.isinf(known[bus]) & np.isinf(known[far])
    group = components(len(known), bus[inner], far[inner])
    vm_min = network.plain.buses.vm_min
    floor = enclosed(np.where(vm_min > 0, vm_min, 1.0))
    current = ceiling(_injections(network) / floor + _known_pull(network, known))
    limits = np.full(len(known), np.inf)
    for label in np.unique(group[bus[inner]]):
        members = np.flatnonzero(group == label)
        if len(members) <= _LARGEST_GROUP and np.isfinite(current[members]).all():
            y = enclosed(np.zeros((len(members),) * 2, complex))
            y[np.diag_indices(len(members))] = network.self_admittance[members]
            ends = np.flatnonzero(inner & (group[bus] == label))
            place = np.searchsorted(members, [bus[ends], far[ends]])
            y[place[0], place[1]] = network.mutual_admittance[ends]
            limits[members] = _solution_limits(y, current[members], vm_min[members] > 0)
    return limits


def _solution_limits(y: Any, current: Floats, is_live: Any) -> Floats:
    """For any `R`, `|V| <= h + E |V|` with `h = |R| g` and `E = |I - R Y|`.

    A positive `u` with `h + E u <= u` then bounds `|V|` (Perron and Frobenius). A bus that may be
    dead keeps its row of `R` to itself, since its `g` only holds above 1.
    """
    count, identity = len(current), np.eye(len(current))
    try:
        inverse = np.linalg.inv(y.middle * (np.outer(is_live, is_live) | (identity > 0)))
        inverse *= np.outer(is_live, is_live) | (identity > 0)
        doubt = y.radius.real + y.radius.imag + 4 * (count + 1) * UNIT * np.abs(y.middle)
        spread = np.abs(identity - inverse @ y.middle) + np.abs(inverse) @ doubt
        start = np.maximum(np.abs(inverse) @ current + TINY, ~is_live)
        limits = np.linalg.solve(identity - spread, start + 1e-3 * start.max())
    except np.linalg.LinAlgError:
        return np.full(count, np.inf)
    holds = (limits > 0) & ((start + spread @ limits) * upward(3 * count) <= limits)
    return limits if holds.all() else np.full(count, np.inf)


def _ends(bus_fr: Ints, bus_to: Ints) -> tuple[Ints, Ints]:
    return np.concatenate([bus_fr, bus_to]), np.concatenate([bus_to, bus_fr])


def _injections(network: EnclosedNetwork) -> Floats:
    """A limit on the magnitude of each bus's generation less its load."""
    buses, units = network.buses, network.generators
    limits = sum(np.abs(end) for end in (units.pg_min, units.pg_max, units.qg_min, units.qg_max))
    return np.abs(buses.pd + 1j * buses.qd) + np.bincount(units.bus, limits, len(buses))


def _known_pull(network: EnclosedNetwork, known: Floats) -> Floats:
    """`sum |Y_ik| V_k` over the neighbours whose limit is known."""
    bus, far = _ends(network.pairs.bus_fr, network.pairs.bus_to)
    voltage = enclosed(np.where(np.isinf(known), 0.0, known))
    return totals(bus, np.abs(network.mutual_admittance) * voltage[far], len(known))


def _larger_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """An upper bound on `V`, given `a V^2 - b V <= c` for numbers that are not negative."""
    a = np.maximum(lowest(a), 0.0)
    return ceiling((b + np.sqrt(b**2 + 4 * a * c)) / (2 * a))


def _least_at(bus: Ints, limits: Floats, count: int) -> Floats:
    least = np.full(count, np.inf)
    np.minimum.at(least, bus, limits)
    return least
