"""The part of the Dask executor that runs on the cluster's workers."""

import pickle
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

import gopf
from gopf.errors import InputError
from gopf.workers.base import Done, Job, portable, run_job, warm_up

_PARCELS: "weakref.WeakValueDictionary[int, Parcel]" = weakref.WeakValueDictionary()


class Parcel:
    """A workspace or a definition on one worker. Each thread unpacks a copy of its own."""

    def __init__(self, run_name: str, version: str, payload: bytes) -> None:
        if version != gopf.__version__:
            raise InputError(f"a Dask worker has gopf {gopf.__version__}, not {version}")
        self.run_name, self.is_interrupted = run_name, False
        self._payload = payload
        self._copies: dict[int, Any] = {}
        _PARCELS[id(self)] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.run_name, gopf.__version__, self._payload)

    def unpack(self) -> Any:
        if (thread := threading.get_ident()) not in self._copies:
            self._copies[thread] = pickle.loads(self._payload)
        return self._copies[thread]


class _OneBlasThread:
    """The setting is the whole process's: it is restored when the last of our jobs ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._jobs:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1)
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if not self._jobs:
                    self._limit.restore_original_limits()


_one_blas_thread = _OneBlasThread()


def run(message: bytes, space: Parcel, definition: Parcel | None = None) -> bytes:
    """A pickled `Done` or error. Dask would keep a raised error, and with it the network."""
    try:
        return pickle.dumps(_run(pickle.loads(message), space, definition))
    except Exception as error:
        return cloudpickle.dumps(portable(error))


def _run(job: Job, space: Parcel, definition: Parcel | None) -> Done:
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def should_stop() -> bool:
        # Dask cannot stop a thread; it only marks a task that no client wants any more.
        return space.is_interrupted or state.state == "cancelled"

    workspace = space.unpack()
    warm_up(workspace)  # with its BLAS, which the limit has to find
    with _one_blas_thread():
        return run_job(job, workspace, definition and definition.unpack(), should_stop)


def interrupt(run_name: str) -> None:
    for reference in _PARCELS.valuerefs():
        if (parcel := reference()) is not None and parcel.run_name == run_name:
            parcel.is_interrupted = True
