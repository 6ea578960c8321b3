"""Reproduce Table I of the LRQC paper, and print its gaps beside ours as Markdown.

FOLDER holds the cases of PGLib-OPF v19.01, at any depth. The paper's figures are in `table1.csv`.
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path

import gopf

PUBLISHED = ("qc", "rqc", "lrqc")
RELAXATIONS = (*PUBLISHED, "lrqc-tight")


def published_rows() -> list[dict[str, str]]:
    lines = Path(__file__).with_suffix(".csv").read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def our_gaps(path: Path, relaxations: list[str], rqc_rotation: float) -> dict[str, str]:
    """`rqc` takes the rotation that the paper found best; `lrqc` takes the volume rule."""
    case, gaps = gopf.read_case(path), {}
    others = [name for name in relaxations if name != "rqc"]
    bounds = gopf.bound(case, others).bounds if others else []
    if "rqc" in relaxations:
        bounds += gopf.bound(case, "rqc", rotation=rqc_rotation).bounds
    for bound in bounds:
        gaps[bound.relaxation] = "failed" if bound.gap is None else f"{100 * bound.gap:.2f}"
    return gaps


def side_by_side(relaxations: list[str], paper: dict[str, str], ours: dict[str, str]) -> list[str]:
    return [column[name] for name in relaxations for column in (paper, ours) if name in column]


def print_row(cells: Iterable[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--min-buses", type=int, default=0)
    parser.add_argument("--max-buses", type=int, default=10_000)
    parser.add_argument("--relaxations", nargs="+", choices=RELAXATIONS, default=list(RELAXATIONS))
    arguments = parser.parse_args()
    names = arguments.relaxations

    files = {f.stem.removeprefix("pglib_opf_"): f for f in arguments.folder.rglob("pglib_opf_*.m")}
    sizes = range(arguments.min_buses, arguments.max_buses + 1)
    rows = [row for row in published_rows() if int(row["buses"]) in sizes]
    if not any(row["case"] in files for row in rows):
        parser.error(f"{arguments.folder} holds no case of Table I of that size")

    papers = {name: f"paper {name.upper()}" for name in PUBLISHED}
    header = side_by_side(names, papers, {name: f"`{name}`" for name in names})
    print_row(["case", *header])
    print_row(["---", *["--:"] * len(header)])
    for row in rows:
        ours = dict.fromkeys(names, "no file")
        if row["case"] in files:
            ours = our_gaps(files[row["case"]], names, float(row["rqc_rotation"]))
        print_row([row["case"], *side_by_side(names, row, ours)])


if __name__ == "__main__":
    main()
