"""Another tool's point, judged by arithmetic alone. `check` and `verify --solution` share it."""

from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from gopf.cases import Case
from gopf.diagnosis.claims import false_claims
from gopf.diagnosis.violations import violations_of
from gopf.errors import InputError
from gopf.formats.points import read_solution
from gopf.gaps import ZERO_COST, finite
from gopf.network import OperatingPoint
from gopf.network.check import max_violation
from gopf.report.explanation import violation_record, violation_sentence
from gopf.report.text import cost, percent

_ROUNDING = 1e-7
"""The fraction by which a file's digits may take a cost below the bound."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`violations` are the worst first, and `sentences` says each of them in words."""

    point: OperatingPoint
    objective: float | None
    max_violation: float | None
    tolerance: float
    violations: list[dict[str, Any]]
    sentences: list[str]
    warnings: list[str]

    def undercuts(self, bound: float | None, is_infeasible: bool) -> list[str]:
        """A warning, if it passes the check and yet does what no feasible point can."""
        if self.violations:
            return []
        reason = f"it is feasible only within the tolerance of {self.tolerance:g}"
        if is_infeasible:
            return [f"the case is proven infeasible, but the solution passes: {reason}"]
        if self.objective is None or bound is None:
            return []
        if (saving := bound - self.objective) <= max(_ROUNDING * abs(bound), ZERO_COST):
            return []
        share = f" ({percent(saving / abs(bound))})" if bound else ""
        return [
            f"the solution costs {saving:.4g}{share} less than the proven bound {cost(bound)}:"
            f" {reason}"
        ]


def dispatch_of(case: Case, solution: Any, tolerance: float) -> Dispatch:
    if not (isinstance(tolerance, Real) and 0 <= tolerance < inf):
        raise InputError(f"tolerance must be a number from 0 up, not {tolerance!r}")
    point, claims, origin, warnings = read_solution(case, solution)
    with np.errstate(all="ignore"):
        violations = violations_of(case, point, tolerance)
        doubts = [f"{origin}: {text}" for text in false_claims(case, point, claims, tolerance)]
        return Dispatch(
            point=point,
            objective=finite(point.cost(case.network)),
            max_violation=finite(max_violation(case.network, point, tolerance)),
            tolerance=float(tolerance),
            violations=[violation_record(violation) for violation in violations],
            sentences=[violation_sentence(case, violation) for violation in violations],
            warnings=[*warnings, *doubts],
        )
