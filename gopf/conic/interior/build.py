"""Compiles the kernels, unless they are there: `python -m gopf.conic.interior.build`."""

import os
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from gopf import memory
from gopf.conic.interior.host import obstacle
from gopf.conic.interior.library import target_file
from gopf.conic.interior.machine_code import MachineCode, link
from gopf.errors import InputError
from gopf.files import atomic_write
from gopf.workers.launch import same_imports

_NOT_WRITTEN = 3
_WORTH_A_RETRY = _NOT_WRITTEN, -1, -2, -9, -15
"""Exit codes: a full disk, or the signals that end a process from outside."""


def main() -> int:
    if (problem := obstacle()) is not None:
        print(f"gopf: error: the kernels cannot run here: {problem}", file=sys.stderr)
        return 1
    if (target := target_file()) is None:
        print(
            "gopf: error: no folder that you alone may write to can hold the kernels",
            file=sys.stderr,
        )
        return 1
    failure = target.with_suffix(".failed")
    with FileLock(target.with_suffix(".lock")):
        if MachineCode.read(target) is None and not failure.exists():
            # In a process of its own, so that even a crash is reported once and not repeated.
            command = sys.executable, "-P", "-m", __spec__.name, str(target)
            # Settings meant for the user's own code, such as NUMBA_DISABLE_JIT, would spoil these.
            environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
            environment["NUMBA_DISABLE_JIT"] = "0"  # against a .numba_config.yaml
            environment |= same_imports()  # the target is named after this gopf's sources
            done = subprocess.run(command, capture_output=True, env=environment)
            if done.returncode not in (0, *_WORTH_A_RETRY) and not memory.is_tight():
                failure.write_bytes(done.stderr + f"exit code {done.returncode}\n".encode())
    print(failure if failure.exists() else target)
    return MachineCode.read(target) is None


def compile_to(target: Path) -> int:
    from gopf.conic.interior.kernels.compiler import compile_kernels

    code = compile_kernels()
    _try_out(code)
    try:
        target.unlink(missing_ok=True)  # the new file would take over its permissions
        with atomic_write(target) as stream:
            stream.write(code.to_bytes())
    except (InputError, OSError):
        return _NOT_WRITTEN
    return 0


def _try_out(code: MachineCode) -> None:
    """The least eigenvalue of `[[0, j], [-j, 0]]` is -1."""
    import numpy as np

    from gopf.conic import ProgramBuilder, safe_bound
    from gopf.conic.interior.solver import Goal, Solver

    builder = ProgramBuilder()
    shift = builder.variables("shift", -2.0, 2.0)
    builder.semidefinite("cone", 2, shift[[0] * 4] * np.eye(2).ravel() + np.array([0, 1j, -1j, 0]))
    program = builder.build(shift)
    solver = Solver(link(code))
    for count in (1, 2):
        for found in solver.solve(program, [Goal(program.c, 1e-6)] * count):
            if found is None or not abs(safe_bound(program, found.dual) - 1) < 1e-4:
                raise ArithmeticError("the compiled kernels give a wrong result")


if __name__ == "__main__":
    os.umask(os.umask(0) | 0o022)  # code that others may write to would not be loaded
    sys.exit(compile_to(Path(sys.argv[1])) if len(sys.argv) > 1 else main())
