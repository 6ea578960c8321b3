"""Solvers and disks that fail."""

import itertools
import json
import os

import clarabel
import numpy as np
import pytest
from processes.running import (
    ENDLESS,
    EXACT,
    TWO_OPTIMA,
    WEAK,
    assert_proves,
    finished,
    flags,
    gopf_after,
    posix_only,
)

import gopf
from gopf.conic.backends import clarabel as backend
from gopf.local.model import PolarModel

ROLES = "output", "trace", "certificate", "checkpoint"


def raises(*_):
    raise RuntimeError("the solver broke")


def spoil(monkeypatch, fault, is_due):
    """Clarabel is real, except where `is_due()`."""
    if fault == "raises":
        real = clarabel.DefaultSolver
        monkeypatch.setattr(
            clarabel, "DefaultSolver", lambda *a: (raises if is_due() else real)(*a)
        )
        return
    solve, rng = backend.solve, np.random.default_rng(0)

    def spoilt(*arguments):
        answer = solve(*arguments)
        if answer is None or not is_due():
            return answer
        if fault == "memory":
            raise MemoryError
        if fault == "noise":
            return answer._replace(dual=answer.dual * rng.normal(1, 1, len(answer.dual)))
        return answer._replace(x=answer.x * np.nan, dual=answer.dual * np.nan)

    monkeypatch.setattr(backend, "solve", spoilt)


@pytest.mark.parametrize("fault", ["raises", "nan", "noise", "memory"])
def test_a_solver_that_often_fails_costs_only_time(fault, monkeypatch, tmp_path):
    turns = itertools.cycle([True, False, False])
    spoil(monkeypatch, fault, lambda: next(turns))
    options = {"workers": 1, "relaxation": "qc", "backend": "clarabel"}
    result = gopf.solve(TWO_OPTIMA, certificate=tmp_path / "proof", **options)
    assert result.status == "optimal"
    assert result.statistics["failed_solves"] > 0
    assert_proves(tmp_path / "proof", result)


def test_a_solver_that_always_fails_proves_nothing_and_the_run_ends(monkeypatch, tmp_path):
    monkeypatch.setattr(backend, "solve", lambda *_: None)
    result = gopf.solve(EXACT, **WEAK, workers=1, checkpoint=tmp_path / "saved")
    assert (result.status, result.termination) == ("feasible", "numerical_trouble")
    assert result.bound is None
    assert_proves(tmp_path / "saved", result, EXACT)


def test_nan_inside_ipopt_gives_no_incumbent(monkeypatch, tmp_path):
    constraints = PolarModel.constraints
    monkeypatch.setattr(PolarModel, "constraints", lambda *a: constraints(*a) * np.nan)
    result = gopf.solve(TWO_OPTIMA, **WEAK, workers=1, node_limit=3, certificate=tmp_path / "p")
    assert (result.status, result.objective) == ("unknown", None)
    assert result.bound is not None
    assert_proves(tmp_path / "p", result)


def test_a_cut_that_is_not_valid_is_never_called_optimal():
    def cut(model):
        model.nonnegative("wrong", model.output[1] - 1.2)

    with pytest.raises(gopf.InternalError, match="not valid"):
        gopf.solve(EXACT, workers=1, cuts=[cut])


def test_the_time_limit_ends_an_endless_run(tmp_path):
    result = gopf.solve(
        TWO_OPTIMA, **ENDLESS, workers=2, time_limit=0.5, certificate=tmp_path / "p"
    )
    assert result.termination == "time_limit"
    assert_proves(tmp_path / "p", result)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("name", ["missing/a.json", "folder.json", "x" * 300 + ".json"], ids=len)
def test_an_unwritable_path_is_reported_before_any_work(role, name, tmp_path):
    (tmp_path / "folder.json").mkdir()
    with pytest.raises(gopf.InputError, match="cannot write"):
        gopf.solve(EXACT, callback=raises, **{role: tmp_path / name})
    assert os.listdir(tmp_path) == ["folder.json"]


@posix_only
def test_a_replaced_file_keeps_its_link_and_permissions(tmp_path):
    target, link = tmp_path / "private", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    assert_proves(target, gopf.solve(EXACT, workers=1, certificate=link), EXACT)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600


def with_files_up_to(size, *arguments):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    saves_always = "from gopf.search import ledger; ledger.CHECKPOINT_SECONDS = 0"
    command = gopf_after(f"import sys; sys.dont_write_bytecode = True; {limit}; {saves_always}")
    run = finished(*command, "solve", TWO_OPTIMA, "--json", "--quiet", *arguments)
    assert run.returncode == 2
    assert run.stderr.count("\n") == 1 and "File too large" in run.stderr
    return json.loads(run.stdout)


@posix_only
def test_a_full_disk_keeps_every_earlier_file_and_the_result(tmp_path):
    files = {role: tmp_path / f"{role}.json" for role in ROLES}
    options = WEAK | files | {"workers": 1, "node_limit": 3}
    earlier = gopf.solve(TWO_OPTIMA, **options)
    before = {path: path.read_bytes() for path in files.values()}
    result = with_files_up_to(200, *flags(**options, resume=files["checkpoint"]))
    assert result["bound"] >= earlier.bound and len(result["write_errors"]) == len(ROLES)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix_only
def test_a_disk_that_fills_midway_keeps_the_last_checkpoint(tmp_path):
    options = WEAK | {"workers": 1, "node_limit": 40, "checkpoint": tmp_path / "saved"}
    result = with_files_up_to(12_000, *flags(**options))
    verdict = gopf.verify(TWO_OPTIMA, tmp_path / "saved")
    assert result["nodes"] == 40
    assert verdict.holds and verdict.bound < result["bound"]
