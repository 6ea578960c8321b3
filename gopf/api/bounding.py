"""`gopf.bound`."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gopf import boxes
from gopf.api.cases import CaseSource, as_case, naming_the_case
from gopf.api.shapes import shape_of, without_ignored, worded
from gopf.errors import InputError
from gopf.gaps import finite, relative_gap
from gopf.local import file_start, flat_start
from gopf.network import OperatingPoint
from gopf.options import ModelOptions, Options
from gopf.relaxations import Relaxation
from gopf.relaxations.catalog import Rotation
from gopf.relaxations.solution import RelaxedSolution, Separator
from gopf.report.scope import changed_options
from gopf.search.policy.auto import strategy_for
from gopf.search.policy.probing import every_probe
from gopf.search.policy.strategy import Situation
from gopf.search.separation import separated
from gopf.tasks import Bounded, BoundTask, ProbeTask, Workspace
from gopf.tasks.scale import scale_of

_PRECISION = 1e-5
"""The fraction of the cost that a reported bound may lose to inexact duals without a retry."""


@dataclass(frozen=True)
class RootBound:
    """`bound` is `None` if the solver failed, or if the relaxation proves the case `infeasible`.

    `segments`, `tangents` and `rotation` are `None` where the relaxation has no use for them.
    `solution` has the relaxed point and its duals, if there are any.
    """

    relaxation: str
    bound: float | None
    gap: float | None
    seconds: float
    infeasible: bool
    variables: int
    constraints: int
    segments: int | None = None
    tangents: int | None = None
    rotation: Rotation | None = None

    @property
    def solution(self) -> RelaxedSolution | None:
        # Not a field, so that `dataclasses.asdict` gives what JSON can hold.
        return vars(self).get("_solution")


@dataclass(frozen=True)
class RootBounds:
    """`objective` is the cost of a local optimum, which the gaps refer to."""

    objective: float | None
    bounds: list[RootBound]
    warnings: list[str]
    not_modelled: tuple[str, ...] = ()
    changed_options: dict[str, Any] = field(default_factory=dict)
    case: str = ""
    settings: dict[str, Any] = field(default_factory=dict)


def bound(
    case: CaseSource,
    relaxations: str | Relaxation | Sequence[str | Relaxation] = (
        "soc",
        "qc",
        "lrqc",
        "lrqc-tight",
    ),
    *,
    cuts: Sequence[Relaxation] = (),
    separators: Sequence[Separator] = (),
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: Rotation = Options.rotation,
    backend: str = Options.backend,
    propagate: bool = False,
    tighten: int = 0,
    settings: Mapping[str, Any] | None = None,
    **model_options: Any,
) -> RootBounds:
    """The safe bound of each relaxation over the case's own limits, as papers report it.

    With `propagate`, those limits are first narrowed by two passes of interval propagation. With
    `tighten`, each relaxation first runs so many rounds of bound tightening on every voltage and
    angle, among the points no dearer than the local optimum or than the setting `cutoff`.
    """
    ModelOptions().changed(**model_options)
    shared = Options(cuts=cuts, separators=separators, backend=backend, settings=settings)
    shared = replace(shared, segments=segments, tangents=tangents, rotation=rotation)
    listed = [relaxations] if isinstance(relaxations, str) or callable(relaxations) else relaxations
    every = [replace(shared, relaxation=relaxation, **model_options) for relaxation in listed]
    return compare(case, every, propagate, tighten, shared=replace(shared, **model_options))


def compare(
    case: CaseSource,
    every: Sequence[Options],
    propagate: bool,
    tighten: int,
    shared: Options | None = None,
) -> RootBounds:
    """They differ only in the relaxation and its shape. Without `shared`, repeats are dropped."""
    if isinstance(tighten, bool) or not isinstance(tighten, int | np.integer) or tighten < 0:
        raise InputError(f"tighten must be a whole number from 0 up, not {tighten!r}")
    if shared is None:
        shared, read = every[0], [without_ignored(options) for options in every]
        every = [options for place, options in enumerate(read) if options not in read[:place]]
    loaded = as_case(case, **shared.model)
    network = loaded.network
    space = Workspace(network, shared.backend, shared.cuts, settings=shared.tuning)
    if shared.backend == "native":
        space.backends.wait_for_native()
    space.warm_up()
    with naming_the_case(case, loaded), threadpool_limits(1):
        box = boxes.root_box(network)
        for _ in range(2 * propagate):
            box = boxes.propagate(network, box)
        solver = space.local_solver
        point = solver.solve(flat_start(network)) or solver.solve(file_start(network))
        bounds = [
            _Bounding(space, replace(options, obbt="off"), point).run(name, box, tighten)
            for name, options in zip(_names(every), every, strict=True)
        ]
    return RootBounds(
        None if point is None else point.cost(network),
        bounds,
        [*loaded.warnings, *space.backends.warnings],
        loaded.not_modelled,
        changed_options(loaded),
        loaded.name,
        shared.tuning.changes(),
    )


def _names(every: Sequence[Options]) -> list[str]:
    """Relaxations that share a name are told apart by the shapes in which they differ."""
    named = [(options.to_dict()["relaxation"], shape_of(options)) for options in every]
    names = []
    for name, shape in named:
        namesakes = [other for its_name, other in named if its_name == name]
        varying = [key for key in shape if any(o.get(key) != shape[key] for o in namesakes)]
        names.append(" ".join([name, *(worded(key, shape[key]) for key in varying)]))
    return names


class _Bounding:
    """One relaxation on one case."""

    def __init__(self, space: Workspace, options: Options, point: OperatingPoint | None) -> None:
        self._space, self._options, self._point = space, options, point
        self._scale = scale_of(space.network, point)
        self._cost = None if point is None else point.cost(space.network)
        self._cuts: tuple[Relaxation, ...] = ()

    def run(self, name: str, box: boxes.Box, rounds: int) -> RootBound:
        started = time.perf_counter()
        value, result = (np.inf, None) if box.is_empty else self._best(box, rounds)
        row = RootBound(
            name,
            finite(value),
            relative_gap(self._cost, finite(value)),
            time.perf_counter() - started,
            value == np.inf,
            *((0, 0) if result is None else (result.columns, result.rows)),
            **shape_of(self._options),
        )
        vars(row)["_solution"] = result and result.solution
        return row

    def _best(self, box: boxes.Box, rounds: int) -> tuple[float, Bounded]:
        space = self._space
        opening = strategy_for(space.network, self._options, space.backends).opening(Situation(box))
        solved = [(relaxation, self._solve(relaxation, box)) for relaxation in opening]
        relaxation, result = max(reversed(solved), key=lambda pair: pair[1].outcome.bound)
        best = float(result.outcome.bound)
        cutoff = min(c for c in (self._cost, space.settings.cutoff, np.inf) if c is not None)
        for _ in range(rounds):
            if best >= cutoff or result.point is None:
                break
            probes = every_probe(box, result.point.values, result.narrows)
            room = (cutoff - best) / self._scale.price
            task = ProbeTask(0, box, tuple(probes), cutoff, room, cuts=self._cuts)
            for probed in task.run(space, relaxation, lambda: False) if probes else ():
                box = box.narrowed(probed.probe.coordinate, probed.lower, probed.upper)
            if box.is_empty:
                return cutoff, result
            result = self._solve(relaxation, box)
            # What was cut off costs more than the cutoff, and no more than that is known of it.
            best = max(best, min(float(result.outcome.bound), cutoff))
        return best, result

    def _solve(self, relaxation: Relaxation, box: boxes.Box) -> Bounded:
        space, separators = self._space, self._options.separators
        task = BoundTask(0, box, self._scale, precision=_PRECISION, wants_sensitivity=False)
        rounds_left = space.settings.separation_rounds
        while True:
            task = replace(task, cuts=self._cuts, wants_solution=True)
            result = task.run(space, relaxation, lambda: False)
            if not rounds_left or result.solution is None:
                return result
            if not (cuts := separated(separators, result.solution, self._point)):
                return result
            self._cuts, rounds_left = self._cuts + cuts, rounds_left - 1
