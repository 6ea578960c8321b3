"""Assembly time, solve time and memory from 300 to 9,241 buses, and whole runs on large networks.

    python scripts/scaling.py sizes      one root solve of each relaxation, on one core
    python scripts/scaling.py runs       `gopf solve --time-limit 300`
    python scripts/scaling.py workers    two workers against one

Prints the tables of docs/benchmarks.md. Needs the `bench` extra.
"""

import argparse
import json
import os
import sys
import threading
import time
from contextlib import suppress

import psutil
from measure import GOPF, markdown, measured, percent

from gopf.threads import ONE_THREAD

LARGE = "case500_goc", "case1354_pegase", "case1951_rte", "case2869_pegase", "case9241_pegase"
SIZES = "case300_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase"
TIGHTENING_HEAVY = "case118_ieee__sad", "case179_goc", "case179_goc__sad", "case179_goc__api"
BLOCK_SIZES = {"cones": 0, "triangles": 3, "blocks": 16}
LONGEST_ESTIMATE = 60.0


def one_root(case: str, relaxation: str) -> dict[str, float | None]:
    """Runs in a process of its own, whose peak memory is then that of this one solve."""
    import gopf
    from gopf.boxes import propagate, root_box
    from gopf.relaxations import Recipe
    from gopf.relaxations.blocks import choose_blocks
    from gopf.relaxations.catalog import BLOCKS_AND_CUTS, CONES_AND_CUTS
    from gopf.tasks import BoundTask, Workspace
    from gopf.tasks.scale import scale_of

    network = gopf.read_case(f"pglib:{case}").network
    marks = [time.perf_counter()]
    box = propagate(network, root_box(network))
    marks.append(time.perf_counter())
    blocks = choose_blocks(network, size) if (size := BLOCK_SIZES[relaxation]) else None
    marks.append(time.perf_counter())
    families = (*(CONES_AND_CUTS if blocks is None else BLOCKS_AND_CUTS), "angle_links")
    recipe, space = Recipe(relaxation, families, blocks=blocks), Workspace(network)
    space.formulate(recipe, box)
    marks.append(time.perf_counter())
    seconds = None
    if blocks is None or blocks.estimated_seconds <= LONGEST_ESTIMATE:
        task = BoundTask(0, box, scale_of(network, None), precision=1.0)
        seconds = task.run(space, recipe, lambda: False).outcome.solver_seconds
    phases = ("propagation", "chordal", "assembly")
    return {name: marks[k + 1] - marks[k] for k, name in enumerate(phases)} | {"solve": seconds}


def sizes(cases: list[str]) -> str:
    rows = []
    for case in cases:
        for relaxation in BLOCK_SIZES:
            run = measured([sys.executable, __file__, "one", case, relaxation])
            ms = [f"{1000 * run[phase]:.0f}" for phase in ("propagation", "chordal", "assembly")]
            solved = ["-", "-"]
            if run["solve"] is not None:
                solved = [f"{run['solve']:.2f}", f"{run['megabytes']:.0f}"]
            rows.append([f"{case}, {relaxation}", *ms, *solved])
    return markdown(["root", "propagation ms", "chordal ms", "assembly ms", "solve s", "MB"], rows)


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
        run = measured([*solve_command(case), "--time-limit", str(limit)])
        numbers = f"{run['objective']:.8g}", percent(run["gap"]), f"{run['wall']:.1f}"
        rows.append([case, run["status"], *numbers, f"{watch.peak / 2**30:.1f}"])
        print(rows[-1], file=sys.stderr)
    return markdown(["case", "status", "cost", "gap %", "seconds", "GB in all"], rows)


def workers(cases: list[str]) -> str:
    rows = []
    for case in cases:
        one, two = (measured([*solve_command(case), "--workers", n])["wall"] for n in "12")
        rows.append([case, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])
    return markdown(["case", "1 worker s", "2 workers s", "speed-up"], rows)


def solve_command(case: str) -> list[str]:
    return [*GOPF, "solve", f"pglib:{case}", "--json", "--quiet"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=("sizes", "runs", "workers", "one"))
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--time-limit", type=float, default=300.0)
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)
    match arguments.table:
        case "sizes":
            print(sizes(arguments.cases or SIZES))
        case "runs":
            print(runs(arguments.cases or LARGE, arguments.time_limit))
        case "workers":
            print(workers(arguments.cases or TIGHTENING_HEAVY))
        case "one":
            print(json.dumps(one_root(*arguments.cases)))


if __name__ == "__main__":
    main()
