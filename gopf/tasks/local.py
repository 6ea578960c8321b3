"""A local solve, for an upper bound."""

import threading
from dataclasses import dataclass

from gopf.network import OperatingPoint
from gopf.tasks.workspace import ShouldStop, Workspace

_IPOPT = threading.Lock()
"""MUMPS keeps global state, so the threads of one process take turns."""


@dataclass(frozen=True, eq=False)
class LocalTask:
    """Run Ipopt; the result is a checked point, or `None`."""

    start: OperatingPoint
    origin: str
    needs: None = None

    def run(self, space: Workspace, _: object, should_stop: ShouldStop) -> OperatingPoint | None:
        with _IPOPT:
            return space.local_solver.solve(self.start, should_stop)
