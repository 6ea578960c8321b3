"""Hands tasks to this process, to a pool of others, or to a cluster."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from gopf.options import Options
from gopf.workers.base import Executor, InlineExecutor, Job, SharedState
from gopf.workers.pool import ProcessPool

_POLL_SECONDS, _GRACE_SECONDS = 0.2, 0.7


def open_executor(
    space: SharedState, options: Options, should_stop: Callable[[], bool]
) -> Executor:
    if options.scheduler is not None:
        from gopf.workers.cluster import DaskExecutor

        return DaskExecutor(space, options.scheduler, should_stop)
    inline = InlineExecutor(space, should_stop)
    if options.worker_count == 1:
        return inline
    return ProcessPool(space, options.worker_count, inline, begins_inline=False)


def as_they_end(
    executor: Executor, next_task: Callable[[], Any], should_stop: Callable[[], bool]
) -> Iterator[tuple[Any, Any]]:
    """Each task with its value, which is `None` if it lost its workers.

    `next_task` returns `None` if it has none now. It is asked again whenever one has ended.
    """
    running: dict[int, Any] = {}
    tickets, waiting, deadline = itertools.count(), None, math.inf

    def fill() -> None:
        nonlocal waiting
        while not should_stop() and (waiting := waiting or next_task()) and executor.has_room():
            running[ticket := next(tickets)] = waiting
            executor.submit(Job(ticket, waiting, math.inf, True))
            waiting = None

    while time.monotonic() < deadline:
        fill()
        if should_stop() and deadline == math.inf:
            executor.interrupt()
            waiting, deadline = None, time.monotonic() + _GRACE_SECONDS
        if not running and waiting is None:
            return
        ended = [(running.pop(done.ticket), done.value) for done in executor.collect(_POLL_SECONDS)]
        if ended:
            fill()  # so that no worker waits while its results are written
        yield from ended
