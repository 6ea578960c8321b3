"""One relaxation and one local solve, which close most scenarios without a search."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gopf.cases import Case
from gopf.certificate import steps
from gopf.certificate.thinning import Thinner
from gopf.certificate.tree import ProofTree
from gopf.conic.backends.choice import Backends
from gopf.local import flat_start
from gopf.network import Network, OperatingPoint
from gopf.options import Options
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.search.ceiling import is_too_open
from gopf.search.policy import speeds
from gopf.tasks import BoundTask, LocalTask, Workspace
from gopf.tasks.scale import scale_of

_FAMILIES = "semidefinite_blocks", "reference_angles", "branch_current_cuts"
_WITH_ANGLES = *_FAMILIES, "angle_limits", "lifted_nonlinear_cuts", "priced_currents"
_LARGEST_BLOCK, _LARGEST_ON_CLARABEL = 48, 8
_PRECISION = 0.05
"""The share of the allowed gap that the solver may leave."""
_CHANGE = 1e-4
"""For a warm start: about the share of the cost by which the last scenario's solution is off."""
_SHARE_OF_LIMIT = 0.25
"""Of a scenario's time limit, beyond which the search makes better use of the time."""
_NEAR_LIMIT = 0.9


class Closed(NamedTuple):
    """`point` is `None` if the proof shows that there is none."""

    proof: list[steps.Step]
    point: OperatingPoint | None


class QuickSolver:
    """Keeps what scenarios share: the blocks, and the solver's ordering and last solution."""

    def __init__(self, options: Options, keeps_proofs: bool) -> None:
        self._options, self._thinner = options, Thinner() if keeps_proofs else None
        self._backends: Backends | None = None
        self._recipe, self._seconds, self._pairs = (
            Recipe("blocks", _FAMILIES),
            0.0,
            np.zeros(0, int),
        )
        self._buses = 0
        self._point: OperatingPoint | None = None

    @staticmethod
    def suits(options: Options) -> bool:
        is_automatic = options.relaxation == "auto" and not options.has_own_constraints
        return is_automatic and options.backend != "gurobi" and options.node_limit != 0

    def close(self, case: Case, base: Network, should_stop: Callable[[], bool]) -> Closed | None:
        """`None` if the scenario needs a search."""
        network, options = case.network, self._options
        if network.regulators.is_stepped.any() or is_too_open(network):
            return None
        space = Workspace(network, options.backend, thinner=self._thinner)
        self._prepare(space, base)
        if self._seconds > _SHARE_OF_LIMIT * (options.time_limit or np.inf):
            return None
        tree = ProofTree(network)
        proof: list[steps.Step] = []

        def record(step: steps.Step) -> None:
            proof.append(step)
            tree.apply(step)

        record(steps.Subject(case.name, network.digest, case.options.recorded(), network.scaling))
        if not tree.root.is_empty:
            scale = scale_of(network, self._point)
            tolerance = max(_PRECISION * options.gap, 1e-9)
            task = BoundTask(1, tree.root, scale, precision=np.inf, tolerance=tolerance)
            solved = replace(task, wants_sensitivity=False, change=_CHANGE * scale.cost).run(
                space, self._recipe, should_stop
            )
            if solved.outcome.dual is None:
                return None
            record(steps.Definition(1, self._recipe, network.scaling))
            record(steps.Bound(0, 1, solved.outcome.dual, solved.outcome.bound))
            if solved.point is not None:
                start = solved.point.start or flat_start(network)
                if point := LocalTask(start, "relaxed", is_near=True).run(space, None, should_stop):
                    record(steps.Incumbent(point))
                    self._learn(network, point)
        if tree.bound == np.inf and options.explain == "on":
            return None
        gap = tree.objective - tree.bound
        if tree.bound < np.inf and not 0 <= gap <= options.tolerance(tree.objective) < np.inf:
            return None
        return Closed([*proof, tree.claim()], tree.incumbent)

    def _prepare(self, space: Workspace, base: Network) -> None:
        """The blocks of a network also serve one that lacks some of its branches."""
        network = space.network
        if len(network.buses) != self._buses or not np.isin(_keys(network), self._pairs).all():
            is_part = (
                len(network.buses) == len(base.buses) and np.isin(_keys(network), _keys(base)).all()
            )
            whole, self._backends = base if is_part else network, space.backends
            native = space.backends.native
            largest = _LARGEST_BLOCK if native else _LARGEST_ON_CLARABEL
            blocks = choose_blocks(whole, largest, keeps_idle=native is not None)
            self._recipe = replace(self._recipe, blocks=blocks)
            self._seconds = speeds.level_of(whole, self._recipe, native).seconds
            self._buses, self._pairs, self._point = len(whole.buses), _keys(whole), None
        if self._point is not None and len(self._point.pg) != len(network.generators):
            self._point = None
        vars(space)["backends"] = self._backends

    def _learn(self, network: Network, point: OperatingPoint) -> None:
        """The cuts on angles take a third of the time, and only pay once a limit is near."""
        self._point, pairs = point, network.pairs
        angle = point.va[pairs.bus_fr] - point.va[pairs.bus_to]
        if (
            (angle > _NEAR_LIMIT * pairs.angle_max) | (angle < _NEAR_LIMIT * pairs.angle_min)
        ).any():
            self._recipe = replace(self._recipe, families=_WITH_ANGLES)


def _keys(network: Network) -> np.ndarray:
    ends = np.sort([network.pairs.bus_fr, network.pairs.bus_to], axis=0)
    return ends[0] * len(network.buses) + ends[1]
