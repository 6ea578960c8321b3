"""Runs routines side by side. A routine is a generator that yields tasks and receives results."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gopf.search.limits import StopConditions
from gopf.tasks import Task
from gopf.workers.base import Done, Executor, Job


@dataclass
class Latch:
    """Counts the routines started with it. To yield it is to wait until all have ended."""

    count: int = 0
    waiting: "Routine[None] | None" = None


Returned = TypeVar("Returned")
Routine = Generator[Sequence[Task] | Latch, list[Any], Returned]
"""Yields a batch of tasks, and is sent their results in order: `None` for one that has none."""

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.7
"""How long running tasks get to hand in what they have, once the search stops."""


@dataclass
class _Batch:
    routine: Routine[None]
    results: list[Any]
    missing: int


class Scheduler:
    def __init__(
        self, executor: Executor, limits: StopConditions, on_done: Callable[[Task, Done], None]
    ) -> None:
        self._executor, self._limits, self._on_done = executor, limits, on_done
        self._tickets = itertools.count()
        self._queued: deque[int] = deque()
        self._owed: dict[int, tuple[Task, _Batch, int]] = {}

    @property
    def is_idle(self) -> bool:
        return not self._owed

    def wants_work(self) -> bool:
        return not self._queued and (self.is_idle or self._executor.has_room())

    @property
    def idle_slots(self) -> int:
        return max(self._executor.slots - len(self._owed), 0)

    def start(self, routine: Routine[None], latch: Latch | None = None) -> None:
        self._advance(routine if latch is None else self._counted(routine, latch), None)
        self._submit()

    def step(self) -> None:
        """Wait briefly for results, and let the routines that have all of theirs go on."""
        for done in self._executor.collect(_POLL_SECONDS):
            self._deliver(done)
        self._submit()

    def wind_down(self) -> None:
        """Start nothing more, and run every routine to its end with the results there are."""
        self._executor.interrupt()
        deadline = time.monotonic() + _GRACE_SECONDS
        while len(self._owed) > len(self._queued) and time.monotonic() < deadline:
            for done in self._executor.collect(_POLL_SECONDS):
                self._deliver(done)
        while self._owed:
            self._deliver(Done(next(iter(self._owed))), ran=False)

    def _counted(self, routine: Routine[None], latch: Latch) -> Routine[None]:
        latch.count += 1
        yield from routine
        latch.count -= 1
        if not latch.count and (waiting := latch.waiting) is not None:
            latch.waiting = None
            self._advance(waiting, [])

    def _submit(self) -> None:
        while self._queued and self._executor.has_room() and not self._limits.reason():
            ticket = self._queued.popleft()
            task = self._owed[ticket][0]
            self._executor.submit(Job(ticket, task, self._limits.seconds_left, task.is_long))

    def _deliver(self, done: Done, ran: bool = True) -> None:
        task, batch, place = self._owed.pop(done.ticket)
        if ran:
            self._on_done(task, done)
        if done.warning and done.warning not in self._executor.warnings:
            self._executor.warnings.append(done.warning)
        batch.results[place] = done.value
        batch.missing -= 1
        if not batch.missing:
            self._advance(batch.routine, batch.results)

    def _advance(self, routine: Routine[None], results: Any) -> None:
        try:
            while not (tasks := routine.send(results)) or tasks == Latch():
                results = []
        except StopIteration:
            return
        if isinstance(tasks, Latch):
            tasks.waiting = routine
            return
        batch = _Batch(routine, [None] * len(tasks), len(tasks))
        for place, task in enumerate(tasks):
            ticket = next(self._tickets)
            self._owed[ticket] = task, batch, place
            self._queued.append(ticket)
