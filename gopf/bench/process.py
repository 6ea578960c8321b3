"""One run in a process of its own, so that a crash or a hang costs only that run."""

import json
import math
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from gopf.bench.plan import Run
from gopf.workers.base import packed
from gopf.workers.launch import start_module

POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 60.0
"""A run that takes this much longer than twice its time limit is taken to hang."""


@dataclass(frozen=True)
class RunOutcome:
    """The JSON result of a run that finished, or else the reason why it did not."""

    result: dict[str, Any] | None = None
    error: str | None = None
    is_bad_input: bool = False
    key: str | None = None
    """The one that it is stored under, if it was loaded."""
    trace: bytes = b""
    trace_path: str | None = None
    """Within the folder, once it is stored."""


def run_apart(run: Run, is_cancelled: Callable[[], bool]) -> RunOutcome:
    """Needs no file that another machine would have to see."""
    limit = math.inf if run.options.time_limit is None else run.options.time_limit
    deadline = time.monotonic() + 2 * limit + _PATIENCE_SECONDS
    # Unlike pipes, these nameless files cannot fill up and stall the run that is being timed.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        process = start_module("gopf.bench.child", output, errors)
        assert process.stdin is not None
        try:
            with suppress(OSError):  # a process that is already gone is reported below
                process.stdin.write(packed((run.case, run.options)))
                process.stdin.flush()
            while process.poll() is None and not is_cancelled() and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)
            code = process.poll()
        finally:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()
        output.seek(0)
        lines = output.readlines()
        if code == 0 and lines:
            return RunOutcome(**json.loads(lines.pop()), trace=b"".join(lines))
        return RunOutcome(error=_cause(code, errors), trace=b"".join(lines))


def _cause(code: int | None, errors: IO[bytes]) -> str:
    if code is None:
        return "stopped, because it went far beyond its time limit"
    errors.seek(0)
    last_words = errors.read().decode(errors="replace").strip().splitlines()[-1:]
    ending = f"killed by signal {-code}" if code < 0 else f"crashed with exit code {code}"
    return ": ".join([ending, *last_words])[:500]
