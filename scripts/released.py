"""Today's gopf against the released commit, in turns, on PGLib up to 300 buses.

    python scripts/released.py RUNS.jsonl [--cases ...]

Each run is added to RUNS.jsonl and is not repeated. `scripts/benchmark.py` reads that file too.
Needs the `bench` extra, and a clone with its history.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmark import cell, is_closed, pglib_cases
from measure import GOPF, markdown, measured

RELEASED = "7e7f866"
SLOW_FROM, TIME_LIMIT = 10.0, 60.0
REPEATED_BELOW, REPEATS = 4.0, 3
"""Short measurements are noisy, so the best of several counts, on both sides."""
HERE = Path(__file__).resolve().parent
Trees = dict[str, Path]


def unpack_released(folder: Path) -> Path:
    command = ["git", "-C", str(HERE.parent), "archive", RELEASED, "gopf"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def inside(tree: Path) -> dict[str, Any]:
    """How to start a process that imports this tree's gopf."""
    return {"env": os.environ | {"PYTHONPATH": str(tree)}, "cwd": tree}


def prepare(tree: Path) -> None:
    compileall.compile_dir(tree / "gopf", quiet=1)
    subprocess.run([sys.executable, "-m", "gopf.conic.interior.build"], check=True, **inside(tree))


def runs(trees: Trees, cases: list[str], path: Path) -> str:
    path.touch()
    known = {(r["solver"], r["name"]): r for r in map(json.loads, path.read_text().splitlines())}
    for case in cases:
        command = [*GOPF, "solve", f"pglib:{case}", "--json", "--quiet"]
        command += "--time-limit", str(TIME_LIMIT)
        tried: dict[str, list[dict[str, Any]]] = {s: [] for s in trees if (s, case) not in known}
        for _ in range(REPEATS):
            for solver, records in tried.items():
                run = measured(command, **inside(trees[solver]))
                records.append(run | {"solver": solver, "name": case})
            if any(records[0]["wall"] >= REPEATED_BELOW for records in tried.values()):
                break
        for solver, records in tried.items():
            known[solver, case] = min(records, key=lambda record: record["wall"])
            with path.open("a") as stream:
                print(json.dumps(known[solver, case]), file=stream)
            print(solver, case, cell(known[solver, case]), file=sys.stderr)
    return summary({case: (known["released", case], known["gopf", case]) for case in cases})


def summary(pairs: dict[str, tuple[dict[str, Any], dict[str, Any]]]) -> str:
    """A case left open counts as the time limit."""
    ratio = {case: old["wall"] / new["wall"] for case, (old, new) in pairs.items()}
    slow = [case for case, (old, _) in pairs.items() if old["wall"] > SLOW_FROM]
    rows = [[case, *map(cell, pairs[case]), f"{ratio[case]:.1f}"] for case in slow]
    lines = [markdown(["case", f"{RELEASED} s", "today s", "ratio"], rows), ""]
    groups = {
        f"that take {RELEASED} over {SLOW_FROM:g} s": slow,
        "of those that it closes": [case for case in slow if is_closed(pairs[case][0])],
        "others": [case for case in pairs if case not in slow],
    }
    for label, group in groups.items():
        if group:
            mean = geometric_mean(ratio[case] for case in group)
            lines.append(f"The {len(group)} {label}: {mean:.2f} times as fast.")
    worst = min(ratio, key=ratio.__getitem__)
    counts = [new["statistics"] for _, new in pairs.values()]
    solves, fallbacks = (sum(c[k] for c in counts) for k in ("conic_solves", "fallback_solves"))
    lines.append(f"The worst is {worst}, at {ratio[worst]:.2f}.")
    lines.append(f"{fallbacks} of {solves} solves fell back to Clarabel.")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, metavar="RUNS.jsonl")
    parser.add_argument("--cases", nargs="+", default=pglib_cases())
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trees = {"released": unpack_released(Path(folder)), "gopf": HERE.parent}
        for tree in trees.values():
            prepare(tree)
        print(runs(trees, arguments.cases, arguments.runs))


if __name__ == "__main__":
    main()
