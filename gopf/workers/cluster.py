"""Runs tasks on a Dask cluster.

Every wait for the network happens on the client's own thread, so a cluster that is slow, empty or
gone never keeps the search from seeing its limits.
"""

from __future__ import annotations

import asyncio
import logging
import pickle
import queue
import secrets
from collections import Counter, deque
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import gopf
from gopf.errors import InputError
from gopf.workers import remote
from gopf.workers.base import WORKSPACE, Done, InlineExecutor, Job, SharedState, drain, packed

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 3.0
_CLOSE_SECONDS = 0.5
_ROLL_CALL_SECONDS = 0.25
_CLIENT_LOG = "distributed.client"


def connect(address: str) -> Client:
    """A client of the scheduler at `address`, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'gopf[dask]'") from None
    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this thread already has a loop
            thread.submit(asyncio.run, _greet(str(address))).result()
        return Client(str(address), timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has a different one for each way an address can be wrong
        cause = str(error).partition("\n")[0] or "no answer"
        raise InputError(f"{address}: cannot reach a Dask scheduler: {cause}") from None


async def _greet(address: str) -> None:
    """A `Client` would wait for ever, whatever its timeout, on a port that is open but silent."""
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECT_SECONDS), rpc(address, connection_args=security) as peer:
        if "workers" not in await peer.identity():
            raise ValueError("it is another part of a cluster")


@dataclass(frozen=True)
class _Running:
    job: Job
    worker: str
    future: Future


class DaskExecutor:
    """Hands each free thread of the cluster one job at a time.

    If the scheduler is lost, the remaining jobs run in this process, and poll `should_stop`.
    """

    def __init__(
        self, space: SharedState, address: str, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        self.lost_workers = 0
        self.warnings: list[str] = []
        self._address, self._name = address, secrets.token_hex(8)
        self._inline = InlineExecutor(space, should_stop)
        self._shared: dict[object, bytes] = {WORKSPACE: packed(space)}
        self._threads: dict[str, int] = {}
        self._parcels: dict[str, dict[object, Future]] = {}
        self._waiting: deque[Job] = deque()
        self._running: dict[int, _Running] = {}
        self._inbox: queue.SimpleQueue[Callable[[], list[Done]]] = queue.SimpleQueue()
        """What the client's thread has learnt, as calls for this thread to make."""
        self._is_alone = False
        self._client = connect(address)
        # A client that loses its scheduler logs errors; the result's warning says it once.
        self._mute: Callable[[logging.LogRecord], bool] = lambda _: False
        logging.getLogger(_CLIENT_LOG).addFilter(self._mute)
        self._background: set[Any] = set()
        with suppress(OSError):
            self._take_roll(self._client.nthreads(callback_timeout=_CONNECT_SECONDS))
        self._in_background(self._watch_workers())

    @property
    def slots(self) -> int:
        return 1 if self._is_alone else sum(self._threads.values())

    def has_room(self) -> bool:
        return len(self._waiting) + len(self._running) < self.slots

    def define(self, number: int, definition: object) -> None:
        self._inline.define(number, definition)
        self._shared[number] = packed(definition)

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._dispatch()

    def collect(self, timeout: float) -> list[Done]:
        if self._is_alone and self._waiting:
            self._inline.submit(self._waiting.popleft())
            return self._inline.collect(timeout)
        news = drain(self._inbox, timeout)
        done = [item for handle in news if not self._is_alone for item in handle()]
        self._dispatch()
        return done

    def interrupt(self) -> None:
        if self._running:
            self._in_background(self._tell_workers_to_stop())

    def close(self) -> None:
        """The scheduler forgets a client's tasks and data when it leaves, even by SIGKILL."""
        for work in list(self._background):
            work.cancel()
        with suppress(OSError):
            self._client.close(timeout=_CLOSE_SECONDS)
        logging.getLogger(_CLIENT_LOG).removeFilter(self._mute)

    def _dispatch(self) -> None:
        if self._is_alone or not self._waiting:
            return
        free = Counter(self._threads) - Counter(entry.worker for entry in self._running.values())
        while self._waiting and +free:
            ((worker, _),) = free.most_common(1)
            free[worker] -= 1
            try:
                self._send(self._waiting[0], worker)
            except Exception:
                if self._client.status == "running":
                    raise
                self._go_on_alone()
                return
            self._waiting.popleft()

    def _send(self, job: Job, worker: str) -> None:
        keys = [key for key in (WORKSPACE, job.task.needs) if key is not None]
        parcels = self._parcels.setdefault(worker, {})
        for key in keys:
            if key not in parcels:
                # Dask can redo a task when its worker is lost; it cannot redo a scatter.
                contents = self._name, gopf.__version__, self._shared[key]
                parcels[key] = self._place(worker, remote.Parcel, *contents)
        future = self._place(worker, remote.run, packed(job), *map(parcels.get, keys))
        self._running[job.ticket] = _Running(job, worker, future)
        self._in_background(self._await_reply(job.ticket, future))

    def _place(self, worker: str, function: Callable[..., object], *arguments: object) -> Future:
        """Left to itself, Dask would queue every job on the worker that got the data first."""
        return self._client.submit(
            function, *arguments, pure=False, workers=[worker], allow_other_workers=True
        )

    def _take_roll(self, threads: dict[str, int]) -> list[Done]:
        for worker in self._threads.keys() - threads.keys():
            self.lost_workers += 1
            self._parcels.pop(worker, None)
        self._threads = threads
        return []

    def _take_reply(self, ticket: int, reply: Done | Exception) -> list[Done]:
        from distributed import KilledWorker

        if isinstance(reply, Done):
            del self._running[ticket]
            return [reply]
        if isinstance(reply, KilledWorker):
            # Its parcels may be among the tasks that Dask has given up.
            self._parcels.pop(self._running.pop(ticket).worker, None)
            return [Done(ticket)]
        if self._client.status != "running" or self._running[ticket].future.cancelled():
            return self._go_on_alone()
        if isinstance(cause := reply.__cause__ or reply, ImportError):
            raise InputError(f"{self._address}: the cluster lacks a module: {cause}")
        raise reply

    def _go_on_alone(self) -> list[Done]:
        self._is_alone = True
        self.warnings.append(f"lost the scheduler at {self._address}; went on in one process")
        self._waiting.extend(entry.job for entry in self._running.values())
        self._running.clear()
        self.close()
        return []

    def _in_background(self, coroutine: Coroutine[Any, Any, None]) -> None:
        loop: Any = self._client.loop
        work = asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)
        self._background.add(work)
        work.add_done_callback(self._background.discard)

    async def _await_reply(self, ticket: int, future: Future) -> None:
        try:
            reply = pickle.loads(await future)
        except Exception as error:
            reply = error
        self._inbox.put(lambda: self._take_reply(ticket, reply))

    async def _watch_workers(self) -> None:
        with suppress(Exception):
            while self._client.status == "running":
                self._inbox.put(partial(self._take_roll, await self._client.nthreads()))
                await asyncio.sleep(_ROLL_CALL_SECONDS)
        self._inbox.put(self._go_on_alone)

    async def _tell_workers_to_stop(self) -> None:
        with suppress(Exception):  # closing stops them too, only without their results
            await self._client.run(remote.interrupt, self._name, on_error="ignore")
