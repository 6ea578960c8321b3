"""What the log and the summary say of a zero cost, and of solvers that keep failing."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from processes.running import EXACT, TWO_OPTIMA, WEAK, flags

import gopf
from gopf.conic.backends import clarabel
from gopf.gaps import relative_gap
from gopf.local import LocalSolver
from gopf.report.summary import summary

FREE_POWER = """
mpc.gencost(:, 5:end) = 0;
mpc.gen(end + 1, :) = mpc.gen(1, :);
mpc.gen(end, 10) = 0;
mpc.gencost(end + 1, 1:7) = [2 0 0 3 0.02 35 0];
"""


def test_a_zero_optimum_has_a_gap_of_zero(cli):
    Path("free.m").write_text(Path(EXACT).read_text() + FREE_POWER)
    run = cli("solve", "free.m", "--workers", 1, "--output", "result.json")
    result = json.loads(Path("result.json").read_text())
    assert (run.code, result["gap"]) == (0, 0)
    assert result["objective"] == pytest.approx(0, abs=1e-9)
    assert "gap         0.0000%" in run.out


@pytest.mark.parametrize(
    ("objective", "bound", "abs_gap", "gap"),
    [(1e-8, -1e-7, 1e-6, 0), (1e-8, -1, 1e-6, None), (4e-8, 1e-8, 0, 0.75), (4, 3, 10, 0.25)],
)
def test_only_rounding_around_zero_counts_as_no_gap(objective, bound, abs_gap, gap):
    assert relative_gap(objective, bound, abs_gap) == pytest.approx(gap)


def test_a_gap_that_no_share_describes_is_printed_as_a_difference():
    result = replace(gopf.solve(EXACT, workers=1), objective=0.0, bound=-0.25, gap=None)
    assert "gap         0.25 (absolute)" in summary(result)


def test_many_failed_conic_solves_are_told_in_the_log_and_the_summary(cli, monkeypatch):
    command = "solve", TWO_OPTIMA, *flags(**WEAK, workers=1, node_limit=10)
    calm = cli(*command)
    assert "failed" not in calm.out + calm.err
    monkeypatch.setattr(clarabel, "solve", lambda *_: None)
    run = cli(*command)
    assert run.code == 3
    assert "conic solves failed" in run.out and "conic solves failed" in run.err


def test_fruitless_local_solves_are_told(cli, monkeypatch):
    monkeypatch.setattr(LocalSolver, "solve", lambda *_: None)
    run = cli("solve", TWO_OPTIMA, *flags(**WEAK, workers=1, node_limit=10, explain="off"))
    assert "local solves failed to find a feasible point" in run.out
