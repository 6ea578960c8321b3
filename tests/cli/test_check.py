import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from processes.running import TWO_OPTIMA
from spoiled import changed, tables_of

import gopf
from gopf.local import LocalSolver, random_start
from gopf.matpower import write_solved

INFEASIBLE = Path(TWO_OPTIMA).with_name("infeasible.m")


@pytest.fixture(scope="module")
def optima():
    """The global optimum of the case, and a dearer local one."""
    network, rng = gopf.read_case(TWO_OPTIMA).network, np.random.default_rng(0)
    points = filter(
        None, (LocalSolver(network).solve(random_start(network, rng)) for _ in range(20))
    )
    best, *_, worst = sorted(points, key=lambda point: point.cost(network))
    assert worst.cost(network) > 1.01 * best.cost(network)
    return [(point, point.cost(network)) for point in (best, worst)]


def written(point, name="solved.m"):
    write_solved(TWO_OPTIMA, point, name)
    return name


def test_the_global_optimum_is_called_optimal(cli, optima):
    run = cli("check", TWO_OPTIMA, written(optima[0][0]), "--quiet")
    assert (run.code, run.err) == (0, "")
    assert "feasible and optimal" in run.out


def test_a_local_optimum_is_shown_a_cheaper_dispatch(cli, optima):
    (_, least), (point, cost) = optima
    run = cli("check", TWO_OPTIMA, written(point), "--output", "better.m", "--certificate", "proof")
    assert run.code == 3
    assert float(re.search(r"feasible, but (\S+) is possible", run.out)[1]) == pytest.approx(least)
    assert re.search(r"cheaper +gen \d \(bus \d\) +[\d.]+ MW", run.out)
    assert cli("check", TWO_OPTIMA, "better.m").code == cli("verify", TWO_OPTIMA, "proof").code == 0
    told = json.loads(cli("check", TWO_OPTIMA, "solved.m", "--json").out)
    assert (told["status"], told["feasible"], told["violations"]) == ("suboptimal", True, [])
    assert (told["objective"], told["best_objective"]) == pytest.approx((cost, least))
    assert told["gap"] == pytest.approx(1 - least / cost, abs=1e-4)


def test_a_point_just_inside_the_gap_gets_a_finer_bound(optima):
    (_, least), (point, cost) = optima
    gap = 1.001 * (1 - least / cost)
    assert gopf.check(TWO_OPTIMA, point, gap=gap, relaxation="qc", workers=1).status == "optimal"


def test_a_stopped_search_shows_nothing(cli, optima):
    run = cli("check", TWO_OPTIMA, written(optima[0][0]), "--node-limit", 0)
    assert run.code == 3
    assert "not shown to be within the gap (node limit)" in run.out


def test_violations_are_listed_worst_first(cli):
    tables = tables_of("pglib:case5_pjm")
    result = gopf.solve(tables)
    pg, vm = result.solution["gen"][2]["pg_mw"], result.solution["bus"][1]["vm"]
    changes = {("gen", 3, "PMAX"): pg - 5, ("bus", 2, "VMAX"): vm - 0.01, ("bus", 4, "PD"): 420}
    judgement = gopf.check(changed(tables, changes), result)
    assert (judgement.status, judgement.feasible) == ("violated", False)
    found = [
        (v["table"], v["row"], v["column"], round(v["excess"], 6)) for v in judgement.violations
    ]
    assert found == [("bus", 4, "PD", 0.2), ("gen", 3, "PMAX", 0.05), ("bus", 2, "VMAX", 0.01)]
    assert judgement.explanation["violations"][0] == "bus 4: 20 MW of active power missing"
    assert "other loads" in judgement.warnings[0]
    assert len(gopf.check(changed(tables, changes), result, tolerance=0.1).violations) == 1


def test_a_point_of_an_infeasible_case_is_told_so(cli):
    run = cli("check", INFEASIBLE, INFEASIBLE, "--quiet")
    assert run.code == 5
    assert "the case is infeasible" in run.out
    assert re.search(r"remedy +branch \d \(\d-3\): RATE_A 70 cannot be met; \S+ would do", run.out)


