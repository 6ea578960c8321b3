"""The best safe bound from a ladder of attempts."""

import math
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
    value: float = np.inf
    """That of the solver's own point."""
    reduced: Floats | None = None
    """The reduced costs of `dual`, once they have been computed."""

    def count(self, answer: Answer | None) -> None:
        self.solves += 1
        if answer is not None:
            self.iterations += answer.iterations
            self.solver_seconds += answer.seconds

    def take(self, program: ConicProgram, answer: Answer) -> None:
        """Keep the answer if it proves more than those before it."""
        value = float(program.c @ answer.x) + program.offset
        self.take_proven(answer, safe_bound(program, answer.dual), value)

    def take_proven(self, answer: Answer, bound: float, value: float) -> None:
        """The same, given its safe bound and the value of its point."""
        if bound > self.bound:
            self.bound, self.dual, self.value, self.reduced = bound, answer.dual, value, None
            self.x = answer.x if math.isfinite(value) else None
        if bound == np.inf:
            self.loss = 0.0
        elif math.isfinite(value - bound):
            self.loss = min(self.loss, abs(value - bound))


def minimize(
    program: ConicProgram,
    ladder: Iterable[tuple[Backend, Attempt]],
    tolerable_loss: Callable[[float], float],
    should_stop: Callable[[], bool],
    earlier: Outcome | None = None,
    retries: bool = False,
) -> Outcome:
    """Try each attempt until one loses no more than `tolerable_loss(its bound)`.

    `earlier` is the outcome of a failed native solve, and is added to. The ladder then begins with
    another backend, unless it `retries`.
    """
    best, first = earlier or Outcome(), None
    for backend, attempt in ladder:
        if should_stop():
            break
        first = first or backend
        best.count(answer := backend.solve(program, attempt, should_stop))
        best.fallbacks += backend is not first or (earlier is not None and not retries)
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
