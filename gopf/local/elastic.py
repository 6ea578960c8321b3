"""The AC model with limits that give way at a price: the least change that admits a point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.local.binding import IpoptProblem, IpoptRanges, run_ipopt
from gopf.local.interrupts import deferred_interrupts
from gopf.local.model import PolarModel
from gopf.local.multipliers import multipliers_at
from gopf.local.scaling import IpoptScaling
from gopf.local.solver import MAX_ITERATIONS, jumpers_of, options_for
from gopf.local.sparsity import Sparsity
from gopf.network import OperatingPoint
from gopf.network.limits import Limit, Limits

_OPTIONS = {"max_iter": MAX_ITERATIONS, "compl_inf_tol": 1e-9, "acceptable_iter": 8}
_OPTIONS |= {"acceptable_compl_inf_tol": 1e-7}
_ABSURD = 100.0
"""Times the case's power."""


class Give(NamedTuple):
    """For each entry of `Limits`: how far it may give way, and the price of each `unit` of that."""

    room: Floats
    unit: Floats
    price: Floats


def solve_elastic(
    limits: Limits, give: Give, start: OperatingPoint, should_stop: Callable[[], bool]
) -> OperatingPoint:
    """Where Ipopt ends, unchecked. Its multipliers are those of the change, not of any cost."""
    network = limits.network.without_costs()
    with np.errstate(all="ignore"), deferred_interrupts() as interrupted:
        model = PolarModel(network, jumpers_of(network))
        elastic = _Elastic(model, limits, give)
        problem, first = elastic.problem(start)
        options = options_for(network) | _OPTIONS
        z, y = run_ipopt(problem, first, options, lambda: interrupted() or should_stop())
        x, y = z[: model.variables.count], y[: len(model.lower)]
        return model.point(x, y, multipliers_at(model, x, y, only_binding=False))


class _Terms(NamedTuple):
    """The slack `s` of `entry` loosens `row` by `s + curvature s^2 / 2`, upwards if `sign` is 1."""

    row: Ints
    entry: Ints
    sign: Floats
    curvature: Floats


class _Elastic:
    """Its variables are the model's, then the slacks. Bounds that may give way become last rows."""

    def __init__(self, model: PolarModel, limits: Limits, give: Give) -> None:
        self._model, self._scaling, at = model, IpoptScaling(model), model.variables
        self._count, self._rows = at.count, len(model.lower)
        self._limits, self._give = limits, give
        self._bounded = np.concatenate([at.vm, at.outputs])
        terms = _terms(model, limits)
        self._terms = terms = _Terms._make(part[give.room[terms.entry] > 0] for part in terms)
        self._entries, self._slack = np.unique(terms.entry, return_inverse=True)
        self._prices = (give.price / give.unit)[self._entries]
        width, slacks = at.count + len(self._entries), at.count + self._slack
        slopes, curvatures = model.jacobian_sparsity, model.hessian_sparsity
        own_rows = self._rows + np.arange(len(self._bounded))
        self.jacobian_sparsity = Sparsity(
            [(slopes.rows, slopes.columns), (own_rows, self._bounded), (terms.row, slacks)], width
        )
        self.hessian_sparsity = Sparsity(
            [(curvatures.rows, curvatures.columns), (slacks, slacks)], width
        )

    def problem(self, start: OperatingPoint) -> tuple[IpoptProblem, Floats]:
        at, give, bounded = self._model.variables, self._give, self._bounded
        x = at.pack(start)
        x[at.vm], x[at.outputs] = start.vm, start.outputs
        _, ranges, rows, _ = self._scaling.problem(self._scaling.opened, x)
        own = [part[bounded] for part in ranges]
        lower, upper = ranges.lower.copy(), ranges.upper.copy()
        lower[bounded], upper[bounded], lower[at.vm] = -np.inf, np.inf, 0.0
        room, unit = give.room[self._entries], give.unit[self._entries]
        slacks = np.clip(self._limits.excess(start)[self._entries], 0.0, room)
        # Across a jumper, the start's voltages drive a flow that means nothing.
        slacks[slacks > _ABSURD * self._model.network.scaling.power] = 0.0
        variables = map(np.append, (lower, upper, ranges.unit), (np.zeros(len(room)), room, unit))
        problem = IpoptProblem(
            self, IpoptRanges(*variables), IpoptRanges(*map(np.append, rows, own)), 1.0
        )
        return problem, np.append(x, slacks)

    def objective(self, z: Floats) -> float:
        return float(self._prices @ z[self._count :])

    def gradient(self, z: Floats) -> Floats:
        return np.append(np.zeros(self._count), self._prices)

    def constraints(self, z: Floats) -> Floats:
        (x, s), terms = self._split(z), self._terms
        rows = np.append(self._model.constraints(x), x[self._bounded])
        given = terms.sign * s * (1 + terms.curvature * s / 2)
        return rows - np.bincount(terms.row, given, len(rows))

    def jacobian(self, z: Floats) -> Floats:
        (x, s), terms = self._split(z), self._terms
        by_slack = -terms.sign * (1 + terms.curvature * s)
        blocks = [self._model.jacobian(x), np.ones(len(self._bounded)), by_slack]
        return self.jacobian_sparsity.sum(blocks)

    def hessian(self, z: Floats, multipliers: Floats, cost_factor: float) -> Floats:
        terms = self._terms
        own = self._model.hessian(z[: self._count], multipliers[: self._rows], cost_factor)
        by_slack = -multipliers[terms.row] * terms.sign * terms.curvature
        return self.hessian_sparsity.sum([own, by_slack])

    def _split(self, z: Floats) -> tuple[Floats, Floats]:
        """The model's variables, and the slack of each term."""
        return z[: self._count], z[self._count :][self._slack]


def _terms(model: PolarModel, limits: Limits) -> _Terms:
    network, entries = model.network, np.arange(len(limits))
    branches, pairs = network.branches, network.pairs
    buses, units = np.arange(len(network.buses)), np.arange(len(network.generators))
    vm = len(model.lower) + buses
    pg, qg = (len(model.lower) + len(buses) + offset + units for offset in (0, len(units)))
    rows = [vm, vm, buses, len(buses) + buses, pg, pg, qg, qg]
    entry = entries[: limits.span(Limit.QMAX).stop]
    # A load stands on the right side of its balance, negated.
    sign = np.where(limits.is_load, -limits.outward, limits.outward)[entry]
    parts = [_Terms(np.concatenate(rows), entry, sign, np.zeros(len(entry)))]

    rated = entries[limits.span(Limit.RATE_A)][branches.limits.end % max(len(branches), 1)]
    parts.append(_Terms(model.flow_rows, rated, np.ones(len(rated)), 1 / branches.limits.rate))
    for side, branch in zip((-1.0, 1.0), network.tightest_branches(), strict=True):
        is_upper = pairs.is_opposed[branch] != (side > 0)
        low, high = (entries[limits.span(kind)][branch] for kind in (Limit.ANGMIN, Limit.ANGMAX))
        entry = np.where(is_upper, high, low)
        row = model.angle_rows[: len(entry)]
        parts.append(_Terms(row, entry, np.full(len(entry), side), 0.0 * entry))
    own = model.stated_rows[len(model.stated_rows) - len(network.rows) :]
    for side, kind in (-1.0, Limit.ROW_MIN), (1.0, Limit.ROW_MAX):
        parts.append(_Terms(own, entries[limits.span(kind)], np.full(len(own), side), 0.0 * own))
    return _Terms._make(map(np.concatenate, zip(*parts, strict=True)))
