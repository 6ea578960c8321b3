"""Conic solvers. They only propose vectors; `safe_bound` decides what those prove."""

import importlib
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from gopf.arrays import Floats
from gopf.conic.program import ConicProgram


class Attempt(NamedTuple):
    """Settings for one solve. A backend ignores those it has no use for."""

    objective_factor: float
    tolerance: float = 1e-8
    regularization: float = 1e-7
    refines: bool = False
    max_iterations: int = 100
    enough: float = math.inf
    """A bound at which the solve may stop."""
    cost: float = 0.0
    """The size of the objective's value, to which `tolerance` is relative."""
    threads: int = 1
    widening: float = 1e-7
    """By how much the native backend widens each cone."""
    second_widening: float = 1e-8
    """The same for its second try, if the first falls short."""
    slack: float = 0.0
    """The fraction of its distance from `enough` by which a bound may fall short."""
    change: float | None = None
    """Allows a warm start: about how far the minimum lies from that of the last such program."""


class Objective(NamedTuple):
    """One of many for a program. It ranges over about `span`; a bound below `futile` is no use."""

    c: Floats
    span: float
    futile: float


class Answer(NamedTuple):
    """The last iterate, in the program's own units and rows; `dual` may be a ray.

    `seconds` were spent inside the solver itself.
    """

    x: Floats
    dual: Floats
    iterations: int
    seconds: float
    is_futile: bool = False
    """It stopped at a feasible point below its `Objective.futile`."""


class Backend(Protocol):
    def solve(
        self, program: ConicProgram, attempt: Attempt, should_stop: Callable[[], bool]
    ) -> Answer | None:
        """`None` if the solver gave nothing. `should_stop` is polled once an iteration."""


def load_backend(name: str) -> Backend:
    """Each library's backend is a module of this package, imported only when it is used."""
    return cast(Backend, importlib.import_module(f"{__name__}.{name}"))
