"""Numbers and results as people read them."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gopf.gaps import ZERO_COST
from gopf.options import as_flags

if TYPE_CHECKING:
    from gopf.report.result import Result

_MOST = 5
"""Lines of a list in a summary."""


def cost(value: float | None) -> str:
    return "-" if value is None else f"{value:.9g}"


def percent(gap: float | None) -> str:
    if gap is None:
        return "-"
    return f"{100 * gap:.4f}%" if gap == 0 or 1e-6 <= abs(gap) < 100 else f"{100 * gap:.1e}%"


def printable(text: str) -> str:
    """One line that cannot steer a terminal, whatever a file name or a case put in it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def under(options: Mapping[str, Any]) -> str:
    """What follows a verdict that was reached with these model options changed."""
    given = {name: str(value).lower() for name, value in options.items() if value is not False}
    parts = [f"with {as_flags(given)}"] * bool(given)
    parts += [f"without {as_flags({name: 'true'})}" for name in options if name not in given]
    return "".join(f" {part}" for part in parts)


def caveat(not_modelled: Sequence[str]) -> str:
    """What follows a verdict on a case of which some parts were left out."""
    return f"; not modelled: {printable(', '.join(not_modelled))}" if not_modelled else ""


def as_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from reading text as a formula."""
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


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
        entries += listed(topic, sentences, _MOST if topic == "binding" else 2 * _MOST)
    if result.conflict is not None and result.remedy is None:
        entries.append(("remedy", "none was found"))
    return labelled([*entries, *(("warning", text) for text in result.warnings)])


def labelled(entries: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<11} {printable(text)}" for label, text in entries)


def listed(label: str, lines: Sequence[str], most: int) -> list[tuple[str, str]]:
    """Under one label. The JSON form has those that are left out."""
    shown = lines if len(lines) <= most + 1 else [*lines[:most], f"and {len(lines) - most} more"]
    return [("" if place else label, line) for place, line in enumerate(shown)]


def dispatch(label: str, solution: dict[str, list[dict[str, Any]]]) -> list[tuple[str, str]]:
    """The largest units first."""
    rows = [
        (
            f"{unit.get('element', 'gen')} {unit.get('index', unit['row'])} (bus {unit['bus']})",
            f"{unit['pg_mw']:z.2f} MW",
            f"{unit['qg_mvar']:z.2f} MVAr",
        )
        for unit in sorted(solution["gen"], key=lambda unit: -round(abs(unit["pg_mw"]), 2))
    ]
    return listed(label, aligned(rows).split("\n"), _MOST)


def _prices(buses: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    if priced := [(bus["price_p"], bus["id"]) for bus in buses if bus["price_p"] is not None]:
        ends = ("{:z.5g} (bus {})".format(*end(priced)) for end in (min, max))
        yield "prices", " to ".join(ends) + " per MWh"
