"""Against a real Dask scheduler and worker processes, all on the loopback interface."""

import gc
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from processes.running import (
    ENDLESS,
    EXACT,
    GOPF,
    PATIENCE,
    TWO_OPTIMA,
    WEAK,
    assert_proves,
    flags,
    started,
    wait_for_nodes,
    wait_until,
)
from threadpoolctl import threadpool_info

import gopf
from gopf.tasks import Workspace
from gopf.workers import cluster as cluster_module
from gopf.workers.base import Job
from gopf.workers.cluster import connect

distributed = pytest.importorskip("distributed")

SETTINGS = {"relaxation": "qc", "obbt": "root"}
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self.workers = []
        note = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", note)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(note.read_text())["address"]
        self.client = stack.enter_context(connect(self.address))

    def add_worker(self, threads=1):
        options = "--no-nanny", "--nthreads", threads, "--local-directory", self._folder
        self.workers.append(self._start("worker", self.address, *options))

    def resize(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) > count:
            self.kill(self.workers.pop())
        while len(self.workers) < count:
            self.add_worker()
        wait_until(lambda: len(self.client.nthreads()) == count)

    def kill(self, process):
        process.kill()
        process.wait()

    def wait_until_clean(self):
        def leftovers(dask_worker):
            from gopf.workers import remote

            gc.collect()
            return len(dask_worker.data) + len(dask_worker.active_keys) + len(remote._PARCELS)

        tasks = self.client.run_on_scheduler
        wait_until(lambda: not tasks(lambda dask_scheduler: len(dask_scheduler.tasks)))
        wait_until(lambda: not any(self.client.run(leftovers).values()))

    def _start(self, role, *arguments):
        command = sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # Two BLAS threads by default, so that there is something to limit.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
        return self._stack.enter_context(started(*command, env=environment, **quiet))


