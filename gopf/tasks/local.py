"""A local solve, for an upper bound."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

from gopf.existence import exact_cost
from gopf.local.solver import MAX_ITERATIONS
from gopf.network import OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation
from gopf.tasks.workspace import ShouldStop, Workspace

_IPOPT = threading.Lock()
"""MUMPS keeps global state, so the threads of one process take turns."""
_SURELY_FEASIBLE, _SAME = FEASIBILITY_TOLERANCE / 2, 1e-6


class Effort(NamedTuple):
    """Ipopt's most iterations in a run, and in a row that only seek feasibility."""

    iterations: int
    restoring: int


FULL_EFFORT = Effort(MAX_ITERATIONS, MAX_ITERATIONS)


@dataclass(frozen=True, eq=False)
class LocalTask:
    """Run Ipopt; the result is a checked point, or `None`."""

    start: OperatingPoint
    origin: str
    effort: Effort = FULL_EFFORT
    is_near: bool = False
    """Whether the start is probably an optimum already, as that of an exact relaxation is."""
    needs: None = None
    is_long = False

    def run(self, space: Workspace, _: object, should_stop: ShouldStop) -> OperatingPoint | None:
        with _IPOPT:
            found = space.local_solver.solve(self.start, should_stop, *self.effort, self.is_near)
        if self.origin != "given" or max_violation(space.network, self.start) > _SURELY_FEASIBLE:
            return found
        # Ipopt may leave a good point for a worse one. Its own has the better prices.
        cost = self.start.cost(space.network)
        same = cost + _SAME * abs(cost)
        if found is not None and found.cost(space.network) <= same:
            return found
        # A start that owes its cost to the tolerance would contradict a true bound.
        exact = exact_cost(space.network, self.start)
        return found if found is not None and exact is not None and exact > same else self.start
