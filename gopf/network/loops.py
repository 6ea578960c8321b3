"""The loops in which the angles across jumpers must add up."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.network.graph import components
from gopf.network.model import Network

_LONGEST = 50
"""Jumpers in a loop."""


class JumperLoops(NamedTuple):
    """Each `loop` passes its `jumper` forwards if `sign` is 1. `first` is one jumper of each.

    Apart from the angles across those jumpers' impedances, `va_fr - va_to` along the loop is a
    sum of terms: each lies between `least` and `most`, and belongs to `rest_loop`. The jumpers of
    a loop hang together, and none has a tap unless it is the only one.
    """

    loop: Ints
    jumper: Ints
    sign: Floats
    first: Ints
    has_only_jumpers: Mask
    rest_loop: Ints
    least: Floats
    most: Floats


class _Edge(NamedTuple):
    """A jumper with its phase shift; or else a reference's angle, or the limits of a pair."""

    fr: int
    to: int
    least: float
    most: float
    jumper: int | None = None

    def reversed(self) -> "_Edge":
        return _Edge(self.to, self.fr, -self.most, -self.least, self.jumper)


def loops_of_jumpers(network: Network, branches: Ints) -> JumperLoops:
    """Those that a jumper, a reference or one pair with angle limits closes.

    The jumpers are these `branches`, no two of them parallel, and are named by their place there.
    """
    return _jumper_loops(network, tuple(branches.tolist()))


@lru_cache(maxsize=2)
def _jumper_loops(network: Network, which: tuple[int, ...]) -> JumperLoops:
    fr, to, tap, shift = (
        getattr(network.branches, name)[list(which)]
        for name in ("bus_fr", "bus_to", "tap", "shift")
    )
    jumpers = list(map(_Edge, fr.tolist(), to.tolist(), shift, shift, range(len(which))))
    group = components(len(network.buses), fr, to)
    first: list[int] = []
    members, others, has_only_jumpers = [], [], []
    for edges in _loops(network, jumpers):
        passed = [edge.jumper for edge in edges if edge.jumper is not None]
        is_one_level = len(passed) == 1 or (tap[passed] == 1).all()
        if is_one_level and len(passed) <= _LONGEST and len(set(group[fr[passed]])) == 1:
            for edge in edges:
                others.append((len(first), edge.least, edge.most))
                if edge.jumper is not None:
                    members.append(
                        (len(first), edge.jumper, 1 if edge.fr == fr[edge.jumper] else -1)
                    )
            first.append(passed[0])
            has_only_jumpers.append(len(passed) == len(edges))
    loop, jumper, sign = np.array(members, int).reshape(-1, 3).T
    rest_loop, least, most = np.array(others).reshape(-1, 3).T
    each = np.array(first, int), np.array(has_only_jumpers, bool)
    return JumperLoops(loop, jumper, sign * 1.0, *each, rest_loop.astype(int), least, most)


def _loops(network: Network, jumpers: list[_Edge]) -> Iterator[list[_Edge]]:
    """The jumpers are joined first, so that a loop among them passes nothing else.

    Then an extra bus at the angle 0 holds the references.
    """
    buses, pairs, ground = network.buses, network.pairs, len(network.buses)
    references = [
        _Edge(bus, ground, buses.va_start[bus], buses.va_start[bus])
        for bus in np.flatnonzero(buses.is_reference).tolist()
    ]
    forest = _Forest()
    for edge in jumpers + references:
        if loop := forest.loop_of(edge):
            yield loop
        else:
            forest.join(edge)
    for pair in np.flatnonzero(np.isfinite(pairs.angle_max)).tolist():
        ends = int(pairs.bus_fr[pair]), int(pairs.bus_to[pair])
        if loop := forest.loop_of(_Edge(*ends, pairs.angle_min[pair], pairs.angle_max[pair])):
            yield loop


class _Forest:
    def __init__(self) -> None:
        self._up: dict[int, _Edge] = {}
        """From each bus towards the root of its tree."""

    def join(self, edge: _Edge) -> None:
        """Of two trees."""
        for step in self._way_up(edge.to):
            self._up[step.to] = step.reversed()
        self._up[edge.to] = edge.reversed()

    def loop_of(self, edge: _Edge) -> list[_Edge]:
        """The edge and the way back to its start; empty if there is none."""
        rise, fall = self._way_up(edge.to), self._way_up(edge.fr)
        if (rise[-1].to if rise else edge.to) != (fall[-1].to if fall else edge.fr):
            return []
        while rise and fall and rise[-1] is fall[-1]:
            del rise[-1], fall[-1]
        return [edge, *rise, *(step.reversed() for step in reversed(fall))]

    def _way_up(self, bus: int) -> list[_Edge]:
        way = []
        while bus in self._up:
            way.append(self._up[bus])
            bus = way[-1].to
        return way
