"""The rows that devices and rules add to the problem. Each is convex in the lifted variables."""

import numpy as np

from gopf.conic import Affine
from gopf.enclosures import nominal, padded
from gopf.problem import Quantity
from gopf.relaxations.families import cuts, hulls
from gopf.relaxations.model import Model


def stated_rows(model: Model) -> None:
    """`lower <= y <= upper` for each row's value `y`, and its cost, with an epigraph for `y^2`."""
    rows, plain = model.network.all_rows, model.network.plain.all_rows
    if not len(rows):
        return
    value = Affine.of_constant(rows.constant)
    for quantity, element, weight, row in rows.terms:
        value = value + (weight * _quantity(model, quantity)[element]).sum_by(row, len(rows))
    is_equality = plain.lower == plain.upper
    for kind in dict.fromkeys(plain.kind.tolist()):
        at = (plain.kind == kind) & is_equality
        model.zero(kind, rows.upper[at] - value[at])
        at = (plain.kind == kind) & ~is_equality & (plain.upper < np.inf)
        model.nonnegative(f"{kind}_upper", rows.upper[at] - value[at])
        at = (plain.kind == kind) & ~is_equality & (plain.lower > -np.inf)
        model.nonnegative(f"{kind}_lower", value[at] - rows.lower[at])
    if len(priced := plain.priced):
        curved = np.flatnonzero(plain.quadratic)
        squares = rows.quadratic[curved] * _squares(model, value[curved])
        terms = Affine.concatenate([model.cost, rows.linear[priced] * value[priced], squares])
        model.cost = terms.sum_runs(len(terms))


def ties_for_rows(model: Model) -> None:
    """The families without which the problem's rows would not hold even on a box of one point.

    Each is added only if the relaxation lacks it.
    """
    network = model.network
    if len(network.rows.elements(Quantity.VM)) and not model.has_rows("square_floor"):
        hulls.voltage_squares(model)
    if len(network.rows.elements(Quantity.VA)) and not model.has_rows("link_lower_low"):
        cuts.angle_links(model)
    if len(network.regulators) and not model.has_rows("angle_lower"):
        cuts.angle_limits(model)
    if len(network.regulators) and not model.has_rows("drop_lower"):
        cuts.drop_cuts(model)


def _quantity(model: Model, quantity: Quantity) -> Affine:
    if quantity <= Quantity.W:
        return getattr(model, quantity.name.lower())
    if quantity <= Quantity.QG:
        return model.output[(quantity is Quantity.QG) * len(model.network.generators) :]
    flow = model.flow[(quantity >= Quantity.PT) * len(model.network.branches) :]
    return flow.real if quantity in (Quantity.PF, Quantity.PT) else flow.imag


def _squares(model: Model, value: Affine) -> Affine:
    if not len(value):
        return value
    highest = model.largest(value) ** 2
    _, highest = padded(highest, highest, 1e-12 * nominal(highest))
    square = model.variables("row_square", np.zeros(len(value)), highest, False, False)
    model.squares_at_most("row_square", square, Affine.of_constant(np.ones(len(value))), value)
    return square
