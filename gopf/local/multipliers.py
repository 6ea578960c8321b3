"""What each limit is worth at a local optimum, as MATPOWER reports it."""

import numpy as np

from gopf.arrays import Floats
from gopf.local.model import PolarModel
from gopf.network.point import Multipliers

_NEAR = 1e-4
"""A limit counts as binding within this fraction of the quantity, or of the typical one."""


def multipliers_at(
    model: PolarModel, x: Floats, y: Floats, only_binding: bool = True
) -> Multipliers:
    """From Ipopt's `y`. Those of the bounds are what is left of the Lagrangian's gradient.

    A capability curve's share counts towards the generator's own limits.
    """
    network, at, pattern = model.network, model.variables, model.jacobian_sparsity
    branches, pairs, limits = network.branches, network.pairs, network.branches.limits
    y, gradient = y.copy(), model.gradient(x)
    y[model.stated_rows[: len(network.couplings)][~network.couplings.is_equality]] = 0.0
    bounds = -gradient - np.bincount(pattern.columns, model.jacobian(x) * y[pattern.rows], at.count)
    if only_binding:
        size = np.ones(at.count)
        size[at.outputs] = network.scaling.power / max(len(network.generators), 1)
        on_curve = network.couplings.generator[~network.couplings.is_equality]
        size[at.pg[on_curve]] = size[at.qg[on_curve]] = np.inf
        bounds = _binding(bounds, x, at.lower, at.upper, size)
        size = np.where(model.is_angle_row, 0.1, 0.0)
        size[model.flow_rows], size[model.stated_rows] = limits.rate, 0.1
        y = _binding(y, model.constraints(x), model.lower, model.upper, size)

    vm = x[at.vm][limits.bus]
    by_rate = y[model.flow_rows].clip(min=0.0) * np.where(limits.is_current, vm**2, 1.0)
    lower, upper = network.tightest_branches()
    by_angle, angle = y[model.angle_rows[: len(lower)]], np.zeros(len(branches))
    branch = np.where(by_angle > 0, upper, lower)
    angle[branch] = np.where(pairs.is_opposed[branch], -by_angle, by_angle)
    flow = np.bincount(limits.end, by_rate, 2 * len(branches)).astype(float)
    parts = [bounds[at.vm], bounds[at.outputs], flow, angle]
    if count := len(network.rows):
        parts.append(y[model.stated_rows[-count:]])
    return Multipliers(*(np.nan_to_num(part, posinf=0.0, neginf=0.0) for part in parts))


def _binding(worth: Floats, values: Floats, lower: Floats, upper: Floats, size: Floats) -> Floats:
    """An interior point leaves a trace of worth on every limit."""
    room = np.where(worth > 0, upper - values, values - lower)
    return np.where(room <= _NEAR * np.maximum(np.abs(values), size), worth, 0.0)
