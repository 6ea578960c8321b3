"""One relaxation and one local solve, which close most scenarios without a search."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gopf.cases import Case
from gopf.certificate import steps
from gopf.certificate.thinning import Thinner
from gopf.certificate.tree import ProofTree
from gopf.conic.backends.choice import Backends
from gopf.errors import InputError
from gopf.local import flat_start
from gopf.network import Network, OperatingPoint
from gopf.options import Options
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.search.ceiling import is_too_open
from gopf.search.policy import speeds
from gopf.tasks import Bounded, BoundTask, LocalTask, Workspace
from gopf.tasks.scale import scale_of
from gopf.tasks.together import bounds_of_variants

_FAMILIES = "semidefinite_blocks", "reference_angles", "branch_current_cuts"
_WITH_ANGLES = *_FAMILIES, "angle_limits", "lifted_nonlinear_cuts", "priced_currents"
_LARGEST_BLOCK, _LARGEST_ON_CLARABEL = 48, 8
_PRECISION = 0.05
"""The fraction of the allowed gap that the solver may leave."""
_CHANGE = 1e-4
"""For a warm start: about the fraction of the cost by which the last scenario's solution is off."""
_SHARE_OF_LIMIT = 0.25
"""Of a scenario's time limit, beyond which the search makes better use of the time."""
_NEAR_LIMIT = 0.9


class Closed(NamedTuple):
    """`point` is `None` if the proof shows that there is none."""

    proof: list[steps.Step]
    point: OperatingPoint | None


class _Begun(NamedTuple):
    space: Workspace
    recipe: Recipe
    task: BoundTask
    tree: ProofTree
    proof: list[steps.Step]

    def record(self, step: steps.Step) -> None:
        self.proof.append(step)
        self.tree.apply(step)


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

    def close(
        self, cases: Sequence[Case], base: Network, should_stop: Callable[[], bool]
    ) -> list[Closed | None]:
        """`None` for each scenario that needs a search."""
        begun = [None if should_stop() else self._begin(case, base) for case in cases]
        by_recipe: dict[Recipe, list[_Begun]] = {}
        for one in begun:
            if one is not None and not one.tree.root.is_empty:
                by_recipe.setdefault(one.recipe, []).append(one)
        for recipe, group in by_recipe.items():
            results = bounds_of_variants([(o.task, o.space) for o in group], recipe, should_stop)
            for one, solved in zip(group, results, strict=True):
                self._go_on(one, solved, should_stop)
        return [self._closed(one) if one else None for one in begun]

    def _begin(self, case: Case, base: Network) -> _Begun | None:
        network, options = case.network, self._options
        with suppress(InputError):  # the search meets the same error, and records it
            if network.regulators.is_stepped.any() or is_too_open(network):
                return None
            space = Workspace(network, options.backend, thinner=self._thinner)
            self._prepare(space, base)
            if self._seconds > _SHARE_OF_LIMIT * (options.time_limit or np.inf):
                return None
            subject = steps.Subject(
                case.name, network.digest, case.options.recorded(), network.scaling
            )
            (tree := ProofTree(network)).apply(subject)
            scale = scale_of(network, self._point)
            task = BoundTask(
                *(1, tree.root, scale),
                precision=np.inf,
                tolerance=max(_PRECISION * options.gap, 1e-9),
                change=_CHANGE * scale.cost,
                wants_sensitivity=False,
            )
            return _Begun(space, self._recipe, task, tree, [subject])
        return None

    def _go_on(self, one: _Begun, solved: Bounded, should_stop: Callable[[], bool]) -> None:
        network = one.space.network
        if solved.outcome.dual is not None:
            one.record(steps.Definition(1, one.recipe, network.scaling))
            one.record(steps.Bound(0, 1, solved.outcome.dual, solved.outcome.bound))
        if solved.point is not None and not should_stop():
            local = LocalTask(solved.point.start or flat_start(network), "relaxed", is_near=True)
            if point := local.run(one.space, None, should_stop):
                one.record(steps.Incumbent(point))
                self._learn(network, point)

    def _closed(self, one: _Begun) -> Closed | None:
        tree, options = one.tree, self._options
        if tree.bound == np.inf and options.explain == "on":
            return None
        gap = tree.objective - tree.bound
        if tree.bound < np.inf and not 0 <= gap <= options.tolerance(tree.objective) < np.inf:
            return None
        return Closed([*one.proof, tree.claim()], tree.incumbent)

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
        sizes = len(network.buses), len(network.generators)
        if self._point is not None and (len(self._point.vm), len(self._point.pg)) != sizes:
            self._point = None
        vars(space)["backends"] = self._backends

    def _learn(self, network: Network, point: OperatingPoint) -> None:
        """The cuts on angles take a third of the time, and only pay once a limit is near."""
        self._point, pairs = point, network.pairs
        angle = point.va[pairs.bus_fr] - point.va[pairs.bus_to]
        is_near = (angle > _NEAR_LIMIT * pairs.angle_max) | (angle < _NEAR_LIMIT * pairs.angle_min)
        if is_near.any() and self._recipe.families != _WITH_ANGLES:
            self._recipe = replace(self._recipe, families=_WITH_ANGLES)


def _keys(network: Network) -> np.ndarray:
    ends = np.sort([network.pairs.bus_fr, network.pairs.bus_to], axis=0)
    return ends[0] * len(network.buses) + ends[1]
