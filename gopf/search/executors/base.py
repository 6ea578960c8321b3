"""The executor interface, and the executor that runs tasks in this process."""

import pickle
import queue
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import cloudpickle

from gopf.errors import InputError, LicenceError
from gopf.relaxations import Relaxation
from gopf.search.tasks import Task, Workspace

WORKSPACE = "workspace"
"""Its key among the things that a worker is sent once; a relaxation's key is its number."""

Message = TypeVar("Message")


@dataclass(frozen=True, eq=False)
class Job:
    """A task, and the seconds it may take."""

    ticket: int
    task: Task
    seconds: float


@dataclass(frozen=True, eq=False)
class Done:
    """`value` is the task's result, or `None` if there is none."""

    ticket: int
    value: Any = None
    seconds: float = 0.0
    warning: str | None = None


class Executor(Protocol):
    lost_workers: int
    warnings: list[str]

    @property
    def slots(self) -> int:
        """How many jobs can run side by side; none while a cluster has no worker."""

    def has_room(self) -> bool:
        """Whether a job submitted now would start at once."""

    def define(self, number: int, relaxation: Relaxation) -> None:
        """Make a relaxation known to the tasks that name it by `number`."""

    def submit(self, job: Job) -> None: ...

    def collect(self, timeout: float) -> list[Done]:
        """The jobs that have ended, after waiting up to `timeout` seconds for one."""

    def interrupt(self) -> None:
        """Ask running jobs to return what they have."""

    def close(self) -> None: ...


def run_job(
    job: Job, space: Workspace, relaxation: Any, should_stop: Callable[[], bool] = lambda: False
) -> Done:
    started = polled = time.monotonic()
    longest = 0.0

    def is_over() -> bool:
        # Stop if one more iteration, or setting up a retry, could end too late to be of use.
        nonlocal polled, longest
        previous, polled = polled, time.monotonic()
        longest = max(longest, polled - previous)
        return should_stop() or polled + longest > started + job.seconds

    try:
        value = job.task.run(space, relaxation, is_over)
    except MemoryError:
        value = None
    except LicenceError as error:
        # A licence may have fewer seats than there are workers. Any backend's duals will do.
        space.backend = "clarabel"
        warning = f"a worker went on with clarabel, since {error}"
        return replace(run_job(job, space, relaxation, should_stop), warning=warning)
    return Done(job.ticket, value, time.monotonic() - started)


def packed(value: Workspace | Relaxation | Job) -> bytes:
    """For a worker. It may hold a user's functions, even those of a script or a notebook."""
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(f"cannot send a cut to a worker ({error}); use workers=1") from None


def portable(error: Exception) -> Exception:
    """The error with its traceback, in a form that the main process can rebuild."""
    story = "In a worker:\n" + "".join(traceback.format_exception(error))
    error.add_note(story)
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(story)
    return error


def drain(inbox: "queue.SimpleQueue[Message]", timeout: float) -> list[Message]:
    """All that has arrived, after waiting up to `timeout` seconds for the first."""
    messages = []
    with suppress(queue.Empty):
        messages.append(inbox.get(timeout=timeout))
        while True:
            messages.append(inbox.get_nowait())
    return messages


class InlineExecutor:
    slots = 1
    lost_workers = 0

    def __init__(self, space: Workspace, should_stop: Callable[[], bool]) -> None:
        self.warnings: list[str] = []
        self._space, self._should_stop = space, should_stop
        self._relaxations: dict[int | None, Relaxation] = {}
        self._job: Job | None = None

    def has_room(self) -> bool:
        return self._job is None

    def define(self, number: int, relaxation: Relaxation) -> None:
        self._relaxations[number] = relaxation

    def submit(self, job: Job) -> None:
        self._job = job

    def collect(self, timeout: float) -> list[Done]:
        job, self._job = self._job, None
        if job is None:
            return []
        relaxation = self._relaxations.get(job.task.relaxation)
        return [run_job(job, self._space, relaxation, self._should_stop)]

    def interrupt(self) -> None:
        """A job here polls `should_stop` itself."""

    def close(self) -> None:
        """There is nothing to release."""
