"""The best safe bound from a ladder of attempts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.conic.backends import Attempt, Backend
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
    iterations: int = 0
    solver_seconds: float = 0.0


def minimize(
    program: ConicProgram,
    backend: Backend,
    ladder: Iterable[Attempt],
    tolerable_loss: Callable[[float], float],
    should_stop: Callable[[], bool],
) -> Outcome:
    """Try each attempt until one loses no more than `tolerable_loss(its bound)`."""
    best = Outcome()
    for attempt in ladder:
        if should_stop():
            break
        answer = backend.solve(program, attempt, should_stop)
        best.solves += 1
        if answer is not None:
            best.iterations += answer.iterations
            best.solver_seconds += answer.seconds
            bound = safe_bound(program, answer.dual)
            if bound > best.bound:
                best.bound, best.dual = bound, answer.dual
                best.x = answer.x if np.isfinite(answer.x).all() else None
            if bound == np.inf:
                best.loss = 0.0
            elif np.isfinite(bound) and np.isfinite(answer.x).all():
                best.loss = min(
                    best.loss, abs(float(program.c @ answer.x) + program.offset - bound)
                )
            if best.bound > -np.inf and best.loss <= tolerable_loss(best.bound):
                break
        best.failures += not should_stop()
    return best


def careful_ladder(first: Attempt) -> list[Attempt]:
    """After the first attempt, refined solves at its objective scale and at two others."""
    factor = first.objective_factor
    return [
        first,
        Attempt(factor, 1e-9, regularization=1e-7, refines=True),
        Attempt(factor / 30, 1e-10, regularization=1e-8, refines=True),
        Attempt(factor * 30, regularization=1e-6, refines=True),
    ]
