"""Under a limit on its memory, a run ends with a clear message and what it has."""

import json
import subprocess
import sys

import pytest
from processes.running import OPTIMUM, TWO_OPTIMA

import gopf
from gopf.certificate.tree import ProofTree
from gopf.search.rounds import Rounds
from gopf.tasks import BoundTask, JointBoundTask, ProbeTask

WEAK = {"workers": 1, "relaxation": "soc"}
LIMITED = """
import resource, sys, psutil
from gopf.cli.main import main
from gopf.threads import ONE_THREAD
import os; os.environ.update(ONE_THREAD)
import gopf.api.solving, scipy.linalg
size = psutil.Process().memory_info().vms + (int(sys.argv[1]) << 20)
resource.setrlimit(resource.RLIMIT_AS, (size, size))
sys.exit(main(sys.argv[2:]))
"""


def solved_with(spare_mb):
    """The limit counts from what the imports take, which differs between machines."""
    command = "solve", "pglib:case30_ieee", "--workers", "1", "--quiet", "--json"
    arguments = sys.executable, "-c", LIMITED, str(spare_mb), *command
    return subprocess.run(arguments, capture_output=True, text=True, timeout=300)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_without_room_for_ipopt_it_says_so_at_once():
    done = solved_with(130)
    assert done.returncode == 1
    assert done.stderr.startswith("gopf: error: out of memory") and "ulimit" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_native_backend_leaves_its_room_to_ipopt():
    result = json.loads(solved_with(300).stdout)
    assert result["status"] == "optimal"
    assert ["too little memory" in warning for warning in result["warnings"]] == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_without_room_for_scipy_it_says_so_before_loading_it():
    script = LIMITED.replace("gopf.api.solving, scipy.linalg", "numpy")
    arguments = sys.executable, "-c", script, "70", "solve", str(TWO_OPTIMA)
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "out of memory (scipy.linalg needs" in done.stderr


def starve(*_):
    raise MemoryError


def assert_kept_what_it_had(result, proof):
    assert (result.status, result.termination) == ("feasible", "out_of_memory")
    assert any("the search ran out of memory" in warning for warning in result.warnings)
    verdict = gopf.verify(TWO_OPTIMA, proof)
    assert verdict.holds and verdict.bound == result.bound <= OPTIMUM


def test_a_search_that_runs_short_returns_what_it_has(monkeypatch, tmp_path):
    monkeypatch.setattr(Rounds, "run", starve)
    result = gopf.solve(TWO_OPTIMA, certificate=tmp_path / "proof", **WEAK)
    assert_kept_what_it_had(result, tmp_path / "proof")


def test_a_search_whose_solves_all_run_short_ends(monkeypatch, tmp_path):
    def after_the_first_bound(event):
        if event.kind == "relaxation":
            for task in BoundTask, JointBoundTask, ProbeTask:
                monkeypatch.setattr(task, "run", starve)

    proof = tmp_path / "proof"
    result = gopf.solve(TWO_OPTIMA, certificate=proof, callback=after_the_first_bound, **WEAK)
    assert_kept_what_it_had(result, proof)


def test_a_step_that_is_cut_short_leaves_no_result(monkeypatch):
    """The tree has then lost a leaf, and its bound would be too high."""
    monkeypatch.setattr(ProofTree, "_change", starve)
    with pytest.raises(MemoryError):
        gopf.solve(TWO_OPTIMA, workers=1)
