"""Numbers and results as people read them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gopf.gaps import ZERO_COST

if TYPE_CHECKING:
    from gopf.report.result import Result


def cost(value: float | None) -> str:
    return "-" if value is None else f"{value:.9g}"


def percent(gap: float | None) -> str:
    if gap is None:
        return "-"
    return f"{100 * gap:.4f}%" if gap == 0 or 1e-6 <= abs(gap) < 100 else f"{100 * gap:.1e}%"


def printable(text: str) -> str:
    """One line that cannot steer a terminal, whatever a file name or a case put in it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def caveat(not_modelled: Sequence[str]) -> str:
    """What follows a verdict on a case of which some parts were left out."""
    return f"; not modelled: {printable(', '.join(not_modelled))}" if not_modelled else ""


def aligned(rows: Sequence[tuple[str, ...]]) -> str:
    """A table whose first column is flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _gap(result: Result) -> str:
    """Near a cost of zero a share says nothing, and it is `abs_gap` that closes the gap."""
    if result.objective is None or result.bound is None:
        return percent(result.gap)
    difference = result.objective - result.bound
    is_rounding = difference <= ZERO_COST and result.status == "optimal"
    if result.gap is None or (is_rounding and result.gap > result.options["gap"]):
        return f"{difference:.2g} (absolute)"
    return percent(result.gap)


def summary(result: Result) -> str:
    why = result.termination.replace("_", " ")
    lines = {
        "case": printable(result.case["name"]),
        "status": result.status
        + ("" if why == result.status else f" ({why})")
        + caveat(result.not_modelled),
        "objective": cost(result.objective),
        "bound": cost(result.bound),
        "gap": _gap(result),
        "root bound": cost(result.root_bound),
        "nodes": str(result.nodes),
        "time": f"{result.seconds:.2f} s",
    }
    if result.solution is not None:
        generators, voltages = result.solution["gen"], [b["vm"] for b in result.solution["bus"]]
        active, reactive = (sum(g[key] for g in generators) for key in ("pg_mw", "qg_mvar"))
        lines["generation"] = f"{active:.2f} MW, {reactive:.2f} MVAr"
        lines["losses"] = f"{result.losses_mw:z.3f} MW"
        lines["voltages"] = f"{min(voltages):.4f} to {max(voltages):.4f} pu"
        lines["violation"] = f"{result.max_violation:.1e} pu"
    labelled = [*lines.items(), *(("warning", printable(text)) for text in result.warnings)]
    return "\n".join(f"{label:<11} {value}" for label, value in labelled)
