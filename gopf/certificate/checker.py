"""Checks a proof step by step, with arithmetic whose every error is bounded."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Box, propagate
from gopf.boxes.budget import least_cost
from gopf.certificate import format1, steps
from gopf.certificate.journal import DamagedJournal, read_journal
from gopf.certificate.mismatch import mismatch
from gopf.certificate.packing import unpacked
from gopf.certificate.sizes import Sizes, block_entries
from gopf.certificate.tree import ProofTree
from gopf.certificate.verdict import Verdict, is_same_cost, verdict_on
from gopf.conic import Affine
from gopf.conic.enclosed import EnclosedProgram
from gopf.enclosures.rounding import arithmetic_fault
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, violations
from gopf.network.enclosed import EnclosedNetwork, enclosed_point
from gopf.network.scaling import Scaling
from gopf.relaxations import Model, Recipe
from gopf.relaxations.probes import Probes
from gopf.relaxations.recipe import state_problem

_LAST_DIGITS = 1e-13
"""The fraction by which two machines may disagree on an end of the root box."""


class _Unproved(Exception):
    pass


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise _Unproved(failure)


def check_certificate(network: Network, path: StrPath) -> Verdict:
    """Raises `InputError` if the file or this machine is unfit for a check, whatever it proves."""
    if (fault := arithmetic_fault()) is not None:
        raise InputError(
            f"{path}: cannot verify: this process {fault}, so rounding errors cannot be bounded."
            " A library that was built with -ffast-math may have set that"
        )
    return Checker(network).run(path)


class Checker:
    """Without `redoes_arithmetic`, duals and propagation are believed; all else is checked."""

    def __init__(self, network: Network, redoes_arithmetic: bool = True) -> None:
        self.network = network
        self.tree = ProofTree(network)
        self.recipes: dict[int, Recipe | None] = {}
        self._redoes_arithmetic = redoes_arithmetic
        self._enclosed = EnclosedNetwork.of(network)
        self._sizes = Sizes(network)
        self._definitions: dict[int, steps.Definition] = {}
        self._last: tuple[steps.Definition, Box, Model, EnclosedProgram] | None = None

    def run(self, path: StrPath) -> Verdict:
        count, step = 0, None
        try:
            for count, step in enumerate(self._read(path), start=1):
                if count == 1 and (refusal := self._survey(step, path)):
                    return refusal
                if cause := self._take(step, is_first=count == 1):
                    return _failed(count, step, cause)
        except DamagedJournal as error:
            return Verdict(False, count, failure=str(error).removeprefix(f"{path}: "))
        if not isinstance(step, steps.Claim):
            return Verdict(False, count, failure="it does not end with a claim")
        if not self._redoes_arithmetic:
            return Verdict(True, count)
        return verdict_on(step, self.tree, count)

    def _read(self, path: StrPath) -> Iterator[steps.Step]:
        return read_journal(path, unpacks=False, most_bytes=self._sizes.step_bytes)

    def _survey(self, first: steps.Step, path: StrPath) -> Verdict | None:
        """Refuses at a glance a proof that is of another case, or too large for this one."""

        def undamaged() -> Iterator[steps.Step]:
            with suppress(DamagedJournal):
                yield from self._read(path)

        if isinstance(first, steps.Subject) and first.digest != self.network.digest:
            return _failed(1, first, mismatch(self.network, first, undamaged()))
        excess = self._sizes.first_excess(undamaged())
        return None if excess is None else _failed(*excess)

    def _take(self, step: steps.Step, is_first: bool) -> str | None:
        """Add the step to the tree, or say why it does not hold."""
        try:
            _require(is_first == isinstance(step, steps.Subject), "it is out of place")
            with np.errstate(all="ignore"):
                if isinstance(step, steps.Propagation | steps.Tightening):
                    step = _without_last_digits(step, self.tree.root)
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
                _require_scaling(step.scaling)
            case steps.Definition():
                self._definition(step)
            case steps.Incumbent():
                self._incumbent(step.point)
            case steps.Propagation():
                self._propagation(step, self._box(step.node))
            case steps.MarkedTightening(slot=int(slot)) | steps.AreaTightening(slot=int(slot)):
                self._tightening(step, self._marked_box(step.node, slot))
            case steps.Tightening():
                self._tightening(step, self._box(step.node))
            case steps.MarkedBound():
                self._bound(step, self._marked_box(step.node, step.slot))
            case steps.Bound():
                self._bound(step, self._box(step.node))
            case steps.Floor():
                self._box(step.node)
                _require(step.bound <= least_cost(self.network), "a dispatch may cost less")
            case steps.Split():
                self._split(step, self._box(step.node))
            case steps.Mark() | steps.Close():
                self._box(step.node)
            case steps.Restart():
                _require(step.node >= self.tree.next_node, "its leaf is not new")
            case steps.Claim():
                self._claim(step)

    def _box(self, node: int) -> Box:
        _require(node in self.tree.leaves, "there is no such leaf")
        return self.tree.leaves[node].box

    def _marked_box(self, node: int, slot: int) -> Box:
        self._box(node)
        if (marked := self.tree.leaves[node].marks.get(slot)) is None:
            raise _Unproved("the leaf has no mark")
        return marked

    def _formulate(self, relaxation: int, box: Box, duals: Floats) -> tuple[Model, EnclosedProgram]:
        """A bound and the probes after it often share their rows, so the last ones are kept."""
        definition, last = self._definitions.get(relaxation), self._last
        if definition is None or definition.recipe is None:
            raise _Unproved("its relaxation is not a built-in one")
        blocks, has_blocks = (
            definition.recipe.blocks,
            "semidefinite_blocks" in definition.recipe.families,
        )
        if blocks is not None and has_blocks:
            _require(block_entries(blocks) <= duals.shape[-1], "its dual has the wrong length")
        if last is None or last[0] is not definition or last[1] is not box:
            scaling = definition.scaling or format1.scaling(self.network)
            model = Model(self._enclosed, box.enclosed(), scaling)
            state_problem(model, definition.recipe)
            last = self._last = definition, box, model, model.enclose(model.cost)
        return last[2:]

    def _definition(self, step: steps.Definition) -> None:
        _require_scaling(step.scaling)
        self._definitions[step.number] = step
        recipe = self.recipes[step.number] = step.recipe
        if recipe is None:
            return
        counts = recipe.segments, recipe.tangents
        _require(all(1 <= n <= 1000 for n in counts), "its segments or tangents are out of range")
        if recipe.rotation is not None:
            _require(recipe.rotation.shape == (len(self.network.buses),), "it has the wrong size")
            _require((np.abs(recipe.rotation) <= 2 * np.pi).all(), "a rotation exceeds a turn")
        if (blocks := recipe.blocks) is not None:
            for column in fields(blocks):
                if column.name not in ("sizes", "scale"):
                    _require_indices(getattr(blocks, column.name), len(self.network.buses))
            _require_indices(blocks.sizes, len(self.network.buses) + 1)
            scale = blocks.scale
            _require(scale.shape == blocks.bus.shape == blocks.base.shape, "it has the wrong size")
            _require(((scale >= 1e-9) & (scale <= 1e9)).all(), "a block's scale is out of range")
        if (sites := recipe.moments) is not None:
            buses, pairs = len(self.network.buses), len(self.network.pairs)
            _require_indices(sites.buses, buses)
            _require_indices(sites.pairs, pairs)
            _require(
                (sites.vm.shape, sites.angle.shape) == ((buses,), (pairs,)), "it has the wrong size"
            )
            centre = np.append(sites.vm, sites.angle)
            _require((np.abs(centre) <= 1e9).all(), "the centre of its moments is out of range")

    def _incumbent(self, point: OperatingPoint) -> None:
        buses, generators = (len(self.network.buses),), (len(self.network.generators),)
        shapes = point.vm.shape, point.va.shape, point.pg.shape, point.qg.shape
        _require(shapes == (buses, buses, generators, generators), "it has the wrong size")
        for kind, amount in violations(self._enclosed, enclosed_point(point)).items():
            _require(amount < FEASIBILITY_TOLERANCE, f"it violates the {kind} by {amount:.3g}")

    def _propagation(self, step: steps.Propagation, box: Box) -> None:
        if not self._redoes_arithmetic:
            return
        proved = propagate(self._enclosed, box.enclosed()).plain()
        claimed = box.narrowed(step.coordinates, step.lower, step.upper)
        holds = (claimed.lower <= proved.lower).all() and (claimed.upper >= proved.upper).all()
        _require(holds or proved.is_empty, "it narrows more than propagation does")

    def _tightening(self, step: steps.Tightening, box: Box) -> None:
        _require_columns(step.coordinates, step.sides, step.pivots)
        _require(np.isin(step.sides, (-1, 0, 1)).all(), "a probe has no such side")
        _require((np.abs(step.pivots) <= 100).all(), "a pivot is out of range")
        if not self._redoes_arithmetic:
            return
        if isinstance(step, steps.AreaTightening):
            model, program = self._formulate(step.relaxation, box, step.dual)
            program = _area(step, model, program)
        else:
            model, program = self._formulate(step.relaxation, box, step.duals)
        program, count = program.with_cutoff(step.cutoff), len(step.coordinates)
        _require(step.duals.shape == (count, program.length), "its duals have the wrong length")
        probes = Probes(step.coordinates, step.sides, step.pivots)
        least = program.lower_bounds(unpacked(step.duals), probes.objectives(model))
        low, high = probes.intervals(model, least)
        is_shown = (low > high) | ((step.lower <= low) & (high <= step.upper))
        for k in np.flatnonzero(~is_shown):
            kind, index = box.locate(step.coordinates[k])
            raise _Unproved(
                f"{kind.name.lower()} {index} is only shown to lie in [{low[k]:.9g}, {high[k]:.9g}]"
                f", not in [{step.lower[k]:.9g}, {step.upper[k]:.9g}]"
            )

    def _bound(self, step: steps.Bound, box: Box) -> None:
        if not self._redoes_arithmetic:
            return
        _, program = self._formulate(step.relaxation, box, step.dual)
        _require(step.dual.shape == (program.length,), "its dual has the wrong length")
        (proved,) = program.lower_bounds(unpacked(step.dual)[None])
        _require(step.bound <= proved, f"its dual proves {proved:.10g}, not {step.bound:.10g}")

    def _split(self, step: steps.Split, box: Box) -> None:
        _require_indices(np.array([step.coordinate]), len(box.lower))
        _require(np.isfinite(float(step.at)), "it is not at a number")
        _require(self.tree.next_node <= step.below < step.above, "its children are not new")

    def _claim(self, step: steps.Claim) -> None:
        bound, cost = self.tree.bound, self.tree.objective
        _require(step.bound <= bound, f"the leaves prove {bound:.10g}, not {step.bound:.10g}")
        _require(step.bound <= step.objective, "its bound is above its objective")
        aside = self.tree.set_aside
        _require(
            is_same_cost(step.objective, cost)
            or (aside is not None and is_same_cost(step.objective, aside.cost(self.network))),
            f"the best incumbent costs {cost:.10g}, not {step.objective:.10g}",
        )


def _area(step: steps.AreaTightening, model: Model, whole: EnclosedProgram) -> EnclosedProgram:
    """The step's cones, with the plane that its dual proves to lie below the cost."""
    for indices, count in zip((step.cones, step.columns), whole.shape, strict=True):
        _require_indices(indices, count)
        _require(len(indices) and (np.diff(indices) > 0).all(), "its area is empty or out of order")
    _require_columns(step.columns, step.slopes)
    _require(np.isfinite(np.append(step.slopes, step.constant)).all(), "its plane is not finite")
    _require(step.dual.shape == (whole.length,), "its dual has the wrong length")
    slopes = Affine(step.columns[None], model.exact(step.slopes[None]), model.exact(np.zeros(1)))
    proved = whole.least_above(slopes, unpacked(step.dual))
    _require(step.constant <= proved, f"its dual proves {proved:.10g}, not {step.constant:.10g}")
    return whole.part(step.cones, slopes + float(step.constant))


