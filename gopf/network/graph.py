"""Which buses hang together."""

import numpy as np

from gopf.arrays import Ints


def components(count: int, bus_fr: Ints, bus_to: Ints) -> Ints:
    """A label for each bus, by union-find: importing SciPy's graphs takes longer than this."""
    parent = list(range(count))

    def root(bus: int) -> int:
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for one, other in zip(bus_fr.tolist(), bus_to.tolist(), strict=True):
        parent[root(one)] = root(other)
    return np.array([root(bus) for bus in range(count)])
