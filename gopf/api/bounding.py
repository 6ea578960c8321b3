"""`gopf.bound`."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gopf import boxes
from gopf.api.cases import CaseSource, as_case, naming_the_case
from gopf.gaps import finite, relative_gap
from gopf.local import file_start, flat_start
from gopf.network import OperatingPoint
from gopf.options import Options
from gopf.relaxations import Relaxation
from gopf.report.scope import changed_options
from gopf.search.policy.auto import strategy_for
from gopf.search.policy.strategy import Situation
from gopf.tasks import BoundTask, Workspace
from gopf.tasks.scale import scale_of

_PRECISION = 1e-5
"""The share of the cost that a reported bound may lose to inexact duals without a retry."""


@dataclass(frozen=True)
class RootBound:
    """`bound` is `None` if the solver failed, or if the relaxation proves the case `infeasible`."""

    relaxation: str
    bound: float | None
    gap: float | None
    seconds: float
    infeasible: bool
    variables: int
    constraints: int


@dataclass(frozen=True)
class RootBounds:
    """`objective` is the cost of a local optimum, which the gaps refer to."""

    objective: float | None
    bounds: list[RootBound]
    warnings: list[str]
    not_modelled: tuple[str, ...] = ()
    changed_options: dict[str, Any] = field(default_factory=dict)


def bound(
    case: CaseSource,
    relaxations: str | Sequence[str | Relaxation] = ("soc", "qc", "lrqc", "lrqc-tight"),
    *,
    cuts: Sequence[Relaxation] = (),
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: str | float = Options.rotation,
    backend: str = Options.backend,
    propagate: bool = False,
    **model_options: Any,
) -> RootBounds:
    """The safe bound of each relaxation over the case's own limits, as papers report it.

    With `propagate`, those limits are first narrowed by two passes of interval propagation.
    """
    every = [
        Options(
            relaxation=relaxation,
            cuts=cuts,
            segments=segments,
            tangents=tangents,
            rotation=rotation,
            backend=backend,
            obbt="off",
        )
        for relaxation in ([relaxations] if isinstance(relaxations, str) else relaxations)
    ]
    loaded = as_case(case, **model_options)
    network = loaded.network
    space = Workspace(network, backend, cuts)
    if backend == "native":
        space.backends.wait_for_native()
    space.warm_up()
    with naming_the_case(case, loaded), threadpool_limits(1):
        box = boxes.root_box(network)
        for _ in range(2 * propagate):
            box = boxes.propagate(network, box)
        solver = space.local_solver
        point = solver.solve(flat_start(network)) or solver.solve(file_start(network))
        cost = None if point is None else point.cost(network)
        bounds = [_best_bound(space, box, options, point) for options in every]
    warnings = [*loaded.warnings, *space.backends.warnings]
    return RootBounds(cost, bounds, warnings, loaded.not_modelled, changed_options(loaded))


def _best_bound(
    space: Workspace, box: boxes.Box, options: Options, point: OperatingPoint | None
) -> RootBound:
    started = time.perf_counter()
    scale = scale_of(space.network, point)
    cost = None if point is None else point.cost(space.network)
    strategy = strategy_for(space.network, options, space.backends)
    best, size = np.inf if box.is_empty else -np.inf, (0, 0)
    for relaxation in () if box.is_empty else strategy.opening(Situation(box)):
        task = BoundTask(0, box, scale, precision=_PRECISION)
        result = task.run(space, relaxation, lambda: False)
        if result.outcome.bound >= best:
            best, size = result.outcome.bound, (result.columns, result.rows)
    name, value = options.to_dict()["relaxation"], finite(best)
    seconds = time.perf_counter() - started
    return RootBound(name, value, relative_gap(cost, value), seconds, best == np.inf, *size)
