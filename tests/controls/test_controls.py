"""Taps, shifts, shunts and shedding, against cases in which they are fixed."""

from itertools import product

import numpy as np
import pytest
from controls.grids import column, grid, local_optimum, proven

import gopf
from gopf.cli.main import main
from gopf.matpower import write_case

TAPS = [[3, 0.94, 1.06, 0.04], [4, 0.97, 1.03, 0.03]]
CONTROLS = {
    "taps": ("tap_control", TAPS, "branch", "TAP", "tap"),
    "shifts": ("shift_control", [[3, -6, 6, 4], [6, -2, 2, 2]], "branch", "SHIFT", "shift_deg"),
    "shunts": ("shunt_control", [[4, -10, 50, 20], [3, 0, 30, 15]], "bus", "BS", "bs_mvar"),
}


def fixed_at(case, option, values):
    _, rows, table, name, _ = CONTROLS[option]
    entries = case.tables.named(table)[name].copy()
    entries[[row[0] - 1 for row in rows]] = values
    return case.with_values(**{table: {name: entries}})


def steps_of(option):
    return [np.arange(low, high + step / 2, step) for _, low, high, step in CONTROLS[option][1]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("option", CONTROLS)
def test_steps_agree_with_enumerating_them(option, seed, tmp_path):
    field, rows, table, _, key = CONTROLS[option]
    flow_limit = "current" if seed == 2 else "apparent"
    case = gopf.read_case(grid(seed, **{field: rows}), flow_limit=flow_limit)
    costs = {v: local_optimum(fixed_at(case, option, v)) for v in product(*steps_of(option))}
    result = proven(case, tmp_path, gap=1e-6, **{option: "discrete"})
    assert result.bound <= min(costs.values()) == pytest.approx(result.objective, rel=1e-6)
    chosen = column(result, table, key)[[row[0] - 1 for row in rows]]
    assert gopf.solve(fixed_at(case, option, chosen)).objective == pytest.approx(result.objective)
    assert any(np.allclose(chosen, values, atol=1e-12) for values in costs)
    free = proven(case, tmp_path, **{option: "continuous"})
    assert free.bound <= free.objective <= result.objective * (1 + 1e-8) < max(costs.values())


@pytest.mark.parametrize("relaxation", ["soc", "lrqc-tight"])
def test_a_tree_splits_between_steps(relaxation, tmp_path):
    case = gopf.read_case(grid(shift_control=[[3, -9, 9, 6]]), shifts="discrete")
    events = []
    options = {"relaxation": relaxation, "obbt": "off", "segments": 2, "node_limit": 25}
    result = gopf.solve(
        case, workers=1, certificate=tmp_path / "proof", callback=events.append, **options
    )
    pair = int(case.network.pairs.of_regulator[0])
    splits = [
        e.details["at"]
        for e in events
        if (e.details.get("variable"), e.details.get("index")) == ("angle", pair)
    ]
    assert splits and set(np.round(np.degrees(splits), 9)) <= {-6, 0, 6}
    assert gopf.verify(case, tmp_path / "proof").bound == result.bound <= gopf.solve(case).objective


def test_all_controls_together_resume_and_are_recorded(tmp_path):
    tables = {field: rows for field, rows, *_ in CONTROLS.values()}
    modes = {"taps": "continuous", "shifts": "discrete", "shunts": "discrete", "shed": 70}
    source, saved = grid(load=1.5, **tables), tmp_path / "saved"
    first = gopf.solve(
        source, workers=1, relaxation="soc", obbt="off", node_limit=3, checkpoint=saved, **modes
    )
    result = proven(source, tmp_path, resume=saved, gap=1e-3)
    assert first.bound <= result.bound
    assert result.changed_options == modes
    assert "without" not in " ".join(result.warnings)


def test_shedding_serves_an_infeasible_hour_at_each_loads_power_factor(tmp_path):
    case = gopf.read_case(grid(load=2.2))
    assert gopf.solve(case, explain="off").status == "infeasible"
    result = proven(case, tmp_path, shed=400)
    shed, loads = column(result, "bus", "shed_mw"), case.tables.bus["PD"]
    served = gopf.read_case(tmp_path / "solved.m")
    assert shed.sum() > 10
    assert served.tables.bus["PD"] == pytest.approx(loads - shed)
    assert served.tables.bus["QD"] == pytest.approx(0.4 * (loads - shed))
    generation = served.network.costs.total(np.append(column(result, "gen", "pg_mw"), [0, 0]) / 100)
    assert result.objective == pytest.approx(generation + 400 * shed.sum())


def test_a_tap_changer_at_the_to_end_scales_the_impedance(tmp_path):
    case = gopf.read_case(grid(tap_control=[[3, 0.95, 0.95, 0, 1]]), flow_limit="current")
    branch = case.tables.branch.values.copy()
    branch[2, [2, 3, 4, 8]] *= np.array([0.95**-2, 0.95**-2, 0.95**2, 0.95])
    expected = local_optimum(case.with_values(branch=branch))
    assert proven(case, tmp_path, taps="discrete").objective == pytest.approx(expected, rel=1e-7)


def test_angle_limits_hold_across_a_phase_shifter_and_its_branch(tmp_path):
    case = gopf.read_case(grid(shift_control=[[3, -20, 20, 1]]), shifts="continuous")
    va = column(gopf.solve(case), "bus", "va_deg")
    limit = case.tables.branch["ANGMAX"].copy()
    limit[2] = va[1] - va[3] - 0.5
    result = proven(case.with_values(branch={"ANGMAX": limit}), tmp_path)
    va = column(result, "bus", "va_deg")
    assert va[1] - va[3] == pytest.approx(limit[2], abs=1e-5)
    assert result.solution["branch"][2]["mu_angmax"] > 0
    assert any(line.startswith("branch 3 (2-4): ANGMAX") for line in result.explanation["binding"])


def test_the_usual_ranges_are_announced_and_kept_in_the_solved_case(tmp_path):
    source = grid()
    source["bus"][3, 5] = 60
    case = gopf.read_case(source, taps="discrete", shunts="discrete")
    assert sum("has no" in warning for warning in case.warnings) == 2
    result = proven(case, tmp_path)
    assert column(result, "bus", "bs_mvar")[3] in (0, 60)
    assert (column(result, "branch", "tap") / 0.0125).round(9) % 1 == pytest.approx(0)
    again = gopf.read_case(tmp_path / "solved.m", taps="discrete", shunts="discrete")
    assert again.network.digest == case.network.digest


def test_ranges_that_are_not_used_are_mentioned_once():
    case = gopf.read_case(grid(tap_control=TAPS, shunt_control=CONTROLS["shunts"][1]))
    assert case.warnings == (
        "the case has ranges for its taps and shunts, which stay fixed without --taps or --shunts",
    )
    assert case.network.digest == gopf.read_case(grid()).network.digest


def test_check_names_a_setting_between_steps():
    case = gopf.read_case(grid(tap_control=TAPS))
    point = gopf.solve(fixed_at(case, "taps", [1.0, 1.0]))
    judgement = gopf.check(case, point, taps="discrete", workers=1)
    (sentence,) = judgement.explanation["violations"]
    assert sentence.startswith("branch 3 (2-4): tap is 1, and the nearest that is allowed is")
    assert gopf.check(case, point, taps="continuous", workers=1).feasible


def test_steps_alone_can_make_a_case_infeasible(tmp_path):
    case = gopf.read_case(grid(shift_control=[[3, -30, 30, 60]]), shifts="discrete")
    result = gopf.solve(case, workers=1, certificate=tmp_path / "proof", explain="off")
    assert result.status == "infeasible" and gopf.verify(case, tmp_path / "proof").infeasible
    assert gopf.solve(case, shifts="continuous").status == "optimal"


def test_an_explanation_names_only_the_cases_own_limits():
    result = gopf.solve(grid(load=2.2, tap_control=TAPS), taps="discrete", workers=1)
    assert result.status == "infeasible" and result.remedy
    assert all(cell["row"] >= 1 for cell in result.conflict + result.remedy)


@pytest.mark.parametrize(
    ("option", "rows", "cause"),
    [
        ("taps", [[3, 1.1, 0.9, 0.01]], "tap_control row 1: no value lies between LEAST = 1.1"),
        ("taps", [[3, 0.9, 1.1, 0]], "tap_control row 1: STEP is 0, but must be positive"),
        ("taps", [[3, 0.9, 1.1, 0.1], [7, 1, 1, 1]], "row 2: there is no branch row 7"),
        ("taps", [[3, -1, 1, 0.5]], "a tap ratio must be positive"),
        ("taps", [[3, 0.9, 1.1]], "has 3 columns, but needs at least 4"),
        ("shifts", [[3, -5, 5, -1]], "shift_control row 1: STEP is -1"),
        ("shifts", [[3, -5, 5, 1e-9]], "it has over 1000 steps"),
        ("shunts", [[9, 0, 5, 1]], "shunt_control row 1: bus 9 is not in the bus table"),
        ("shunts", [[2, 0, np.inf, 1]], "GREATEST is Inf, but must be finite"),
    ],
)
def test_a_bad_range_is_refused_once_it_is_used(option, rows, cause):
    source = grid(**{CONTROLS[option][0]: rows})
    gopf.read_case(source)
    with pytest.raises(gopf.CaseError, match=cause):
        gopf.read_case(source, **{option: "discrete"})


def test_bound_and_bench_take_the_flags(tmp_path, capsys):
    write_case(grid(tap_control=TAPS), path := tmp_path / "grid.m")
    fixed, free = (gopf.bound(path, ["lrqc"], taps=mode) for mode in ("fixed", "continuous"))
    assert free.bounds[0].bound <= free.objective < fixed.objective
    flags = ["--taps", "fixed", "--taps", "discrete", "--shed", "90", "--quiet"]
    assert main(["bench", str(path), "--output", str(tmp_path / "runs"), *flags]) == 0
    assert "auto taps=discrete" in capsys.readouterr().out
