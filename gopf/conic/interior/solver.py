"""Solves one program for many objectives, or many alike programs. They take turns in the lanes."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.conic.alike import Alike
from gopf.conic.interior.analysis import Analysis
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.goals import Convergence, Goal
from gopf.conic.interior.iteration import Iterate, Point
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.memory import Remembered
from gopf.conic.interior.pattern import Pattern
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.records import LANES
from gopf.conic.interior.refill import Refill, typical_program
from gopf.conic.interior.starts import cold_start, find_centre, point_with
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
        self._refills: deque[tuple[Refill, Iterate]] = deque(maxlen=_KEPT_ANALYSES)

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
            prepared = self._prepare(StandardForm(program))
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
                return _from_one_start(iterate, goals, centre or cold, should_stop)
            start = self._recall(self._ends, prepared, cold, push)
            (found,) = _from_one_start(iterate, goals, start, should_stop)
            if found and found.has_converged:
                self._ends.appendleft(Remembered(prepared, iterate.point(0)))
            return [found]

    def solve_alike(
        self,
        alike: Alike,
        goals: Sequence[Goal],
        should_stop: Callable[[], bool],
        push: float | None = None,
    ) -> list[Found | None]:
        """Each program for its own goal. With `push`, each starts from where another has ended."""
        ended: list[Convergence | None] = [None] * len(goals)
        with np.errstate(all="ignore"):
            if (known := self._refill_for(typical_program(alike))) is None:
                return [None] * len(goals)
            (refill, iterate), costs = known, np.array([goal.c for goal in goals])
            filling = refill.filling(alike, costs)
            origins = (costs * filling.middle).sum(axis=1).tolist()

            def begin(lane: int, k: int) -> Convergence:
                start = cold = point_with(iterate.prepared, filling.slacks[k])
                if push is not None and (last := refill.last) is not None:
                    start = Point(last.u, last.s + push * cold.s, last.z + push * cold.z)
                iterate.fill(lane, *(numbers[k] for numbers in filling[:4]))
                iterate.start(lane, filling.q[k], start)
                return Convergence(goals[k], origins[k])

            u, z, waiting = np.zeros(filling.q.shape), np.zeros(filling.h.shape), range(len(goals))
            for lane, k, state in _take_turns(iterate, deque(waiting), begin, should_stop):
                ended[k], (u[k], z[k]) = state, iterate.best(lane)
                if push is not None and state.has_converged:
                    refill.last = iterate.point(lane)
            x, dual = refill.solutions(filling, u, z)
        return [_found(end, x[k], dual[k]) if end else None for k, end in enumerate(ended)]

    def _refill_for(self, typical: ConicProgram) -> tuple[Refill, Iterate] | None:
        """`None` if it is too large for lanes."""
        known = next((known for known in self._refills if known[0].serves(typical)), None)
        if known is None:
            prepared = self._prepare(StandardForm(typical, keeps_long_rows=True), differs=True)
            if prepared.analysis.work > _LANES_UP_TO:
                return None
            known = Refill(prepared), Iterate(prepared, self._kernels, LANES, WIDENING, 1)
            self._refills.appendleft(known)
        return known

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

    def _prepare(self, form: StandardForm, differs: bool = False) -> Prepared:
        pattern = Pattern(form)
        analysis = next((known for known in self._analyses if known.serves(pattern)), None)
        if analysis is None:
            analysis = Analysis(pattern, self._kernels[1])
        else:
            self._analyses.remove(analysis)
        self._analyses.appendleft(analysis)
        return Prepared(pattern, analysis, differs)


def _from_one_start(
    iterate: Iterate, goals: Sequence[Goal], start: Point, should_stop: Callable[[], bool]
) -> list[Found | None]:
    prepared, waiting = iterate.prepared, deque(range(len(goals)))

    def begin(lane: int, number: int) -> Convergence:
        goal = goals[number]
        iterate.start(lane, prepared.right_side(goal.c), start)
        return Convergence(goal, float(goal.c @ prepared.form.middle))

    found: list[Found | None] = [None] * len(goals)
    for lane, number, convergence in _take_turns(iterate, waiting, begin, should_stop):
        found[number] = _found(convergence, *prepared.solution(*iterate.best(lane)))
        if convergence.bound == np.inf:
            waiting.clear()
    return found


def _take_turns(
    iterate: Iterate,
    waiting: deque[int],
    begin: Callable[[int, int], Convergence],
    should_stop: Callable[[], bool],
) -> Iterator[tuple[int, int, Convergence]]:
    """The lane, number and state of each solve as it ends. The next takes its lane at once."""
    lanes: dict[int, tuple[int, Convergence]] = {}
    for lane in range(len(waiting), iterate.width):
        begin(lane, waiting[0])  # a lane that stays idle must still hold numbers
    while True:
        for lane in range(iterate.width):
            if lane not in lanes and waiting:
                number = waiting.popleft()
                lanes[lane] = number, begin(lane, number)
        measures = iterate.measure()
        iterate.keep([lane for lane in lanes if lanes[lane][1].observe(measures[lane])])
        ended = [lane for lane in lanes if lanes[lane][1].is_over]
        for lane in ended:
            yield lane, *lanes.pop(lane)
        if ended and waiting:
            continue
        if not lanes or should_stop() or not iterate.step(list(lanes), should_stop):
            break
        for _, convergence in lanes.values():
            convergence.iterations += 1
    for lane, unfinished in lanes.items():
        yield lane, *unfinished


def _found(state: Convergence, x: Floats, dual: Floats) -> Found | None:
    if state.bound == -np.inf:
        return None
    return Found(x, dual, state.iterations, state.is_futile, state.has_converged)
