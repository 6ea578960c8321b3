"""A worker process: reads jobs from standard input and writes their results to standard output."""

import os
import pickle
import queue
import threading
from typing import IO, Any

import cloudpickle

from gopf import memory
from gopf.imports import defer_unused_numpy
from gopf.threads import collect_rarely
from gopf.workers import pipes
from gopf.workers.base import WORKSPACE, Job, portable, run_job, warm_up
from gopf.workers.launch import take_standard_input


def serve() -> None:
    collect_rarely()
    defer_unused_numpy()
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library or a user's cut prints must not reach the pipe
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    interrupted = threading.Event()
    jobs = take_standard_input()
    threading.Thread(target=_listen, args=(jobs, inbox, interrupted), daemon=True).start()
    shared: dict[object, Any] = {}
    reply: object = None
    while True:
        try:
            if reply is not None:
                pipes.send(results, cloudpickle.dumps(reply))
        except OSError:
            os._exit(0)
        try:
            reply = _handle(pickle.loads(inbox.get()), shared, interrupted)
        except Exception as error:
            reply = MemoryError() if memory.is_cause_of(error) else portable(error)


def _handle(message: Any, shared: dict[object, Any], interrupted: threading.Event) -> object:
    if isinstance(message, Job):
        definition = shared.get(message.task.needs)
        return run_job(message, shared[WORKSPACE], definition, interrupted.is_set)
    key, payload = message
    shared[key] = pickle.loads(payload)
    if key != WORKSPACE:
        return None
    if memory.is_tight():
        memory.claim_array_buffers()
    warm_up(shared[key])
    return "ready"


def _listen(jobs: IO[bytes], inbox: queue.SimpleQueue[bytes], interrupted: threading.Event) -> None:
    for message in pipes.receive(jobs):
        if message == pipes.INTERRUPT:
            interrupted.set()
        else:
            inbox.put(message)
    # The pipe closes however the main process ends, even by SIGKILL.
    os._exit(0)


if __name__ == "__main__":
    serve()
