"""The native backend beside Clarabel on the same programs, in turns and on one core.

    python scripts/engine.py roots [CASE ...]     one solve of the semidefinite blocks
    python scripts/engine.py probes [CASE ...]    one round of probes

Prints the tables of docs/benchmarks.md. Needs the `bench` extra.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import markdown
from threadpoolctl import threadpool_limits

import gopf
from gopf.boxes import propagate, root_box
from gopf.local import flat_start
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, CONES_AND_CUTS, LARGEST_BLOCK
from gopf.search.policy.probing import CulpritsFirst
from gopf.search.policy.rules import Node
from gopf.tasks import BoundTask, ProbeTask, Workspace
from gopf.tasks.scale import scale_of

ROOTS = "case89_pegase", "case162_ieee_dtc", "case1354_pegase"
PROBED = "case118_ieee__api", "case240_pserc"
PROBES = 24
REPEATED_BELOW, REPEATS = 1.0, 3
"""Short measurements are noisy, so the best of several counts."""
Row = list[str]


class Root:
    def __init__(self, case: str, has_blocks: bool) -> None:
        self.network = network = gopf.read_case(f"pglib:{case}").network
        blocks = choose_blocks(network, LARGEST_BLOCK) if has_blocks else None
        families = *(BLOCKS_AND_CUTS if has_blocks else CONES_AND_CUTS), "angle_links"
        self.recipe = Recipe("blocks" if has_blocks else "cones", families, blocks=blocks)
        point = Workspace(network, "clarabel").local_solver.solve(flat_start(network))
        self.cost, self.box = point.cost(network), propagate(network, root_box(network))
        self.bounding = BoundTask(0, self.box, scale_of(network, point), precision=1e-3)

    def timed(self, task: BoundTask | ProbeTask, backend: str) -> tuple[float, Any]:
        seconds: list[float] = []
        while len(seconds) < REPEATS and min(seconds, default=0) < REPEATED_BELOW:
            space = Workspace(self.network, backend)  # a new one has no warm start
            if backend == "native":
                space.backends.wait_for_native()
            space.formulate(self.recipe, self.box)  # the same work for both, and not timed
            started = time.perf_counter()
            result = task.run(space, self.recipe, lambda: False)
            seconds.append(time.perf_counter() - started)
        return min(seconds), result

    def in_turns(self, task: BoundTask | ProbeTask) -> tuple[Row, Any, Any]:
        (slow, clarabel), (fast, native) = (self.timed(task, b) for b in ("clarabel", "native"))
        return [f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.1f}"], clarabel, native

    def probing(self) -> ProbeTask:
        _, solved = self.timed(self.bounding, "native")
        bound, point = solved.outcome.bound, solved.point
        node = Node(self.network, 0, self.box, bound, 0, point.values, point.violation)
        room = (self.cost - bound) / self.bounding.scale.price
        return ProbeTask(0, self.box, tuple(CulpritsFirst().probes(node, PROBES)), self.cost, room)


def roots(case: str) -> Iterator[Row]:
    root = Root(case, has_blocks=True)
    times, clarabel, native = root.in_turns(root.bounding)
    higher = 100 * (native.outcome.bound - clarabel.outcome.bound) / root.cost
    yield [case, *times, f"{higher:+.5f}"]


def probes(case: str) -> Iterator[Row]:
    for has_blocks in False, True:
        root = Root(case, has_blocks)
        times, *rounds = root.in_turns(root.probing())
        left = (
            np.mean([(r.upper - r.lower) / root.box.width[r.probe.coordinate] for r in results])
            for results in rounds
        )
        yield [f"{case}, {root.recipe.name}", *times, *(f"{1 - share:.1%}" for share in left)]


TABLES: dict[str, tuple[Callable[[str], Iterator[Row]], tuple[str, ...], Row]] = {
    "roots": (roots, ROOTS, ["bound, % of cost"]),
    "probes": (probes, PROBED, ["Clarabel narrows", "native narrows"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("cases", nargs="*")
    arguments = parser.parse_args()
    rows_of, cases, last_columns = TABLES[arguments.table]
    with threadpool_limits(1):
        rows = [row for case in arguments.cases or cases for row in rows_of(case)]
    print(markdown(["case", "Clarabel s", "native s", "ratio", *last_columns], rows))


if __name__ == "__main__":
    main()
