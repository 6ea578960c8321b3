"""`gopf batch`: its speed beside the released commit, its scaling, and what Ipopt alone misses.

    python scripts/batch_benchmark.py released [--count 1000]
    python scripts/batch_benchmark.py scaling [--count 1000]
    python scripts/batch_benchmark.py local

Prints the tables of docs/benchmarks.md. Needs the `bench` extra, and a clone with its history.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from measure import GOPF, markdown, measured
from proof_benchmark import memory_samples
from pyarrow import parquet
from released import HERE, RELEASED, inside, prepare, unpack_released

import gopf
from gopf.local import LocalSolver, flat_start
from gopf.scenarios.sources import source_of

CASE, SPREAD, GAP = "pglib:case118_ieee", 0.2, 1e-4
STUDIES = [
    ("case118_ieee", {"outages": "branch"}),
    ("case1354_pegase", {"sample": 100, "spread": 0.05}),
]
LOOP = """
import json, sys
import numpy as np
import gopf

case, (first, count, folder) = gopf.read_case("{case}"), sys.argv[1:]
for k in range(int(first), int(count) + 1, 2):
    bus = case.tables.bus.values.copy()
    factors = np.random.default_rng([0, k]).uniform(1 - {spread}, 1 + {spread}, len(bus))
    bus[:, 2:4] *= factors[:, None]
    options = dict(workers=1, explain="off", certificate=f"{{folder}}/{{k}}")
    result = gopf.solve(case.with_values(bus=bus), **options)
    print(json.dumps([str(k), result.status, result.objective]))
"""
"""What each of two processes does at the released commit."""


def batch(case: str, *flags: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The measurement, and the verdicts."""
    with tempfile.TemporaryDirectory() as folder, memory_samples() as samples:
        command = [*GOPF, "batch", case, "--output", folder, "--json", "--certificates"]
        record = measured([*command, *map(str, flags)])
        verdicts = parquet.read_table(Path(folder, "scenarios.parquet")).to_pylist()
    return record | {"memory": max(samples)}, verdicts


def samples(count: int, *flags: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    return batch(CASE, "--sample", count, "--spread", SPREAD, *flags)


def released(count: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        prepare(tree := unpack_released(Path(folder)))
        command, started = (
            [sys.executable, "-c", LOOP.format(case=CASE, spread=SPREAD)],
            time.perf_counter(),
        )
        files = [Path(folder, f"{first}.jsonl") for first in (1, 2)]
        loops = [
            subprocess.Popen(
                [*command, file.stem, str(count), folder], stdout=file.open("w"), **inside(tree)
            )
            for file in files
        ]
        if any([loop.wait() for loop in loops]):  # noqa: C419 - both must end
            raise SystemExit("a loop failed")
        seconds = time.perf_counter() - started
        lines = [json.loads(line) for file in files for line in file.read_text().splitlines()]
    record, verdicts = samples(count, "--workers", 2)
    singles = {name: rest for name, *rest in lines}
    agree = sum(
        row["status"] == singles[row["scenario"]][0]
        and abs((row["objective"] or 0) - (singles[row["scenario"]][1] or 0))
        <= GAP * (row["objective"] or 0)
        for row in verdicts
    )
    return (
        f"{count} samples: {record['wall']:.1f} s, against {seconds:.1f} s at {RELEASED};"
        f" {seconds / record['wall']:.2f} times the throughput. {record['counts']}; {agree} agree."
    )


def scaling(count: int) -> str:
    rows = []
    for size, workers in (count, 1), (count, 2), (10 * count, 2):
        record, _ = samples(size, "--workers", workers)
        closed = sum(record["counts"].get(status, 0) for status in ("optimal", "infeasible"))
        rows.append(
            [
                str(size),
                str(workers),
                str(closed),
                f"{record['wall']:.1f}",
                f"{record['memory'] / 2**20:.0f}",
            ]
        )
    return markdown(["samples", "workers", "closed", "seconds", "MB"], rows)


def local(_: int) -> str:
    """Ipopt from the flat start, on the scenarios that have a dispatch."""
    rows = []
    for name, kind in STUDIES:
        flags = [part for key, value in kind.items() for part in (f"--{key}", value)]
        record, verdicts = batch(f"pglib:{name}", *flags, "--time-limit", 60)
        costs, case = (
            {row["scenario"]: row["objective"] for row in verdicts},
            gopf.read_case(f"pglib:{name}"),
        )
        given, outcomes = {"sample": None, "outages": None} | kind, Counter[str]()
        for scenario in source_of(case, 0, given.pop("spread", None), **given)():
            if (best := costs[scenario.name]) is not None:
                network = scenario.applied_to(case).network
                point = LocalSolver(network).solve(flat_start(network))
                outcomes["failed" if point is None else "dearer"] += point is None or point.cost(
                    network
                ) > best * (1 + GAP)
        counts = [record["counts"].get(status, 0) for status in ("optimal", "infeasible")]
        numbers = (
            *counts,
            len(costs) - sum(counts),
            round(record["wall"]),
            outcomes["failed"],
            outcomes["dearer"],
        )
        rows.append([f"{name} {' '.join(map(str, flags))}", *map(str, numbers)])
    header = [
        "scenarios",
        "optimal",
        "infeasible",
        "open",
        "seconds",
        "Ipopt failed",
        "Ipopt dearer",
    ]
    return markdown(header, rows)


def main() -> None:
    tables = {"released": released, "scaling": scaling, "local": local}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("--count", type=int, default=1000)
    arguments = parser.parse_args()
    prepare(HERE.parent)
    print(tables[arguments.table](arguments.count))


if __name__ == "__main__":
    main()
