"""The columns of the tables, and their rows as Markdown and as plain text."""

import re
from collections.abc import Sequence
from typing import Any

from gopf.bench.summary import SHIFTS, Row
from gopf.report.text import aligned, cost, percent, printable

_NAMES = "case", "configuration"
RUN_COLUMNS = (
    *(*_NAMES, "status", "termination", "objective", "bound"),
    *("root_gap", "gap", "nodes", "solves", "seconds", "key", "error"),
    *("solver_seconds", "ipopt_seconds", "other_seconds", "probes"),
)
"""Those of the options follow."""
SUMMARY_COLUMNS = "configuration", "cases", "closed", "failed", *SHIFTS
_SHOWN_COLUMNS = *_NAMES, "status", "objective", *SHIFTS
_HEADINGS = {"root_gap": "root gap", "gap": "final gap", "solver_seconds": "solver seconds"}
# An underscore within a word has no meaning in Markdown, and case names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#!@]|:(?=\S)|(?<=www)\.|(?<!\w)_+|_+(?!\w)")


def as_markdown(rows: Sequence[Row], summary: Sequence[Row]) -> str:
    shifts = ", ".join(f"{_heading(name)} {shown(name, shift)}" for name, shift in SHIFTS.items())
    parts = [
        "## Summary",
        _markdown_table(summary, SUMMARY_COLUMNS),
        f"Shifted geometric means (shifts: {shifts}) over the cases that every configuration has "
        "a value for. A run that met a limit counts with what it had used.",
        "## Runs",
        _markdown_table(rows, _SHOWN_COLUMNS),
    ]
    if failed := [row for row in rows if row["status"] == "failed"]:
        parts += ["## Failures", _markdown_table(failed, (*_NAMES, "error"))]
    return "\n\n".join(parts) + "\n"


def as_text(summary: Sequence[Row]) -> str:
    return aligned(_cells(summary, SUMMARY_COLUMNS))


def _markdown_table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    rule = ["---" if column in (*_NAMES, "status", "error") else "--:" for column in columns]
    return markdown_lines(_cells(rows, columns), rule)


def markdown_lines(cells: Sequence[Sequence[str]], rule: Sequence[str]) -> str:
    headings, *body = ([_escaped(cell) for cell in line] for line in cells)
    return "\n".join(f"| {' | '.join(line)} |" for line in (headings, rule, *body))


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: "".join("\\" + mark for mark in found[0]), text)


def _cells(rows: Sequence[Row], columns: Sequence[str]) -> list[tuple[str, ...]]:
    body = [tuple(shown(column, row.get(column)) for column in columns) for row in rows]
    return [tuple(map(_heading, columns)), *body]


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column)


def shown(column: str, value: Any) -> str:
    if value is None:
        return "-"
    if column.endswith("gap"):
        return percent(value)
    if column == "objective":
        return cost(value)
    if isinstance(value, float):
        return f"{value:.2f}" if column.endswith("seconds") else f"{value:.1f}"
    return printable(str(value))
