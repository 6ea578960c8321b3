"""Starts one of gopf's modules in a fresh interpreter, with one BLAS thread."""

import os
import subprocess
import sys
from typing import IO

from gopf.memory import is_tight
from gopf.threads import ONE_THREAD


def start_module(
    module: str, stdout: int | IO[bytes], stderr: int | IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """It imports from this process's path, and its standard input is a pipe."""
    # The C library would otherwise set 64 MB of address space aside for each thread.
    thrift = {"MALLOC_ARENA_MAX": "1"} if is_tight() else {}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=os.environ | ONE_THREAD | thrift | same_imports(),
        # A Ctrl-C on the terminal is for this process to handle. A new session would do that too,
        # but Linux shares the CPU between sessions whatever their `nice`.
        process_group=0,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def same_imports() -> dict[str, str]:
    """The environment in which a child finds this gopf, although another may be installed."""
    return {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}


def take_standard_input() -> IO[bytes]:
    """The parent's pipe, for a module so started. Standard input is then empty.

    On Windows, a library that looks at standard input as it loads, as SciPy's Fortran runtime
    does, would wait for ever behind a thread that is reading from it.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe
