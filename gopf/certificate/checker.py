"""Checks a proof step by step, with arithmetic alone."""

from dataclasses import dataclass, fields

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Box, propagate
from gopf.certificate import steps
from gopf.certificate.journal import DamagedJournal, read_journal
from gopf.certificate.tree import ProofTree
from gopf.conic import safe_bound
from gopf.files import StrPath
from gopf.gaps import finite, relative_gap
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, violations
from gopf.relaxations import Probe, Recipe, formulate

_LAST_DIGITS = 1e-9
"""How far two machines may disagree on a propagated end; `PROPAGATION_MARGIN` covers it."""
_COST_DIGITS = 1e-12


@dataclass(frozen=True)
class Verdict:
    """If the certificate holds, the optimal cost lies in `[bound, objective]`.

    Either is `None` where nothing is proved. If it does not hold, `failure` names the first step
    that fails, and why.
    """

    holds: bool
    steps: int
    infeasible: bool = False
    bound: float | None = None
    objective: float | None = None
    gap: float | None = None
    failure: str | None = None


class _Unproved(Exception):
    pass


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise _Unproved(failure)


def check_certificate(network: Network, path: StrPath) -> Verdict:
    """Raises `InputError` only if the file cannot be opened or has another format version."""
    return Checker(network).run(path)


