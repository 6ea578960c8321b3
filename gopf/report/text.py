"""Numbers and results as people read them."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gopf.options import as_flags

MOST_LINES = 5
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
    return listed(label, aligned(rows).split("\n"), MOST_LINES)