@contextmanager
def new_cluster(folder):
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_module, "_CONNECT_SECONDS", PATIENCE)  # for a busy machine
        yield Cluster(stack, folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with new_cluster(tmp_path_factory.mktemp("dask")) as running:
        yield running


@pytest.fixture(scope="module")
def local():
    return gopf.solve(TWO_OPTIMA, workers=1, **SETTINGS)


def assert_matches(result, local, proof):
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.objective == pytest.approx(local.objective, rel=1e-6)
    assert_proves(proof, result)


def test_two_workers_give_the_local_answer(cluster, local, tmp_path):
    cluster.resize(2)
    result = gopf.solve(
        TWO_OPTIMA, scheduler=cluster.address, certificate=tmp_path / "p", **SETTINGS
    )
    assert_matches(result, local, tmp_path / "p")
    assert (result.statistics["workers"], result.statistics["lost_workers"]) == (2, 0)
    counts = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(counts.values()) > 2
    cluster.wait_until_clean()


def test_the_network_reaches_each_worker_once_and_blas_has_one_thread(cluster, tmp_path):
    def cut(model):
        stamp = vars(model.network).setdefault("stamp", os.urandom(4).hex())
        threads = max(library["num_threads"] for library in threadpool_info())
        Path(tmp_path, f"{os.getpid()} {stamp} {threads}").touch()

    cluster.resize(2)
    before = cluster.client.run(threadpool_info)
    gopf.solve(TWO_OPTIMA, scheduler=cluster.address, cuts=[cut], node_limit=20, **ENDLESS)
    notes = [path.name.split() for path in tmp_path.iterdir()]
    assert sorted(int(pid) for pid, _, _ in notes) == sorted(w.pid for w in cluster.workers)
    assert {threads for _, _, threads in notes} == {"1"}
    cluster.wait_until_clean()
    after = cluster.client.run(threadpool_info)
    assert all(library in after[worker] for worker in before for library in before[worker])


def test_an_error_in_a_cut_reaches_the_caller(cluster):
    cluster.resize(2)
    with pytest.raises(ZeroDivisionError):
        gopf.solve(EXACT, scheduler=cluster.address, cuts=[lambda _: 1 / 0])
    cluster.wait_until_clean()


def test_workers_of_another_version_are_refused(cluster, monkeypatch):
    cluster.resize(2)
    monkeypatch.setattr(gopf, "__version__", "0.0")
    with pytest.raises(gopf.InputError, match="a Dask worker has gopf"):
        gopf.solve(EXACT, scheduler=cluster.address)


@pytest.mark.parametrize("ending", ["close", "interrupt", "kill, then interrupt"])
def test_a_running_task_is_stopped_or_redone(cluster, ending):
    class Endless:
        needs = None

        def run(self, space, relaxation, should_stop):
            while not should_stop():
                time.sleep(0.01)
            return "what it had"

    def is_running(dask_worker):
        return any(t.key.startswith("run") for t in dask_worker.state.executing) and os.getpid()

    def host():
        return wait_until(lambda: max(cluster.client.run(is_running).values()))

    cluster.resize(2)
    executor = cluster_module.DaskExecutor(
        Workspace(gopf.read_case(EXACT).network), cluster.address
    )
    try:
        executor.submit(Job(7, Endless(), float("inf")))
        first = host()
        if "kill" in ending:
            cluster.kill(next(worker for worker in cluster.workers if worker.pid == first))
            wait_until(lambda: len(cluster.client.nthreads()) == 1)
            assert host() != first
        if "interrupt" in ending:
            executor.interrupt()
            (done,) = wait_until(lambda: executor.collect(0.1))
            assert (done.ticket, done.value) == (7, "what it had")
    finally:
        executor.close()
    cluster.wait_until_clean()


def test_a_worker_killed_midway(cluster, local, tmp_path):
    def kill_one(event):
        if event.kind == "relaxation" and cluster.workers[0].poll() is None:
            cluster.kill(cluster.workers[0])

    cluster.resize(2)
    options = SETTINGS | {"scheduler": cluster.address, "certificate": tmp_path / "proof"}
    result = gopf.solve(TWO_OPTIMA, callback=kill_one, **options)
    assert len(cluster.client.nthreads()) == 1
    assert_matches(result, local, tmp_path / "proof")
    cluster.wait_until_clean()


def test_the_only_worker_is_killed_and_one_with_threads_joins(cluster, local, tmp_path):
    def replace_it(event):
        if event.kind == "relaxation" and len(cluster.workers) == 1:
            cluster.kill(cluster.workers[0])
            cluster.add_worker(threads=3)

    cluster.resize(1)
    options = SETTINGS | {"scheduler": cluster.address, "certificate": tmp_path / "proof"}
    result = gopf.solve(TWO_OPTIMA, callback=replace_it, **options)
    assert (result.statistics["workers"], result.statistics["lost_workers"]) == (3, 1)
    assert_matches(result, local, tmp_path / "proof")
    cluster.wait_until_clean()


def test_the_time_limit_holds_without_workers(cluster):
    cluster.resize(0)
    result = gopf.solve(EXACT, scheduler=cluster.address, time_limit=0.3)
    assert (result.status, result.termination) == ("unknown", "time_limit")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_holds_without_workers(cluster, tmp_path):
    cluster.resize(0)
    options = flags(scheduler=cluster.address, trace=tmp_path / "trace")
    with started(*GOPF, "solve", EXACT, "--json", "--quiet", *options) as process:
        wait_until((tmp_path / "trace").exists, process)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, json.loads(out)["termination"], err) == (3, "interrupted", "")


def test_a_lost_scheduler_leaves_the_work_to_this_process(tmp_path):
    with new_cluster(tmp_path) as doomed:
        doomed.resize(1)
        doomed.client.close()

        trace, proof = tmp_path / "trace", tmp_path / "proof"
        options = flags(**WEAK, node_limit=60, trace=trace, certificate=proof)
        command = *GOPF, "solve", TWO_OPTIMA, "--json", "--quiet", "--scheduler", doomed.address
        with started(*command, *options) as process:
            wait_for_nodes(trace, 1, process)
            doomed.kill(doomed.scheduler)
            out, err = process.communicate(timeout=PATIENCE)
    result = json.loads(out)
    assert (result["nodes"], err) == (60, "")
    assert "lost the scheduler" in result["warnings"][0]
    assert_proves(proof, result)


@pytest.mark.parametrize("listens", [False, True])
def test_a_port_without_a_scheduler(listens, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as mine:
        mine.bind(("127.0.0.1", 0))
        if listens:
            mine.listen()
        with pytest.raises(gopf.InputError, match=r"^127\S+ cannot reach a Dask scheduler: .+$"):
            gopf.solve(EXACT, scheduler=f"127.0.0.1:{mine.getsockname()[1]}")


def test_a_malformed_address_and_a_missing_extra(monkeypatch):
    with pytest.raises(gopf.InputError, match="cannot reach"):
        connect("no-such-protocol://")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gopf.InputError, match=r"gopf\[dask\]"):
        connect("no-such-protocol://")
