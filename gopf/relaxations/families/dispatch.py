"""The part of the problem that is convex in the lifted variables, and so is stated exactly."""

import numpy as np

from gopf.conic import Affine
from gopf.envelopes.arcs import product_range
from gopf.relaxations.model import Model


def generation_cost(model: Model) -> None:
    """`cost = sum c2 y^2 + c1 y + c0 + max(pieces)`, with an epigraph for each nonlinear term.

    Squares are taken about the middle of the range and in units of its half width, both capped by
    the total load so that a practically unlimited generator does not spoil the scaling.
    """
    costs, buses = model.network.costs, model.network.buses
    cost = [costs.linear * model.output + costs.constant]

    curved = np.flatnonzero(costs.quadratic)
    lower, upper = model.box.output.at(curved)
    load = max(np.hypot(buses.pd, buses.qd).sum(), 1e-3)
    low, high = np.clip(-load, lower, upper), np.clip(load, lower, upper)
    centre, unit = (low + high) / 2, np.maximum((high - low) / 2, 1e-3 * load / len(buses))
    offset = (model.output[curved] - centre) / unit
    highest = (np.maximum(upper - centre, centre - lower) / unit) ** 2
    square = model.variables("square", 0 * highest, highest * (1 + 1e-12), False, False)
    model.squares_at_most("cost_square", square, Affine.of_constant(np.ones(len(curved))), offset)
    expanded = unit**2 * square + 2 * centre * model.output[curved] - centre**2
    cost.append(costs.quadratic[curved] * expanded)

    outputs, owner = np.unique(costs.piece_output, return_inverse=True)
    steepest = np.full(len(outputs), 1e-6)
    np.maximum.at(steepest, owner, np.abs(costs.piece_slope))
    slope, intercept = costs.piece_slope / steepest[owner], costs.piece_intercept / steepest[owner]
    ends = np.full((2, len(outputs)), -np.inf)
    lines = product_range((slope, slope), model.box.output.at(costs.piece_output))
    for end, line in zip(ends, lines, strict=True):
        np.maximum.at(end, owner, line + intercept)
    room = 1e-12 * np.abs(ends).sum(axis=0)
    piecewise = model.variables("piecewise", ends[0] - room, ends[1] + room, False, False)
    model.nonnegative(
        "cost_piece", piecewise[owner] - slope * model.output[costs.piece_output] - intercept
    )
    cost.append(steepest * piecewise)

    terms = Affine.concatenate([model.cost, *cost])
    model.cost = terms.sum_runs(len(terms))


def power_balance(model: Model) -> None:
    """`sum Sg - Sd - conj(Ysh) w = sum of S entering the branches`: (5b), (5c) of the paper."""
    buses, generators = model.network.buses, model.network.generators
    count = len(generators)
    supply = (model.output[:count] + 1j * model.output[count:]).sum_by(generators.bus, len(buses))
    demand = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * model.w
    surplus = supply - demand - model.flow.sum_by(model.ends.bus, len(buses))
    model.zero("active_balance", surplus.real)
    model.zero("reactive_balance", surplus.imag)


def capability(model: Model) -> None:
    """`p_weight pg + q_weight qg <= limit`, or `==`: capability curves and fixed power factors."""
    rows, count = model.network.couplings, len(model.network.generators)
    pg, qg = model.output[rows.generator], model.output[count + rows.generator]
    slack = rows.limit - rows.p_weight * pg - rows.q_weight * qg
    model.zero("power_factor", slack[rows.is_equality])
    model.nonnegative("capability", slack[~rows.is_equality])


def flow_limits(model: Model) -> None:
    """`|S| <= rate` at both ends of each rated branch: (5i) of the paper."""
    rated = model.ratings_that_can_bind()
    flow = model.flow[rated] / model.ends.rate[rated]
    model.norm_at_most("flow_limit", Affine.of_constant(np.ones(len(flow))), flow.real, flow.imag)
