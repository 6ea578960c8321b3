"""The part of the problem that is convex in the lifted variables, and so is stated exactly."""

import numpy as np

from gopf.arrays import Ints
from gopf.conic import Affine
from gopf.enclosures import nominal, padded
from gopf.envelopes.arcs import product_range
from gopf.relaxations.families.polynomials import polynomial_costs
from gopf.relaxations.model import Model


def generation_cost(model: Model) -> None:
    """`cost = sum polynomial(y) + max(pieces)`, with an epigraph for each nonlinear term."""
    costs, plain = model.network.costs, model.network.plain.costs
    parts: list[tuple[Ints, Affine]] = [
        (np.arange(len(costs)), costs.linear * model.output + costs.constant)
    ]
    if len(curved := np.setdiff1d(np.flatnonzero(plain.quadratic), plain.above_quadratic)):
        parts.append((curved, _quadratic_costs(model, curved)))
    if len(plain.above_quadratic):
        parts.append((plain.above_quadratic, polynomial_costs(model)))
    if len(plain.piece_output):
        parts.append((np.unique(plain.piece_output), _piecewise_costs(model)))
    outputs, of_outputs = zip(*parts, strict=True)
    model.cost_terms = np.concatenate(outputs), Affine.concatenate(of_outputs)
    terms = Affine.concatenate([model.cost, model.cost_terms[1]])
    model.cost = terms.sum_runs(len(terms))


def _quadratic_costs(model: Model, curved: Ints) -> Affine:
    """Squares are taken about the middle of the range and in units of its half width.

    Both are capped by the case's power, so that an unlimited generator does not spoil them. A range
    that lies farther from zero than that power is capped by its own distance.
    """
    costs, power = model.network.costs, model.scaling.power
    lower, upper = model.box.output.at(curved)
    ends = nominal(lower), nominal(upper)
    cap = np.maximum(power, 2 * np.abs(np.clip(0.0, *ends)) * (model.scaling.edition > 1))
    low, high = (np.clip(end, *ends) for end in (-cap, cap))
    buses = len(model.w) // model.network.plain.copies
    centre = model.exact((low + high) / 2)
    unit = model.exact(np.maximum((high - low) / 2, 1e-3 * cap / buses))
    offset = (model.output[curved] - centre) / unit
    highest = (np.maximum(upper - centre, centre - lower) / unit) ** 2
    _, highest = padded(highest, highest, 1e-12 * nominal(highest))
    square = model.variables("square", np.zeros(len(curved)), highest, False, False)
    model.squares_at_most("cost_square", square, Affine.of_constant(np.ones(len(curved))), offset)
    expanded = unit**2 * square + 2 * centre * model.output[curved] - centre**2
    model.output_squares = curved, expanded
    return costs.quadratic[curved] * expanded


def _piecewise_costs(model: Model) -> Affine:
    """Each is measured in units of its steepest slope."""
    costs = model.network.costs
    _, owner = np.unique(costs.piece_output, return_inverse=True)
    slopes = np.abs(nominal(costs.piece_slope))[costs.pieces]
    steepest = model.exact(slopes.max(axis=1, initial=1e-6))
    slope, intercept = costs.piece_slope / steepest[owner], costs.piece_intercept / steepest[owner]
    lines = product_range((slope, slope), model.box.output.at(costs.piece_output))
    least, most = ((line + intercept)[costs.pieces].max(axis=1) for line in lines)
    room = 1e-12 * (np.abs(nominal(least)) + np.abs(nominal(most)))
    piecewise = model.variables("piecewise", *padded(least, most, room), False, False)
    model.nonnegative(
        "cost_piece", piecewise[owner] - slope * model.output[costs.piece_output] - intercept
    )
    return steepest * piecewise


def power_balance(model: Model) -> None:
    """`sum Sg - Sd - conj(Ysh) w = sum of S entering the branches`: (5b), (5c) of the paper."""
    buses, generators = model.network.buses, model.network.generators
    count = len(generators)
    supply = (model.output[:count] + 1j * model.output[count:]).sum_by(generators.bus, len(buses))
    demand = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * model.w
    surplus = supply - demand - model.flow.sum_by(model.ends.bus, len(buses))
    model.zero("active_balance", surplus.real)
    model.zero("reactive_balance", surplus.imag)


def flow_limits(model: Model) -> None:
    """`|S| <= rate` at both ends of each rated branch: (5i) of the paper."""
    rated = model.ratings_that_can_bind()
    flow = model.flow[rated] / model.ends.rate[rated]
    model.norm_at_most("flow_limit", Affine.of_constant(np.ones(len(flow))), flow.real, flow.imag)


def current_ratings(model: Model) -> None:
    """`|I|^2 <= rate^2`, which is linear in the products, and `|S|^2 <= rate^2 w`; on any box.

    With the pair's cone the first implies the second, but on a stiff branch it drowns in rounding.
    A rating that no voltages in the box can reach gets no rows: its square may be huge.
    """
    limits, ends, vm = model.network.branches.limits, model.ends, nominal(model.box.vm.upper)
    most = np.abs(nominal(ends.own)) * vm[ends.bus] + np.abs(nominal(ends.mutual)) * vm[ends.far]
    can_bind = (nominal(limits.rate) < most[limits.end]) | (model.scaling.edition == 1)
    end, rate, _, _, bus, is_beyond = limits.select(
        limits.is_current & (can_bind | limits.is_beyond)
    )
    if not len(end):
        return
    flow, one = model.flow[end] / rate, Affine.of_constant(np.ones(len(end)))
    model.squares_at_most("current_rating_cone", model.w[bus], one, flow.real, flow.imag)
    slack = (rate**2 - model.squared_current[end]) / np.abs(ends.mutual[end])
    model.nonnegative("current_rating", slack[~model.is_jumper[end] & ~is_beyond])


def active_ratings(model: Model) -> None:
    """`-rate <= Re S <= rate` at both ends."""
    limits = model.network.branches.limits
    end, rate, *_ = limits.select(limits.is_active)
    if len(end):
        share = model.flow[end].real / rate
        model.nonnegative("active_rating", Affine.concatenate([1 - share, 1 + share]))


def branch_losses(model: Model) -> None:
    """`Re(S_fr + S_to) >= 0` on each branch with one impedance and no negative `r` or `g`.

    The sum is `r |I|^2` in the series impedance, plus `g w` in the shunts. The pair cones imply it.
    """
    count = len(branches := model.network.plain.branches)
    loss = (model.flow[:count] + model.flow[count:]).real
    is_passive = np.min([branches.r, *np.real(branches.shunts)], axis=0) >= 0
    is_reciprocal = (branches.r_asym == 0) & (branches.x_asym == 0)
    model.nonnegative("branch_loss", loss[is_passive & is_reciprocal])
