"""The verdict on another tool's point."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

from gopf.diagnosis.violations import Violation
from gopf.gaps import finite, relative_gap
from gopf.matpower import Case
from gopf.network import OperatingPoint
from gopf.network.check import max_violation
from gopf.options import Options
from gopf.report.explanation import violation_record, violation_sentence
from gopf.report.result import Result
from gopf.report.text import caveat, cost, dispatch, labelled, listed, percent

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

    def to_dict(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"format_version": FORMAT_VERSION, **values, "result": self.result.to_dict()}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)


def judgement_of(
    case: Case,
    point: OperatingPoint,
    violations: list[Violation],
    result: Result,
    options: Options,
    tolerance: float,
    warnings: list[str],
) -> Judgement:
    objective, bound, best = finite(point.cost(case.network)), result.bound, result.objective
    status = "violated" if violations else "feasible"
    if objective is not None and not violations:
        needed = objective - options.tolerance(objective)
        if bound is not None and bound >= needed:
            status = "optimal"
        elif best is not None and best < needed:
            status = "suboptimal"
    gap = relative_gap(objective, bound, options.abs_gap)
    return Judgement(
        status=status,
        feasible=not violations,
        objective=objective,
        bound=bound,
        gap=gap if violations or gap is None else max(gap, 0.0),
        best_objective=best,
        max_violation=finite(max_violation(case.network, point, tolerance)),
        tolerance=float(tolerance),
        violations=[violation_record(violation) for violation in violations],
        explanation={"violations": [violation_sentence(case, v) for v in violations]},
        warnings=[*warnings, *result.warnings],
        result=result,
    )


def summary(judgement: Judgement) -> str:
    result, worst = judgement.result, judgement.max_violation
    entries = [
        ("case", result.case["name"]),
        ("verdict", _verdict(judgement) + caveat(result.not_modelled)),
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
        case "optimal":
            return "feasible and optimal"
        case "suboptimal":
            return f"feasible, but {cost(judgement.best_objective)} is possible"
        case "violated":
            return f"it violates the case in {count} place{'s' * (count > 1)}"
    return f"feasible within the tolerance, but not shown to be within the gap ({ending})"
