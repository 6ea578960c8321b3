"""From the gencost table to convex costs in per unit."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from gopf.arrays import Floats, Ints
from gopf.errors import CaseError
from gopf.network import Costs, Generators, Links
from gopf.tables import Table, Tables, number
from gopf.tables.columns import Cost, CostModel, Weight

_ROUNDING = 1e-3
"""How far a slope may fall, as a fraction of the steepest, in a curve that counts as convex."""

_FLOAT_NOISE = 1e-9
_HIGHEST_DEGREE = 10
_FAR = 1e20
"""Per unit. It stands for an infinite limit."""


def costs_of_objective(
    objective: str, tables: Tables, generators: Generators, links: Links, warnings: list[str]
) -> Costs:
    """The part of an objective that lies on the outputs."""
    weight = weight_of_objective(tables)
    if objective == "cost" and weight:
        costs = _given_costs(tables, generators, links, warnings)
        scaled = "quadratic", "linear", "constant", "piece_slope", "piece_intercept", "higher"
        return replace(costs, **{name: weight * getattr(costs, name) for name in scaled})
    zeros, none = np.zeros(2 * len(generators)), np.zeros(0)
    each_mw = weight * tables.base_mva * (objective == "generation")
    linear = np.where(np.arange(len(zeros)) < len(generators) - 2 * len(links), each_mw, 0.0)
    return Costs(zeros, linear, zeros, none.astype(int), none, none)


def weight_of_objective(tables: Tables) -> float:
    """The factor on the objective that the model options choose, within the user's own."""
    weights = tables.needed("cost_weight")
    weights.refuse(weights.finite(Weight.WEIGHT) < 0, "the objective is not convex: it is negative")
    weights.refuse(weights.rows > 0, "it must be a single number")
    return float(weights.values[0, 0]) if len(weights) else 1.0


def _given_costs(
    tables: Tables, generators: Generators, links: Links, warnings: list[str]
) -> Costs:
    """The costs of the generators, active and then reactive, and of the DC lines."""
    count, base = len(generators), tables.base_mva
    limits = np.hstack(
        [[generators.pg_min, generators.pg_max], [generators.qg_min, generators.qg_max]]
    )
    units = np.arange(count - 2 * len(links))
    cost = _rows_in_service(tables, generators.row[units] - 1)
    priced: list[tuple[Table, Ints, float]] = [
        (cost, np.append(units, count + units)[: len(cost)], 1.0)
    ]
    if len(links) and len(tables.needed("dclinecost")):
        # What is priced is the flow into the line, the opposite of its first terminal's output.
        priced.append((_rows_of_lines(tables, links), links.fr, -1.0))

    by_power, lines = np.zeros((2 * count, 3)), []
    for cost, outputs, sign in priced:
        _check_layout(cost)
        is_polynomial = cost[Cost.MODEL] == CostModel.POLYNOMIAL
        smooth = outputs[is_polynomial]
        terms = _polynomials(cost.select(is_polynomial), sign * base, limits[:, smooth])
        by_power = np.pad(by_power, ((0, 0), (0, max(terms.shape[1] - by_power.shape[1], 0))))
        by_power[smooth, : terms.shape[1]] = terms
        rows, slopes, intercepts = _pieces(cost.select(~is_polynomial), base, warnings)
        lines.append((outputs[~is_polynomial][rows], sign * slopes, intercepts))
    pieces = (np.concatenate(column) for column in zip(*lines, strict=True))
    return Costs(
        quadratic=by_power[:, 2],
        linear=by_power[:, 1],
        constant=by_power[:, 0],
        piece_output=next(pieces),
        piece_slope=next(pieces),
        piece_intercept=next(pieces),
        higher=by_power[:, 3:],
    )


def _rows_of_lines(tables: Tables, links: Links) -> Table:
    cost, count = tables.dclinecost, len(tables.dcline)
    if len(cost) != count:
        raise CaseError(
            f"{cost.origin}: dclinecost has {len(cost)} rows, but needs {count}, one for each row"
            " of dcline"
        )
    return cost.select(links.row - 1)


def _rows_in_service(tables: Tables, gen_rows: Ints) -> Table:
    cost, count = tables.needed("gencost"), len(tables.gen)
    if len(cost) not in (count, 2 * count):
        raise CaseError(
            f"{cost.origin}: gencost has {len(cost)} rows, but needs {count}, one for each row"
            f" of gen, or {2 * count} with reactive costs"
        )
    return cost.select(gen_rows if len(cost) == count else np.append(gen_rows, gen_rows + count))


