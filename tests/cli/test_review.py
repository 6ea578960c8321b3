"""A reviewer has a case, a solution and a proof, and trusts none of them."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from processes.running import INFEASIBLE, OPTIMUM, TWO_OPTIMA, finished, gopf_after
from spoiled import tables_of

import gopf
from gopf.cases.solutions import point_of
from gopf.matpower import write_solved
from gopf.report.dispatch import dispatch_of
from gopf.report.text import under

EQUIPMENT = Path(__file__).parents[1] / "certificate" / "stored" / "equipment.m"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A proof, the global optimum as a case and as a result, and a dearer local optimum."""
    folder = tmp_path_factory.mktemp("review")
    best = gopf.solve(TWO_OPTIMA, workers=1, certificate=folder / "proof", output=folder / "best.m")
    (folder / "best.json").write_text(best.to_json())
    assert gopf.solve(TWO_OPTIMA, node_limit=0, output=folder / "local.m").objective > 1.4 * OPTIMUM
    return folder


@pytest.fixture
def review(cli, files):
    shutil.copytree(files, ".", dirs_exist_ok=True)
    return lambda *flags: cli("verify", TWO_OPTIMA, "proof", *flags)


def amended(statement):
    Path("amended.m").write_text(f"{Path('best.m').read_text()}mpc.{statement};")
    return "amended.m"


def test_the_gap_is_measured_from_the_solution(review):
    for name in "best.m", "best.json":
        run = review("--solution", name, "--gap", 1e-4)
        assert (run.code, "warning" in run.out, "not looked at" in run.out) == (0, False, False)
    assert review("--solution", "local.m").code == 0
    assert review("--solution", "local.m", "--gap", 0.34).code == 0
    run = review("--solution", "local.m", "--gap", 0.33, "--json")
    told = json.loads(run.out)
    assert (run.code, told["holds"], told["gap_reached"]) == (3, True, False)
    assert told["gap"] == pytest.approx(1 - OPTIMUM / told["solution"]["objective"], abs=1e-4)


def test_without_a_solution_the_gap_is_the_proofs_own(review, cli):
    assert "dispatch in the case file was not looked at" in review().out
    assert (review("--gap", 1e-4).code, review("--gap", 0).code) == (0, 3)
    assert "gap must be" in review("--gap", "nan").err
    cli("solve", INFEASIBLE, "--certificate", "none", "--explain", "off")
    assert cli("verify", INFEASIBLE, "none", "--gap", 0.5).code == 3


def test_a_violation_outranks_the_gap_and_a_failed_proof_both(review):
    flags = "--solution", amended("gen(1, 2) = 38"), "--gap", 0.5
    run = review(*flags)
    assert run.code == 5
    assert "bus 1: 1.47355 MW of active power missing" in run.out
    assert review(*flags, "--tolerance", 0.1).code == 0
    Path("proof").write_bytes(Path("proof").read_bytes()[:-1])
    assert review(*flags).code == 1


def test_only_an_exact_point_gives_the_interval_an_upper_end(review, monkeypatch):
    exact = gopf.verify(TWO_OPTIMA, "proof").exact_objective
    assert f", {exact!r}], gap" in review().out
    monkeypatch.setattr("gopf.existence._LARGEST", 0)
    out = review().out
    assert ", inf]." in out and "no exact one was proven" in out


def test_judging_a_solution_loads_no_solver(files):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    given = TWO_OPTIMA, files / "proof", "--solution", files / "best.m"
    run = finished(*gopf_after(listing), "verify", *given)
    assert run.returncode == 0
    assert not re.search(r"clarabel|gopf\.local|gopf\.search", run.stderr)


