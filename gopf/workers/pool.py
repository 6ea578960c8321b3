"""Local worker processes.

They are fresh interpreters that import only gopf. Unlike those of `multiprocessing`, they need no
`__main__` guard in the user's script, work from a notebook, and can be lost one at a time.
"""

import math
import pickle
import queue
import subprocess
import threading
import time
from collections import Counter, deque
from contextlib import suppress

from gopf import memory
from gopf.workers import pipes
from gopf.workers.base import (
    OUT_OF_MEMORY,
    WORKSPACE,
    Done,
    InlineExecutor,
    Job,
    SharedState,
    Starvation,
    drain,
    packed,
)
from gopf.workers.launch import start_module

_INLINE_SECONDS = 0.1
"""A run shorter than this starts no worker."""
_MOST_TRIES = 3
"""A task that loses its worker this often has failed; so has starting a worker."""

_Inbox = queue.SimpleQueue[tuple["_Worker", bytes | None]]


class _Worker:
    def __init__(self, inbox: _Inbox, space: bytes) -> None:
        self.is_ready = False
        self.job: Job | None = None
        self.knows: set[object] = set()
        self._process = start_module("gopf.workers.worker", subprocess.PIPE)
        try:
            threading.Thread(target=self._listen, args=(inbox, space), daemon=True).start()
        except RuntimeError as error:  # there is no room for its stack, or no thread to be had
            self.kill()
            raise OSError(str(error)) from None

    def send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # the listener reports a worker that has died
            pipes.send(self._process.stdin, message)

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self, inbox: _Inbox, space: bytes) -> None:
        self.send(pickle.dumps((WORKSPACE, space)))  # here, since it waits for the worker to start
        assert self._process.stdout is not None
        # Stray output, such as a `sitecustomize` may print, reads as an absurd length.
        with self._process.stdout as stream, suppress(OSError, MemoryError, OverflowError):
            for message in pipes.receive(stream):
                inbox.put((self, message))
        inbox.put((self, None))


class ProcessPool:
    """With `begins_inline`, jobs run in this process until the first worker is ready.

    They also do if no worker can be started.
    """

    def __init__(
        self, space: SharedState, size: int, inline: InlineExecutor, begins_inline: bool
    ) -> None:
        self.slots = size
        self.lost_workers = 0
        self.warnings: list[str] = []
        self._inline, self._begins_inline = inline, begins_inline
        self._start_at = time.monotonic() + (_INLINE_SECONDS if begins_inline else 0.0)
        self._shared: dict[object, bytes] = {WORKSPACE: packed(space)}
        self._workers: list[_Worker] = []
        self._inbox: _Inbox = queue.SimpleQueue()
        self._waiting: deque[Job] = deque()
        self._tries: Counter[int] = Counter()
        self._failed_starts = 0
        self._starvation = Starvation()

    def has_room(self) -> bool:
        idle = sum(worker.is_ready and worker.job is None for worker in self._workers)
        return len(self._waiting) < (1 if self._runs_inline() else idle)

    def define(self, number: int, definition: object) -> None:
        self._inline.define(number, definition)
        self._shared[number] = packed(definition)

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._dispatch()

    def collect(self, timeout: float) -> list[Done]:
        self._start_workers()
        if self._waiting and self._waiting[0].is_long:
            self._begins_inline = False  # it would keep the workers waiting once they are ready
        if self._waiting and self._runs_inline() and self._inbox.empty():
            self._inline.submit(self._waiting.popleft())
            return self._inline.collect(timeout)
        done = [item for news in drain(self._inbox, timeout) for item in self._read(*news)]
        self._dispatch()
        return [self._starvation.watch(item) for item in done]

    def interrupt(self) -> None:
        self._start_at = math.inf
        for worker in self._workers:
            if worker.is_ready:
                worker.send(pipes.INTERRUPT)

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()

    def _runs_inline(self) -> bool:
        may = self._begins_inline or self._failed_starts >= _MOST_TRIES
        return may and not any(worker.is_ready for worker in self._workers)

    def _start_workers(self) -> None:
        if time.monotonic() < self._start_at:
            return
        while len(self._workers) < self.slots and self._failed_starts < _MOST_TRIES:
            try:
                self._workers.append(_Worker(self._inbox, self._shared[WORKSPACE]))
            except OSError:
                self._count_failed_start()

    def _count_failed_start(self) -> None:
        self._failed_starts += 1
        if self._failed_starts == _MOST_TRIES:
            self.warnings.append("worker processes failed to start; went on without them")

    def _dispatch(self) -> None:
        for worker in self._workers:
            if self._waiting and worker.is_ready and worker.job is None:
                worker.job = self._waiting.popleft()
                for key in {worker.job.task.needs} - worker.knows - {None}:
                    worker.send(pickle.dumps((key, self._shared[key])))
                    worker.knows.add(key)
                worker.send(packed(worker.job))

    def _read(self, worker: _Worker, message: bytes | None) -> list[Done]:
        if message is None:
            return self._bury(worker)
        reply = pickle.loads(message)
        if isinstance(reply, MemoryError):
            worker.kill()  # its listener reports that
            return []
        if isinstance(reply, Exception):
            raise reply
        worker.is_ready, worker.job = True, None
        # From now on a task that kills its worker must not get the chance to kill this process.
        self._begins_inline = False
        return [reply] if isinstance(reply, Done) else []

    def _bury(self, worker: _Worker) -> list[Done]:
        worker.kill()
        self._workers.remove(worker)
        self.lost_workers += 1
        if not worker.is_ready:
            self._count_failed_start()
        if worker.job is None:
            return []
        self._tries[worker.job.ticket] += 1
        if memory.is_tight():  # that is then the likely cause, and a new worker has no more
            return [Done(worker.job.ticket, warning=OUT_OF_MEMORY)]
        if self._tries[worker.job.ticket] >= _MOST_TRIES:
            return [Done(worker.job.ticket)]
        self._waiting.appendleft(worker.job)
        return []
