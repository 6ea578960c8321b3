"""The options that change the problem, from the case to the proof and the solved case."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import gopf
from gopf.cases.case import without_switches
from gopf.certificate import steps
from gopf.certificate.journal import JournalWriter
from gopf.cli.main import main
from gopf.matpower import write_solved

ISLAND = """\
function mpc = island
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 40 10 0 0 1 1 0 110 1 1.1 0.9
           3 1 30 5 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 100 -100 1 100 1 200 0; 2 0 0 50 -50 1 100 1 80 0];
mpc.branch = [1 2 0.02 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0];
"""
"""Nothing feeds bus 3."""
LINK = "mpc.dcline = [1 3 1 0 0 0 0 1 1 0 100 -9 9 -9 9 1 0.05];\n"
SWITCH = "mpc.switch = [2 3 0 0 1 100 1; 1 3 0 0 0 100 1];\n"


def written(tmp_path, statements):
    (tmp_path / "island.m").write_text(ISLAND + statements)
    return str(tmp_path / "island.m")


def solve(case, **options):
    return gopf.solve(case, workers=1, time_limit=60, **options)


@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [
        ("pglib:case5_pjm", {"flow_limit": "current"}, 16160.4506),
        ("pglib:case5_pjm", {"flow_limit": "active"}, 17545.7283),
        ("matpower:t_case9_dcline", {"dc_lines": True}, 6518.8948),
        ("matpower:case14", {"objective": "generation"}, 259.54539),
    ],
)
def test_matpowers_costs_are_proven_and_written_back(tmp_path, name, options, cost):
    proof, solved = tmp_path / "proof", tmp_path / "solved.m"
    result = solve(name, certificate=proof, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert options.items() <= result.options.items()

    verdict = gopf.verify(name, proof)
    assert (verdict.holds, verdict.rigorous, verdict.bound) == (True, True, result.bound)
    assert verdict.exact_objective == pytest.approx(cost, rel=1e-6)
    assert options.items() <= verdict.options.items()

    write_solved(name, json.loads(result.to_json()), solved)
    assert gopf.read_case(solved, **options).network.digest == result.case["sha256"]
    bounds = gopf.bound(name, ["soc", "qc", "rqc", "lrqc", "lrqc-tight", "lrqc-sdp"], **options)
    assert bounds.objective == pytest.approx(cost, rel=1e-6)
    assert all(0.8 * cost < row.bound <= result.objective for row in bounds.bounds)


def test_a_proof_or_a_checkpoint_holds_for_its_own_options_only(tmp_path):
    name, saved = "pglib:case5_pjm", tmp_path / "checkpoint"
    first = solve(name, flow_limit="current", checkpoint=saved, node_limit=1)
    assert solve(name, resume=saved).objective == pytest.approx(first.objective)
    assert gopf.verify(gopf.read_case(name), saved).holds
    other = gopf.verify(gopf.read_case(name, flow_limit="active"), saved)
    assert other.failure.endswith("another case, pglib_opf_case5_pjm --flow-limit current")
    with pytest.raises(gopf.InputError, match="cannot resume"):
        solve(name, resume=saved, flow_limit="apparent")


def test_a_verdict_names_the_dc_lines_that_were_left_out(tmp_path, capsys):
    case, proof = written(tmp_path, LINK + "mpc.storage = [1 2];"), str(tmp_path / "proof")
    caveat = "infeasible; not modelled: DC lines (--dc-lines includes them), storage"
    command = ["solve", case, "--quiet", "--workers", "1", "--certificate", proof]
    assert main(command) == 4
    assert caveat in capsys.readouterr().out
    assert main(["verify", case, proof]) == 0
    assert caveat in capsys.readouterr().out
    assert main([*command, "--dc-lines"]) == 0
    summary = capsys.readouterr().out
    assert "optimal (gap reached); not modelled: storage; solved with --dc-lines" in summary
    assert "losses      2.900 MW" in summary
    assert main(["verify", case, proof]) == 0
    assert "with --dc-lines: the optimal cost" in capsys.readouterr().out
    assert main(["bound", case, "--relaxation", "soc", "--dc-lines"]) == 0
    assert " with --dc-lines; not modelled" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("cost", "price"),
    [
        ("2 0 0 3 0.5 2 7", lambda pf: 0.5 * pf**2 + 2 * pf + 7),
        ("2 0 0 4 0.01 0 2 0", lambda pf: 0.01 * pf**3 + 2 * pf),
        ("1 0 0 3 0 0 10 10 100 370", lambda pf: 10 + 4 * (pf - 10)),
    ],
)
def test_a_dc_line_has_its_losses_and_its_cost(tmp_path, cost, price):
    free = solve(written(tmp_path, LINK), dc_lines=True)
    priced = written(tmp_path, f"{LINK}mpc.dclinecost = [{cost}];")
    result = solve(priced, dc_lines=True, output=tmp_path / "solved.m")
    (line,) = result.solution["dcline"]
    assert (line["pf_mw"], line["pt_mw"], line["qt_mvar"]) == pytest.approx((31 / 0.95, 30, 5))
    assert (result.status, len(result.solution["gen"])) == ("optimal", 2)
    assert result.objective == pytest.approx(free.objective + price(31 / 0.95))
    solved = gopf.read_case(tmp_path / "solved.m").tables.dcline.values
    assert solved[0, 3:5] == pytest.approx([31 / 0.95, 30])


@pytest.mark.parametrize("limits", ["-30 0", "-Inf Inf", "-40 -20"])
def test_a_negative_limit_holds_at_the_to_end(tmp_path, limits):
    link = "mpc.dcline = [3 1 1 0 0 0 0 1 1 {} -9 9 -9 9 0 0];"
    assert solve(written(tmp_path, link.format(limits)), dc_lines=True).status == "optimal"
    lossy = link.replace("0 0];", "1 0];").format(limits)
    status = solve(written(tmp_path, lossy), dc_lines=True).status
    assert status == ("infeasible" if limits == "-30 0" else "optimal")


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc.dcline(2) = 9;", "dcline row 1: bus 9 is not in the bus table"),
        ("mpc.dcline(17) = 1;", "dcline row 1: LOSS1 is 1"),
        ("mpc.dcline(10) = 200;", "dcline row 1: no value lies between PMIN"),
        ("mpc.dcline = [1 2 1];", "dcline row 1: has 3 columns"),
        ("mpc.dclinecost = mpc.gencost;", "dclinecost has 2 rows, but needs 1"),
    ],
)
def test_a_bad_dc_line_only_matters_when_it_is_modelled(tmp_path, statements, message):
    case = gopf.read_case(written(tmp_path, LINK + statements))
    with pytest.raises(gopf.CaseError, match=message):
        solve(case, dc_lines=True)


def test_a_closed_switch_carries_power_up_to_its_rating(tmp_path):
    proof, solved = tmp_path / "proof", tmp_path / "solved.m"
    result = solve(written(tmp_path, SWITCH), certificate=proof, output=solved)
    merged = solve(written(tmp_path, "mpc.bus(2, 3:4) = [70 15]; mpc.bus(3, 2) = 4;"))
    assert (result.status, result.not_modelled) == ("optimal", [])
    assert result.objective == pytest.approx(merged.objective, rel=1e-7)
    assert gopf.verify(solved, proof).holds
    assert solve(written(tmp_path, SWITCH.replace("1 100", "1 30"))).status == "infeasible"


def test_a_proof_of_the_first_format_is_about_the_case_without_its_switches(tmp_path):
    path = written(tmp_path, SWITCH)
    digest = without_switches(gopf.read_case(path)).network.digest
    journal = JournalWriter(tmp_path / "proof")
    journal.append(steps.Subject("island", digest))
    journal.append(steps.Claim(-np.inf, np.inf))
    journal.commit()
    journal.close()
    verdict = gopf.verify(path, tmp_path / "proof")
    assert (verdict.holds, verdict.not_modelled) == (True, ("switches",))
    assert gopf.read_case(written(tmp_path, "")).network.digest == digest


def test_current_ratings_take_the_place_of_rate_a(tmp_path):
    table = "%column_names% other c_rating_a\nmpc.branch_limits = [7 45];\n"
    case = gopf.read_case(written(tmp_path, SWITCH + table))
    assert case.not_modelled == ("current ratings (--flow-limit current includes them)",)
    result = solve(case, flow_limit="current", output=tmp_path / "solved.m")
    line, vm = result.solution["branch"][0], result.solution["bus"][0]["vm"]
    assert np.hypot(line["pf_mw"], line["qf_mvar"]) / vm == pytest.approx(45)
    solved = gopf.read_case(tmp_path / "solved.m", flow_limit="current")
    assert solved.network.digest == result.case["sha256"]


@pytest.mark.parametrize(
    "by_power",
    [[1e-3, 0.01, 15, 0], [-1e-3, 0.3, 5, 0], [1e-4, -0.016, 0.97, 2, 0], [1e-8, 0, 0, 0, 0, 9, 1]],
)
@pytest.mark.parametrize("most", [80, 99])
def test_convex_polynomials_close_at_their_minimum(tmp_path, by_power, most):
    case = {
        "version": "2",
        "baseMVA": 100,
        "bus": [[1, 3, 100, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]],
        "gen": [[1, 0, 0, 9, -9, 1, 100, 1, limit, 0] for limit in (most, np.inf)],
        "branch": np.zeros((0, 13)),
        "gencost": [
            [2, 0, 0, len(by_power), *by_power],
            [2, 0, 0, 2, 20, *[0] * (len(by_power) - 1)],
        ],
    }
    least = minimize_scalar(lambda p: np.polyval(by_power, p) + 20 * (100 - p), bounds=(0, most))
    result = solve(case, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least.fun)
    assert gopf.verify(case, tmp_path / "proof").bound <= least.fun


def test_generation_needs_no_costs(tmp_path):
    for costs in "mpc = rmfield(mpc, 'gencost');", "mpc.gencost(1) = 7;":
        path = written(tmp_path, SWITCH + costs)
        result = solve(path, objective="generation", output=tmp_path / "solved.m")
        assert result.objective == pytest.approx(70 + result.losses_mw)
        assert gopf.read_case(tmp_path / "solved.m", objective="generation")
    with pytest.raises(gopf.CaseError, match="--objective generation"):
        solve(written(tmp_path, "mpc.gencost = [];"))


def test_other_values_keep_the_options(tmp_path):
    case = gopf.read_case(written(tmp_path, LINK), dc_lines=True, flow_limit="active")
    branch = case.tables.branch.values.copy()
    branch[0, 5] = 25
    network = case.with_values(branch=branch).network
    assert (network.branches.active_rate.tolist(), len(network.links)) == ([0.25], 1)


def test_bench_reads_a_case_for_each_problem(tmp_path):
    limits = ["--flow-limit", "apparent", "--flow-limit", "current", "--dc-lines"]
    case = written(tmp_path, LINK + "mpc.branch(6) = 20;")
    assert main(["bench", case, *limits, "--quiet", "--output", str(tmp_path / "out")]) == 0
    results = [json.loads(path.read_text())["result"] for path in (tmp_path / "out/runs").iterdir()]
    costs = {result["options"]["flow_limit"]: result["objective"] for result in results}
    assert costs["current"] < costs["apparent"] - 10


def test_a_missing_file_gets_a_hint(tmp_path):
    for given, hint in (
        (written(tmp_path, "").removesuffix(".m"), "island.m"),
        ("case118", "matpower:case118"),
        ("pglib_opf_case14_ieee.m", "pglib:case14_ieee"),
        ("matpower:case1188", "case118"),
    ):
        with pytest.raises(gopf.CaseError, match=f"did you mean .*{hint}"):
            gopf.read_case(given)
