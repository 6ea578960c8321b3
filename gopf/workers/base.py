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

WORKSPACE = "workspace"
"""Its key among the things that a worker is sent once; the others have numbers."""

OUT_OF_MEMORY = "a solve ran out of memory, and counts as failed"
_MOST_STARVED = 20

Message = TypeVar("Message")


class SharedState(Protocol):
    """What all tasks share. Each worker has a copy, which may keep things from task to task."""

    def warm_up(self) -> None:
        """Load what the tasks will need."""

    def give_up_licence(self) -> str:
        """Change to a solver that needs none, and name it."""


class Task(Protocol):
    @property
    def needs(self) -> int | None:
        """The number of the definition that `run` is given, if any."""

    def run(self, space: Any, definition: Any, should_stop: Callable[[], bool], /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Job:
    """A task, and the seconds it may take."""

    ticket: int
    task: Task
    seconds: float
    is_long: bool = False
    """Whether it takes longer than a worker takes to start."""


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

    def define(self, number: int, definition: object) -> None:
        """Make a definition known to the tasks that name it by `number`."""

    def submit(self, job: Job) -> None: ...

    def collect(self, timeout: float) -> list[Done]:
        """The jobs that have ended, after waiting up to `timeout` seconds for one."""

    def interrupt(self) -> None:
        """Ask running jobs to return what they have."""

    def close(self) -> None: ...


class Starvation:
    """Ends a search in which job after job lacks memory: smaller boxes would need no less."""

    def __init__(self) -> None:
        self._in_a_row = 0

    def watch(self, done: Done) -> Done:
        self._in_a_row = self._in_a_row + 1 if done.warning == OUT_OF_MEMORY else 0
        if self._in_a_row >= _MOST_STARVED:
            raise MemoryError
        return done


def warm_up(space: SharedState) -> None:
    with suppress(LicenceError):  # The first job that needs the licence deals with that.
        space.warm_up()


def run_job(
    job: Job, space: SharedState, definition: Any, should_stop: Callable[[], bool] = lambda: False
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
        value = job.task.run(space, definition, is_over)
    except MemoryError:
        return Done(job.ticket, None, time.monotonic() - started, OUT_OF_MEMORY)
    except LicenceError as error:
        # A licence may have fewer seats than there are workers.
        warning = f"a worker went on with {space.give_up_licence()}, since {error}"
        return replace(run_job(job, space, definition, should_stop), warning=warning)
    return Done(job.ticket, value, time.monotonic() - started)


def packed(value: object) -> bytes:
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

    def __init__(self, space: SharedState, should_stop: Callable[[], bool]) -> None:
        self.warnings: list[str] = []
        self._space, self._should_stop = space, should_stop
        self._definitions: dict[int | None, object] = {}
        self._job: Job | None = None
        self._starvation = Starvation()

    def has_room(self) -> bool:
        return self._job is None

    def define(self, number: int, definition: object) -> None:
        self._definitions[number] = definition

    def submit(self, job: Job) -> None:
        self._job = job

    def collect(self, timeout: float) -> list[Done]:
        job, self._job = self._job, None
        if job is None:
            return []
        definition = self._definitions.get(job.task.needs)
        return [self._starvation.watch(run_job(job, self._space, definition, self._should_stop))]

    def interrupt(self) -> None:
        """A job here polls `should_stop` itself."""

    def close(self) -> None:
        """There is nothing to release."""