def test_a_point_below_the_bound_is_told_so(review, cli):
    name = amended("gen(1, 2) = mpc.gen(1, 2) - 0.009")
    for run in review("--solution", name), cli("check", TWO_OPTIMA, name, "--gap", 1e-6):
        assert run.code == 0
        assert re.search(r"costs 0\.35\d* \(0\.0076%\) less than the proven bound", run.out)
    assert "but cheaper than the proven bound" in run.out


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("f = 4620", "cost disagrees with its dispatch: f is 4620, not 4626.5"),
        ("objective = 3000", "objective is 3000"),
        ("branch(3, 15) = 0", r"on 1 branch: QF of branch 3 \(2-3\) is 0, not -28.1"),
        ("bus(1, 14) = 5", "prices disagree .* near bus 1, where it has 5 per MWh"),
        ("bus(3, 14) = 41", "prices disagree .* near bus 3"),
        ("bus(:, 14:15) = 1.02 * mpc.bus(:, 14:15)", "prices disagree"),
    ],
)
def test_what_a_file_claims_is_compared_with_its_point(review, statement, warning):
    (found,) = gopf.verify(TWO_OPTIMA, "proof", solution=amended(statement)).warnings
    assert re.search(f"^amended.m: .*{warning}", found)


def test_a_result_is_compared_with_its_point_too(files):
    result = json.loads((files / "best.json").read_text()) | {"objective": 3000}
    result["solution"]["branch"][0]["qt_mvar"] = result["solution"]["bus"][1]["price_p"] = 1
    judgement = gopf.check(TWO_OPTIMA, result, workers=1)
    assert [text.split()[4] for text in judgement.warnings] == ["cost", "flows", "prices"]


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (EQUIPMENT, {}),
        (EQUIPMENT, {"flow_limit": "current", "dc_lines": True}),
        (EQUIPMENT.with_stem("stiff"), {"flow_limit": "active"}),
        ("pglib:case30_ieee__api", {"objective": "generation"}),
    ],
)
def test_true_claims_get_no_warning(case, options, tmp_path):
    case = gopf.read_case(case, **options)
    write_solved(case, result := gopf.solve(case, workers=1, node_limit=0), tmp_path / "solved.m")
    for solution in result, tmp_path / "solved.m":
        assert dispatch_of(case, solution, 1e-4).warnings == []


def test_results_are_found_in_version_1_and_empty_columns_claim_nothing(files):
    case, tables = gopf.read_case(TWO_OPTIMA), tables_of(files / "best.m")
    point = point_of(case, json.loads((files / "best.json").read_text()))
    flows = 100 * np.column_stack(point.flows(case.network)).view(float)

    def warnings(version, *branch):
        solved = tables | {"version": version, "branch": np.hstack(branch)}
        return dispatch_of(case, solved, 1e-4).warnings

    assert warnings("1", tables["branch"][:, :11], flows, flows[:, :2] * 0) == []
    assert "flows" in warnings("1", tables["branch"][:, :11], 2 * flows)[0]
    assert warnings("2", tables["branch"][:, :13], 0 * flows) == []


def test_check_keeps_each_file_that_its_certificate_replaces(review, cli):
    kept = []
    for name in "proof.old", "proof.old1":
        kept.append((name, Path("proof").read_bytes()))
        run = cli("check", TWO_OPTIMA, "local.m", "--certificate", "proof", "--node-limit", 0)
        assert f"kept as {name}. " in run.out and "gopf verify" in run.out
    assert all(Path(name).read_bytes() == data for name, data in kept)
    assert (
        cli("check", TWO_OPTIMA, "best.m", "--certificate", "proof", "--resume", "local.m").code
        == 2
    )
    assert "kept as" not in cli("check", TWO_OPTIMA, "best.m", "--certificate", "new").out
    assert sorted(path.name for path in Path().glob("*.old*")) == ["proof.old", "proof.old1"]


def test_a_verdict_names_the_options_that_are_not_the_cases_own(review, cli):
    run = cli("check", TWO_OPTIMA, "best.m", "--flow-limit", "active", "--quiet")
    assert "feasible and optimal with --flow-limit active\n" in run.out
    case = gopf.read_case(TWO_OPTIMA)
    dialect = replace(
        case.tables.dialect, options=case.options.changed(flow_limit="current", dc_lines=True)
    )
    verdict = gopf.verify(replace(case, tables=replace(case.tables, dialect=dialect)), "proof")
    assert under(verdict.changed_options) == " with --flow-limit apparent without --dc-lines"


def test_a_verdict_names_the_load_of_isolated_buses():
    tables = tables_of(TWO_OPTIMA)
    tables["bus"][2, 1] = 4
    assert gopf.read_case(tables).not_modelled == ("isolated buses (type 4) with 60 MW of load",)
