"""`gopf.check`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gopf.api.cases import CaseSource, as_case
from gopf.api.solving import check_paths, solve
from gopf.files import keeping_a_copy
from gopf.options import Options
from gopf.report.dispatch import Dispatch, dispatch_of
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
    point, under `options` and the keywords as in `solve`. A file that `certificate` replaces is
    kept as a copy, since it may be the proof under review.
    """
    options = replace(options or Options(), **changes | {"start": solution})
    check_paths(options, case, start_role="solution")
    loaded = as_case(case, **options.model)
    given = dispatch_of(loaded, solution, tolerance)
    options = replace(options, start=given.point)
    with keeping_a_copy(options.certificate) as copy:
        result = solve(loaded, options, callback=callback)
        if (finer := _finer(options, result, given)) is not None:
            again = solve(loaded, finer, callback=callback)
            result = again if again.status == "optimal" else result
    note = (
        f"--certificate writes a new proof to {options.certificate}; the file that was there is"
        f" kept as {copy}. To check a proof, use `gopf verify CASE PROOF --solution FILE`"
    )
    return judgement_of(loaded, given, result, options, [note] if copy else [])


def _finer(options: Options, result: Result, given: Dispatch) -> Options | None:
    """The search has closed the gap of its own point. One a little dearer needs a higher bound."""
    if given.violations or (cost := given.objective) is None:
        return None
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