def _check_layout(cost: Table) -> None:
    cost.refuse(
        ~np.isin(cost[Cost.MODEL], list(CostModel)),
        lambda row: f"MODEL is {number(row[Cost.MODEL])}, but must be 1 or 2",
    )
    count = cost.finite(Cost.NCOST)
    cost.refuse(
        (count < 0) | (count != np.floor(count)),
        lambda row: f"NCOST is {number(row[Cost.NCOST])}, which is not a count",
    )
    parameters = cost.values[:, Cost.COST :]
    needed = np.where(cost[Cost.MODEL] == CostModel.PW_LINEAR, 2 * count, count)
    cost.refuse(
        needed > parameters.shape[1],
        lambda row: f"NCOST is {number(row[Cost.NCOST])}, but the row is too short for that",
    )
    is_used = np.arange(parameters.shape[1]) < needed[:, None]
    cost.refuse((is_used & ~np.isfinite(parameters)).any(axis=1), "a parameter is not finite")


def _polynomials(cost: Table, base: float, limits: Floats) -> Floats:
    """The coefficients of each row from the constant up, for an output in units of `base`."""
    count = cost[Cost.NCOST].astype(int)[:, None]
    powers = np.arange(max(count.max(initial=0), 3))
    columns = np.maximum(Cost.COST + count - 1 - powers, 0)
    by_power = np.where(powers < count, np.take_along_axis(cost.values, columns, axis=1), 0.0)
    cost.refuse(
        by_power[:, _HIGHEST_DEGREE + 1 :].any(axis=1),
        f"polynomial costs above degree {_HIGHEST_DEGREE} are not supported",
    )
    is_higher = by_power[:, 3:].any(axis=1)
    cost.refuse(
        (by_power[:, 2] < 0) & ~is_higher, "the cost is not convex: its quadratic term is negative"
    )
    degree = np.flatnonzero(by_power.any(axis=0)).max(initial=2)
    coefficients = by_power[:, : degree + 1] * np.cumprod([1.0] + [base] * degree)
    cost.refuse(~np.isfinite(coefficients).all(axis=1), "the cost overflows in per unit")
    for index in np.flatnonzero(is_higher).tolist():
        if not _is_convex(coefficients[index], *limits[:, index]):
            raise cost.error(index, "the cost is not convex between the output's limits")
    return coefficients


def _is_convex(by_power: Floats, lower: float, upper: float) -> bool:
    """The curvature is least at a limit or where its slope is zero. No bound rests on this."""
    curvature = np.trim_zeros(polynomial.polyder(by_power / np.abs(by_power).max(), 2), "b")
    try:
        turns = polynomial.polyroots(polynomial.polyder(curvature)).real
    except (np.linalg.LinAlgError, ValueError):  # the coefficients are too far apart in size
        return False
    places = np.append(turns, [-_FAR, _FAR]).clip(lower, upper)
    size = polynomial.polyval(np.abs(places), np.abs(curvature))
    return bool((polynomial.polyval(places, curvature) >= -_FLOAT_NOISE * size).all())


def _pieces(cost: Table, base: float, warnings: list[str]) -> tuple[Ints, Floats, Floats]:
    """The row in `cost`, the slope and the intercept of every segment."""
    lines = [_segment_lines(cost, index, base) for index in range(len(cost))]
    dent = np.array([_dent(line[:, 0]) for line in lines])
    cost.refuse(dent > _ROUNDING, "the piecewise-linear cost is not convex")
    cost.warn(
        warnings,
        dent > _FLOAT_NOISE,
        "the cost is convex only up to rounding; the highest of its segments' lines is charged,"
        " as in MATPOWER",
    )
    slopes, intercepts = np.vstack([np.zeros((0, 2)), *lines]).T
    return np.repeat(np.arange(len(cost)), [len(line) for line in lines]), slopes, intercepts


def _segment_lines(cost: Table, index: int, base: float) -> Floats:
    """One row of slope and intercept for each segment."""
    row = cost.values[index]
    points = row[Cost.COST : Cost.COST + 2 * int(row[Cost.NCOST])].reshape(-1, 2)
    steps = np.diff(points, axis=0)
    is_segment = steps.any(axis=1)  # A repeated point leaves the curve as it is.
    starts, steps = points[:-1][is_segment], steps[is_segment]
    if not len(steps):
        raise cost.error(index, "a piecewise-linear cost needs two different points")
    if (steps[:, 0] <= 0).any():
        raise cost.error(index, "the outputs of a piecewise-linear cost must rise")
    slopes = steps[:, 1] / steps[:, 0]
    lines = np.column_stack([slopes * base, starts[:, 1] - slopes * starts[:, 0]])
    if not np.isfinite(lines).all():
        raise cost.error(index, "the cost overflows in per unit")
    return lines


def _dent(slopes: Floats) -> float:
    """The largest fall below an earlier slope, as a fraction of the steepest."""
    fall = (np.maximum.accumulate(slopes) - slopes).max()
    return float(fall / np.abs(slopes).max()) if fall else 0.0
