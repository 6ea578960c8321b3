"""Starts one of gopf's modules in a fresh interpreter, with one BLAS thread."""

import os
import subprocess
import sys
from typing import IO

from gopf.threads import ONE_THREAD


def start_module(
    module: str, stdout: int | IO[bytes], stderr: int | IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """It imports from this process's path, and its standard input is a pipe."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        # A Ctrl-C on the terminal is for this process to handle.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
