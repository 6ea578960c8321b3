"""Where runs take place: on this machine, or on a Dask cluster."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Protocol

from gopf.bench.plan import Run
from gopf.bench.process import RunOutcome, run_apart
from gopf.errors import InputError
from gopf.workers.cluster import connect


class Pending(Protocol):
    def done(self) -> bool: ...

    def result(self) -> RunOutcome: ...


class Pool(Protocol):
    def submit(self, run: Run) -> Pending: ...

    def collect(self, pending: Pending) -> RunOutcome:
        """The outcome of a run that is done."""

    def close(self) -> None:
        """End the runs that are still going."""


class LocalPool:
    def __init__(self, jobs: int) -> None:
        self._threads = ThreadPoolExecutor(jobs)
        self._closed = threading.Event()

    def submit(self, run: Run) -> Pending:
        return self._threads.submit(run_apart, run, self._closed.is_set)

    def collect(self, pending: Pending) -> RunOutcome:
        try:
            return pending.result()
        except OSError as error:
            return RunOutcome(error=f"could not be run: {error}")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._closed.set()
        self._threads.shutdown()


class ClusterPool:
    """One run for each thread of a worker. Dask itself redoes the runs of a lost worker."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = connect(address)

    def submit(self, run: Run) -> Pending:
        return self._client.submit(_run_on_worker, run, pure=False)

    def collect(self, pending: Pending) -> RunOutcome:
        try:
            return pending.result()
        except Exception as error:
            if self._client.status != "running" or isinstance(error, CancelledError):
                raise InputError(f"{self._address}: the scheduler was lost") from None
            return RunOutcome(error=f"failed on the cluster: {type(error).__name__}: {error}")

    def close(self) -> None:
        self._client.close()


def _run_on_worker(run: Run) -> RunOutcome:
    from distributed import Reschedule, Status, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def leave_if_unwanted() -> bool:
        # Dask cannot stop a running task: it marks it when its client has gone, and waits for it.
        if task.state == "cancelled" or worker.status in (Status.closing, Status.closed):
            raise Reschedule
        return False

    return run_apart(run, leave_if_unwanted)
