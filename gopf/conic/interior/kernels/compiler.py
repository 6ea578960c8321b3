"""Compiles every entry of the kernels into one object file."""

import gc
import importlib
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numba
from llvmlite import binding
from numba.core import codegen

from gopf.conic.interior.kernels import language
from gopf.conic.interior.machine_code import MachineCode, target_machine
from gopf.conic.interior.records import LANES
from gopf.workers.launch import start_module

_MODULES = "ordering", "multifrontal", "cones", "vectors"
_OUT_OF_LINE = (
    "_add_c",
    "_add_f",
    "_add_l",
    "_add_m",
    "_add_s",
    "_gather_rows",
    "hessian",
    "_lay_out",
    "_factor_panel",
    "_update_four",
)
"""Inlined into one loop over the fronts, these would compete for its registers."""


@contextmanager
def _translating_only() -> Iterator[None]:
    """Numba would optimize each kernel, and again in each of its callers.

    That is most of its time, and is done once for all below. These steps are not public: should one
    be renamed, compiling only takes longer.
    """
    skipped: dict[str, Any] = dict.fromkeys(
        ("_optimize_functions", "_optimize_final_module"), lambda *_: None
    )
    with patch.multiple(codegen.JITCodeLibrary, create=True, **skipped):
        yield


def compile_kernels() -> MachineCode:
    """A second process takes the kernels with lanes. Should it fail, this one finds out why."""
    with start_module(__spec__.name, subprocess.PIPE, subprocess.DEVNULL) as other:
        linked = _optimized(1)
        bitcode, _ = other.communicate()
    linked.link_in(_optimized(LANES) if other.returncode else binding.parse_bitcode(bitcode))
    entries = {
        f"{function.__name__}_{width}": len(language.signature_of(function, width).args)
        for function, widths in language.ENTRIES
        for width in widths
    }
    return MachineCode(entries, target_machine().emit_object(linked))


def _translated(width: int) -> Iterator[tuple[str, binding.ModuleRef]]:
    """Each entry for this number of lanes: its symbol, and a module that defines it."""
    gc.disable()  # the compiler makes millions of objects, and this process ends with it
    # The loops are short, and fill their registers by hand. Unrolled, they are slower.
    numba.config.LOOP_VECTORIZE = 0
    numba.config.OPT = type(numba.config.OPT)(0)  # what Numba itself loads is never run
    for name in _MODULES:
        importlib.import_module(f"{__package__}.{name}")
    for function, widths in language.ENTRIES:
        if width in widths:
            signature = language.signature_of(function, width)
            with _translating_only():
                compiled = numba.cfunc(signature, **language.OPTIONS)(function)
            module = binding.parse_assembly(compiled.inspect_llvm())
            symbol = module.get_function(compiled.native_name).name = f"{function.__name__}_{width}"
            yield symbol, module


def _optimized(width: int) -> binding.ModuleRef:
    entries, (linked, *others) = zip(*_translated(width), strict=True)
    for module in others:
        linked.link_in(module)
    machine = target_machine()
    # Once LLVM may assume that it sees every callee, it drops the wrappers' handling of exceptions.
    for value in (*linked.functions, *linked.global_variables):
        if not value.is_declaration and value.name not in entries:
            value.linkage = "internal"
    for function in linked.functions:
        if any(name in function.name for name in _OUT_OF_LINE):
            function.add_function_attribute("noinline")
    tuning = binding.create_pipeline_tuning_options(2)
    tuning.loop_vectorization = tuning.loop_unrolling = False
    for _ in range(2):  # the second sees that no callee can fail
        passes = binding.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(linked, passes)
    needs = [
        value.name
        for value in (*linked.functions, *linked.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    ]
    # LLVM's loader would end the process over a symbol that it cannot find.
    if needs:
        raise TypeError(f"a kernel raises or allocates, which takes Numba's {', '.join(needs)}")
    return linked


if __name__ == "__main__":
    sys.stdout.buffer.write(_optimized(LANES).as_bitcode())
