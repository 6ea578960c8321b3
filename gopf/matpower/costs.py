"""From the gencost table to convex costs in per unit."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.errors import CaseError
from gopf.matpower.columns import Cost, CostModel
from gopf.matpower.tables import Table, Tables, number
from gopf.network import Costs

_ROUNDING = 1e-3
"""How far a slope may fall, as a share of the steepest, in a curve that counts as convex."""

_FLOAT_NOISE = 1e-9


def build_costs(tables: Tables, gen_rows: Ints, warnings: list[str]) -> Costs:
    """The costs of the generators in `gen_rows`: active, then reactive."""
    cost = _rows_in_service(tables, gen_rows)
    _check_layout(cost)
    is_polynomial = cost[Cost.MODEL] == CostModel.POLYNOMIAL
    coefficients = np.zeros((2 * len(gen_rows), 3))
    coefficients[np.flatnonzero(is_polynomial)] = _polynomials(
        cost.select(is_polynomial), tables.base_mva
    )
    outputs, slopes, intercepts = _pieces(cost.select(~is_polynomial), tables.base_mva, warnings)
    return Costs(
        quadratic=coefficients[:, 2],
        linear=coefficients[:, 1],
        constant=coefficients[:, 0],
        piece_output=np.flatnonzero(~is_polynomial)[outputs],
        piece_slope=slopes,
        piece_intercept=intercepts,
    )


def _rows_in_service(tables: Tables, gen_rows: Ints) -> Table:
    cost, count = tables.gencost, len(tables.gen)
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


def _polynomials(cost: Table, base: float) -> Floats:
    """The constant, linear and quadratic coefficient of each row."""
    count = cost[Cost.NCOST].astype(int)[:, None]
    powers = np.arange(max(count.max(initial=0), 3))
    columns = np.maximum(Cost.COST + count - 1 - powers, 0)
    by_power = np.where(powers < count, np.take_along_axis(cost.values, columns, axis=1), 0.0)
    cost.refuse(by_power[:, 3:].any(axis=1), "polynomial costs above degree 2 are not supported")
    cost.refuse(by_power[:, 2] < 0, "the cost is not convex: its quadratic term is negative")
    coefficients = by_power[:, :3] * [1.0, base, base * base]
    cost.refuse(~np.isfinite(coefficients).all(axis=1), "the cost overflows in per unit")
    return coefficients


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
    """The largest fall below an earlier slope, as a share of the steepest."""
    fall = (np.maximum.accumulate(slopes) - slopes).max()
    return float(fall / np.abs(slopes).max()) if fall else 0.0
