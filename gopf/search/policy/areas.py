"""Which probes share an area of a large network, and which buses that has."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import sparse

from gopf.network import Network
from gopf.relaxations import Probe
from gopf.search.policy.speeds import PROBE_SHARE, Level
from gopf.settings import Settings
from gopf.tasks.areas import Area

_FEWEST_AREAS = 4
"""How many areas a network must have room for."""
_CORE = 1 / 3
"""The fraction of an area that is probed. Near its edge a probe would have too much freedom."""
_FEWEST_PROBES = 3
"""Fewer do not repay the centre from which an area's probes start."""
_DISTANCE_POWER = 0.25
"""A pair is as long as its impedance to this power: between counting branches and ohms."""


def has_areas(network: Network, settings: Settings) -> bool:
    return 0 < _FEWEST_AREAS * settings.area_buses <= len(network.buses)


def in_areas(level: Level, network: Network, settings: Settings) -> Level:
    """The same relaxation, with the time of a probe that sees only its area."""
    return level._replace(probe_share=PROBE_SHARE * settings.area_buses / len(network.buses))


def around(network: Network, probes: Sequence[Probe], size: int) -> list[Area]:
    """Each has the `size` buses nearest to the first probe that is left. Stray ones are dropped."""
    from scipy.sparse.csgraph import dijkstra

    pairs, every = network.pairs, np.arange(len(network.buses))
    lengths = pairs.admittance.clip(min=1e-6) ** -_DISTANCE_POWER
    graph = sparse.csr_array((lengths, (pairs.bus_fr, pairs.bus_to)), shape=(len(every),) * 2)
    units = np.tile(network.generators.bus, 2)
    ends = np.array(
        [np.concatenate([every, bus, bus, units]) for bus in (pairs.bus_fr, pairs.bus_to)]
    )
    ends = ends[:, [probe.coordinate for probe in probes]]
    areas, is_left = [], np.full(len(probes), True)
    while is_left.any():
        first = int(is_left.argmax())
        distance = dijkstra(graph, directed=False, indices=ends[:, first], min_only=True)
        nearest = np.argsort(distance, kind="stable")[:size]
        is_served = is_left & np.isin(ends, nearest[: max(int(_CORE * size), 2)]).all(axis=0)
        if np.count_nonzero(is_served) >= _FEWEST_PROBES:
            areas.append(Area(nearest, tuple(compress(probes, is_served))))
            is_left &= ~is_served
        is_left[first] = False
    return areas
