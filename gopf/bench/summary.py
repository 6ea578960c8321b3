"""What is measured of each run, and the means by configuration."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from gopf.bench.plan import Run
from gopf.bench.process import RunOutcome
from gopf.gaps import finite, relative_gap

Row = dict[str, Any]

SHIFTS = {
    "root_gap": 1e-4,
    "gap": 1e-4,
    "nodes": 10,
    "solves": 10,
    "seconds": 1,
    "solver_seconds": 1,
}
"""The measures that are averaged. A shift keeps differences far below it from ruling the mean."""


def measures(result: Mapping[str, Any]) -> Row:
    objective = finite(result["objective"])
    solver = float(result["statistics"]["conic_solver_seconds"])
    ipopt, workers = float(result["phase_seconds"]["local"]), int(result["statistics"]["workers"])
    return {
        "status": str(result["status"]),
        "termination": str(result["termination"]),
        "objective": objective,
        "bound": finite(result["bound"]),
        "root_gap": relative_gap(objective, finite(result["root_bound"])),
        "gap": finite(result["gap"]),
        "nodes": int(result["nodes"]),
        "solves": int(result["statistics"]["conic_solves"]),
        "seconds": float(result["seconds"]),
        "solver_seconds": solver,
        "ipopt_seconds": ipopt,
        # With several workers, the solvers' seconds overlap.
        "other_seconds": float(result["seconds"]) - solver - ipopt if workers == 1 else None,
        "probes": int(result["statistics"]["tightening_probes"]),
    }


def option_column(name: str) -> str:
    """Two options share their name with a result."""
    return {"gap": "wanted_gap", "objective": "minimizes"}.get(name, name)


def row_of(run: Run, outcome: RunOutcome | None) -> Row:
    row: Row = {"case": run.name, "configuration": run.configuration.name}
    row |= {option_column(name): value for name, value in run.configuration.columns.items()}
    if outcome is None:
        return row | {"status": "pending"}
    if outcome.result is None:
        return row | {"status": "failed", "error": outcome.error}
    return row | measures(outcome.result) | {"key": outcome.key or run.key}


def summarize(rows: Sequence[Row]) -> list[Row]:
    """One row a configuration. A mean is over the cases that all of them have a value for."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["configuration"], []).append(row)
    summary = {
        name: {
            "configuration": name,
            "cases": len(group),
            "closed": sum(row["status"] in ("optimal", "infeasible") for row in group),
            "failed": sum(row["status"] == "failed" for row in group),
        }
        for name, group in groups.items()
    }
    for measure, shift in SHIFTS.items():
        known = {
            name: values
            for name, group in groups.items()
            # A configuration without any value would leave the others nothing to compare.
            if (values := {r["case"]: r[measure] for r in group if r.get(measure) is not None})
        }
        for name, values in known.items():
            shared = [v for case, v in values.items() if all(case in k for k in known.values())]
            summary[name][measure] = shifted_geometric_mean(shared, shift)
    return list(summary.values())


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float | None:
    if not values:
        return None
    return shift * math.expm1(fmean(math.log1p(max(value, 0) / shift) for value in values))
