"""What a given point violates, element by element."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gopf.matpower import Case
from gopf.matpower.cells import Cell, Cells
from gopf.network import OperatingPoint
from gopf.network.check import coupling_excess
from gopf.network.limits import Limit

_LARGE = 10.0
"""Per unit. Beyond it the tolerance grows with the limit, as a base of 1 MVA calls for."""


class Violation(NamedTuple):
    """The case asks for `value` and the point has `actual`, in the cell's units.

    `excess` is in per unit or radians.
    """

    cell: Cell
    value: float
    actual: float
    excess: float


def violations_of(case: Case, point: OperatingPoint, tolerance: float) -> list[Violation]:
    """The worst first."""
    cells = Cells(case)
    limits = cells.limits
    excess, reached = limits.excess(point), limits.reached(point)
    room = tolerance * np.maximum(np.nan_to_num(np.abs(limits.values)) / _LARGE, 1.0)
    found = list(_of_ties(case, cells, point))
    for entry in np.flatnonzero(excess > room).tolist():
        cell = cells[entry]
        value, actual = (float(cell.factor * side[entry]) for side in (limits.values, reached))
        found.append(Violation(cell, value, actual, float(excess[entry])))
    return sorted((v for v in found if v.excess > tolerance), key=lambda v: -v.excess)


def _of_ties(case: Case, cells: Cells, point: OperatingPoint) -> Iterator[Violation]:
    """Reference angles, capability curves, power factors and the losses of DC lines."""
    network, base = case.network, case.network.base_mva
    buses, couplings, links = network.buses, network.couplings, network.links

    def violation(cell: Cell, column: str, actual: float, off: float, excess: float) -> Violation:
        values = float(cell.factor * (actual - off)), float(cell.factor * actual)
        return Violation(cell._replace(column=column), *values, float(excess))

    for bus in np.flatnonzero(buses.is_reference).tolist():
        cell = cells.of(Limit.VMIN, bus)._replace(factor=180 / np.pi)
        off = point.va[bus] - buses.va_start[bus]
        yield violation(cell, "VA", point.va[bus], off, abs(off))
    for row, excess in enumerate(coupling_excess(network, point).tolist()):
        unit, size = couplings.generator[row], abs(excess) if couplings.is_equality[row] else excess
        off = excess / couplings.q_weight[row]
        yield violation(cells.of(Limit.QMAX, unit), "QG", point.qg[unit], off, size)
    for row, end, off in zip(links.row.tolist(), links.to, links.excess(point.pg), strict=True):
        yield violation(Cell("dcline", row, "PT", base), "PT", point.pg[end], off, abs(off))
