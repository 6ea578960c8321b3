"""Today's gopf against the released commit, in turns.

    python scripts/engine.py roots      block roots on one core
    python scripts/engine.py probes     rounds of probes on one core
    python scripts/engine.py largest    the block root of case9241_pegase, today's alone
    python scripts/engine.py runs RUNS.jsonl    whole processes on PGLib up to 300 buses

Each run is added to RUNS.jsonl and is not repeated. `scripts/benchmark.py` reads that file too.
Prints the tables of docs/benchmarks.md. Needs the `bench` extra, and a clone with its history.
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

from gopf.conic.interior.library import library
from gopf.threads import ONE_THREAD

RELEASED = "c8a8430"
ROOTS = "case89_pegase", "case162_ieee_dtc", "case1354_pegase", "case2869_pegase"
PROBED = "case118_ieee__api", "case162_ieee_dtc"
SLOW_FROM, TIME_LIMIT = 4.0, 60.0
REPEATED_BELOW, REPEATS = 4.0, 3
"""Short measurements are noisy, so the best of several counts, on both sides."""
HERE = Path(__file__).resolve().parent
Trees = dict[str, Path]


def unpack_released(folder: Path) -> Path:
    command = ["git", "-C", str(HERE.parent), "archive", RELEASED, "gopf"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def run_in(tree: Path, command: list[str], request: Any = None) -> dict[str, Any]:
    environment = os.environ | {"PYTHONPATH": str(tree)} | (ONE_THREAD if request else {})
    return measured(command, json.dumps(request), env=environment, cwd=tree)


def step(tree: Path, **request: Any) -> dict[str, Any]:
    return run_in(tree, [sys.executable, str(HERE / "engine_step.py")], request)


def steps_in_turns(trees: Trees, **request: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    old: list[dict[str, Any]] = []
    new: list[dict[str, Any]] = []
    for _ in range(REPEATS):
        if not old or old[0]["seconds"] < REPEATED_BELOW:
            old.append(step(trees["released"], **request))
        plan = {"plan": old[0]["plan"]} if "plan" in request else {}
        new.append(step(trees["gopf"], **request | plan))
    return min(old, key=lambda r: r["seconds"]), min(new, key=lambda r: r["seconds"])


def times(old: float, new: float) -> list[str]:
    return [f"{old:.2f}", f"{new:.2f}", f"{old / new:.1f}"]


def roots(trees: Trees, cases: list[str]) -> str:
    rows = []
    for case in cases or ROOTS:
        old, new = steps_in_turns(trees, case=case, relaxation="blocks")
        higher = 100 * (new["bound"] - old["bound"]) / old["cost"]
        rows.append([case, *times(old["seconds"], new["seconds"]), f"{higher:+.5f}"])
    return markdown(["block root", "Clarabel s", "native s", "ratio", "bound, % of cost"], rows)


def probes(trees: Trees, cases: list[str]) -> str:
    rows = []
    for case in cases or PROBED:
        for relaxation in ("cones", "blocks"):
            old, new = steps_in_turns(trees, case=case, relaxation=relaxation, plan=[])
            shrinks = f"{old['shrink']:.1%}", f"{new['shrink']:.1%}"
            rows.append([f"{case}, {relaxation}", *times(old["seconds"], new["seconds"]), *shrinks])
    header = ["round", "Clarabel s", "native s", "ratio", "Clarabel narrows", "native narrows"]
    return markdown(header, rows)


def largest(trees: Trees, cases: list[str]) -> str:
    rows = []
    for case in cases or ["case9241_pegase"]:
        root = step(trees["gopf"], case=case, relaxation="blocks", has_cost=False)
        numbers = f"{root['bound']:.8g}", f"{root['seconds']:.1f}", f"{root['megabytes'] / 1e3:.1f}"
        rows.append([case, *numbers])
    return markdown(["block root", "bound", "native s", "GB"], rows)


def runs(trees: Trees, cases: list[str], path: Path) -> str:
    path.touch()
    known = {(r["solver"], r["name"]): r for r in map(json.loads, path.read_text().splitlines())}
    cases = cases or pglib_cases()
    for case in cases:
        command = [
            *GOPF,
            "solve",
            f"pglib:{case}",
            "--time-limit",
            str(TIME_LIMIT),
            "--json",
            "--quiet",
        ]
        tried: dict[str, list[dict[str, Any]]] = {s: [] for s in trees if (s, case) not in known}
        for _ in range(REPEATS):
            for solver, records in tried.items():
                records.append(run_in(trees[solver], command) | {"solver": solver, "name": case})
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
    parser.add_argument("table", choices=("roots", "probes", "largest", "runs"))
    parser.add_argument("runs", type=Path, nargs="?")
    parser.add_argument("--cases", nargs="+", default=[])
    arguments = parser.parse_args()
    if (arguments.table == "runs") != (arguments.runs is not None):
        parser.error("`runs`, and it alone, takes a file")
    library().wait(lambda: False)
    with tempfile.TemporaryDirectory() as folder:
        trees = {"released": unpack_released(Path(folder)), "gopf": HERE.parent}
        for tree in trees.values():
            compileall.compile_dir(tree / "gopf", quiet=1)
        if arguments.table == "runs":
            print(runs(trees, arguments.cases, arguments.runs))
        else:
            table = {"roots": roots, "probes": probes, "largest": largest}[arguments.table]
            print(table(trees, arguments.cases))


if __name__ == "__main__":
    main()
