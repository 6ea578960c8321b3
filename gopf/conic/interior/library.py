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
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from gopf import memory
from gopf.conic.interior.host import is_private, obstacle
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
        if self._compiler is None and (problem := self._obstacle()) is not None:
            self.problem = problem
            return
        from gopf.conic.interior.machine_code import MachineCode, link

        has_ended = self._compiler is not None and self._compiler.poll() is not None
        for path in (folder / file_name() for folder in _folders()):
            if (code := MachineCode.read(path)) is not None:
                self._kernels = link(code)
                return
        if (target := target_file()) is None:
            self.problem = (
                "no folder can hold its kernels; name one that you alone may write to in "
                + FOLDER_VARIABLE
            )
        elif (failure := target.with_suffix(".failed")).exists():
            self.problem = f"its kernels did not compile; see {failure}, and delete it to try again"
        elif has_ended:
            self.problem = f"its kernels could not be compiled into {target.parent} this time"
        elif self._compiler is None:
            self._start_compiler()

    def _obstacle(self) -> str | None:
        return obstacle() if self.has_numba else "Numba is not installed"

    def _start_compiler(self) -> None:
        if memory.is_tight():
            self.problem = f"there is too little memory to compile its kernels; {memory.advice()}"
            return
        try:
            self._compiler = start_module(f"{__package__}.build", *[subprocess.DEVNULL] * 2)
        except OSError as error:
            self.problem = f"its compiler did not start: {error.strerror or error}"


@cache
def library() -> Library:
    return Library()


@cache
def file_name() -> str:
    """It changes with the kernels' source, with Numba, with LLVM and with the processor."""
    from gopf.conic.interior.machine_code import platform_name

    digest = hashlib.sha256(f"{platform_name()} {_numba_version()}".encode())
    for source in (_PACKAGE / "records.py", *sorted(_PACKAGE.glob("kernels/*.py"))):
        digest.update(source.read_bytes())
    return f"kernels-{digest.hexdigest()[:20]}.bin"


def _numba_version() -> str:
    """Without importing it, which takes half a second."""
    try:
        return metadata.version("numba")
    except metadata.PackageNotFoundError:
        return "unknown"


def target_file() -> Path | None:
    """In the first folder that this user, and no other, can write to."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if is_private(folder.stat()):
                tempfile.TemporaryFile(dir=folder).close()
                return folder / file_name()
    return None


def _folders() -> Iterator[Path]:
    if named := os.environ.get(FOLDER_VARIABLE):
        yield Path(named).absolute()
        return
    yield _PACKAGE / "__pycache__"
    import platformdirs

    yield platformdirs.user_cache_path("gopf", appauthor=False)
    if hasattr(os, "getuid"):  # for an account without a home, as in a container
        with suppress(OSError):  # there may be no temporary folder either
            if not (own := Path(tempfile.gettempdir(), f"gopf-{os.getuid()}")).is_symlink():
                yield own
