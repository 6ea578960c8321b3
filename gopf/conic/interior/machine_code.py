"""The compiled kernels as a file, and as functions to call.

Numba's own cache takes most of a second to load in every process, and is a pickle. An object file
needs LLVM's loader alone.
"""

from __future__ import annotations

import ctypes
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding

from gopf.conic.interior.host import read_private


class MachineCode(NamedTuple):
    """`entries` gives each function's number of arguments."""

    entries: dict[str, int]
    code: bytes

    def to_bytes(self) -> bytes:
        body = json.dumps(self.entries).encode() + b"\n" + self.code
        return hashlib.sha256(body).digest() + body

    @staticmethod
    def read(path: Path) -> MachineCode | None:
        """`None` if the file is missing or damaged, or if another user could have written it."""
        if (data := read_private(path)) is None:
            return None
        if hashlib.sha256(data[32:]).digest() != data[:32]:
            return None
        header, _, code = data[32:].partition(b"\n")
        return MachineCode(json.loads(header), code)


def platform_name() -> str:
    return repr((binding.llvm_version_info, binding.get_process_triple(), _processor()))


def _processor() -> tuple[str, str]:
    """The name and the features of this machine's processor."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_host_cpu_name(), features


def target_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    # The models that LLVM's just-in-time loader expects.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(*_processor(), 3, relocation, "jitdefault", jit=True)


class Kernels:
    """The kernels for `width` lanes, as attributes. They release the GIL."""

    def __init__(self, engine: Any, code: MachineCode, width: int) -> None:
        self._engine = engine  # which owns the memory that the code lies in
        for symbol, count in code.entries.items():
            name, _, its_width = symbol.rpartition("_")
            if int(its_width) == width:
                prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * count)
                setattr(self, name, prototype(engine.get_function_address(symbol)))

    def __getattr__(self, name: str) -> Callable[..., int]:
        raise AttributeError(f"no kernel {name!r} is compiled for this number of lanes")


def link(code: MachineCode) -> dict[int, Kernels]:
    """Load the code into this process. Returns the kernels for each number of lanes."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code.code))
    engine.finalize_object()
    widths = {int(symbol.rpartition("_")[2]) for symbol in code.entries}
    return {width: Kernels(engine, code, width) for width in widths}
