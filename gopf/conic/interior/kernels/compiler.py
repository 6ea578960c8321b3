"""Compiles every entry of the kernels into one object file."""

import importlib

import numba
from llvmlite import binding

from gopf.conic.interior.kernels import language
from gopf.conic.interior.machine_code import MachineCode, target_machine

_MODULES = "ordering", "multifrontal", "cones", "vectors"


def compile_kernels() -> MachineCode:
    # The loops are short, and fill their registers by hand. Unrolled, they are slower.
    numba.config.LOOP_VECTORIZE = 0
    for name in _MODULES:
        importlib.import_module(f"{__package__}.{name}")
    linked, entries = None, {}
    for function, widths in language.ENTRIES:
        for width in widths:
            signature = language.signature_of(function, width)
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
    tuning = binding.create_pipeline_tuning_options(2)
    tuning.loop_vectorization = tuning.loop_unrolling = False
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
