"""Whether the cost, flows and prices that a file states are those of its own point."""

from collections.abc import Iterator

import numpy as np

from gopf.arrays import Floats
from gopf.cases import Case
from gopf.cases.cells import element_name
from gopf.existence.equations import Equations
from gopf.formats.claims import FLOWS, Claims
from gopf.network import Network, OperatingPoint

_COST_DIGITS, _FLOW_DIGITS, _PRICE_DIGITS = 1e-5, 1e-4, 5e-3
"""The fractions that rounding and a solver's tolerance explain."""
_LEAST_PRICE = 0.05
"""Per MWh. Smaller prices are judged as if they were this large, since files round them."""
_NEAR = 1e-3
"""A limit with less room than this, in per unit or radians, may have a price."""


def false_claims(case: Case, point: OperatingPoint, claims: Claims, tolerance: float) -> list[str]:
    """A sentence for each kind that disagrees, with its worst place."""
    return [
        *_of_cost(point.cost(case.network), claims),
        *_of_flows(case, point, claims.flows, tolerance),
        *_of_prices(case.network, point, claims.prices, tolerance),
    ]


def _of_cost(cost: float, claims: Claims) -> Iterator[str]:
    for name, stated in claims.costs.items():
        if abs(stated - cost) > _COST_DIGITS * abs(cost) + 1e-6 and stated != round(cost, 2):
            numbers = f"{name} is {stated:.9g}, not {cost:.9g}"
            yield f"its stated cost disagrees with its dispatch: {numbers}"
            return


def _of_flows(
    case: Case, point: OperatingPoint, stated: Floats | None, tolerance: float
) -> Iterator[str]:
    if stated is None:
        return
    network, base = case.network, case.network.base_mva
    ends = np.column_stack(point.flows(network)) * base
    actual = ends.view(float)
    room = max(tolerance * base, 1e-4) + _FLOW_DIGITS * np.abs(ends).repeat(2, axis=1)
    error = np.where(np.abs(stated - actual) > room, np.abs(stated - actual), 0.0)
    if count := int(error.any(axis=1).sum()):
        branch, column = worst = np.unravel_index(error.argmax(), error.shape)
        name = element_name(case, "branch", int(network.branches.row[branch]))
        yield (
            f"its stated flows disagree with its voltages on {count} branch{'es' * (count > 1)}:"
            f" {FLOWS[column]} of {name} is {stated[worst]:.6g}, not {actual[worst]:.6g}"
        )


def _of_prices(
    network: Network, point: OperatingPoint, stated: Floats | None, tolerance: float
) -> Iterator[str]:
    if stated is None or np.isnan(stated).all():
        return
    if len(network.regulators) or len(network.rows.priced):  # a file has no prices for those
        return
    equations = Equations(network)
    error = _price_errors(network, equations, point, stated * network.base_mva, tolerance)
    if (error > _PRICE_DIGITS).any():
        bus = equations.bus_of_variable[error.argmax()]
        yield (
            "its stated prices disagree with its voltages and marginal costs, most near bus"
            f" {network.buses.id[bus]}, where it has {stated[bus, 0]:.6g} per MWh and"
            f" {stated[bus, 1]:.6g} per MVArh"
        )


def _price_errors(
    network: Network, equations: Equations, point: OperatingPoint, prices: Floats, tolerance: float
) -> Floats:
    """For each variable, the fraction by which the prices around it miss the optimality conditions.

    At true prices, nothing is gained by moving a variable, unless a binding limit stops that move.
    The limits' own multipliers are not needed for this, and many tools do not give them.
    """
    x, count = equations.pack(point), 2 * len(network.buses)
    linear = equations.at(x)
    jacobian = linear.jacobian(len(x))
    balances, limits = jacobian[:count], jacobian[count:]
    near = max(_NEAR, tolerance) * max(network.scaling.power / len(network.buses), 1.0)
    is_held = linear.is_equality[count:]
    binding, held = limits[(linear.values[count:] < near) & ~is_held], limits[is_held]
    stops_fall, stops_rise = (
        (sign * binding > 0).sum(axis=0) + (held != 0).sum(axis=0) > 0 for sign in (1, -1)
    )
    worth, still = balances.T @ prices.T.ravel(), 0 * point.vm
    saved, spent = (
        equations.pack(OperatingPoint(still, still, *np.split(slopes, 2)))
        for slopes in (_marginal_costs(network, point.outputs + step) for step in (-near, near))
    )
    gain = np.maximum((saved - worth) * ~stops_fall, (worth - spent) * ~stops_rise)
    size = np.abs(prices).max(axis=1)
    size = np.maximum(size, max(np.nanmedian(size), _LEAST_PRICE * network.base_mva))
    return np.nan_to_num(gain / (abs(balances).T @ np.tile(size, 2)), posinf=0.0)


def _marginal_costs(network: Network, outputs: Floats) -> Floats:
    costs = network.costs
    lines = costs.piece_slope * outputs[costs.piece_output] + costs.piece_intercept
    highest = costs.pieces[np.arange(len(costs.pieces)), lines[costs.pieces].argmax(axis=1)]
    slopes = costs.slopes(outputs)
    slopes[costs.piece_output[highest]] += costs.piece_slope[highest]
    return slopes
