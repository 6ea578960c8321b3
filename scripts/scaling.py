"""Whole runs on large networks, two workers against one, and Ipopt's time.

    python scripts/scaling.py runs [CASE ...] [--time-limit 120]
    python scripts/scaling.py workers [CASE ...]
    python scripts/scaling.py local [CASE ...]

Without cases, `runs` takes every typical PGLib case from 500 to 3,375 buses. Prints the tables of
docs/benchmarks.md. Needs the `bench` extra.
"""

import argparse
import json
import math
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
from benchmark import pglib_cases
from measure import GOPF, markdown, measured, percent
from threadpoolctl import threadpool_limits

import gopf
from gopf.conic.interior.library import library
from gopf.local import LocalSolver, flat_start, lazy

TIGHTENING_HEAVY = "case89_pegase__api", "case162_ieee_dtc", "case179_goc__api", "case240_pserc"
IPOPT_HEAVY = "case3022_goc", "case6495_rte", "case13659_pegase"


class MemoryWatch(threading.Thread):
    """The peak of the memory of all child processes together, sampled twice a second."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peak = 0

    def run(self) -> None:
        while True:
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                self.peak = max(self.peak, sum(child.memory_info().rss for child in children))
            time.sleep(0.5)


def runs(cases: list[str], limit: float) -> str:
    watch, rows = MemoryWatch(), []
    watch.start()
    for case in cases:
        watch.peak = 0
        run, first = traced([*solve_command(case), "--time-limit", str(limit)])
        cost = "-" if run.get("objective") is None else f"{run['objective']:.8g}"
        numbers = cost, percent(run["gap"]), f"{first:.1f}", f"{run['wall']:.1f}"
        rows.append([case, run["status"], *numbers, f"{watch.peak / 2**30:.1f}"])
        print("|", " | ".join(rows[-1]), "|", file=sys.stderr)
    return markdown(["case", "status", "cost", "gap %", "first bound s", "seconds", "GB"], rows)


def traced(command: list[str]) -> tuple[dict[str, Any], float]:
    """The run, and when it had its first bound."""
    with tempfile.TemporaryDirectory() as folder:
        run = measured([*command, "--trace", str(trace := Path(folder, "trace.jsonl"))])
        events = map(json.loads, trace.read_text().splitlines())
        return run, next((e["seconds"] for e in events if e["bound"] is not None), math.nan)


def workers(cases: list[str]) -> str:
    rows = []
    for case in cases:
        one, two = (measured([*solve_command(case), "--workers", n])["wall"] for n in "12")
        rows.append([case, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    return markdown(["case", "1 worker s", "2 workers s", "speed-up"], rows)


def local(cases: list[str]) -> str:
    rows = []
    for case in cases:
        network, seconds, costs = gopf.read_case(f"pglib:{case}").network, [], []
        for lazy_from in (math.inf, lazy.LAZY_FROM):
            with patch.object(lazy, "LAZY_FROM", lazy_from), threadpool_limits(1):
                started = time.perf_counter()
                point = LocalSolver(network).solve(flat_start(network))
            seconds.append(time.perf_counter() - started)
            costs.append("-" if point is None else f"{point.cost(network):.8g}")
        times = (f"{value:.1f}" for value in (*seconds, seconds[0] / seconds[1]))
        rows.append([case, " / ".join(dict.fromkeys(costs)), *times])
    return markdown(["case", "cost", "all limits s", "near limits s", "ratio"], rows)


def solve_command(case: str) -> list[str]:
    return [*GOPF, "solve", f"pglib:{case}", "--json", "--quiet"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=("runs", "workers", "local"))
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--time-limit", type=float, default=120.0)
    arguments = parser.parse_args()
    library().wait(lambda: False)
    if arguments.table == "runs":
        typical = [case for case in pglib_cases(500, 3375) if "__" not in case]
        print(runs(arguments.cases or typical, arguments.time_limit))
    elif arguments.table == "local":
        print(local(arguments.cases or list(IPOPT_HEAVY)))
    else:
        print(workers(arguments.cases or list(TIGHTENING_HEAVY)))


if __name__ == "__main__":
    main()
