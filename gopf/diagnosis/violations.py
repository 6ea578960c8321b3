"""What a given point violates, element by element."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.cases import Case
from gopf.cases.cells import Cell, Cells
from gopf.network import OperatingPoint
from gopf.network.check import coupling_excess
from gopf.network.leverage import power_bought
from gopf.network.limits import Limit

_LARGE = 10.0
"""Per unit. Beyond it the tolerance grows with the limit, as a base of 1 MVA calls for."""


class Violation(NamedTuple):
    """The case asks for `value` and the point has `actual`, in the cell's units.

    `excess` is in per unit or radians. With `is_bought`, it is the power that an angle or a voltage
    gains by passing its limit, though by less than the tolerance.
    """

    cell: Cell
    value: float
    actual: float
    excess: float
    is_bought: bool = False


def violations_of(case: Case, point: OperatingPoint, tolerance: float) -> list[Violation]:
    """The worst first."""
    cells = Cells(case)
    limits = cells.limits
    excess, reached = limits.excess(point), limits.reached(point)
    room = tolerance * np.maximum(np.nan_to_num(np.abs(limits.values)) / _LARGE, 1.0)
    bought, power = power_bought(case.network, point, tolerance), np.zeros(len(limits))
    power[limits.are(Limit.VMIN, Limit.VMAX)] = bought.voltage.ravel()
    power[limits.are(Limit.ANGMIN, Limit.ANGMAX)] = bought.angle.ravel()
    found = [*_of_references(cells, point, bought.reference), *_of_ties(case, cells, point)]
    found += _of_settings(case, point)
    # A row that is named after a setting only restates its range.
    is_told, keys = limits.is_stated.copy(), [settings.key for settings in case.decisions]
    is_told[limits.kind >= Limit.ROW_MIN] = np.tile(~np.isin(case.network.rows.kind, keys), 2)
    for entry in np.flatnonzero(is_told & ((excess > room) | (power > tolerance))).tolist():
        cell = cells[entry]
        value, actual = (float(cell.factor * side[entry]) for side in (limits.values, reached))
        found.append(_in_power(Violation(cell, value, actual, float(excess[entry])), power[entry]))
    return sorted((v for v in found if v.excess > tolerance), key=lambda v: -v.excess)


def _in_power(violation: Violation, power: float) -> Violation:
    if power > violation.excess:
        return violation._replace(excess=float(power), is_bought=True)
    return violation


def _of_settings(case: Case, point: OperatingPoint) -> Iterator[Violation]:
    for settings in case.decisions:
        nearest = settings.ranges.nearest(values := settings.at(case.network, point))
        excess = np.abs(values - nearest) * settings.weight
        for k, row in enumerate(settings.rows.tolist()):
            cell = Cell(settings.table, row + 1, settings.key, 1.0)
            yield Violation(cell, float(nearest[k]), float(values[k]), float(excess[k]))


def _of_references(cells: Cells, point: OperatingPoint, bought: Floats) -> Iterator[Violation]:
    buses = cells.limits.network.buses
    for bus in np.flatnonzero(buses.is_reference).tolist():
        cell = cells.of(Limit.VMIN, bus)._replace(column="VA", factor=180 / np.pi)
        value, actual = float(buses.va_start[bus]), float(point.va[bus])
        found = Violation(cell, cell.factor * value, cell.factor * actual, abs(actual - value))
        yield _in_power(found, bought[bus])


def _of_ties(case: Case, cells: Cells, point: OperatingPoint) -> Iterator[Violation]:
    """Capability curves, power factors and the losses of DC lines."""
    network, base = case.network, case.network.base_mva
    couplings, links = network.couplings, network.links

    def violation(cell: Cell, column: str, actual: float, off: float, excess: float) -> Violation:
        values = float(cell.factor * (actual - off)), float(cell.factor * actual)
        return Violation(cell._replace(column=column), *values, float(excess))

    for row, excess in enumerate(coupling_excess(network, point).tolist()):
        unit, size = couplings.generator[row], abs(excess) if couplings.is_equality[row] else excess
        off = excess / couplings.q_weight[row]
        yield violation(cells.of(Limit.QMAX, unit), "QG", point.qg[unit], off, size)
    for row, end, off in zip(links.row.tolist(), links.to, links.excess(point.pg), strict=True):
        yield violation(Cell("dcline", row, "PT", base), "PT", point.pg[end], off, abs(off))
