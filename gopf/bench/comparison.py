"""The tables for a paper: a row for each case and a column for each configuration."""

import re
from collections.abc import Sequence

from gopf.bench.summary import Row
from gopf.bench.tables import markdown_lines, shown
from gopf.report.text import printable

SIGNATURE = "Written by gopf bench, which replaces this file."
_MEASURES = {
    "seconds": "Seconds",
    "solver_seconds": "Seconds in the conic solver",
    "nodes": "Nodes",
    "solves": "Conic solves",
    "root_gap": "Root gap",
}
_NOTE = "A run left open has its gap in brackets. The last row is the shifted geometric mean."
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
} | {mark: "\\" + mark for mark in "&%$#_{}"}


def as_markdown(rows: Sequence[Row], summary: Sequence[Row]) -> str:
    parts = [f"<!-- {SIGNATURE} -->", _NOTE]
    for measure, title in _MEASURES.items():
        rule = ["---", *["--:"] * len(summary)]
        parts += [f"## {title}", markdown_lines(_grid(rows, summary, measure), rule)]
    return "\n\n".join(parts) + "\n"


def as_latex(rows: Sequence[Row], summary: Sequence[Row]) -> str:
    lines = [f"% {SIGNATURE}", r"% It needs \usepackage{booktabs}."]
    for measure, title in _MEASURES.items():
        head, *body, mean = (
            " & ".join(map(_escaped, cells)) + r" \\" for cells in _grid(rows, summary, measure)
        )
        lines += [
            *("", r"\begin{table}", r"\centering", rf"\caption{{{title}. {_NOTE}}}"),
            *(rf"\begin{{tabular}}{{l{'r' * len(summary)}}}", r"\toprule", head, r"\midrule"),
            *(*body, r"\midrule", mean, r"\bottomrule", r"\end{tabular}", r"\end{table}"),
        ]
    return "\n".join(lines) + "\n"


def _grid(rows: Sequence[Row], summary: Sequence[Row], measure: str) -> list[list[str]]:
    names = [row["configuration"] for row in summary]
    runs = {(row["case"], row["configuration"]): row for row in rows}
    body = [
        [printable(case), *(_cell(runs[case, name], measure) for name in names)]
        for case in dict.fromkeys(row["case"] for row in rows)
    ]
    means = ["mean", *(shown(measure, row.get(measure)) for row in summary)]
    return [["case", *map(printable, names)], *body, means]


def _cell(row: Row, measure: str) -> str:
    if row["status"] in ("failed", "pending"):
        return str(row["status"])
    value = shown(measure, row[measure])
    if measure == "root_gap" or row["status"] in ("optimal", "infeasible"):
        return value
    return f"{value} ({shown('gap', row['gap'])})"


def _escaped(text: str) -> str:
    return re.sub(r".", lambda found: _LATEX.get(found[0], found[0]), text)
