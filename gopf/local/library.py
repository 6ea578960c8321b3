"""Finds and loads Ipopt's shared library, without importing the package that ships it."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import threadpoolctl

from gopf.errors import InputError
from gopf.memory import is_tight, require_room
from gopf.threads import ONE_THREAD

_NAMES = ("libipopt.so*", "libipopt.*dylib", "libipopt*.dll", "ipopt.dll", "ipopt-*.dll")
_CONDA_FOLDERS = ("lib", "Library/bin")
BLAS_BUFFER = 132 << 20
"""Bytes that the OpenBLAS under MUMPS maps when it is first called."""


class _CasadiBlas(threadpoolctl.OpenBLASController):
    """OpenBLAS under a name that threadpoolctl would not know, and so would not limit."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


@cache
def ipopt_library() -> ctypes.CDLL:
    # On Windows, the Fortran runtime under MUMPS would otherwise abort the process at Ctrl-C.
    os.environ.setdefault("FOR_DISABLE_CONSOLE_CTRL_HANDLER", "1")
    causes = []
    for path in _candidates():
        try:
            # `PyDLL` keeps the interpreter's lock: MUMPS cannot run in two threads at once.
            with _without_blas_threads() if is_tight() else nullcontext():
                functions = ctypes.PyDLL(str(path))
        except OSError as error:
            causes.append(f" ({error})")
            continue
        if hasattr(functions, "CreateIpoptProblem"):
            return functions
    require_room(BLAS_BUFFER, "Ipopt")
    raise InputError(f"Ipopt cannot be loaded{''.join(causes[:1])}: pip install casadi")


@cache
def claim_blas_buffer() -> None:
    """OpenBLAS asks for its buffer again and again until it gets one, deaf to limits and signals.

    So it is made to ask while there is room. It keeps the buffer for all later calls.
    """
    library = ipopt_library()
    if hasattr(library, "blas_memory_alloc") and hasattr(library, "blas_memory_free"):
        require_room(BLAS_BUFFER, "Ipopt")
        library.blas_memory_alloc.restype = ctypes.c_void_p
        library.blas_memory_free(ctypes.c_void_p(library.blas_memory_alloc(0)))


@contextmanager
def _without_blas_threads() -> Iterator[None]:
    """Each would ask for a buffer of its own as the library loads."""
    before = dict(os.environ)
    os.environ.update(ONE_THREAD)
    try:
        yield
    finally:
        for name in ONE_THREAD.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def _candidates() -> Iterator[Path]:
    if (casadi := _file_of("casadi")) is not None:
        yield from _libraries_in(casadi.parent)
    for folder in _CONDA_FOLDERS:
        yield from _libraries_in(Path(sys.prefix, folder))
    # Outside Windows, cyipopt's compiled module gives access to the Ipopt that it is linked to.
    if (extension := _file_of("ipopt_wrapper")) is not None:
        yield extension


def _file_of(module: str) -> Path | None:
    spec = find_spec(module)
    return None if spec is None or spec.origin is None else Path(spec.origin)


def _libraries_in(folder: Path) -> Iterator[Path]:
    return (path for name in _NAMES for path in sorted(folder.glob(name)))
