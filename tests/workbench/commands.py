"""Running the command line, in this process or in one of its own."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from gopf.cli.main import main

INSTANCES = Path(__file__).parents[2] / "instances"
EXACT, INFEASIBLE, TWO_OPTIMA = (
    INSTANCES / f"{name}.m" for name in ("exact_at_root", "infeasible", "two_optima")
)
THREE_BUSES = "pglib:case3_lmbd"
ENDLESS = TWO_OPTIMA, "--relaxation", "soc", "--obbt", "off", "--gap", 0, "--abs-gap", 0


def gopf_command(*arguments):
    return main([str(argument) for argument in arguments])


@contextmanager
def started(*arguments, module="gopf", **settings):
    """A process that is killed, with its children, if the test leaves it running."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    settings = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | settings
    with psutil.Popen(command, text=True, **settings) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in (*process.children(recursive=True), process):
                    member.kill()


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def runs_of(process):
    """The processes in which a benchmark or a Dask worker is solving."""
    with suppress(psutil.NoSuchProcess):
        return [child for child in process.children() if "gopf.bench.child" in child.cmdline()]
    return []


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def without_package(package, code, **settings):
    """Run Python code as if the package were not installed."""
    script = f"import sys; sys.modules[{package!r}] = None; {code}"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, **settings
    )
