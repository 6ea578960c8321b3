"""A cut must keep every feasible point, so one that removes the incumbent is a user's mistake."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gopf.boxes import Box
from gopf.errors import CutError
from gopf.network import Network, OperatingPoint
from gopf.relaxations import Model, Relaxation
from gopf.tasks.exclusion import Undecided, find_violation
from gopf.tasks.workspace import ShouldStop, Workspace

_CLEARLY = 1e-5
"""The fraction of a constraint's terms beyond which the incumbent's tolerance is no excuse."""


@dataclass(frozen=True, eq=False)
class KeptTask:
    """`require_kept`, wherever the user's code runs for bounds too."""

    cuts: Sequence[Relaxation]
    root: Box
    point: OperatingPoint
    needs: None = None
    is_long = False

    def run(self, space: Workspace, _: object, should_stop: ShouldStop) -> bool:
        require_kept(self.cuts, space.network, self.root, self.point)
        return True


def require_kept(
    cuts: Sequence[Relaxation], network: Network, root: Box, point: OperatingPoint
) -> None:
    def all_cuts(model: Model) -> None:
        for cut in cuts:
            cut(model)

    at = root.coordinates_of(network, point)
    box = replace(root, lower=np.minimum(root.lower, at), upper=np.maximum(root.upper, at))
    with suppress(Undecided):
        violation = find_violation(all_cuts, network, box, point, _CLEARLY)
        if violation is not None:
            raise CutError(
                f"the cut {violation.names[0]!r} is not valid: it removes a feasible dispatch that"
                f" costs {point.cost(network):.9g}. A cut may only tighten the relaxation; to"
                " limit the problem itself, use case.subject_to(...)"
            )
