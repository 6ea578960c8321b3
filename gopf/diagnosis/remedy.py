"""A small change of few limits under which a checked AC point exists."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.cases import Case
from gopf.cases.cells import Cell, Cells, with_cells
from gopf.errors import CaseError
from gopf.local import LocalSolver, file_start, flat_start
from gopf.local.elastic import Give, solve_elastic
from gopf.local.units import typical_power
from gopf.network import OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation
from gopf.network.limits import Limit, Limits

_VOLTAGE_UNIT, _ANGLE_UNIT = 0.05, 0.1
"""The changes, in per unit and radians, that count as much as one of a typical load's power."""
_LOWEST_VOLTAGE, _HIGHEST_VOLTAGE = 0.5, 1.5
"""No remedy asks for a voltage beyond these."""
_OVERVOLTAGE, _NEW_ABILITY, _SHEDDING = 2.0, 3.0, 100.0
"""The prices of raising `VMAX`, of letting a fixed output move, and of shedding load, beside 1."""
_SMALL = 0.1
"""Changes below this fraction of the largest are priced alike when the prices are set anew."""
_DELETIONS, _DEARER = 2, 2.0
"""The smallest so many changes are each tried without, if the sum grows by at most this factor."""
_NOISE, _LEAST_CHANGE = 1e-8, FEASIBILITY_TOLERANCE / 100
"""In units, and in per unit. Ipopt leaves less on a limit that need not change."""
_MARGINS = 0.1, 0.002, 0.0
"""Each change is rounded up by at most this fraction, or by the next if no point is found then."""


@dataclass(frozen=True, eq=False)
class Remedy:
    """`point` is feasible once each cell has its value. `blame` weighs each limit of the case."""

    changes: dict[Cell, float]
    point: OperatingPoint
    blame: Floats


def find_remedy(case: Case, should_stop: Callable[[], bool]) -> Remedy | None:
    """Limits alone are tried first, and then loads too. It is a local search, and may miss one."""
    cells, network = Cells(case), case.network
    for sheds, start in (False, flat_start), (True, flat_start), (True, file_start):
        if should_stop():
            break
        limits, give, first = cells.limits, _give(cells.limits, sheds), start(network)
        if network.regulators.is_stepped.any():
            first = solve_elastic(limits, give, first, should_stop)
            limits = Limits(network.with_settings_held(first.vm, first.va))
        steps = list(_descend(limits, give, first, should_stop))
        for entries, point in reversed(steps):
            blame = cells.limits.worth(steps[0][1])
            if remedy := _checked(case, cells, entries, point, blame, should_stop):
                return remedy
    return None


def _give(limits: Limits, sheds: bool) -> Give:
    network, values = limits.network, limits.values
    is_voltage = limits.are(Limit.VMIN, Limit.VMAX)
    unit = np.where(is_voltage, _VOLTAGE_UNIT, typical_power(network))
    unit[limits.are(Limit.ANGMIN, Limit.ANGMAX)] = _ANGLE_UNIT
    room = np.where(np.isfinite(values), np.inf, 0.0)
    farthest = np.where(limits.outward > 0, _HIGHEST_VOLTAGE, _LOWEST_VOLTAGE)
    room[is_voltage] = (limits.outward * (farthest - values))[is_voltage].clip(min=0.0)
    room[limits.is_load] = sheds * np.abs(values[limits.is_load])
    price = np.select([limits.is_load, limits.are(Limit.VMAX)], [_SHEDDING, _OVERVOLTAGE], 1.0)
    has_power_factor = network.couplings.generator[network.couplings.is_equality]
    for low, high in (Limit.PMIN, Limit.PMAX), (Limit.QMIN, Limit.QMAX):
        is_fixed = values[limits.span(low)] == values[limits.span(high)]
        for span in map(limits.span, (low, high)):
            price[span][is_fixed] = _NEW_ABILITY
            room[span][has_power_factor] = 0.0  # these limits define it
    return Give(np.where(limits.is_stated, room, 0.0), unit, price)


def _descend(
    limits: Limits, give: Give, start: OperatingPoint, should_stop: Callable[[], bool]
) -> Iterator[tuple[Ints, OperatingPoint]]:
    """Points with ever fewer changed entries, the largest change first.

    The first has the least sum of changes. Each later one makes the large changes cheaper, or
    forbids a small one.
    """

    def attempt(now: Give, point: OperatingPoint) -> tuple[Floats, OperatingPoint] | None:
        if should_stop():
            return None
        point = solve_elastic(limits, now, point, should_stop)
        if not ((excess := limits.excess(point)) <= now.room + FEASIBILITY_TOLERANCE).all():
            return None
        is_changed = (now.room > 0) & (excess > np.maximum(_NOISE * give.unit, _LEAST_CHANGE))
        return np.where(is_changed, excess * give.price / give.unit, 0.0), point

    found = attempt(give, start)
    most = 0.0 if found is None else _DEARER * found[0].sum()
    while found is not None:
        size, point = found
        entries = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
        yield entries, point
        if len(entries) <= 1:
            return
        reweighted = give._replace(price=give.price / (size / size.max() + _SMALL))
        tries = [reweighted]
        for entry in entries[::-1][:_DELETIONS]:
            is_left = (size > 0) & (np.arange(len(size)) != entry)
            tries.append(give._replace(room=np.where(is_left, give.room, 0.0)))
        others = filter(None, (attempt(now, point) for now in tries))
        fewer = (o for o in others if np.count_nonzero(o[0]) < len(entries) and o[0].sum() <= most)
        found = next(fewer, None)


def _checked(
    case: Case,
    cells: Cells,
    entries: Ints,
    point: OperatingPoint,
    blame: Floats,
    should_stop: Callable[[], bool],
) -> Remedy | None:
    """In the case as it would be read from a file with the rounded values."""
    limits = cells.limits
    change = limits.excess(point)
    for margin in _MARGINS:
        least = 10 * FEASIBILITY_TOLERANCE if margin else 0.0
        reached = limits.values + limits.outward * np.maximum(change, least)
        changes = {}
        for entry in entries.tolist():
            cell = cells[entry]
            old, new = cell.factor * limits.values[entry], cell.factor * reached[entry]
            new = _rounded_past(old, new, margin)
            changes[cell] = 0.0 if limits.is_load[entry] and new * old <= 0 else new
        try:
            network = with_cells(case, changes).network
        except CaseError:
            continue
        if max_violation(network, point) <= FEASIBILITY_TOLERANCE:
            return Remedy(changes, point, blame)
        if not should_stop() and (found := LocalSolver(network).solve(point, should_stop)):
            return Remedy(changes, found, blame)
    return None


def _rounded_past(old: float, new: float, margin: float) -> float:
    """A number of few digits just beyond `new`, so that the changed case has some room."""
    if not margin:
        return float(new)
    places = -int(np.floor(np.log10(margin * abs(new - old))))
    steps = (new + margin / 20 * (new - old)) * 10.0**places
    return round(float(np.ceil(steps) if new > old else np.floor(steps)) / 10.0**places, places)
