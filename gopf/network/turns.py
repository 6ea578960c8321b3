"""The same voltages, with their angles counted as the network counts them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gopf.arrays import Floats
from gopf.network.graph import components
from gopf.network.model import Network

_TURN = 2 * np.pi


def on_the_same_turn(network: Network, va: Floats) -> Floats:
    """Other tools wrap angles into one turn, or measure them from another reference.

    Each island is turned until its first reference has its angle. Whole turns then bring each
    pair with limits as near to these as it can be, and each other reference to its own angle.
    """
    pairs, buses, count = network.pairs, network.buses, len(network.buses)
    _, island = np.unique(components(count, pairs.bus_fr, pairs.bus_to), return_inverse=True)
    references = np.flatnonzero(buses.is_reference)
    first = references[np.unique(island[references], return_index=True)[1]]
    va = np.append(va + (buses.va_start - va)[first][island], 0.0)

    # An extra bus at zero holds the references, and one bus of each group that has none.
    is_limited = np.isfinite(pairs.angle_max)
    fr, to = pairs.bus_fr[is_limited], pairs.bus_to[is_limited]
    group = components(count, fr, to)
    leaders = np.unique(group, return_index=True)[1]
    loose = leaders[~np.isin(group[leaders], group[references])]
    held = np.append(references, loose)
    middle = (pairs.angle_min[is_limited] + pairs.angle_max[is_limited]) / 2
    aims = np.concatenate([middle, buses.va_start[references], va[loose]])
    fr, to = np.append(fr, held), np.append(to, np.full(len(held), count))
    wanted = dict(zip(zip(fr.tolist(), to.tolist(), strict=True), aims.tolist(), strict=True))
    order, parents = csgraph.breadth_first_order(_graph(count + 1, fr, to), count, directed=False)
    for bus, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
        aim = wanted[bus, parent] if (bus, parent) in wanted else -wanted[parent, bus]
        va[bus] -= _TURN * round((va[bus] - va[parent] - aim) / _TURN)
    return va[:count]


def _graph(count: int, fr: np.ndarray, to: np.ndarray) -> sparse.csr_array:
    ends = fr.astype(np.int32), to.astype(np.int32)
    return sparse.csr_array((np.ones(len(fr)), ends), shape=(count, count))
