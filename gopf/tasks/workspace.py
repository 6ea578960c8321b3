"""What a process keeps from one task to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gopf.boxes import Box
from gopf.certificate.thinning import Thinner
from gopf.conic import ConicProgram
from gopf.conic.backends.choice import Backends
from gopf.local import LocalSolver
from gopf.network import Network
from gopf.relaxations import Model, Relaxation, formulate
from gopf.relaxations.structure import structure_of

ShouldStop = Callable[[], bool]


@dataclass(eq=False)
class Workspace:
    """What every task needs, sent to each worker once."""

    network: Network
    backend: str = "auto"
    cuts: Sequence[Relaxation] = ()
    thinner: Thinner | None = None
    """Only a run that writes its proof has one."""
    _last: tuple[Relaxation, object, Model, ConicProgram] | None = field(default=None, repr=False)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)

    @cached_property
    def backends(self) -> Backends:
        has_switches = bool(self.network.scaling.switches(self.network).any())
        return Backends(self.backend, len(self.network.pairs), has_switches)

    def warm_up(self) -> None:
        self.backends.load()

    def give_up_licence(self) -> str:
        """Any backend's duals will do."""
        self.backend = self.backends.name = "clarabel"
        return self.backend

    def formulate(
        self, relaxation: Relaxation, box: Box, cutoff: float = np.inf
    ) -> tuple[Model, ConicProgram]:
        """A bound and the probes after it share their constraints, so the last ones are kept."""
        key, last = (box.lower.tobytes(), box.upper.tobytes()), self._last
        if last is None or last[0] is not relaxation or last[1] != key:
            model, program = formulate(self.network, box, relaxation, self.cuts)
            if self.backends.wants_native:
                program = replace(program, structure=structure_of(model))
            last = self._last = relaxation, key, model, program
        return last[2], last[3].with_cutoff(cutoff)

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("network", "backend", "cuts", "thinner")}
