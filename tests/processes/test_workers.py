import importlib
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from processes.running import (
    ENDLESS,
    EXACT,
    OPTIMUM,
    PATIENCE,
    TWO_OPTIMA,
    WEAK,
    assert_proves,
    events,
    finished,
    posix_only,
)

import gopf
from gopf.search.policy import sizes

SCRIPT = f"""
import os, gopf

def run():
    main = os.getpid()
    def cut(model):
        if os.getpid() != main:
            print("what a worker prints is no result")
            open("worked", "w").close()
    result = gopf.solve(
        {TWO_OPTIMA!r}, workers=2, cuts=[cut], **{ENDLESS},
        callback=lambda event: event.nodes > 3 and os.path.exists("worked"),
    )
    print(result.termination, result.statistics["lost_workers"], result.warnings)
"""
SPAWNING = """
if __name__ == "__main__":
    import multiprocessing
    child = multiprocessing.get_context("spawn").Process(target=run, daemon=True)
    child.start()
    child.join()
"""


@pytest.fixture
def only_workers(monkeypatch):
    """Treat every case as a large one, none of whose tasks run in the main process."""
    monkeypatch.setattr(sizes, "LARGE_ABOVE", 0)
    before = psutil.Process().children()
    yield
    assert psutil.Process().children() == before


@pytest.mark.parametrize("how", ["script", "-c", "spawn"])
def test_workers_start_from_any_main_module(how, tmp_path):
    code = SCRIPT + (SPAWNING if how == "spawn" else "run()")
    (tmp_path / "script.py").write_text(code)
    run = finished(sys.executable, *(["-c", code] if how == "-c" else ["script.py"]), cwd=tmp_path)
    assert run.stdout == "interrupted 0 []\n", run.stderr


def test_workers_start_from_a_thread(only_workers):
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(gopf.solve, TWO_OPTIMA, workers=2).result(PATIENCE)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4)


def test_a_killed_worker_costs_nothing_but_time(only_workers, tmp_path):
    others, killed = psutil.Process().children(), []

    def kill_the_worker(event):
        if event.nodes >= 3 and not killed:
            killed.extend(child for child in psutil.Process().children() if child not in others)
            killed[0].kill()

    options = WEAK | {"workers": 1, "node_limit": 12}
    calm = gopf.solve(TWO_OPTIMA, certificate=tmp_path / "calm", **options)
    result = gopf.solve(TWO_OPTIMA, certificate=tmp_path / "p", callback=kill_the_worker, **options)
    assert result.statistics["lost_workers"] == 1
    assert (result.bound, result.objective, result.nodes) == (calm.bound, calm.objective, 12)
    assert_proves(tmp_path / "p", result)


def test_a_task_that_always_kills_its_worker_is_given_up(only_workers):
    result = gopf.solve(EXACT, **WEAK, workers=2, node_limit=1, cuts=[lambda _: os._exit(1)])
    assert (result.status, result.bound) == ("feasible", None)
    assert result.statistics["lost_workers"] == 3 * result.statistics["failed_solves"] > 0


def test_the_run_goes_on_where_no_worker_can_start(only_workers, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    result = gopf.solve(EXACT, workers=2)
    assert result.status == "optimal"
    assert result.warnings == ["worker processes failed to start; went on without them"]


def test_an_error_in_a_cut_reaches_the_caller(only_workers):
    def cut(model):
        raise LookupError("no such bus", threading.Lock())  # a lock cannot be pickled

    with pytest.raises(RuntimeError, match=r"(?s)in cut.*no such bus"):
        gopf.solve(EXACT, workers=2, cuts=[cut])


def test_a_cut_that_cannot_be_sent_needs_one_worker(only_workers):
    lock = threading.Lock()
    with pytest.raises(gopf.InputError, match="use workers=1"):
        gopf.solve(EXACT, workers=2, cuts=[lambda _: lock])
    assert gopf.solve(EXACT, workers=1, cuts=[lambda _: lock]).status == "optimal"


@posix_only
def test_workers_share_the_session_and_so_its_nice_but_not_its_ctrl_c(only_workers):
    def cut(model):
        raise LookupError(os.getsid(0), os.getpgrp())

    with pytest.raises(LookupError) as caught:
        gopf.solve(EXACT, workers=2, cuts=[cut])
    session, group = caught.value.args
    assert session == os.getsid(0) and group != os.getpgrp()


def test_nothing_in_a_worker_can_wait_on_or_read_its_jobs(only_workers):
    def cut(model):
        raise LookupError(os.path.samestat(os.fstat(0), os.stat(os.devnull)))

    with pytest.raises(LookupError, match=r"^True"):
        gopf.solve(EXACT, workers=2, cuts=[cut])


def test_a_worker_without_a_gurobi_licence_goes_on(only_workers, monkeypatch, tmp_path):
    importlib.import_module("gopf.conic.backends.gurobi")  # This process takes the only seat.
    (licence := tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(licence))
    result = gopf.solve(EXACT, workers=2, backend="gurobi", relaxation="soc")
    assert result.status == "optimal"
    (warning,) = result.warnings
    assert warning.startswith("a worker went on with clarabel, since backend gurobi has no usable")


def test_one_worker_repeats_exactly(tmp_path):
    runs = []
    for _ in range(2):
        files = {"trace": tmp_path / "trace", "certificate": tmp_path / "proof"}
        gopf.solve(TWO_OPTIMA, workers=1, relaxation="soc", obbt="root", node_limit=15, **files)
        story = [event | {"seconds": 0} for event in events(files["trace"])]
        runs.append((story, files["certificate"].read_bytes()))
    assert runs[0] == runs[1]
