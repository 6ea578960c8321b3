"""What the cycles of the network say about angle differences."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.box import Interval
from gopf.enclosures import exactly, highest, is_enclosed, lowest, nominal, padded, pi_like
from gopf.network import Network

_MARGIN = 1e-9
"""Radians added to each side of a sum along a path, against rounding."""


class AngleTree:
    """A spanning tree of the narrowest angle intervals, hung from the reference buses.

    Summing the pairs' angles down the tree defines an angle for each bus. Pairs with a limit are
    taken first, so each of them equals the difference of its bus angles exactly; a pair without
    a limit equals it modulo a full turn.
    """

    def __init__(self, network: Network, angle: Interval) -> None:
        buses, pairs = network.buses, network.pairs
        self._pairs, self._angle = pairs, angle
        ground = len(buses)
        references = np.flatnonzero(buses.is_reference)
        fixed = buses.va_start[references]
        bus_fr = np.concatenate([references, pairs.bus_fr])
        bus_to = np.concatenate([np.full(len(references), ground), pairs.bus_to])
        lower, upper = np.concatenate([fixed, angle.lower]), np.concatenate([fixed, angle.upper])
        is_open = np.concatenate([np.zeros(len(references), bool), np.isinf(pairs.angle_max)])

        # Distinct ranks as weights make the tree unique, and tell which edge each one is.
        by_rank = np.lexsort((nominal(upper) - nominal(lower), is_open))
        ends = bus_fr[by_rank].astype(np.int32), bus_to[by_rank].astype(np.int32)
        graph = sparse.csr_array((1.0 + np.arange(len(by_rank)), ends), shape=(ground + 1,) * 2)
        tree = csgraph.minimum_spanning_tree(graph)
        edges = by_rank[tree.data.astype(int) - 1]
        _, parent = csgraph.breadth_first_order(tree, ground, directed=False)
        parent[ground] = ground

        points_up = parent[bus_fr[edges]] == bus_to[edges]
        child = np.where(points_up, bus_fr[edges], bus_to[edges])
        sums = exactly(np.zeros((ground + 1, 3)), like=lower)
        sums[child, 0], sums[child, 1] = Interval(lower, upper).at(edges).negated(~points_up)
        sums[child, 2] = 1
        self._ancestors = [parent]
        while (self._ancestors[-1] != ground).any():
            jump = self._ancestors[-1]
            sums = sums + sums[jump]
            self._ancestors.append(jump[jump])
        self._lower, self._upper = sums[:, 0], sums[:, 1]
        self._depth = nominal(sums)[:, 2].astype(int)
        self._in_tree = np.isin(len(references) + np.arange(len(pairs)), edges)

    @property
    def bus_angles(self) -> Interval:
        return Interval(*padded(self._lower[:-1], self._upper[:-1], _MARGIN))

    def difference(self, bus_fr: Ints, bus_to: Ints) -> Interval:
        """The range of `va_fr - va_to` along the tree's path between two buses."""
        fork = self._common_ancestor(bus_fr, bus_to)
        lower, upper = self._lower, self._upper
        least = (lower[bus_fr] - lower[fork]) - (upper[bus_to] - upper[fork])
        most = (upper[bus_fr] - upper[fork]) - (lower[bus_to] - lower[fork])
        return Interval(*padded(least, most, _MARGIN))

    def windings(self) -> tuple[Mask, Floats]:
        """The pairs whose angle is `va_fr - va_to` plus one known multiple of 2 pi, and that."""
        path, angle = self.difference(self._pairs.bus_fr, self._pairs.bus_to), self._angle
        exact = self._in_tree | np.isfinite(self._pairs.angle_max)
        fewest, most = _turns(angle, path)
        if is_enclosed(path.lower):
            # The rows must be those of the search, so it decides, and is held to what is proven.
            proven = fewest, most
            plain = Interval(*padded(nominal(path.lower), nominal(path.upper), _MARGIN))
            fewest, most = _turns(Interval(*map(nominal, angle)), plain)
            if (~exact & (fewest == most) & ((proven[0] < fewest) | (proven[1] > most))).any():
                raise ArithmeticError("rounding hides how often a cycle winds")
        return exact | (fewest == most), np.where(exact, 0.0, 2 * pi_like(path.lower) * fewest)

    def _common_ancestor(self, first: Ints, second: Ints) -> Ints:
        swap = self._depth[first] < self._depth[second]
        deep, high = np.where(swap, second, first), np.where(swap, first, second)
        climb = self._depth[deep] - self._depth[high]
        for level, jump in enumerate(self._ancestors):
            deep = np.where(climb >> level & 1, jump[deep], deep)
        for jump in reversed(self._ancestors):
            apart = jump[deep] != jump[high]
            deep, high = np.where(apart, jump[deep], deep), np.where(apart, jump[high], high)
        return np.where(deep == high, deep, self._ancestors[0][deep])


def _turns(angle: Interval, path: Interval) -> tuple[Floats, Floats]:
    """The fewest and the most full turns by which an angle can exceed the sum along its path."""
    turn = 2 * pi_like(path.lower)
    fewest = np.ceil(lowest((angle.lower - path.upper) / turn))
    return fewest, np.floor(highest((angle.upper - path.lower) / turn))