def _failed(number: int, step: steps.Step, cause: str) -> Verdict:
    where = f" of node {step.node}" if isinstance(step, steps.NodeStep) else ""
    failure = f"step {number} ({type(step).__name__.lower()}{where}): {cause}"
    return Verdict(False, number, failure=failure)


def _without_last_digits(step: steps.Propagation | steps.Tightening, root: Box) -> steps.Step:
    """A step repeats the ends that it leaves alone; the root's as its author computed them."""
    _require_indices(step.coordinates, len(root.lower))
    _require_columns(step.coordinates, step.lower, step.upper)
    ends = (step.lower, root.lower[step.coordinates]), (step.upper, root.upper[step.coordinates])
    lower, upper = (
        np.where(np.isclose(new, old, rtol=_LAST_DIGITS, atol=0), old, new) for new, old in ends
    )
    return replace(step, lower=lower, upper=upper)


def _require_scaling(scaling: Scaling | None) -> None:
    if scaling is not None:
        is_valid = 0 < scaling.power < np.inf and scaling.switch_admittance > 0
        _require(is_valid, "its scaling is out of range")


def _require_columns(*columns: Floats | Ints) -> None:
    _require(len({column.shape for column in columns}) == 1, "its columns differ in length")


def _require_indices(indices: Ints, count: int) -> None:
    is_valid = indices.ndim == 1 and indices.dtype.kind == "i"
    _require(is_valid and ((indices >= 0) & (indices < count)).all(), "an index is out of range")
