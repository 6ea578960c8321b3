"""The project's own interior-point method, `gopf.conic.interior`, as a backend."""

import time
from collections.abc import Callable, Mapping, Sequence

from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.alike import Alike
from gopf.conic.backends import Answer, Attempt, Objective
from gopf.conic.interior.analysis import Fill, fill_of
from gopf.conic.interior.goals import Goal
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.solver import Found, Solver
from gopf.conic.program import ConicProgram

_FINEST_TOLERANCE = 1e-9
_PUSH = 100.0
"""The gap at a warm start, in multiples of the change that is expected."""
_PROBE_TOLERANCE, _PROBE_SHARE = 3e-4, 0.1
"""A probe may fall short by this fraction of its span, or of its way out from the centre."""
_PROBE_ITERATIONS = 60


class Native:
    """It keeps the plans of its factorizations, so a run has its own in each process."""

    def __init__(self, kernels: Mapping[int, Kernels]) -> None:
        self._kernels, self._solver = kernels, Solver(kernels)

    def fill(self, cliques: sparse.csr_array, weights: Ints) -> Fill:
        """See `fill_of`."""
        return fill_of(cliques, weights, self._kernels[1])

    def solve(
        self, program: ConicProgram, attempt: Attempt, should_stop: Callable[[], bool]
    ) -> Answer | None:
        started, factor = time.perf_counter(), attempt.objective_factor
        goal = _goal(program.c, program.offset, attempt)
        (found,) = self._solver.solve(
            program,
            [goal],
            should_stop,
            widening=attempt.widening,
            threads=attempt.threads,
            push=_push(attempt, len(program.b)),
        )
        seconds = time.perf_counter() - started
        return _answer(found, 1 / factor, seconds)

    def solve_alike(
        self, alike: Alike, attempts: Sequence[Attempt], should_stop: Callable[[], bool]
    ) -> list[Answer | None]:
        """Side by side, each program with its own attempt."""
        started = time.perf_counter()
        goals = list(map(_goal, alike.c, alike.offsets.tolist(), attempts))
        push = _push(attempts[0], alike.b.shape[1])
        results = self._solver.solve_alike(alike, goals, should_stop, push)
        seconds = (time.perf_counter() - started) / len(goals)
        return [
            _answer(found, 1 / attempt.objective_factor, seconds)
            for found, attempt in zip(results, attempts, strict=True)
        ]

    def solve_each(
        self,
        program: ConicProgram,
        objectives: Sequence[Objective],
        should_stop: Callable[[], bool],
    ) -> list[Answer | None]:
        """Side by side, and only as precisely as narrowing an interval needs.

        Once one has shown that no point is feasible, those not yet begun are left out.
        """
        started = time.perf_counter()
        goals = [
            Goal(
                c=c / span,
                tolerance=_PROBE_TOLERANCE,
                share=_PROBE_SHARE,
                futile=futile / span,
                max_iterations=_PROBE_ITERATIONS,
            )
            for c, span, futile in objectives
        ]
        results = self._solver.solve(program, goals, should_stop)
        seconds = (time.perf_counter() - started) / max(sum(r is not None for r in results), 1)
        return [
            _answer(found, objective.span, seconds)
            for found, objective in zip(results, objectives, strict=True)
        ]


def _goal(c: Floats, offset: float, attempt: Attempt) -> Goal:
    factor = attempt.objective_factor
    return Goal(
        c=factor * c,
        tolerance=max(attempt.tolerance, _FINEST_TOLERANCE) * (factor * attempt.cost or 1.0),
        enough=factor * (attempt.enough - offset),
        max_iterations=attempt.max_iterations,
        slack=attempt.slack,
    )


def _push(attempt: Attempt, rows: int) -> float | None:
    change = attempt.change
    return None if change is None else _PUSH * attempt.objective_factor * change / rows


def _answer(found: Found | None, unit: float, seconds: float) -> Answer | None:
    if found is None:
        return None
    return Answer(found.x, unit * found.dual, found.iterations, seconds, found.is_futile)
