"""Costs, bounds and gaps as results report them: `None` where there is no number."""

import math

ZERO_COST = 1e-6
"""A smaller cost is rounding around zero, unless the run's `abs_gap` is smaller still."""


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def relative_gap(
    objective: float | None, bound: float | None, abs_gap: float = ZERO_COST
) -> float | None:
    """`(objective - bound) / |objective|`. At a cost of zero: 0 if the bound meets it, or none."""
    if objective is None or bound is None:
        return None
    if abs(objective) <= (zero := min(abs_gap, ZERO_COST)):
        return 0.0 if objective - bound <= zero else None
    return (objective - bound) / abs(objective)
