"""The result of a solve, and its JSON form."""

import json
import platform
from dataclasses import asdict, dataclass, field, fields
from importlib import metadata
from typing import Any

from gopf.cases import Case
from gopf.cases.decisions import settled
from gopf.cases.solutions import solution_of
from gopf.diagnosis.explaining import Diagnosis
from gopf.errors import InternalError
from gopf.gaps import finite, relative_gap
from gopf.memory import advice
from gopf.network import OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation
from gopf.report.explanation import conflict_records, explanation, remedy_records
from gopf.report.scope import changed_options
from gopf.report.trouble import conic_trouble, gaining_dc_lines, local_trouble
from gopf.search.context import Context

FORMAT_VERSION = 1
_FAULT = 10
"""Times the tolerance. The errors of a regulator and of its two buses add up to less."""


@dataclass(frozen=True)
class Result:
    """What a run has found. Its fields are the keys of the JSON result: see `docs/formats.md`."""

    status: str
    termination: str
    objective: float | None
    bound: float | None
    gap: float | None
    root_bound: float | None
    nodes: int
    seconds: float
    max_violation: float | None
    warnings: list[str]
    write_errors: list[str]
    case: dict[str, Any] = field(repr=False)
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str | None] = field(repr=False)
    phase_seconds: dict[str, float] = field(repr=False)
    statistics: dict[str, Any] = field(repr=False)
    solution: dict[str, list[dict[str, Any]]] | None = field(repr=False)
    losses_mw: float | None = field(default=None, repr=False)
    not_modelled: list[str] = field(default_factory=list)
    conflict: list[dict[str, Any]] | None = field(default=None, repr=False)
    remedy: list[dict[str, Any]] | None = field(default=None, repr=False)
    explanation: dict[str, list[str]] = field(default_factory=dict, repr=False)
    changed_options: dict[str, Any] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """All its fields, with the `format_version`."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"format_version": FORMAT_VERSION, **values}

    def to_json(self) -> str:
        """The same as strict JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)


def result_of(case: Case, context: Context, termination: str, diagnosis: Diagnosis) -> Result:
    network, point = case.network, context.tree.incumbent
    claim = context.tree.claim()
    objective, bound = finite(claim.objective), finite(claim.bound)
    status = {"gap_reached": "optimal", "infeasible": "infeasible"}.get(termination)
    statistics: dict[str, Any] = asdict(context.statistics) | {"workers": context.executor.slots}
    root_bound = finite(context.tree.root_bound)
    return Result(
        status=status or ("unknown" if point is None else "feasible"),
        termination=termination,
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound, context.options.abs_gap),
        root_bound=root_bound if root_bound is None else min(root_bound, claim.bound),
        nodes=context.nodes,
        seconds=context.limits.seconds,
        max_violation=None if point is None else checked_violation(case, point),
        warnings=[*case.warnings, *_troubles(context, termination, diagnosis)],
        write_errors=list(context.ledger.write_errors),
        case={"name": case.name, "sha256": network.digest},
        options=context.options.to_dict(),
        versions=_versions(),
        phase_seconds=statistics.pop("phase_seconds") | {"explaining": diagnosis.seconds},
        statistics=statistics,
        solution=None if point is None else solution_of(case, point),
        losses_mw=None if point is None else point.losses(network) * network.base_mva,
        not_modelled=list(case.not_modelled),
        conflict=conflict_records(case, diagnosis),
        remedy=remedy_records(case, diagnosis),
        explanation=explanation(case, diagnosis, point),
        changed_options=changed_options(case),
    )


def checked_violation(case: Case, point: OperatingPoint) -> float:
    """Also with the settings fixed in the tables, which catches a fault in a device's rows."""
    worst = max_violation(case.network, point)
    if not case.decisions:
        return worst
    fixed, plain = settled(case, point)
    if (direct := max_violation(fixed.network, plain)) > _FAULT * FEASIBILITY_TOLERANCE:
        raise InternalError(
            f"with its settings fixed, the solution violates the case by {direct:.3g}"
        )
    return max(worst, direct)


def _troubles(context: Context, termination: str, diagnosis: Diagnosis) -> list[str]:
    counts, has_given_up = context.statistics, termination == "numerical_trouble"
    troubles = [conic_trouble(counts.failed_solves, counts.conic_solves, has_given_up)]
    if context.tree.incumbent is None and termination != "infeasible":
        troubles.append(local_trouble(counts.local_solves))
    if context.tree.incumbent is not None:
        troubles.append(gaining_dc_lines(context.network, context.tree.incumbent))
    if termination == "out_of_memory":
        troubles.append(f"the search ran out of memory, and its bound is valid; {advice()}")
    if not diagnosis.is_thinned:
        troubles.append("the time ran out before the conflict was thinned out; it may be smaller")
    return [trouble for trouble in troubles if trouble is not None]


def _versions() -> dict[str, str | None]:
    def version(*distributions: str) -> str | None:
        for name in distributions:
            try:
                return metadata.version(name)
            except metadata.PackageNotFoundError:
                continue
        return None

    names = "gopf", "casadi", "clarabel", "llvmlite", "numba", "numpy", "scipy"
    packages = {name: version(name) for name in names}
    cyipopt = version("cyipopt-wheels", "cyipopt")
    return packages | {"cyipopt": cyipopt, "python": platform.python_version()}
