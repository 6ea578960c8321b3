"""Cases, settings and real processes for the tests of whole runs."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import gopf

INSTANCES = Path(__file__).parents[2] / "instances"
TWO_OPTIMA, EXACT, INFEASIBLE = (
    str(INSTANCES / f"{name}.m") for name in ("two_optima", "exact_at_root", "infeasible")
)
OPTIMUM = 4626.5363
"""Of `TWO_OPTIMA`."""
WEAK = {"relaxation": "soc", "obbt": "off", "backend": "clarabel"}
ENDLESS = WEAK | {"gap": 0, "abs_gap": 0}
"""No safe bound ever reaches the cost itself."""
PATIENCE = 120
GOPF = sys.executable, "-m", "gopf"

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX processes")


def flags(**options):
    return [str(x) for name, value in options.items() for x in (_flag(name), value)]


def _flag(name):
    return "--" + name.replace("_", "-")


def gopf_after(code):
    """The command, in a process that first runs `code`."""
    return sys.executable, "-c", f"{code}\nfrom gopf.cli.main import main\nraise SystemExit(main())"


def finished(*command, **settings):
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
    return subprocess.run(list(map(str, command)), text=True, timeout=PATIENCE, **settings)


@contextmanager
def started(*command, **settings):
    """A process that, with its children, does not outlive the block."""
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
    with subprocess.Popen(list(map(str, command)), text=True, **settings) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def events(trace):
    """The whole lines of a trace that may still be growing."""
    text = trace.read_text() if trace.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def wait_for_nodes(trace, count, process):
    wait_until(lambda: any(event["nodes"] >= count for event in events(trace)), process)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_proves(certificate, result, case=TWO_OPTIMA):
    """The certificate holds, and proves exactly what the result reports."""
    result = result if isinstance(result, dict) else result.to_dict()
    verdict = gopf.verify(case, certificate)
    assert verdict.holds, verdict.failure
    assert (verdict.bound, verdict.objective) == (result["bound"], result["objective"])
    if case == TWO_OPTIMA and verdict.bound is not None:
        assert verdict.bound <= OPTIMUM + 1e-3
