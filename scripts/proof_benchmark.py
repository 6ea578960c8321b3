"""Solves PGLib cases with a certificate, and checks each: time, memory, size and verdict.

    python scripts/proof_benchmark.py RUNS.jsonl [--buses 0 300 | --cases ...] [--time-limit 60]

Each case is added to RUNS.jsonl and is not repeated. Prints a table for docs/benchmarks.md, and
fails if a certificate does not hold. Needs the `bench` extra.
"""

import argparse
import json
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from benchmark import MOST_BUSES, is_closed, pglib_cases
from measure import GOPF, markdown, measured, percent

from gopf.conic.interior.library import library

NEAR = 1e-6
"""The share of the incumbent's cost within which an exact cost counts."""
Run = dict[str, Any]


@contextmanager
def memory_samples() -> Iterator[list[int]]:
    """The bytes of all child processes together, twice a second."""
    samples, is_over = [0], threading.Event()

    def sample() -> None:
        while not is_over.wait(0.5):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                samples.append(sum(child.memory_info().rss for child in children))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        is_over.set()


def run(case: str, flags: list[str]) -> Run:
    """The proof of a run that stays open is not checked."""
    with tempfile.TemporaryDirectory() as folder:
        source, proof = f"pglib:{case}", Path(folder, "proof")
        solve = [*GOPF, "solve", source, "--json", "--quiet", "--certificate", str(proof)]
        with memory_samples() as samples:
            record = measured([*solve, *flags])
        verify = [*GOPF, "verify", source, str(proof), "--json"]
        verdict = measured(verify) if is_closed(record) else None
        size = proof.stat().st_size if proof.exists() else 0
    memory = max(*samples, record["megabytes"] * 2**20)
    return record | {"case": case, "verdict": verdict, "bytes": size, "memory": memory}


def exact_excess(verdict: dict[str, Any]) -> float | None:
    """How much more the exactly feasible point may cost than the incumbent, as a share."""
    exact, cost = verdict.get("exact_objective"), verdict.get("objective")
    return None if exact is None or not cost else (exact - cost) / abs(cost)


def row(record: Run) -> list[str]:
    cost, verdict = record.get("objective"), record["verdict"]
    return [
        record["case"],
        "-" if cost is None else f"{cost:.8g}",
        percent(record["gap"]),
        f"{record['wall']:.1f}" if is_closed(record) else "open",
        f"{record['memory'] / 2**30:.1f}",
        f"{record['bytes'] / 1e6:.1f}",
        "-" if verdict is None else f"{verdict['wall']:.1f}",
    ]


def summary(closed: list[Run]) -> str:
    verdicts = [record["verdict"] for record in closed]
    rigorous = sum(bool(verdict.get("rigorous")) for verdict in verdicts)
    near = sum(excess is not None and abs(excess) <= NEAR for excess in map(exact_excess, verdicts))
    return (
        f"Of {len(closed)} closed cases, {rigorous} verify as rigorous, and {near} have an exact "
        f"cost within {NEAR:.0e} of the incumbent's. The largest proof has "
        f"{max(record['bytes'] for record in closed) / 1e6:.1f} MB, and a check takes at most "
        f"{max(r['verdict']['wall'] / r['wall'] for r in closed):.2f} times as long as its run."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, metavar="RUNS.jsonl")
    parser.add_argument("--buses", nargs=2, type=int, default=(0, MOST_BUSES))
    parser.add_argument("--cases", nargs="+")
    parser.add_argument("--time-limit", default="60")
    parser.add_argument("--workers")
    arguments = parser.parse_args()
    flags = ["--time-limit", arguments.time_limit]
    flags += ["--workers", arguments.workers] if arguments.workers else []
    cases = arguments.cases or pglib_cases(*arguments.buses)
    library().wait(lambda: False)

    lines = arguments.runs.read_text().splitlines() if arguments.runs.exists() else []
    runs = {record["case"]: record for record in map(json.loads, lines)}
    for case in cases:
        if case not in runs:
            runs[case] = run(case, flags)
            with arguments.runs.open("a") as stream:
                print(json.dumps(runs[case]), file=stream)
            print(*row(runs[case]), file=sys.stderr)

    records = [runs[case] for case in cases]
    header = ["case", "cost", "gap %", "seconds", "GB", "proof MB", "check s"]
    print(markdown(header, list(map(row, records))))
    if closed := list(filter(is_closed, records)):
        print(f"\n{summary(closed)}")
    return 0 if all(record["verdict"].get("holds") for record in closed) else 1


if __name__ == "__main__":
    sys.exit(main())
