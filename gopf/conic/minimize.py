"""The best safe bound from a ladder of attempts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.conic.backends import Answer, Attempt, Backend
from gopf.conic.program import ConicProgram
from gopf.conic.safe import safe_bound


@dataclass
class Outcome:
    """`bound` is what `dual` proves; `loss` is how far below the solver's own value that lies."""

    bound: float = -np.inf
    dual: Floats | None = None
    x: Floats | None = None
    loss: float = np.inf
    solves: int = 0
    failures: int = 0
    fallbacks: int = 0
    """Solves by another backend than the first."""
    iterations: int = 0
    solver_seconds: float = 0.0

    def count(self, answer: Answer | None) -> None:
        self.solves += 1
        if answer is not None:
            self.iterations += answer.iterations
            self.solver_seconds += answer.seconds

    def take(self, program: ConicProgram, answer: Answer) -> None:
        """Keep the answer if it proves more than those before it."""
        bound, has_point = safe_bound(program, answer.dual), np.isfinite(answer.x).all()
        if bound > self.bound:
            self.bound, self.dual, self.x = bound, answer.dual, answer.x if has_point else None
        if bound == np.inf:
            self.loss = 0.0
        elif np.isfinite(bound) and has_point:
            self.loss = min(self.loss, abs(float(program.c @ answer.x) + program.offset - bound))


def minimize(
    program: ConicProgram,
    ladder: Iterable[tuple[Backend, Attempt]],
    tolerable_loss: Callable[[float], float],
    should_stop: Callable[[], bool],
    earlier: Outcome | None = None,
) -> Outcome:
    """Try each attempt until one loses no more than `tolerable_loss(its bound)`.

    `earlier` is the outcome of a failed solve by another backend, and is added to.
    """
    best, first = earlier or Outcome(), None
    for backend, attempt in ladder:
        if should_stop():
            break
        first = first or backend
        best.count(answer := backend.solve(program, attempt, should_stop))
        best.fallbacks += earlier is not None or backend is not first
        if answer is not None:
            best.take(program, answer)
            if best.bound > -np.inf and best.loss <= tolerable_loss(best.bound):
                break
        best.failures += not should_stop()
    return best


def careful_ladder(first: Attempt) -> list[Attempt]:
    """After the first attempt, refined solves at its objective scale and at two others."""
    factor, careful = first.objective_factor, first._replace(refines=True)
    return [
        first,
        careful._replace(tolerance=1e-9, regularization=1e-7),
        careful._replace(objective_factor=factor / 30, tolerance=1e-10, regularization=1e-8),
        careful._replace(objective_factor=factor * 30, tolerance=1e-8, regularization=1e-6),
    ]
