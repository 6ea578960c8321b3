"""Finds the compiled kernels, or has them compiled by a process of their own.

That process outlives the run that starts it, so that even short runs get the kernels some day.
"""

from __future__ import annotations

import hashlib
import importlib.util
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from gopf.workers.launch import start_module

if TYPE_CHECKING:
    from gopf.conic.interior.machine_code import Kernels

FOLDER_VARIABLE = "GOPF_CACHE_DIR"
_PACKAGE = Path(__file__).parent
_POLL_SECONDS = 0.1


class Library:
    """One for each process. `problem` says why there will be no kernels, once that is known."""

    def __init__(self) -> None:
        self.problem: str | None = None
        self._kernels: Mapping[int, Kernels] | None = None
        self._compiler: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    @cached_property
    def has_numba(self) -> bool:
        return all(importlib.util.find_spec(name) for name in ("numba", "llvmlite"))

    def kernels(self) -> Mapping[int, Kernels] | None:
        """By their number of lanes; `None` while they are being compiled, or if they cannot be."""
        with self._lock:
            if self._kernels is None and self.problem is None:
                self._look()
        return self._kernels

    def wait(self, should_stop: Callable[[], bool]) -> None:
        while self.kernels() is None and self.problem is None and not should_stop():
            time.sleep(_POLL_SECONDS)

    def _look(self) -> None:
        if not self.has_numba:
            self.problem = "Numba is not installed"
            return
        from gopf.conic.interior.machine_code import MachineCode, link

        has_ended = self._compiler is not None and self._compiler.poll() is not None
        for path in (folder / file_name() for folder in _folders()):
            if (code := MachineCode.read(path)) is not None:
                self._kernels = link(code)
                return
        if (target := target_file()) is None:
            self.problem = f"no folder can hold its kernels; name one in {FOLDER_VARIABLE}"
        elif (failure := target.with_suffix(".failed")).exists():
            self.problem = f"its kernels did not compile; see {failure}, and delete it to try again"
        elif has_ended:
            self.problem = f"its kernels could not be written to {target.parent}"
        elif self._compiler is None:
            self._start_compiler()

    def _start_compiler(self) -> None:
        try:
            self._compiler = start_module(f"{__package__}.build", *[subprocess.DEVNULL] * 2)
        except OSError as error:
            self.problem = f"its compiler did not start: {error.strerror or error}"


@cache
def library() -> Library:
    return Library()


@cache
def file_name() -> str:
    """It changes with the kernels' source, with LLVM and with the processor."""
    from gopf.conic.interior.machine_code import platform_name

    digest = hashlib.sha256(platform_name().encode())
    for source in (_PACKAGE / "records.py", *sorted(_PACKAGE.glob("kernels/*.py"))):
        digest.update(source.read_bytes())
    return f"kernels-{digest.hexdigest()[:20]}.bin"


def target_file() -> Path | None:
    """In the first folder that can be written to."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder / file_name()
    return None


def _folders() -> Iterator[Path]:
    """The file is code, so no folder that other users can write to is among these."""
    if named := os.environ.get(FOLDER_VARIABLE):
        yield Path(named).absolute()
        return
    yield _PACKAGE / "__pycache__"
    import platformdirs

    yield platformdirs.user_cache_path("gopf", appauthor=False)
    if hasattr(os, "getuid"):  # for an account without a home, as in a container
        with suppress(OSError):
            private = Path(tempfile.gettempdir(), f"gopf-{os.getuid()}")
            private.mkdir(0o700, exist_ok=True)
            if (status := private.lstat()).st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private
