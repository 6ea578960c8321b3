"""The summary of a result, as `gopf solve` prints it."""

from collections.abc import Iterator
from typing import Any

from gopf.gaps import ZERO_COST
from gopf.report.result import Result
from gopf.report.text import (
    MOST_LINES,
    caveat,
    cost,
    dispatch,
    labelled,
    listed,
    percent,
    printable,
    under,
)


def _gap(result: Result) -> str:
    """The relative gap is undefined at a cost of zero, so there `abs_gap` decides."""
    if result.objective is None or result.bound is None:
        return percent(result.gap)
    difference = result.objective - result.bound
    is_rounding = difference <= ZERO_COST and result.status == "optimal"
    if result.gap is None or (is_rounding and result.gap > result.options["gap"]):
        return f"{difference:.2g} (absolute)"
    return percent(result.gap)


def summary(result: Result) -> str:
    why, is_infeasible = result.termination.replace("_", " "), result.status == "infeasible"
    lines = {
        "case": printable(result.case["name"]),
        "status": result.status
        + ("" if why == result.status else f" ({why})")
        + caveat(result.not_modelled)
        + (f"; solved{under(result.changed_options)}" if result.changed_options else ""),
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
        if shed := sum(bus.get("shed_mw", 0.0) for bus in result.solution["bus"]):
            lines["shed"] = f"{shed:z.3f} MW of load"
        lines["voltages"] = f"{min(voltages):.4f} to {max(voltages):.4f} pu"
        lines["violation"] = f"{result.max_violation:.1e} pu"
    entries = [(label, text) for label, text in lines.items() if text != "-" or not is_infeasible]
    if result.solution is not None:
        entries += [*_prices(result.solution["bus"]), *dispatch("dispatch", result.solution)]
    for topic, sentences in result.explanation.items():
        entries += listed(topic, sentences, MOST_LINES if topic == "binding" else 2 * MOST_LINES)
    if result.conflict is not None and result.remedy is None:
        entries.append(("remedy", "none was found"))
    return labelled([*entries, *(("warning", text) for text in result.warnings)])


def _prices(buses: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    if priced := [(bus["price_p"], bus["id"]) for bus in buses if bus["price_p"] is not None]:
        ends = ("{:z.5g} (bus {})".format(*end(priced)) for end in (min, max))
        yield "prices", " to ".join(ends) + " per MWh"
