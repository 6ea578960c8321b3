"""The power that a point gains by passing a limit on an angle or a voltage.

An error of 1e-7 rad across a reactance of 1e-7 pu is a whole per unit, so such a violation cannot
be judged by its own size. To undo it, some voltage has to move. Its neighbours move along as far
as their own limits let them, and what is left falls across the branches in between. So the
violation buys the flow that it drives through the stiffest path to a bus that cannot follow.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gopf.arrays import Floats, Ints
from gopf.network.model import Network
from gopf.network.point import OperatingPoint

_LEAST_VOLTAGE = 1e-3
_WEAKEST = 1.0
"""Through a path of this impedance or more, a violation buys no more than its own size."""


class Bought(NamedTuple):
    """In per unit of power. The first two have the lower limits in one row, the upper in the next.

    A violation above the tolerance fails as it stands, so nothing is worked out for it.
    """

    voltage: Floats
    angle: Floats
    reference: Floats


class _Limits(NamedTuple):
    """`ahead` may gain `room` on `behind`. A bus beyond the last stands still."""

    behind: Ints
    ahead: Ints
    room: Floats

    @staticmethod
    def of(first: Ints, second: Ints, below: Floats, above: Floats) -> "_Limits":
        """`first - second` may fall by `below`, and rise by `above`."""
        return _Limits(np.append(first, second), np.append(second, first), np.append(below, above))


def power_bought(network: Network, point: OperatingPoint, tolerance: float) -> Bought:
    """For each bus, each branch, and each bus again."""
    buses, branches, vm, va = network.buses, network.branches, point.vm, point.va
    every, still = np.arange(len(buses)), np.full(len(buses), len(buses))
    # Magnitudes move in proportion, which drives nothing through a transformer either.
    size = np.maximum(np.abs(vm), _LEAST_VOLTAGE)
    rooms = (vm - buses.vm_min) / size, (buses.vm_max - vm) / size
    limits = _Limits.of(every, still, *rooms)
    voltage = _flows(network, size, limits, tolerance / np.tile(size, 2))

    angle, off = va[branches.bus_fr] - va[branches.bus_to], va - buses.va_start
    below = np.append(angle - branches.angle_min, np.where(buses.is_reference, off, np.inf))
    above = np.append(branches.angle_max - angle, np.where(buses.is_reference, -off, np.inf))
    ends = np.append(branches.bus_fr, every), np.append(branches.bus_to, still)
    angles = _flows(network, size, _Limits.of(*ends, below, above), tolerance)
    return Bought(voltage, angles[:, : len(branches)], angles[:, len(branches) :].max(axis=0))


def _flows(network: Network, vm: Floats, limits: _Limits, most: Floats | float) -> Floats:
    flows, pairs = np.zeros(len(limits.room)), network.pairs
    passed = np.flatnonzero((limits.room < 0) & (-limits.room <= most))
    if len(passed) and len(pairs):
        impedance = 1 / (pairs.admittance * vm[pairs.bus_fr] * vm[pairs.bus_to])
        lines = _Limits.of(pairs.bus_fr, pairs.bus_to, impedance, impedance)
        for limit in passed.tolist():
            path = _stiffest_path(lines, limits, limit, len(vm) + 1)
            flows[limit] = -limits.room[limit] / max(path, impedance.min())
    return flows.reshape(2, -1)


def _stiffest_path(lines: _Limits, limits: _Limits, limit: int, count: int) -> float:
    """Its impedance. A limit with less room than this one lacks is a part of it that has none."""
    is_rigid = limits.room < -limits.room[limit]
    tail = np.append(limits.behind[is_rigid], lines.behind)
    head = np.append(limits.ahead[is_rigid], lines.ahead)
    length = np.append(np.full(is_rigid.sum(), np.finfo(float).tiny), lines.room)
    # Entries in one place would be added up, so only the first and shortest is kept.
    _, kept = np.unique(tail.astype(np.int64) * count + head, return_index=True)
    places = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    graph = sparse.csr_array((length[kept], places), shape=(count, count))
    distance = csgraph.dijkstra(graph, indices=limits.ahead[limit], limit=_WEAKEST)
    return float(distance[limits.behind[limit]])
