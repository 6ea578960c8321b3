"""Compiles every entry of the kernels into one object file."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numba
from llvmlite import binding
from numba.core import codegen

from gopf.conic.interior.kernels import language
from gopf.conic.interior.machine_code import MachineCode, target_machine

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
    # The loops are short, and fill their registers by hand. Unrolled, they are slower.
    numba.config.LOOP_VECTORIZE = 0
    numba.config.OPT = type(numba.config.OPT)(0)  # what Numba itself loads is never run
    for name in _MODULES:
        importlib.import_module(f"{__package__}.{name}")
    linked, entries = None, {}
    for function, widths in language.ENTRIES:
        for width in widths:
            signature = language.signature_of(function, width)
            with _translating_only():
                compiled = numba.cfunc(signature, **language.OPTIONS)(function)
            module = binding.parse_assembly(compiled.inspect_llvm())
            symbol = f"{function.__name__}_{width}"
            module.get_function(compiled.native_name).name = symbol
            entries[symbol] = len(signature.args)
            if linked is None:
                linked = module
            else:
                linked.link_in(module)
    assert linked is not None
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
    return MachineCode(entries, machine.emit_object(linked))
