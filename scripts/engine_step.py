"""Times one block root or two rounds of probes, with today's gopf or with the released one.

`scripts/engine.py` starts it. It reads a request as JSON, and prints its measurements.
"""

import json
import sys
import time
from dataclasses import replace

import numpy as np

import gopf
from gopf.boxes import propagate, root_box
from gopf.local import flat_start
from gopf.relaxations import Probe, Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, CONES_AND_CUTS

try:
    from gopf import tasks
    from gopf.tasks.scale import scale_of

    IS_RELEASED = False
except ImportError:
    from gopf.search.rules import Node
    from gopf.search.scale import scale_of
    from gopf.search.tightening import MostViolatedFirst

    from gopf.search import tasks

    IS_RELEASED = True

ROUNDS, PROBES = 2, 24


def never():
    return False


class Bench:
    def __init__(self, case, relaxation, has_cost=True):
        self.network = network = gopf.read_case(f"pglib:{case}").network
        blocks = choose_blocks(network, 16) if relaxation == "blocks" else None
        families = *(BLOCKS_AND_CUTS if blocks else CONES_AND_CUTS), "angle_links"
        self.recipe = Recipe(relaxation, families, blocks=blocks)
        self.space = tasks.Workspace(network, "clarabel" if IS_RELEASED else "native")
        if not IS_RELEASED:
            self.space.backends.wait_for_native()
            self.space.warm_up()
        point = self.space.local_solver.solve(flat_start(network)) if has_cost else None
        self.scale = scale_of(network, point)
        self.cost = self.scale.cost if point is None else point.cost(network)
        self.box = propagate(network, root_box(network))

    def bound(self, box):
        """One attempt, unless that is far off."""
        task = tasks.BoundTask(0, box, self.scale, precision=1e-3)
        return task.run(self.space, self.recipe, never)

    def root(self):
        self.space.formulate(self.recipe, self.box)  # the same work for both, and not timed
        started = time.perf_counter()
        outcome = self.bound(self.box).outcome
        seconds = time.perf_counter() - started
        return {"seconds": seconds, "bound": outcome.bound, "cost": self.cost}

    def rounds(self, plan):
        """The released commit makes the plan, so that both solve the same programs."""
        box, seconds, shrinks = self.box, 0.0, []
        rule = MostViolatedFirst() if IS_RELEASED else None
        for number in range(ROUNDS):
            if rule is not None:
                solved = self.bound(box)
                bound, point = solved.outcome.bound, solved.point
                node = Node(self.network, 0, box, bound, 0, point.values, point.violation)
                probes = rule.probes(node, PROBES)[:PROBES]
                plan.append([box.lower.tolist(), box.upper.tolist(), bound, probes])
            lower, upper, bound, probes = plan[number]
            box = replace(box, lower=np.array(lower), upper=np.array(upper))
            probes = tuple(Probe(*probe) for probe in probes)
            self.space.formulate(self.recipe, box)
            started = time.perf_counter()
            results = self._probe(box, probes, (self.cost - bound) / self.scale.price)
            seconds += time.perf_counter() - started
            width = box.width
            for probe, result in zip(probes, results, strict=True):
                shrinks.append(1 - (result.upper - result.lower) / width[probe.coordinate])
                box = box.narrowed(probe.coordinate, result.lower, result.upper)
        return {"seconds": seconds / ROUNDS, "shrink": float(np.mean(shrinks)), "plan": plan}

    def _probe(self, box, probes, room):
        batches = probes if IS_RELEASED else [probes]
        results = [
            tasks.ProbeTask(0, box, batch, self.cost, room).run(self.space, self.recipe, never)
            for batch in batches
        ]
        return results if IS_RELEASED else results[0]


def main():
    request = json.load(sys.stdin)
    bench = Bench(request["case"], request["relaxation"], request.get("has_cost", True))
    print(json.dumps(bench.rounds(request["plan"]) if "plan" in request else bench.root()))


if __name__ == "__main__":
    main()