class Checker:
    """Without `redoes_arithmetic`, duals and propagation are believed; all else is checked."""

    def __init__(self, network: Network, redoes_arithmetic: bool = True) -> None:
        self.network = network
        self.tree = ProofTree(network)
        self.recipes: dict[int, Recipe | None] = {}
        self._redoes_arithmetic = redoes_arithmetic

    def run(self, path: StrPath) -> Verdict:
        count, step = 0, None
        try:
            for count, step in enumerate(read_journal(path), start=1):
                if cause := self._take(step, is_first=count == 1):
                    where = f" of node {step.node}" if isinstance(step, steps.NodeStep) else ""
                    kind = type(step).__name__.lower()
                    return Verdict(False, count, failure=f"step {count} ({kind}{where}): {cause}")
        except DamagedJournal as error:
            return Verdict(False, count, failure=str(error).removeprefix(f"{path}: "))
        if not isinstance(step, steps.Claim):
            return Verdict(False, count, failure="it does not end with a claim")
        bound, objective = finite(step.bound), finite(step.objective)
        is_infeasible = step.bound == np.inf
        return Verdict(True, count, is_infeasible, bound, objective, relative_gap(objective, bound))

    def _take(self, step: steps.Step, is_first: bool) -> str | None:
        """Add the step to the tree, or say why it does not hold."""
        try:
            _require(is_first == isinstance(step, steps.Subject), "it is out of place")
            with np.errstate(all="ignore"):
                self._check(step)
                self.tree.apply(step)
        except _Unproved as error:
            return str(error)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            return f"it is malformed ({error!r})"
        except MemoryError:
            return "it needs more memory than there is"
        return None

    def _check(self, step: steps.Step) -> None:
        match step:
            case steps.Subject():
                _require(step.digest == self.network.digest, f"it is for another case, {step.name}")
            case steps.Definition():
                self._definition(step)
            case steps.Incumbent():
                self._incumbent(step.point)
            case steps.Propagation():
                self._propagation(step, self._box(step.node))
            case steps.Tightening():
                self._tightening(step, self._box(step.node))
            case steps.MarkedBound():
                self._bound(step, self._marked_box(step.node))
            case steps.Bound():
                self._bound(step, self._box(step.node))
            case steps.Split():
                self._split(step, self._box(step.node))
            case steps.Mark() | steps.Close():
                self._box(step.node)
            case steps.Claim():
                self._claim(step)

    def _box(self, node: int) -> Box:
        _require(node in self.tree.leaves, "there is no such leaf")
        return self.tree.leaves[node].box

    def _marked_box(self, node: int) -> Box:
        self._box(node)
        if (marked := self.tree.leaves[node].marked) is None:
            raise _Unproved("the leaf has no mark")
        return marked

    def _recipe(self, number: int) -> Recipe:
        recipe = self.recipes.get(number)
        if recipe is None:
            raise _Unproved("its relaxation is not a built-in one")
        return recipe

    def _definition(self, step: steps.Definition) -> None:
        recipe = self.recipes[step.number] = step.recipe
        if recipe is None:
            return
        counts = recipe.segments, recipe.tangents
        _require(all(1 <= n <= 1000 for n in counts), "its segments or tangents are out of range")
        if recipe.rotation is not None:
            _require((np.abs(recipe.rotation) <= 2 * np.pi).all(), "a rotation exceeds a turn")
        if (blocks := recipe.blocks) is not None:
            for field in fields(blocks):
                if field.name not in ("sizes", "scale"):
                    _require_indices(getattr(blocks, field.name), len(self.network.buses))
            _require_indices(blocks.sizes, 100)
            scale = blocks.scale
            _require(((scale >= 1e-9) & (scale <= 1e9)).all(), "a block's scale is out of range")

    def _incumbent(self, point: OperatingPoint) -> None:
        buses, generators = (len(self.network.buses),), (len(self.network.generators),)
        shapes = point.vm.shape, point.va.shape, point.pg.shape, point.qg.shape
        _require(shapes == (buses, buses, generators, generators), "it has the wrong size")
        for kind, amount in violations(self.network, point).items():
            _require(amount <= FEASIBILITY_TOLERANCE, f"it violates the {kind} by {amount:.3g}")

    def _propagation(self, step: steps.Propagation, box: Box) -> None:
        _require_intervals(step, box)
        if not self._redoes_arithmetic:
            return
        proved = propagate(self.network, box)
        claimed = box.narrowed(step.coordinates, step.lower, step.upper)
        lower = proved.lower + _LAST_DIGITS * (proved.lower > box.lower)
        upper = proved.upper - _LAST_DIGITS * (proved.upper < box.upper)
        holds = (claimed.lower <= lower).all() and (claimed.upper >= upper).all()
        _require(holds or proved.is_empty, "it narrows more than propagation does")

    def _tightening(self, step: steps.Tightening, box: Box) -> None:
        _require_intervals(step, box, step.sides, step.pivots)
        _require(np.isin(step.sides, (-1, 0, 1)).all(), "a probe has no such side")
        _require((np.abs(step.pivots) <= 100).all(), "a pivot is out of range")
        if not self._redoes_arithmetic:
            return
        model, program = formulate(self.network, box, self._recipe(step.relaxation))
        program = program.with_cutoff(step.cutoff)
        _require(step.duals.shape[1:] == program.b.shape, "its duals have the wrong length")
        columns = step.coordinates, step.sides, step.pivots, step.duals, step.lower, step.upper
        for coordinate, side, pivot, dual, lower, upper in zip(*columns, strict=True):
            probe = Probe(int(coordinate), int(side), float(pivot))
            least = safe_bound(program.minimizing(probe.objective(model)), dual, allowances=1)
            low, high = probe.interval(model, least)
            kind, index = box.locate(probe.coordinate)
            _require(
                low > high or (lower <= low and high <= upper),
                f"{kind.name.lower()} {index} is only shown to lie in [{low:.9g}, {high:.9g}], "
                f"not in [{lower:.9g}, {upper:.9g}]",
            )

    def _bound(self, step: steps.Bound, box: Box) -> None:
        if not self._redoes_arithmetic:
            return
        _, program = formulate(self.network, box, self._recipe(step.relaxation))
        _require(step.dual.shape == program.b.shape, "its dual has the wrong length")
        proved = safe_bound(program, step.dual, allowances=1)
        _require(step.bound <= proved, f"its dual proves {proved:.10g}, not {step.bound:.10g}")

    def _split(self, step: steps.Split, box: Box) -> None:
        _require_indices(np.array([step.coordinate]), len(box.lower))
        _require(np.isfinite(float(step.at)), "it is not at a number")
        _require(self.tree.next_node <= step.below < step.above, "its children are not new")

    def _claim(self, step: steps.Claim) -> None:
        bound, cost = self.tree.bound, self.tree.objective
        _require(step.bound <= bound, f"the leaves prove {bound:.10g}, not {step.bound:.10g}")
        _require(step.bound <= step.objective, "its bound is above its objective")
        _require(
            np.isclose(step.objective, cost, rtol=_COST_DIGITS, atol=_COST_DIGITS),
            f"the best incumbent costs {cost:.10g}, not {step.objective:.10g}",
        )


def _require_intervals(
    step: steps.Propagation | steps.Tightening, box: Box, *columns: Floats | Ints
) -> None:
    _require_indices(step.coordinates, len(box.lower))
    shapes = {column.shape for column in (step.coordinates, step.lower, step.upper, *columns)}
    _require(len(shapes) == 1, "its columns differ in length")


def _require_indices(indices: Ints, count: int) -> None:
    is_valid = indices.ndim == 1 and indices.dtype.kind == "i"
    _require(is_valid and ((indices >= 0) & (indices < count)).all(), "an index is out of range")
