"""What a process keeps from one task to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gopf.boxes import Box
from gopf.conic import ConicProgram
from gopf.conic.backends import load_backend
from gopf.local import LocalSolver
from gopf.network import Network
from gopf.relaxations import Model, Relaxation, formulate

ShouldStop = Callable[[], bool]


@dataclass(eq=False)
class Workspace:
    """What every task needs, sent to each worker once."""

    network: Network
    backend: str = "clarabel"
    cuts: Sequence[Relaxation] = ()
    _last: tuple[Relaxation, object, Model, ConicProgram] | None = field(default=None, repr=False)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)

    def warm_up(self) -> None:
        load_backend(self.backend)

    def formulate(
        self, relaxation: Relaxation, box: Box, cutoff: float = np.inf
    ) -> tuple[Model, ConicProgram]:
        """The probes of one round share their constraints, so the last program is kept."""
        key, last = (box.lower.tobytes(), box.upper.tobytes(), cutoff), self._last
        if last is None or last[0] is not relaxation or last[1] != key:
            model, program = formulate(self.network, box, relaxation, self.cuts)
            last = self._last = relaxation, key, model, program.with_cutoff(cutoff)
        return last[2:]

    def __getstate__(self) -> dict[str, object]:
        return {"network": self.network, "backend": self.backend, "cuts": self.cuts}
