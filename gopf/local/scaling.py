"""The polar model as Ipopt is given it: in units of its own, and without limits that mean none."""

import numpy as np

from gopf.arrays import Floats
from gopf.local.binding import IpoptProblem, IpoptRanges
from gopf.local.model import PolarModel
from gopf.local.units import marginal_costs, reach, typical_power

_STEEPEST = 100.0
"""The largest slope of the scaled cost and of a scaled row, as in Ipopt's own scaling."""
_DAMPING = 1e-8
"""The least curvature of the scaled cost in an unlimited output."""
_HIGHEST_VOLTAGE = 1e3
"""A higher limit stands for none."""
_REIN = 10.0
"""Times the case's power: as far as an output may go where `reined` holds it."""


class IpoptScaling:
    """`power` and `price` are typical of the network, and change with its base and currency."""

    def __init__(self, model: PolarModel) -> None:
        network, at, self.model = model.network, model.variables, model
        self.power = power = typical_power(network)
        prices = marginal_costs(network, power)
        self.price, self._cost_unit = float(np.median(prices)), prices.max() * power / _STEEPEST
        unit, self._far = np.ones(at.count), np.full(at.count, np.inf)
        unit[at.outputs] = unit[at.epigraph] = unit[at.currents] = power
        self._far[at.outputs], self._far[at.vm] = reach(network), _HIGHEST_VOLTAGE
        self.given = IpoptRanges(at.lower, at.upper, unit)
        # A barrier would draw the point halfway out to a far limit.
        lower = np.where((at.lower < -self._far) & (at.upper > -self._far), -np.inf, at.lower)
        upper = np.where((at.upper > self._far) & (at.lower < self._far), np.inf, at.upper)
        self.opened = IpoptRanges(lower, upper, unit)
        # Across a jumper, power circles so cheaply that Ipopt follows it until rounding takes over.
        near = np.full(at.count, np.inf)
        near[at.outputs] = _REIN * network.scaling.power
        self.reined = IpoptRanges(np.clip(-near, lower, upper), np.clip(near, lower, upper), unit)
        # Two unlimited generators at one bus can trade freely, and would drift apart without end.
        model.damping[np.isinf(upper - lower)[at.outputs]] = _DAMPING * self._cost_unit / power**2

    def far_limits_matter(self, x: Floats) -> bool:
        """Whether `x` has gone far out towards a limit that `opened` leaves out."""
        is_left_out = (self.given.lower != self.opened.lower) | (
            self.given.upper != self.opened.upper
        )
        return not (np.abs(x) <= self._far)[is_left_out].all()

    def problem(self, variables: IpoptRanges, start: Floats) -> IpoptProblem:
        """A row is in units of `power`, or in larger ones if it is too steep at `start`."""
        model, pattern = self.model, self.model.jacobian_sparsity
        step = np.where(variables.lower < variables.upper, variables.unit, 0.0)
        slopes = np.nan_to_num(np.abs(model.jacobian(start)) * step[pattern.columns])
        units = np.where(model.is_angle_row, 1.0, self.power)
        np.maximum.at(units, pattern.rows, slopes / _STEEPEST)
        return IpoptProblem(
            model, variables, IpoptRanges(model.lower, model.upper, units), self._cost_unit
        )
