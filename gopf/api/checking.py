"""`gopf.check`."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gopf.api.cases import CaseSource, as_case
from gopf.api.solving import check_paths, solve
from gopf.diagnosis.violations import violations_of
from gopf.errors import InputError
from gopf.formats.points import read_point
from gopf.options import Options
from gopf.report.judgement import Judgement, judgement_of
from gopf.report.result import Result
from gopf.search.events import Event

_SAFETY = 0.9


def check(
    case: CaseSource,
    solution: Any,
    options: Options | None = None,
    *,
    tolerance: float = 1e-4,
    callback: Callable[[Event], object] | None = None,
    **changes: Any,
) -> Judgement:
    """Judge another tool's point: what it violates, and how far it is from the global optimum.

    `solution` is a solved MATPOWER case, a result of `solve`, or a solved pandapower network. It
    counts as feasible within `tolerance`, in per unit or radians. The case is solved from that
    point, under `options` and the keywords as in `solve`.
    """
    if not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance must be a number from 0 up, not {tolerance!r}")
    options = replace(options or Options(), **changes | {"start": solution})
    check_paths(options, case, start_role="solution")
    loaded = as_case(case, **options.model)
    point, warnings = read_point(loaded, solution)
    with np.errstate(all="ignore"):
        violations, cost = violations_of(loaded, point, tolerance), point.cost(loaded.network)
    options = replace(options, start=point)
    result = solve(loaded, options, callback=callback)
    if not violations and (finer := _finer(options, result, cost)) is not None:
        again = solve(loaded, finer, callback=callback)
        result = again if again.status == "optimal" else result
    return judgement_of(loaded, point, violations, result, options, tolerance, warnings)


def _finer(options: Options, result: Result, cost: float) -> Options | None:
    """The search has closed the gap of its own point. One a little dearer needs a higher bound."""
    if result.status != "optimal" or result.objective is None or result.bound is None:
        return None
    needed = cost - options.tolerance(cost)
    if not result.bound < needed < result.objective:
        return None
    left = options.time_limit and max(options.time_limit - result.seconds, 0.0)
    room = _SAFETY * (result.objective - needed)
    return replace(
        options, gap=0.0, abs_gap=room, time_limit=left, resume=options.checkpoint or options.resume
    )
