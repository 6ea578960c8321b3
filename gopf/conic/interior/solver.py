"""Solves one program for any number of objectives, which take turns in the lanes."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.conic.interior.analysis import Analysis
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.goals import Goal, Pursuit
from gopf.conic.interior.iteration import Iterate, Point
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.memory import Remembered
from gopf.conic.interior.pattern import Pattern
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.records import LANES
from gopf.conic.interior.starts import cold_start, find_centre
from gopf.conic.program import ConicProgram

WIDENING = 1e-7
_KEPT_ANALYSES, _KEPT_POINTS = 6, 4
_CENTRING_STEPS, _WARM_CENTRING_STEPS = 120, 40
"""Without a centre, each goal takes three times as many."""
_LANES_UP_TO = 2e8
"""Work of one factorization up to which lanes beat BLAS, whose fronts stay in the cache."""
_MOST_STORAGE = 7e8
"""Numbers in a factorization, beyond which it is not tried: 5.6 GB."""
_THREADS_FROM = 3e7
"""Work of one factorization from which threads pay."""


class Found(NamedTuple):
    """The iterate with the best bound. `dual` is a ray if the program has no feasible point."""

    x: Floats
    dual: Floats
    iterations: int
    is_futile: bool
    has_converged: bool


class Solver:
    """It keeps its last plans of factorizations and its last points, for programs that fit them."""

    def __init__(self, kernels: Mapping[int, Kernels]) -> None:
        self._kernels = kernels
        self._analyses: deque[Analysis] = deque(maxlen=_KEPT_ANALYSES)
        self._centres: deque[Remembered] = deque(maxlen=_KEPT_POINTS)
        self._ends: deque[Remembered] = deque(maxlen=_KEPT_POINTS)

    def solve(
        self,
        program: ConicProgram,
        goals: Sequence[Goal],
        should_stop: Callable[[], bool] = lambda: False,
        *,
        widening: float = WIDENING,
        threads: int = 1,
        push: float | None = None,
    ) -> list[Found | None]:
        """`None` for a goal that was not begun. The program's own objective is not used.

        Every cone is widened by `widening`, since a bus with a tiny load leaves almost no interior.
        The dual still proves a bound on the true program, a little weaker.

        With `push`, it starts from where the last solve of a program like this one ended, moved
        inwards by that share of a cold start. Many goals always start from a shared centre.
        """
        if not (program.lower < program.upper).any():
            return [None] * len(goals)
        with np.errstate(all="ignore"):
            prepared = self._prepare(program)
            if prepared.analysis.storage > _MOST_STORAGE:
                return [None] * len(goals)
            work = prepared.analysis.work
            threads = threads if work >= _THREADS_FROM else 1
            iterate = Iterate(prepared, self._kernels, 1, widening, threads)
            cold = cold_start(prepared)
            if len(goals) > 1:
                centre = self._centre(iterate, cold, should_stop)
                if work <= _LANES_UP_TO:
                    iterate = Iterate(prepared, self._kernels, LANES, widening, threads)
                return _pursue(iterate, goals, centre or cold, should_stop)
            start = self._recall(self._ends, prepared, cold, push)
            (found,) = _pursue(iterate, goals, start, should_stop)
            if found and found.has_converged:
                self._ends.appendleft(Remembered(prepared, iterate.point(0)))
            return [found]

    def _centre(
        self, iterate: Iterate, cold: Point, should_stop: Callable[[], bool]
    ) -> Point | None:
        prepared, centre = iterate.prepared, None
        if (warm := self._recall(self._centres, prepared, cold, 0.0)) is not cold:
            centre = find_centre(iterate, warm, should_stop, _WARM_CENTRING_STEPS, False)
        if centre := centre or find_centre(iterate, cold, should_stop, _CENTRING_STEPS, True):
            self._centres.appendleft(Remembered(prepared, iterate.point(0)))
        return centre

    @staticmethod
    def _recall(
        memory: Sequence[Remembered], prepared: Prepared, cold: Point, push: float | None
    ) -> Point:
        known = next((known for known in memory if known.fits(prepared)), None)
        return cold if known is None or push is None else known.point(prepared, cold, push)

    def _prepare(self, program: ConicProgram) -> Prepared:
        pattern = Pattern(StandardForm(program))
        analysis = next((known for known in self._analyses if known.serves(pattern)), None)
        if analysis is None:
            analysis = Analysis(pattern, self._kernels[1])
        else:
            self._analyses.remove(analysis)
        self._analyses.appendleft(analysis)
        return Prepared(pattern, analysis)


def _pursue(
    iterate: Iterate, goals: Sequence[Goal], start: Point, should_stop: Callable[[], bool]
) -> list[Found | None]:
    """A lane whose goal is reached takes the next one at once."""
    prepared, waiting = iterate.prepared, deque(enumerate(goals))
    found: list[Found | None] = [None] * len(goals)
    lanes: dict[int, tuple[int, Pursuit]] = {}

    def finish(lane: int) -> None:
        number, pursuit = lanes.pop(lane)
        if pursuit.bound > -np.inf:
            x, dual = prepared.solution(*iterate.best(lane))
            found[number] = Found(
                x, dual, pursuit.iterations, pursuit.is_futile, pursuit.has_converged
            )
        if pursuit.bound == np.inf:
            waiting.clear()

    for lane in range(iterate.width):
        iterate.start(lane, prepared.right_side(goals[0].c), start)
    while True:
        for lane in range(iterate.width):
            if lane not in lanes and waiting:
                number, goal = waiting.popleft()
                iterate.start(lane, prepared.right_side(goal.c), start)
                lanes[lane] = number, Pursuit(goal, float(goal.c @ prepared.form.middle))
        measures = iterate.measure()
        iterate.keep([lane for lane in lanes if lanes[lane][1].observe(measures[lane])])
        ended = [lane for lane in lanes if lanes[lane][1].is_over]
        for lane in ended:
            finish(lane)
        if ended and waiting:
            continue
        if not lanes or should_stop() or not iterate.step(list(lanes), should_stop):
            break
        for _, pursuit in lanes.values():
            pursuit.iterations += 1
    for lane in list(lanes):
        finish(lane)
    return found
