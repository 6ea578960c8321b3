"""What each relaxation buys in the tree, with and without bound tightening.

    python scripts/study.py FOLDER [--jobs N]

Prints the tables of docs/study.md, and draws its figure into FOLDER. Runs that the folder holds
are not redone. Needs the `bench` and `plot` extras.
"""

import argparse
from pathlib import Path

from measure import markdown

import gopf
from gopf import plot
from gopf.bench.summary import SHIFTS, shifted_geometric_mean

SMALL = "case3_lmbd__api", "case3_lmbd__sad", "case5_pjm__api", "case14_ieee"
HARD = "case5_pjm", "case14_ieee__sad", "case30_ieee", "case39_epri__api"
TIME_LIMIT = 10
RELAXATIONS = {
    "QC": {"relaxation": "qc"},
    "RQC": {"relaxation": "rqc"},
    "LRQC": {"relaxation": "lrqc"},
    "LRQC, 2 segments": {"relaxation": "lrqc", "segments": 2},
    "LRQC, 10 segments": {"relaxation": "lrqc", "segments": 10},
    "LRQC, 2 tangents": {"relaxation": "lrqc", "tangents": 2},
    "LRQC, 10 tangents": {"relaxation": "lrqc", "tangents": 10},
    "LRQC with cuts": {"relaxation": "lrqc-tight"},
    "with blocks": {"relaxation": "lrqc-sdp"},
    "with moments": {"relaxation": "lrqc-moments"},
}
COLUMNS = {
    "root_gap": ("root gap %", "{:.2f}", 100),
    "gap": ("final gap %", "{:.3f}", 100),
    "nodes": ("nodes", "{:.0f}", 1),
    "solves": ("solves", "{:.0f}", 1),
    "solver_seconds": ("solver s", "{:.2f}", 1),
    "seconds": ("all s", "{:.2f}", 1),
}


def table(rows: list[dict], cases: tuple[str, ...]) -> str:
    lines = []
    for label in RELAXATIONS:
        own = [r for r in rows if r["configuration"] == label and r["case"].endswith(cases)]
        means = (
            form.format(unit * shifted_geometric_mean([r[key] for r in own], SHIFTS[key]))
            for key, (_, form, unit) in COLUMNS.items()
        )
        lines.append([label, str(sum(r["status"] == "optimal" for r in own)), *means])
    heads = (head for head, _, _ in COLUMNS.values())
    return markdown(["relaxation", f"closed of {len(cases)}", *heads], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    cases = [f"pglib:{case}" for case in (*SMALL, *HARD)]
    for obbt in "off", "tree":
        folder = arguments.folder / f"obbt-{obbt}"
        result = gopf.bench(
            cases, RELAXATIONS, folder, jobs=arguments.jobs, obbt=obbt, time_limit=TIME_LIMIT
        )
        for group in SMALL, HARD:
            print(f"--obbt {obbt}: {', '.join(group)}\n\n{table(result.rows, group)}\n")
    plot.profile(result.traces).savefig(arguments.folder / "study-profile.png")


if __name__ == "__main__":
    main()
