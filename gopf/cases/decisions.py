"""Between a point of a network with controls, and the same point with those fixed in the tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.cases.case import Case, build_case
from gopf.network import Network, OperatingPoint
from gopf.network.passing import passed_through
from gopf.network.point import Multipliers
from gopf.tables import Tables

_SETTLED = "bus", "branch", "branch_extra"
_ROUNDING = 1e-9
"""In per unit of power. A setting this near to a step or to the end of its range is put on it."""


def settings_at(case: Case, point: OperatingPoint) -> list[Floats]:
    """The values of each of `case.decisions`."""
    found: list[Floats] = []
    for decisions in case.decisions:
        nearest = decisions.ranges.nearest(values := decisions.at(case.network, point))
        is_near = np.abs(nearest - values) * decisions.weight <= _ROUNDING
        found.append(np.where(is_near, nearest, values) + 0.0)
    return found


def settled(case: Case, point: OperatingPoint) -> tuple[Case, OperatingPoint]:
    """The case without controls, as this point sets them, and the point in that case."""
    if not case.decisions and not case.devices:
        return case, point
    arrays = _arrays(case.tables)
    for decisions, values in zip(case.decisions, settings_at(case, point), strict=True):
        decisions.settle(arrays, values)
    fixed = build_case(case.name, case.tables.with_arrays(arrays), case.options.without_controls())
    is_bus, is_unit = _own_elements(case.network)
    prices = (None if price is None else price[is_bus] for price in (point.price_p, point.price_q))
    if (known := point.multipliers) is not None:
        outputs = known.outputs[np.tile(is_unit, 2)]
        known = Multipliers(
            known.vm[is_bus], outputs, known.flow, _angle_worth(case.network, known)
        )
    parts = point.vm[is_bus], point.va[is_bus], point.pg[is_unit], point.qg[is_unit]
    return fixed, OperatingPoint(*parts, *prices, multipliers=known)


def settings_in(case: Case, solved: Tables | None = None) -> tuple[list[Floats], dict[str, Floats]]:
    """The settings that a solved case holds, whose rows are in the order of this case's, and the
    case's own arrays with those written in. By default the case stands for the solved one."""
    arrays, theirs, found = _arrays(case.tables), _arrays(solved or case.tables), []
    for decisions in case.decisions:
        found.append(decisions.read(arrays, theirs))
        decisions.settle(arrays, found[-1])
    return found, arrays


def completed(case: Case, point: OperatingPoint, values: Sequence[Floats]) -> OperatingPoint:
    """The whole point, from its part at the case's own buses and generators, and the settings."""
    if not case.decisions:
        return point
    network = case.network
    is_bus, is_unit = _own_elements(network)

    def padded(part: Floats, is_own: Mask) -> Floats:
        whole = np.zeros(len(is_own))
        whole[is_own] = part
        return whole

    parts = padded(point.vm, is_bus), padded(point.va, is_bus), padded(point.pg, is_unit)
    prices = (None if p is None else padded(p, is_bus) for p in (point.price_p, point.price_q))
    if (known := point.multipliers) is not None:
        outputs = padded(known.outputs, np.tile(is_unit, 2))
        known = replace(known, vm=padded(known.vm, is_bus), outputs=outputs)
    whole = OperatingPoint(*parts, padded(point.qg, is_unit), *prices, multipliers=known)
    for decisions, its_values in zip(case.decisions, values, strict=True):
        decisions.place(network, whole, its_values)
    return passed_through(network, whole)


def _own_elements(network: Network) -> tuple[Mask, Mask]:
    return network.buses.id >= 0, network.generators.row >= 0


def _angle_worth(network: Network, known: Multipliers) -> Floats:
    """The angle limits of a phase shifter are rows of the network."""
    worth, is_angle = known.angle.copy(), network.rows.kind == "branch"
    if known.rows is not None:
        worth[np.searchsorted(network.branches.row, network.rows.origin[is_angle])] = known.rows[
            is_angle
        ]
    return worth


def _arrays(tables: Tables) -> dict[str, Floats]:
    return {name: tables.named(name).values.copy() for name in _SETTLED}
