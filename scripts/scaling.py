"""Two workers against one, and Ipopt's time on large networks.

    python scripts/scaling.py workers [CASE ...]
    python scripts/scaling.py local [CASE ...]

Prints the tables of docs/benchmarks.md. Needs the `bench` extra.
"""

import argparse
import math
import time
from unittest.mock import patch

from measure import GOPF, markdown, measured
from threadpoolctl import threadpool_limits

import gopf
from gopf.conic.interior.library import library
from gopf.local import LocalSolver, flat_start, lazy

TIGHTENING_HEAVY = "case89_pegase__api", "case162_ieee_dtc", "case179_goc__api", "case240_pserc"
IPOPT_HEAVY = "case3022_goc", "case6495_rte", "case13659_pegase"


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
    parser.add_argument("table", choices=("workers", "local"))
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()
    library().wait(lambda: False)
    if arguments.table == "local":
        print(local(arguments.cases or list(IPOPT_HEAVY)))
    else:
        print(workers(arguments.cases or list(TIGHTENING_HEAVY)))


if __name__ == "__main__":
    main()
