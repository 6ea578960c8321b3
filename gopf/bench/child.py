"""The process of one run. It reads a case and options, and writes its trace, then its outcome."""

import json
import os
import pickle
import threading
from typing import Any

import gopf
from gopf.conic.backends.choice import Backends
from gopf.errors import InputError
from gopf.report.trace import trace_line
from gopf.search.policy.together import most_at_once
from gopf.workers.launch import take_standard_input


def main() -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not reach the trace
    parent = take_standard_input()
    case, options = pickle.load(parent)
    threading.Thread(target=_end_with_parent, args=(parent.fileno(),), daemon=True).start()

    def write(line: bytes) -> None:
        output.write(line)
        output.flush()

    outcome: dict[str, Any]
    try:
        together = most_at_once(case.network, options) > 1
        backends = Backends(options.backend, len(case.network.pairs), needs_lanes=together)
        backends.wait_for_native()  # before the clock starts
        backends.load()
        result = gopf.solve(case, options, callback=lambda event: write(trace_line(event)))
        is_finished = result.termination != "interrupted"
        outcome = {"result": result.to_dict()} if is_finished else {"error": "interrupted"}
    except InputError as error:
        outcome = {"error": str(error), "is_bad_input": True}
    write(json.dumps(outcome, allow_nan=False).encode() + b"\n")
    os._exit(0)  # the other thread is still reading


def _end_with_parent(pipe: int) -> None:
    """The pipe closes however the parent ends, even by SIGKILL."""
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
