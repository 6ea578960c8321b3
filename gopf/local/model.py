"""AC optimal power flow in polar coordinates, with exact sparse derivatives."""

import numpy as np

from gopf.arrays import Complexes, Floats, Mask
from gopf.local.ends import FIRST, SECOND, Ends, JoinedEnds, LineEnds
from gopf.local.jumpers import JumperEnds
from gopf.local.linear import linear_rows
from gopf.local.rows import StatedRows
from gopf.local.sparsity import Sparsity
from gopf.local.variables import Variables
from gopf.network import Network, OperatingPoint
from gopf.network.point import Multipliers


class PolarModel:
    """Minimise `objective(x)` subject to `lower <= constraints(x) <= upper` and bounds on `x`.

    The rows are, with `S` the power that enters a branch at one end:

    - active, then reactive balance: `sum S + (gs - j bs) vm^2 - sum (pg + j qg) = -(pd + j qd)`;
    - flow limits: `|S|^2 / (2 rate) <= rate / 2`, so that a small excess is in per unit.
      One on active power has `Re S` for `S`, and one on current `rate vm^2 / 2` on the right;
    - the linear rows: angle limits and the pieces of costs;
    - the rows of devices and rules;
    - Ohm's law, real then imaginary, for the branches in `is_jumper`.
    """

    def __init__(self, network: Network, is_jumper: Mask | None = None) -> None:
        self.network = network
        is_jumper = np.zeros(len(network.branches), bool) if is_jumper is None else is_jumper
        self.variables = variables = Variables(network, count := int(is_jumper.sum()))
        ends: Ends = LineEnds(network.branches, ~is_jumper, variables)
        self._jumpers = JumperEnds(network.branches, is_jumper, variables) if count else None
        self._ends = ends = JoinedEnds([ends, self._jumpers]) if self._jumpers else ends
        self._linear = linear = linear_rows(network, variables)
        self._stated = stated = StatedRows(network, variables, ends)
        self._limits = limits = network.branches.limits
        self._rated, self._rate = np.argsort(ends.end)[limits.end], limits.rate
        self._current_vm = variables.vm[limits.bus[limits.is_current]]
        self._current_rate = limits.rate[limits.is_current]

        buses = network.buses
        unbounded = np.full(len(self._rate), -np.inf)
        laws = np.zeros(2 * count)
        self.lower = np.concatenate(
            [-buses.pd, -buses.qd, unbounded, linear.lower, stated.lower, laws]
        )
        ceiling = np.where(limits.is_current, 0.0, self._rate / 2)
        self.upper = np.concatenate(
            [-buses.pd, -buses.qd, ceiling, linear.upper, stated.upper, laws]
        )
        sizes = [len(buses), len(buses), len(self._rate), len(linear.lower), len(stated.lower)]
        rows = np.split(np.arange(len(self.lower)), np.cumsum(sizes))
        self._p_rows, self._q_rows, self.flow_rows, self._linear_rows = rows[:4]
        self.stated_rows, law_rows = rows[4:]
        self._law_rows = law_rows.reshape(2, count)

        self.is_angle_row = np.zeros(len(self.lower), bool)
        self.is_angle_row[self._linear_rows] = np.isin(linear.columns[0], variables.va)
        self.angle_rows = np.flatnonzero(self.is_angle_row)
        own = network.rows
        self._row_costs = own.linear[own.priced], own.quadratic[own.priced]

        self.damping = np.zeros(len(variables.outputs))
        """Added to the cost's curvature in each output. It shortens steps and moves no optimum."""
        self.jacobian_sparsity = self._jacobian_sparsity()
        self.hessian_sparsity = self._hessian_sparsity()

    def point(self, x: Floats, y: Floats, multipliers: Multipliers | None = None) -> OperatingPoint:
        at = self.variables
        return OperatingPoint(
            vm=x[at.vm],
            va=x[at.va],
            pg=x[at.pg],
            qg=x[at.qg],
            price_p=y[self._p_rows],
            price_q=y[self._q_rows],
            multipliers=multipliers,
        )

    def objective(self, x: Floats) -> float:
        """The cost less its constant terms."""
        at, costs = self.variables, self.network.costs
        outputs = x[at.outputs]
        polynomial = (costs.leading(outputs) * outputs + costs.linear) @ outputs
        (linear, quadratic), values = self._row_costs, x[at.priced]
        of_rows = (quadratic * values + linear) @ values
        return float(polynomial + at.epigraph_unit @ x[at.epigraph] + of_rows)

    def gradient(self, x: Floats) -> Floats:
        at, costs = self.variables, self.network.costs
        gradient = np.zeros(at.count)
        gradient[at.outputs] = costs.slopes(x[at.outputs])
        gradient[at.epigraph] = at.epigraph_unit
        gradient[at.priced] = self._row_costs[0] + 2 * self._row_costs[1] * x[at.priced]
        return gradient

    def constraints(self, x: Floats) -> Floats:
        at, buses, linear = self.variables, self.network.buses, self._linear
        power = self._ends.power(x)
        drawn = (buses.gs - 1j * buses.bs) * x[at.vm] ** 2
        np.add.at(drawn, self._ends.near, power)
        np.subtract.at(drawn, self.network.generators.bus, x[at.pg] + 1j * x[at.qg])
        rated = self._limited(power)
        flow = (rated.real**2 + rated.imag**2) / (2 * self._rate)
        flow[self._limits.is_current] -= self._current_rate / 2 * x[self._current_vm] ** 2
        sums = (linear.weights * x[linear.columns]).sum(axis=0)
        law = self._jumpers.law(x) if self._jumpers else np.zeros(0)
        stated = self._stated.values(x, power) if len(self.stated_rows) else np.zeros(0)
        return np.concatenate([drawn.real, drawn.imag, flow, sums, stated, law.real, law.imag])

    def loading(self, values: Floats) -> Floats:
        """The fraction of each flow or angle limit that these `constraints` use; infinite
        elsewhere.

        It passes 1 just where the limit is broken. An angle counts from the middle of its range.
        """
        loading = np.full(len(values), np.inf)
        excess = (values - self.upper)[self.flow_rows]
        loading[self.flow_rows] = np.sqrt(np.maximum(1 + 2 * excess / self._rate, 0.0))
        rows = self.angle_rows[(self.lower < self.upper)[self.angle_rows]]
        lower, upper = self.lower[rows], self.upper[rows]
        loading[rows] = np.abs(2 * values[rows] - lower - upper) / (upper - lower)
        return loading

    def _limited(self, by_end: Complexes) -> Complexes:
        """The part of a power, or of its slopes, that each flow limit counts."""
        rated = by_end[..., self._rated]
        return np.where(self._limits.is_active, rated.real, rated)

    def _jacobian_sparsity(self) -> Sparsity:
        at, near, bus = self.variables, self._ends.near, self.network.generators.bus
        blocks = [
            (self._p_rows[near], self._ends.columns),
            (self._q_rows[near], self._ends.columns),
            (self._p_rows, at.vm),
            (self._q_rows, at.vm),
            (np.concatenate([self._p_rows[bus], self._q_rows[bus]]), at.outputs),
            (self.flow_rows, self._ends.columns[:, self._rated]),
            (self.flow_rows[self._limits.is_current], self._current_vm),
            (self._linear_rows, self._linear.columns),
        ]
        if len(self.stated_rows):
            blocks += self._stated.places(self.stated_rows[0])
        if self._jumpers:
            blocks += [(rows, self._jumpers.law_columns) for rows in self._law_rows]
        return Sparsity(blocks, at.count)

    def jacobian(self, x: Floats) -> Floats:
        at, buses = self.variables, self.network.buses
        vm, power, slope = x[at.vm], self._ends.power(x), self._ends.slope(x)
        blocks = [
            slope.real,
            slope.imag,
            2 * buses.gs * vm,
            -2 * buses.bs * vm,
            -np.ones(len(at.outputs)),
            (self._limited(power).conj() * self._limited(slope)).real / self._rate,
            -self._current_rate * x[self._current_vm],
            self._linear.weights,
        ]
        if len(self.stated_rows):
            blocks += self._stated.slopes(x, slope)
        if self._jumpers:
            law = self._jumpers.law_slope(x)
            blocks += [law.real, law.imag]
        return self.jacobian_sparsity.sum(blocks)

    def _hessian_sparsity(self) -> Sparsity:
        at = self.variables
        pairs = [(self._ends.columns[FIRST], self._ends.columns[SECOND])]
        pairs += [(at.vm, at.vm), (at.outputs, at.outputs), (self._current_vm, self._current_vm)]
        rated = self._ends.columns[:, self._rated]
        pairs += [(rated[FIRST], rated[SECOND]), (at.priced, at.priced)]
        if self._jumpers:
            pairs.append(self._jumpers.law_pairs)
        return Sparsity([(np.maximum(*pair), np.minimum(*pair)) for pair in pairs], at.count)

    def hessian(self, x: Floats, multipliers: Floats, cost_factor: float) -> Floats:
        """Of `cost_factor objective + multipliers constraints`; the lower triangle only."""
        buses, ends, rated = self.network.buses, self._ends, self._rated
        price = multipliers[self._p_rows] + 1j * multipliers[self._q_rows]
        congestion = multipliers[self.flow_rows] / self._rate

        # The Hessian of |S|^2 / 2 is Re(conj(S) S'') + Re(conj(S') S'^T).
        weight = price[ends.near]
        np.add.at(weight, rated, congestion * self._limited(ends.power(x)))
        by_shunt = 2 * (price.real * buses.gs - price.imag * buses.bs)
        if len(self.stated_rows):
            self._stated.add_curvature(multipliers[self.stated_rows], by_shunt, weight)
        by_end = ends.curvature(x, weight)
        slope = self._limited(ends.slope(x))
        by_limit = congestion * (slope[FIRST].conj() * slope[SECOND]).real

        curvatures = self.network.costs.curvatures(x[self.variables.outputs])
        by_cost = cost_factor * (curvatures + self.damping)
        by_current = -multipliers[self.flow_rows][self._limits.is_current] * self._current_rate
        blocks = [
            by_end,
            by_shunt,
            by_cost,
            by_current,
            by_limit,
            2 * cost_factor * self._row_costs[1],
        ]
        if self._jumpers:
            real, imaginary = multipliers[self._law_rows]
            blocks.append(self._jumpers.law_curvature(x, real + 1j * imaginary))
        return self.hessian_sparsity.sum(blocks)
