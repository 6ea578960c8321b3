"""What a process keeps from one task to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from gopf.boxes import Box
from gopf.boxes.stacks import Stack
from gopf.certificate.thinning import Thinner
from gopf.conic import ConicProgram
from gopf.conic.backends.choice import Backends
from gopf.local import LocalSolver
from gopf.network import Network
from gopf.relaxations import Model, Relaxation, formulate
from gopf.relaxations.structure import structure_of
from gopf.settings import DEFAULTS, Settings

ShouldStop = Callable[[], bool]


@dataclass(eq=False)
class Workspace:
    """What every task needs, sent to each worker once."""

    network: Network
    backend: str = "auto"
    cuts: Sequence[Relaxation] = ()
    thinner: Thinner | None = None
    """Only a run that writes its proof has one."""
    settings: Settings = DEFAULTS
    bounds_together: bool = False
    """Whether the tree will bound many nodes at once, which takes the native backend."""
    _stacks: dict[int, Stack] = field(default_factory=dict, repr=False)
    _last: tuple[Relaxation, object, Model, ConicProgram] | None = field(default=None, repr=False)

    @cached_property
    def local_solver(self) -> LocalSolver:
        return LocalSolver(self.network)

    @cached_property
    def backends(self) -> Backends:
        has_jumpers = bool(self.network.scaling.jumpers(self.network).any())
        return Backends(self.backend, len(self.network.pairs), has_jumpers, self.bounds_together)

    def warm_up(self) -> None:
        self.backends.load()

    def give_up_licence(self) -> str:
        """Any backend's duals will do."""
        self.backend = self.backends.name = "clarabel"
        return self.backend

    def stack(self, count: int) -> Stack:
        if count not in self._stacks:
            self._stacks[count] = Stack(self.network, count)
        return self._stacks[count]

    def formulate(
        self,
        relaxation: Relaxation,
        box: Box,
        cutoff: float = np.inf,
        cuts: Sequence[Relaxation] = (),
    ) -> tuple[Model, ConicProgram]:
        """A bound and the probes after it share their constraints, so the last ones are kept.

        `cuts` are those of the node, beside the run's.
        """
        key, last = (box.lower.tobytes(), box.upper.tobytes(), *cuts), self._last
        if last is None or last[0] is not relaxation or last[1] != key:
            model, program = formulate(self.network, box, relaxation, (*self.cuts, *cuts))
            if self.backends.wants_native:
                program = replace(program, structure=structure_of(model))
            last = self._last = relaxation, key, model, program
        return last[2], last[3].with_cutoff(cutoff)

    def __getstate__(self) -> dict[str, object]:
        kept = {item.name: getattr(self, item.name) for item in fields(self)}
        return kept | {"_stacks": {}, "_last": None}
