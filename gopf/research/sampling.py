"""True AC points: draw the voltages first, then make the loads and limits fit them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes import Box, Interval
from gopf.boxes.cycles import AngleTree
from gopf.boxes.root import angle_ranges
from gopf.network import Network, OperatingPoint
from gopf.relaxations.families.currents import admittance_matrix, injects_nothing

_OPEN_SIDE = 2.0
"""How far an interval reaches, in per unit, on a side that has no limit."""
_LEAST_VOLTAGE = 1e-3
"""A bus that can only inject nothing at a lower voltage than this is given a load."""


class Sample(NamedTuple):
    """`point` is feasible for `network`, and lies in `box`."""

    network: Network
    box: Box
    point: OperatingPoint


def draw_sample(network: Network, rng: np.random.Generator) -> Sample:
    """A random point, a copy of the network for which it is feasible, and a box around it.

    Loads, ratings, reference angles, the limits of couplings and the fixed losses of DC lines are
    replaced. Limits on voltages and angles are widened where the point needs it. A bus that
    injects nothing stays so if it can.
    """
    limits = _limits(network)
    vm, va = _within(rng, _finite(limits.vm)), _angles(network, rng)
    vm, va, is_idle = _with_idle_buses(network, vm, va)
    pg, qg = np.split(_within(rng, _finite(limits.output)), 2)
    point = OperatingPoint(vm, va, pg, qg)
    network = _fit_limits(_fit_loads(network, point, is_idle), point, rng)
    return Sample(network, _box_around(network, point, rng), point)


def _limits(network: Network) -> Box:
    buses, generators, ones = network.buses, network.generators, np.ones(len(network.pairs))
    output = Interval(
        np.append(generators.pg_min, generators.qg_min),
        np.append(generators.pg_max, generators.qg_max),
    )
    vm = Interval(buses.vm_min, buses.vm_max)
    return Box.of(vm, angle_ranges(network), Interval(-ones, ones), output)


def _finite(interval: Interval, around: Floats | None = None) -> Interval:
    inside = np.clip(0.0, *interval) if around is None else around
    return Interval(
        np.where(np.isinf(interval.lower), inside - _OPEN_SIDE, interval.lower),
        np.where(np.isinf(interval.upper), inside + _OPEN_SIDE, interval.upper),
    )


def _within(rng: np.random.Generator, interval: Interval) -> Floats:
    """Often at an end, where envelopes touch."""
    share = np.clip(rng.uniform(-0.2, 1.2, len(interval.lower)), 0, 1)
    return np.clip(interval.lower + share * interval.width, *interval)


def _angles(network: Network, rng: np.random.Generator) -> Floats:
    """A random step from the middle of the limits, at most as far as the first limit it meets."""
    pairs, count, limits = network.pairs, len(network.buses), angle_ranges(network)
    middle = AngleTree(network, Interval(limits.middle, limits.middle)).bus_angles.middle
    spread = rng.choice([0.01, 0.1, 0.5, np.pi])
    step = rng.uniform(-spread, spread, count)
    start, move = (va[pairs.bus_fr] - va[pairs.bus_to] for va in (middle, step))
    with np.errstate(all="ignore"):
        reach = (np.where(move > 0, pairs.angle_max, pairs.angle_min) - start) / move
    # Buses that no limit ties together turn freely, so that cycles wind.
    group = _components(network, np.isfinite(pairs.angle_max))
    turn = rng.uniform(-spread, spread, count)[group]
    return middle + reach[reach > 0].min(initial=1.0) * step + turn


def _components(network: Network, joined: Mask) -> Ints:
    pairs = network.pairs
    ends = pairs.bus_fr[joined].astype(np.int32), pairs.bus_to[joined].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(network.buses),) * 2)
    return csgraph.connected_components(graph, directed=False)[1]


def _with_idle_buses(network: Network, vm: Floats, va: Floats) -> tuple[Floats, Floats, Mask]:
    """Solves for the voltages at which the buses that inject nothing draw no current."""
    is_idle = injects_nothing(network)
    island = _components(network, np.full(len(network.pairs), True))
    is_idle &= np.isin(island, island[~is_idle])
    voltage = vm * np.exp(1j * va)
    while is_idle.any():
        rows = admittance_matrix(network)[is_idle].tocsc()
        try:
            solved = linalg.splu(rows[:, is_idle]).solve(-rows[:, ~is_idle] @ voltage[~is_idle])
        except RuntimeError:  # the idle buses resonate
            solved = np.zeros(is_idle.sum(), complex)
        if (is_live := np.abs(solved) > _LEAST_VOLTAGE).all():
            vm, va = vm.copy(), va.copy()
            vm[is_idle] = np.abs(solved)
            va[is_idle] += np.angle(solved * np.exp(-1j * va[is_idle]))
            break
        is_idle[np.flatnonzero(is_idle)[~is_live]] = False
    return vm, va, is_idle


def _fit_loads(network: Network, point: OperatingPoint, is_idle: Mask) -> Network:
    voltage = point.vm * np.exp(1j * point.va)
    load = -voltage * np.conj(admittance_matrix(network) @ voltage)
    np.add.at(load, network.generators.bus, point.pg + 1j * point.qg)
    load[is_idle] = 0
    return replace(network, buses=replace(network.buses, pd=load.real, qd=load.imag))


def _fit_limits(network: Network, point: OperatingPoint, rng: np.random.Generator) -> Network:
    """Half of the ratings and couplings bind."""
    buses, branches, couplings = network.buses, network.branches, network.couplings
    links = network.links
    angle = point.va[branches.bus_fr] - point.va[branches.bus_to]
    flow = np.array(point.flows(network))
    fr, to = (point.vm * np.exp(1j * point.va))[np.array([branches.bus_fr, branches.bus_to])]
    y = branches.admittances
    current = np.array([y.ff * fr + y.ft * to, y.tf * fr + y.tt * to])
    room, rates = 1 + rng.uniform(-1, 1, len(branches)).clip(0), {}
    for name, limited in ("rate", flow), ("current_rate", current), ("active_rate", flow.real):
        rate = np.abs(limited).max(axis=0, initial=1e-3) * room
        rates[name] = np.where(np.isinf(getattr(branches, name)), np.inf, rate)
    coupled = couplings.p_weight * point.pg[couplings.generator]
    coupled = coupled + couplings.q_weight * point.qg[couplings.generator]
    slack = rng.uniform(-1, 1, len(couplings)).clip(0) * ~couplings.is_equality
    return replace(
        network,
        buses=replace(
            buses,
            vm_min=np.minimum(buses.vm_min, point.vm),
            vm_max=np.maximum(buses.vm_max, point.vm),
            va_start=point.va,
        ),
        branches=replace(
            branches,
            **rates,
            angle_min=np.minimum(branches.angle_min, angle),
            angle_max=np.maximum(branches.angle_max, angle),
        ),
        couplings=replace(couplings, limit=coupled + slack),
        links=replace(links, loss=links.loss - links.excess(point.pg)),
    )


def _box_around(network: Network, point: OperatingPoint, rng: np.random.Generator) -> Box:
    """Each side lies at the point, at the limit or between. Some boxes take one choice for all."""
    limits = _limits(network)
    at = limits.coordinates_of(network, point)
    lower, upper = _finite(Interval(limits.lower, limits.upper), at)
    shape = 2, len(at)
    mixed = np.clip(rng.uniform(-0.3, 1.3, shape), 0, 1)
    narrow = mixed * 10 ** rng.uniform(-6, -1)
    choices = np.zeros(shape), np.ones(shape), narrow, mixed
    below, above = choices[rng.choice(4, p=[0.1, 0.2, 0.2, 0.5])]
    return replace(
        limits,
        lower=np.maximum(at - below * (at - lower), lower),
        upper=np.minimum(at + above * (upper - at), upper),
    )
