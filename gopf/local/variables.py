"""The vector that Ipopt varies: where each quantity lies in it, and between which bounds."""

import numpy as np

from gopf.arrays import Floats
from gopf.network import Network, OperatingPoint


class Variables:
    """The positions of `va`, `vm`, `pg`, `qg`, `epigraph`, `priced` and `currents`, in this order.

    An output with a piecewise-linear cost has one epigraph variable. It counts that cost in units
    of the output's steepest slope, so that it is of the size of a power like the rest.
    Each row that has a cost has one `priced` variable, for its value.
    The `currents` are the real parts and then the imaginary parts for so many `jumpers`.

    Spare variables, which nothing depends on, may follow. Ipopt refuses a problem with more
    equalities than free variables and ignores the cost of one with as many, even where some
    equalities are redundant.
    """

    def __init__(self, network: Network, jumpers: int = 0) -> None:
        buses, generators, costs = network.buses, network.generators, network.costs
        self._network, self._costs, rows = network, costs, network.all_rows
        piecewise, self.epigraph_of_piece = np.unique(costs.piece_output, return_inverse=True)
        self.epigraph_unit = np.ones(len(piecewise))
        np.maximum.at(self.epigraph_unit, self.epigraph_of_piece, np.abs(costs.piece_slope))

        sizes = [len(buses), len(buses), len(generators), len(generators), len(piecewise)]
        sizes += len(rows.priced), 2 * jumpers
        parts = np.split(np.arange(sum(sizes)), np.cumsum(sizes[:-1]))
        self.va, self.vm, self.pg, self.qg, self.epigraph, self.priced, self.currents = parts
        self.outputs = np.concatenate([self.pg, self.qg])

        lower, upper = np.full(sum(sizes), -np.inf), np.full(sum(sizes), np.inf)
        reference_angle = buses.va_start[buses.is_reference]
        for positions, least, most in [
            (self.va[buses.is_reference], reference_angle, reference_angle),
            (self.vm, buses.vm_min, buses.vm_max),
            (self.pg, generators.pg_min, generators.pg_max),
            (self.qg, generators.qg_min, generators.qg_max),
            (self.priced, rows.lower[rows.priced], rows.upper[rows.priced]),
        ]:
            lower[positions], upper[positions] = least, most

        free = int(np.count_nonzero(lower < upper)) - len(self.currents)
        spare = np.ones(max(0, _equalities(network) + 1 - free))
        self.lower, self.upper = np.append(lower, -spare), np.append(upper, spare)
        self.count = len(self.lower)

    def pack(self, point: OperatingPoint) -> Floats:
        """The vector within the bounds that is nearest to a point, with its epigraphs exact."""
        costs, owner = self._costs, self.epigraph_of_piece
        x = np.zeros(self.count)
        x[self.va], x[self.vm], x[self.outputs] = point.va, point.vm, point.outputs
        x[self.epigraph] = -np.inf
        if len(self.priced):
            x[self.priced] = point.row_values(self._network)[self._network.rows.priced]
        x = np.clip(x, self.lower, self.upper)
        lines = costs.piece_slope * x[self.outputs[costs.piece_output]] + costs.piece_intercept
        np.maximum.at(x, self.epigraph[owner], lines / self.epigraph_unit[owner])
        return x


def _equalities(network: Network) -> int:
    fixed_angles = network.pairs.angle_min == network.pairs.angle_max
    rows = network.all_rows
    linear = (rows.lower == rows.upper).sum() + len(rows.priced) + fixed_angles.sum()
    return 2 * len(network.buses) + int(linear)
