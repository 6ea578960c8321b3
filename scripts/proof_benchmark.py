"""The certificates of the PGLib cases up to 300 buses: their size, and what checking them shows.

    python scripts/proof_benchmark.py RUNS.jsonl [--cases ...] [--time-limit 60] [--workers N]

Each case is added to RUNS.jsonl and is not repeated. Prints a table for docs/benchmarks.md, and
fails if a certificate does not hold. Needs the `bench` extra.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmark import is_closed, pglib_cases
from measure import GOPF, markdown, measured

NEAR = 1e-6
"""The share of the incumbent's cost within which an exact cost counts."""
Run = dict[str, Any]


def run(case: str, flags: list[str]) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        source, proof = f"pglib:{case}", Path(folder, "proof")
        solve = [*GOPF, "solve", source, "--json", "--quiet", "--certificate", str(proof)]
        record = measured([*solve, *flags])
        verdict = measured([*GOPF, "verify", source, str(proof), "--json"])
        size = proof.stat().st_size if proof.exists() else 0
    return record | {"case": case, "verdict": verdict, "bytes": size}


def exact_excess(verdict: dict[str, Any]) -> float | None:
    """How much more the exactly feasible point may cost than the incumbent, as a share."""
    exact, cost = verdict.get("exact_objective"), verdict.get("objective")
    return None if exact is None or not cost else (exact - cost) / abs(cost)


def row(record: Run) -> list[str]:
    verdict, excess = record["verdict"], exact_excess(record["verdict"])
    return [
        record["case"],
        record["status"],
        f"{record['wall']:.1f}",
        f"{record['bytes'] / 1e6:.3f}",
        f"{verdict['wall']:.1f}",
        "yes" if verdict.get("rigorous") else "no",
        "-" if excess is None else f"{excess:.0e}",
    ]


def summary(closed: list[Run]) -> str:
    verdicts = [record["verdict"] for record in closed]
    rigorous = sum(bool(verdict.get("rigorous")) for verdict in verdicts)
    near = sum(excess is not None and abs(excess) <= NEAR for excess in map(exact_excess, verdicts))
    return (
        f"Of {len(closed)} closed cases, {rigorous} verify as rigorous, and {near} have an exact "
        f"cost within {NEAR:.0e} of the incumbent's. The largest proof has "
        f"{max(record['bytes'] for record in closed) / 1e6:.1f} MB, and the longest check takes "
        f"{max(verdict['wall'] for verdict in verdicts):.1f} s."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, metavar="RUNS.jsonl")
    parser.add_argument("--cases", nargs="+", default=pglib_cases())
    parser.add_argument("--time-limit", default="60")
    parser.add_argument("--workers")
    arguments = parser.parse_args()
    flags = ["--time-limit", arguments.time_limit]
    flags += ["--workers", arguments.workers] if arguments.workers else []

    lines = arguments.runs.read_text().splitlines() if arguments.runs.exists() else []
    runs = {record["case"]: record for record in map(json.loads, lines)}
    for case in arguments.cases:
        if case not in runs:
            runs[case] = run(case, flags)
            with arguments.runs.open("a") as stream:
                print(json.dumps(runs[case]), file=stream)
            print(*row(runs[case]), file=sys.stderr)

    records = [runs[case] for case in arguments.cases]
    header = ["case", "status", "solve s", "proof MB", "check s", "rigorous", "exact cost above"]
    print(markdown(header, list(map(row, records))))
    if closed := list(filter(is_closed, records)):
        print(f"\n{summary(closed)}")
    return 0 if all(record["verdict"].get("holds") for record in records) else 1


if __name__ == "__main__":
    sys.exit(main())
