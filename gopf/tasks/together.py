"""The bounds of many boxes at once: one formulation, and the solves side by side in the lanes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gopf.arrays import Floats
from gopf.boxes.stacks import Stack
from gopf.conic import ConicProgram
from gopf.conic.alike import Alike, Parts, alike_parts, kind_of
from gopf.conic.minimize import Outcome
from gopf.conic.safe import LARGEST_DUAL, reduced_costs, safe_bounds
from gopf.network import OperatingPoint
from gopf.relaxations import Model, Recipe, Relaxation, formulate
from gopf.relaxations.sensitivity import slopes_of_bound
from gopf.relaxations.structure import structure_of
from gopf.tasks.bound import Bounded, BoundTask
from gopf.tasks.relaxed import RelaxedPoint, relaxed_point
from gopf.tasks.workspace import ShouldStop, Workspace

if TYPE_CHECKING:
    from gopf.conic.backends.native import Native

_FEWEST_IN_LANES = 2


def fits_together(relaxation: Relaxation) -> bool:
    """Blocks and moments name buses, and so belong to one copy of the network."""
    return isinstance(relaxation, Recipe) and relaxation.blocks is relaxation.moments is None


@dataclass(frozen=True, eq=False)
class JointBoundTask:
    """Each of `tasks` has the same relaxation, and gets a result as if it had run alone."""

    tasks: tuple[BoundTask, ...]
    is_long = False

    @property
    def needs(self) -> int:
        return self.tasks[0].relaxation

    def run(self, space: Workspace, recipe: Recipe, should_stop: ShouldStop) -> list[Bounded]:
        count, stack = len(self.tasks), space.stack(len(self.tasks))
        tiled = recipe
        if recipe.rotation is not None:
            tiled = replace(recipe, rotation=np.tile(recipe.rotation, count))
        model, whole = formulate(stack.network, stack.joined([t.box for t in self.tasks]), tiled)
        groups = parts_of(stack, model, replace(whole, structure=structure_of(model)))
        if (native := space.backends.native) is None or not groups:
            return [task.run(space, recipe, should_stop) for task in self.tasks]

        results: dict[int, Bounded] = {}
        x, dual = (whole.lower + whole.upper) / 2, np.zeros(len(whole.b))
        for group in groups:
            tasks = [self.tasks[part] for part in group.numbers]
            outcomes = _side_by_side(native, group, tasks, should_stop)
            for place, (task, outcome) in enumerate(zip(tasks, outcomes, strict=True)):
                alone = partial(group.alike.program, place)
                if not task.is_content_with(outcome):
                    outcome = task.minimize(space, alone(), should_stop, outcome)
                if is_open := task.has_point(outcome) and outcome.bound < task.target:
                    x[group.columns[place]], dual[group.rows[place]] = outcome.x, outcome.dual
                size = group.rows.shape[1], group.columns.shape[1]
                result = task.concluded(space, alone, outcome, *size)
                results[int(group.numbers[place])] = replace(result, is_open=is_open)
        if any(result.is_open for result in results.values()):
            slopes = slopes_of_bound(stack.network, model.box, tiled, (), x, dual)
            point = relaxed_point(model, whole, x, dual, slopes, space.settings)
            for part, own in enumerate(_points_of(stack, point)):
                results[part].point = own if results[part].is_open else None
        return [results[part] for part in range(count)]


def bounds_of_variants(
    work: Sequence[tuple[BoundTask, Workspace]], recipe: Recipe, should_stop: ShouldStop
) -> list[Bounded]:
    """Each on a network of its own. Those with the same pairs of buses share the lanes."""
    written = [space.formulate(recipe, task.box) for task, space in work]
    groups: dict[object, list[int]] = {}
    for place, (model, program) in enumerate(written):
        pairs = model.network.pairs
        key = kind_of(program), pairs.bus_fr.tobytes(), pairs.bus_to.tobytes()
        groups.setdefault(key, []).append(place)
    outcomes = [Outcome() for _ in work]
    for group in groups.values():
        if len(group) >= _FEWEST_IN_LANES and (native := work[group[0]][1].backends.native):
            alike = Alike.of([written[place][1] for place in group])
            answers = native.solve_alike(alike, [work[k][0].attempt() for k in group], should_stop)
            for place, answer in zip(group, answers, strict=True):
                if answer is not None:
                    outcomes[place].count(answer)
                    outcomes[place].take(written[place][1], answer)
    results = []
    for (task, space), (model, program), outcome in zip(work, written, outcomes, strict=True):
        if not task.is_content_with(outcome):
            outcome = task.minimize(space, program, should_stop, outcome)
        results.append(task.with_point(space, recipe, model, program, outcome))
    return results


def parts_of(stack: Stack, model: Model, whole: ConicProgram) -> list[Parts]:
    """The programs of the copies. The first columns are those of `w`, and then the outputs."""
    count, buses = stack.network.copies, len(model.w)
    outputs, terms = model.cost_terms
    offsets = np.bincount(stack.copy_of_output(outputs), terms.constant, count).astype(float)
    parts = np.arange(buses) // (buses // count), stack.copy_of_output(np.arange(len(model.output)))
    return alike_parts(whole, np.arange(buses + len(model.output)), np.concatenate(parts), offsets)


def _side_by_side(
    native: "Native", group: Parts, tasks: list[BoundTask], should_stop: ShouldStop
) -> list[Outcome]:
    outcomes, whole = [Outcome() for _ in tasks], group.whole
    if len(tasks) < _FEWEST_IN_LANES:
        return outcomes
    cold = [task.attempt()._replace(change=None) for task in tasks]  # open nodes lie far apart
    answers, offsets = native.solve_alike(group.alike, cold, should_stop), group.alike.offsets
    dual = np.zeros(len(whole.b))
    for place, (outcome, answer) in enumerate(zip(outcomes, answers, strict=True)):
        outcome.count(answer)
        if answer is not None and np.abs(answer.dual).max() < LARGEST_DUAL:
            dual[group.rows[place]] = answer.dual
    bounds = safe_bounds(whole, dual, offsets, group.rows, group.columns).tolist()
    reduced, costs = reduced_costs(whole, dual)[group.columns], group.alike.c
    for place, (outcome, answer) in enumerate(zip(outcomes, answers, strict=True)):
        if answer is not None:
            value = float(costs[place] @ answer.x + offsets[place])
            outcome.take_proven(answer._replace(dual=dual[group.rows[place]]), bounds[place], value)
            outcome.reduced = reduced[place]
    return outcomes


def _points_of(stack: Stack, point: RelaxedPoint) -> list[RelaxedPoint]:
    """Each has arrays of its own, so that an open node does not keep those of all the others."""
    assert point.start is not None and point.sensitivity is not None
    count, start = stack.network.copies, point.start

    def by_copy(values: Floats) -> Floats:
        return values.reshape(count, -1)

    starts = zip(*map(by_copy, (start.vm, start.va, start.pg, start.qg)), strict=True)
    return [
        RelaxedPoint(
            point.values[places],
            point.violation[places],
            at_buses,
            OperatingPoint(*own),
            point.sensitivity[:, places],
        )
        for places, at_buses, own in zip(
            stack.places, by_copy(point.bus_violation), starts, strict=True
        )
    ]
