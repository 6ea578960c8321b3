"""Costs, bounds and gaps as results report them: `None` where there is no number."""

import math


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """`(objective - bound) / |objective|`, where that has a value."""
    if objective is None or bound is None:
        return None
    if objective == 0:
        return 0.0 if bound >= 0 else None
    return (objective - bound) / abs(objective)
