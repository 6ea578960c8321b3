"""The verdict on another tool's point."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from gopf.cases import Case
from gopf.gaps import relative_gap
from gopf.options import Options
from gopf.report.dispatch import Dispatch
from gopf.report.result import Result
from gopf.report.scope import changed_options
from gopf.report.text import caveat, cost, dispatch, labelled, listed, percent, under

FORMAT_VERSION = 1
_MOST_VIOLATIONS = 10


@dataclass(frozen=True)
class Judgement:
    """The fields are the keys of `gopf check --json`, which `docs/diagnosis.md` describes."""

    status: str
    feasible: bool
    objective: float | None
    bound: float | None
    gap: float | None
    best_objective: float | None
    max_violation: float | None
    tolerance: float
    violations: list[dict[str, Any]] = field(repr=False)
    explanation: dict[str, list[str]] = field(repr=False)
    warnings: list[str] = field(repr=False)
    result: Result = field(repr=False)
    below_bound: bool = False
    changed_options: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"format_version": FORMAT_VERSION, **values, "result": self.result.to_dict()}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def judgement_of(
    case: Case, given: Dispatch, result: Result, options: Options, notes: list[str]
) -> Judgement:
    objective, bound, best = given.objective, result.bound, result.objective
    status = "violated" if given.violations else "feasible"
    if objective is not None and not given.violations:
        needed = objective - options.tolerance(objective)
        if bound is not None and bound >= needed:
            status = "optimal"
        elif best is not None and best < needed:
            status = "suboptimal"
    gap = relative_gap(objective, bound, options.abs_gap)
    undercuts = given.undercuts(bound, result.status == "infeasible")
    return Judgement(
        status=status,
        feasible=not given.violations,
        objective=objective,
        bound=bound,
        gap=gap if given.violations or gap is None else max(gap, 0.0),
        best_objective=best,
        max_violation=given.max_violation,
        tolerance=given.tolerance,
        violations=given.violations,
        explanation={"violations": given.sentences},
        warnings=[*undercuts, *given.warnings, *notes, *result.warnings],
        result=result,
        below_bound=bool(undercuts),
        changed_options=changed_options(case),
    )


def summary(judgement: Judgement) -> str:
    result, worst = judgement.result, judgement.max_violation
    scope = under(judgement.changed_options) + caveat(result.not_modelled)
    entries = [
        ("case", result.case["name"]),
        ("verdict", _verdict(judgement) + scope),
        ("cost", cost(judgement.objective)),
        ("violation", "-" if worst is None else f"{worst:.1e} pu at most"),
        *listed("violated", judgement.explanation["violations"], _MOST_VIOLATIONS),
    ]
    if result.status == "infeasible":
        entries.append(("optimum", "none: the case is infeasible"))
        for topic, sentences in result.explanation.items():
            entries += listed(topic, sentences, _MOST_VIOLATIONS)
    else:
        entries.append(("optimum", f"from {cost(result.bound)} to {cost(result.objective)}"))
        entries.append(("gap", percent(judgement.gap) if judgement.feasible else "-"))
    if judgement.status in ("suboptimal", "violated") and result.solution is not None:
        entries += dispatch("cheaper" if judgement.feasible else "instead", result.solution)
    return labelled([*entries, *(("warning", text) for text in judgement.warnings)])


def _verdict(judgement: Judgement) -> str:
    count, ending = len(judgement.violations), judgement.result.termination.replace("_", " ")
    match judgement.status:
        case "optimal" if judgement.below_bound:
            return "feasible and optimal within the tolerance, but cheaper than the proven bound"
        case "optimal":
            return "feasible and optimal"
        case "suboptimal":
            return f"feasible, but {cost(judgement.best_objective)} is possible"
        case "violated":
            return f"it violates the case in {count} place{'s' * (count > 1)}"
    return f"feasible within the tolerance, but not shown to be within the gap ({ending})"