def test_angles_may_be_wrapped_or_have_another_reference():
    case = gopf.read_case("pglib:case14_ieee__sad")
    solution = gopf.solve(case).solution
    for bus in solution["bus"]:
        bus["va_deg"] = (bus["va_deg"] - 175 + 180) % 360 - 180
    assert np.ptp([bus["va_deg"] for bus in solution["bus"]]) > 300
    assert gopf.check(case, solution).status == "optimal"


def test_a_capability_curve_and_a_second_reference_count():
    tables = tables_of("pglib:case5_pjm")
    result = gopf.solve(tables)
    curve = {"PC1": 0, "PC2": 40, "QC1MAX": 30, "QC2MAX": 10, "QC1MIN": -30, "QC2MIN": -30}
    changes = {("gen", 1, name): value for name, value in curve.items()} | {
        ("bus", 5, "BUS_TYPE"): 3
    }
    found = gopf.check(changed(tables, changes), result, explain="off").violations
    assert [(v["table"], v["row"], v["column"]) for v in found] == [
        ("gen", 1, "QG"),
        ("bus", 5, "VA"),
    ]
    assert (found[0]["value"], found[0]["actual"]) == pytest.approx((10, 30))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: text.index("mpc.branch") + 60], r"solved\.m:\d+: "),
        (lambda text: text[: text.index("mpc.gen ")], "no 'gen'"),
        (lambda text: re.sub(r"(mpc\.gen = \[\n).*\n", r"\1", text), "another case, or cut short"),
        (lambda text: INFEASIBLE.read_text(), "another case"),
        (lambda text: text + "mpc.branch(2, 4) = 7;", "branch row 2: it is of another case"),
        (lambda text: text + "mpc.bus(2, 8) = NaN;", "bus row 2: VM is NaN"),
    ],
)
def test_a_wrong_or_truncated_file_gets_one_line(cli, optima, spoil, cause):
    path = Path(written(optima[0][0]))
    path.write_text(spoil(path.read_text()))
    for run in cli("check", TWO_OPTIMA, path), cli("solve", TWO_OPTIMA, "--start", path):
        assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
        assert re.search(cause, run.err)


@pytest.mark.parametrize(
    ("case", "cut", "cause"),
    [
        ("pglib:case5_pjm", None, "another case"),
        (TWO_OPTIMA, 900, "not complete JSON"),
        (INFEASIBLE, None, "no solution"),
    ],
)
def test_a_wrong_or_truncated_result_gets_one_line(cli, case, cut, cause):
    Path("result.json").write_text(gopf.solve(case, node_limit=0).to_json()[:cut])
    run = cli("check", TWO_OPTIMA, "result.json")
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert "result.json: " in run.err
    assert cause in run.err


def test_the_solution_is_never_overwritten(cli, optima):
    before = Path(name := written(optima[1][0])).read_text()
    assert "overwrite the solution" in cli("check", TWO_OPTIMA, name, "--output", name).err
    assert "overwrite the start" in cli("solve", TWO_OPTIMA, "--start", name, "--output", name).err
    assert Path(name).read_text() == before


@pytest.mark.parametrize("which", [0, 1])
def test_a_start_gives_the_first_incumbent(cli, optima, which):
    point, cost = optima[which]
    events, rough = [], replace(point, vm=point.vm.round(3), multipliers=None)
    gopf.solve(TWO_OPTIMA, start=written(rough), workers=1, node_limit=0, callback=events.append)
    first = next(event for event in events if event.kind == "incumbent")
    assert (first.details["origin"], first.objective) == ("given", pytest.approx(cost))


def test_the_summary_shows_dispatch_binding_limits_and_prices(cli):
    out = cli("solve", "pglib:case5_pjm", "--quiet").out
    assert re.search(r"dispatch +gen 5 \(bus 5\) +470\.69 MW", out)
    assert re.search(r"binding +branch 6 \(4-5\): RATE_A 240, worth 61\.3\d* per MVA", out)
    assert re.search(r"prices +10 \(bus 5\) to 39\.71\d* \(bus 4\) per MWh", out)
    assert "and 49 more" in cli("solve", "pglib:case118_ieee", "--quiet").out
