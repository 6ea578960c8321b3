"""Runs a command that prints one JSON object, and measures the whole process tree. POSIX only."""

import json
import os
import subprocess
import sys
import time
from typing import Any

GOPF = [sys.executable, "-m", "gopf"]


def measured(command: list[str], **how: Any) -> dict[str, Any]:
    """What it printed, with wall and CPU seconds and the largest process's memory."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, **how) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    wall = time.perf_counter() - started
    record = json.loads(printed) if printed.strip() else {"status": "crashed", "gap": None}
    record.pop("solution", None)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return record | {"wall": wall, "cpu": usage.ru_utime + usage.ru_stime, "megabytes": megabytes}


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """A table whose first column is flush left, and the others flush right."""
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, rule, *rows))


def percent(gap: float | None) -> str:
    return "-" if gap is None else f"{100 * gap:.4f}"
