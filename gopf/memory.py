"""Limits on a process's memory, such as `ulimit -v`, under which libraries hang or abort.

Python raises `MemoryError` when it is refused memory; OpenBLAS, LLVM and Rust do not. So the room
that they need is tried first.
"""

import errno
import importlib
import mmap
import sys
from functools import cache

_AMPLE = 1536 << 20
"""Bytes. With so much to spare, all libraries load and a small network cannot run short."""
_ARRAY_BUFFERS = 72 << 20
_ARRAY_LIBRARY = 96 << 20
_LARGEST_LIBRARY = 200 << 20


def has_room(size: int) -> bool:
    """Whether so many bytes can be mapped now. None is touched, so the test costs nothing."""
    if sys.platform == "win32":
        return True
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
    except (OSError, MemoryError):
        return False
    return True


def limit() -> int | None:
    """In bytes: the lower of those on the address space and on the data, if there is any."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((size for size in limits if size != resource.RLIM_INFINITY), default=None)


def is_tight() -> bool:
    return limit() is not None and not has_room(_AMPLE)


def require_room(size: int, user: str) -> None:
    if not has_room(size):
        raise MemoryError(f"{user} needs another {size >> 20} MB")


def is_cause_of(error: BaseException) -> bool:
    """A library that cannot be mapped raises almost anything as it is imported."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_of_loading = isinstance(error, ImportError | OSError | SystemError)
    return is_of_loading and limit() is not None and not has_room(_LARGEST_LIBRARY)


def advice() -> str:
    if (size := limit()) is None:
        return "use fewer workers, or a machine with more memory"
    return f"each process is limited to {size >> 20} MB: raise `ulimit -v` or `ulimit -d`"


def load_arrays() -> None:
    """Import NumPy and SciPy if there is room: the OpenBLAS of each maps a buffer as it loads."""
    for module in "numpy", "scipy.linalg":
        if module not in sys.modules:
            require_room(_ARRAY_LIBRARY, module)
            importlib.import_module(module)


@cache
def claim_array_buffers() -> None:
    """Have the BLAS of NumPy and of SciPy map their buffers while there is room. They keep them."""
    import numpy as np
    from scipy.linalg import blas

    require_room(_ARRAY_BUFFERS, "linear algebra")
    matrix = np.eye(160)  # a smaller product needs no buffer
    blas.dgemm(1.0, matrix @ matrix.copy(), matrix)
