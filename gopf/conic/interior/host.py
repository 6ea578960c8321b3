"""What the machine must allow before machine code is loaded: each failure would be a crash."""

import ctypes
import os
import stat
import sys
from pathlib import Path

from gopf import memory

_LLVM_AND_SOLVERS = 360 << 20
"""Bytes: LLVM's library takes 160 MB, and must leave room for the buffer of Ipopt and for work."""


def obstacle() -> str | None:
    """Why the kernels cannot run in this process, if they cannot."""
    if memory.limit() is not None and not memory.has_room(_LLVM_AND_SOLVERS):
        return f"there is too little memory to load its kernels; {memory.advice()}"
    try:
        from llvmlite import binding
    except Exception as error:  # a missing system library, or a build for another LLVM
        return f"llvmlite does not load ({' '.join(str(error).split()[:30])})"
    try:
        binding.check_jit_execution()
    except OSError:
        return "this system denies executable memory"
    return None if _blas_takes_32_bits() else "SciPy's BLAS does not take 32-bit integers"


def _blas_takes_32_bits() -> bool:
    """As its routines are declared, and as one behaves: a typedef may hide their width."""
    from scipy.linalg import cython_blas

    capsules = cython_blas.__pyx_capi__
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    labels = {name: name_of(capsules[name]) for name in ("dgemm", "dsyrk", "dasum")}
    if any(wide in label for label in labels.values() for wide in (b"int64", b"long")):
        return False
    signature = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * 3)
    dasum = signature(pointer_of(capsules["dasum"], labels["dasum"]))
    # Read as one wide integer, the count is negative, and nothing is added up.
    count, step = (ctypes.c_int32 * 2)(1, -1), (ctypes.c_int32 * 2)(1, 0)
    return bool(dasum(count, (ctypes.c_double * 1)(3.0), step) == 3.0)


def is_private(status: os.stat_result) -> bool:
    """Whether only this user and root may write to it. Windows keeps that in lists of its own."""
    if sys.platform == "win32":
        return True
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & stat.S_IWOTH:
        return False
    return not status.st_mode & stat.S_IWGRP or _is_own_group(status.st_gid)


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group of their own, and let that write to what they make."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid())
    except KeyError:
        return False
    is_namesake = user.pw_uid != 0 and (number, group.gr_name) == (user.pw_gid, user.pw_name)
    return is_namesake and set(group.gr_mem) <= {user.pw_name}


def read_private(path: Path) -> bytes | None:
    """`None` if the file cannot be read, or if it or its folder is not private.

    The file is judged once it is open, so it cannot be exchanged in between.
    """
    try:
        if not is_private(path.parent.stat()):
            return None
        with open(path, "rb") as stream:
            return stream.read() if is_private(os.fstat(stream.fileno())) else None
    except OSError:
        return None
