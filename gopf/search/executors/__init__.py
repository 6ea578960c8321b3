"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

from collections.abc import Callable

from gopf.options import Options
from gopf.search.executors.base import Executor, InlineExecutor
from gopf.search.executors.pool import ProcessPool
from gopf.search.tasks import Workspace

_QUICK_UP_TO = 500
"""Buses up to which one solver iteration is short enough to run in the main process."""


def open_executor(space: Workspace, options: Options, should_stop: Callable[[], bool]) -> Executor:
    if options.scheduler is not None:
        from gopf.search.executors.cluster import DaskExecutor

        return DaskExecutor(space, options.scheduler, should_stop)
    inline = InlineExecutor(space, should_stop)
    is_quick = len(space.network.buses) <= _QUICK_UP_TO
    # With one worker, a user's cuts stay in this process: they may not survive pickling.
    if options.worker_count == 1 and (is_quick or options.has_own_constraints):
        return inline
    return ProcessPool(space, options.worker_count, inline, begins_inline=is_quick)
