"""A user's own rows and objectives: from `mpc.A`, from `mpc.if`, and from Python."""

import numpy as np
import pytest
from controls.grids import column, grid, proven
from scipy import io, sparse

import gopf
from gopf.matpower import write_case

CASE = gopf.read_case(grid())
Q = CASE.quantities
CAP = np.zeros((1, 14))
CAP[0, 10:12] = 0.9, 0.3
INTERFACE = {"map": np.array([[7, 3], [7, 4], [8, -5]]), "lims": np.array([[7, -60, 70]])}


def test_a_cap_binds_at_its_price_however_it_is_stated(tmp_path):
    stated = CASE.subject_to(emissions=0.9 * Q.pg_mw[1] + 0.3 * Q.pg_mw[2] <= 95)
    ours, theirs = proven(stated, tmp_path), proven(grid(A=CAP, u=[0.95]), tmp_path)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    (row,), (other,) = ours.solution["constraint"], theirs.solution["constraint"]
    assert (row["name"], row["value"]) == ("emissions", pytest.approx(95))
    assert (other["value"], other["price"]) == pytest.approx((0.95, 100 * row["price"]), rel=1e-5)
    looser = gopf.solve(grid(A=CAP, u=[0.9501]))
    assert ours.objective - looser.objective == pytest.approx(0.01 * row["price"], rel=1e-2)
    assert any(
        line.startswith("constraint emissions: UPPER 95") for line in ours.explanation["binding"]
    )


@pytest.mark.parametrize(
    ("expression", "table", "key", "weights"),
    [
        (Q.vm[4] - Q.vm[2], "bus", "vm", [0, -1, 0, 1, 0]),
        (Q.va_deg[5] - Q.va_deg[2], "bus", "va_deg", [0, -1, 0, 0, 1]),
        (-Q.qg_mvar[2], "gen", "qg_mvar", [0, -1]),
        (Q.pt_mw[3] + Q.qf_mvar[1] * 0, "branch", "pt_mw", [0, 0, 1, 0, 0, 0]),
        (Q.qt_mvar[4] / 2, "branch", "qt_mvar", [0, 0, 0, 0.5, 0, 0]),
    ],
)
def test_each_quantity_can_be_limited(expression, table, key, weights, tmp_path):
    free = gopf.solve(CASE)
    before = column(free, table, key) @ weights
    limit = before + 0.1 * abs(before)
    result = proven(CASE.subject_to(expression >= limit), tmp_path)
    assert column(result, table, key) @ weights == pytest.approx(limit, rel=1e-5)
    assert result.objective > free.objective and result.solution["constraint"][0]["price"] < 0


def test_a_full_turn_does_not_meet_a_row_on_angles(tmp_path):
    case = CASE.with_values(branch={"ANGMIN": -360, "ANGMAX": 360})
    case = case.subject_to((Q.va_deg[4]).between(350, 360))
    assert "held within 180 degrees" in case.warnings[0]
    assert gopf.solve(case, workers=1, explain="off").status == "infeasible"


def test_an_interface_limits_the_signed_sum_of_flows(tmp_path):
    source = grid(**{"if": INTERFACE})
    assert gopf.read_case(source).not_modelled == ("interface limits (--interfaces includes them)",)
    result = proven(source, tmp_path, interfaces=True)
    (row,) = result.solution["interface"]
    assert column(result, "branch", "pf_mw")[2:4].sum() == pytest.approx(70) == row["value"]
    assert row["price"] > 0 and not result.not_modelled


def test_matpowers_own_example_of_interfaces_solves():
    result = gopf.solve("matpower:t_case30_userfcns", interfaces=True, workers=1, gap=1e-3)
    assert result.status == "optimal"
    first, second = result.solution["interface"]
    assert -15.0001 <= first["value"] <= 25.0001 and -10.0001 <= second["value"] <= 20.0001


def test_conflicts_and_remedies_name_the_new_rows():
    case = CASE.subject_to(cap=Q.pg_mw[1] + Q.pg_mw[2] <= 100)
    result = gopf.solve(case, workers=1)
    assert "constraint cap: UPPER 100" in result.explanation["conflict"]
    (change,) = result.remedy
    assert (change["table"], change["column"]) == ("expression", "UPPER")
    assert gopf.solve(case.with_values(expression={"UPPER": change["needed"]})).status == "optimal"
    tight = {"map": INTERFACE["map"], "lims": np.array([[7, -5, 5]])}
    result = gopf.solve(grid(**{"if": tight}), interfaces=True, workers=1)
    assert "interface 7: UPPER 5" in result.explanation["conflict"]


def test_check_names_a_broken_row():
    judgement = gopf.check(grid(A=CAP, u=[0.95]), gopf.solve(CASE), workers=1)
    assert judgement.status == "violated"
    assert judgement.explanation["violations"][0].startswith("A row 1: 1.")


def test_a_row_of_elements_out_of_service_is_a_constant():
    case = CASE.with_values(branch={"BR_STATUS": [1, 1, 1, 1, 1, 0]})
    assert gopf.solve(case.subject_to(Q.pf_mw[6] <= 5)).status == "optimal"
    assert gopf.solve(case.subject_to(Q.pf_mw[6] >= 5), explain="off").status == "infeasible"


def test_voltage_deviation_is_the_same_from_the_flag_and_from_python(tmp_path):
    flagged = proven(CASE, tmp_path, objective="voltage-deviation")
    written = proven(CASE.minimizing(sum((vm - 1) ** 2 for vm in Q.vm)), tmp_path)
    assert flagged.objective == pytest.approx(((column(flagged, "bus", "vm") - 1) ** 2).sum())
    assert written.objective == pytest.approx(flagged.objective, rel=1e-5)


def test_an_objective_of_cost_flows_and_squares(tmp_path):
    objective = 0.5 * Q.cost + 3 * Q.qg_mvar[1] + 0.2 * (Q.pf_mw[1] - Q.pf_mw[2] - 4) ** 2 + 11
    result = proven(CASE.minimizing(Q.vm[1]).minimizing(objective), tmp_path)
    pg, qg, pf = (
        column(result, *place)
        for place in (("gen", "pg_mw"), ("gen", "qg_mvar"), ("branch", "pf_mw"))
    )
    cost = CASE.network.costs.total(np.append(pg, qg) / 100)
    assert result.objective == pytest.approx(
        0.5 * cost + 3 * qg[0] + 0.2 * (pf[0] - pf[1] - 4) ** 2 + 11
    )


def test_a_row_on_one_of_two_unlimited_generators_keeps_their_trade(tmp_path):
    source = grid()
    source["gen"] = np.vstack([source["gen"], source["gen"][0]])
    source["gen"][[0, 2], 3:5] = 1e5, -1e5
    source["gencost"] = source["gencost"][[0, 1, 0]]
    case = gopf.read_case(source)
    assert proven(case.subject_to(case.quantities.qg_mvar[3] >= 5e4), tmp_path).objective > 0


def test_a_written_case_reads_back_the_same(tmp_path):
    source = grid(
        A=CAP, l=[0.1], u=[0.95], tap_control=[[3, 0.9, 1.1, np.nan]], **{"if": INTERFACE}
    )
    case = gopf.read_case(source, interfaces=True, taps="discrete", flow_limit="current", shed=80)
    case = case.subject_to([Q.vm[2] == 1.01], **{"it's": Q.pf_mw[2] <= 70})
    case = case.minimizing(Q.cost + (Q.qg_mvar[1] - 1 / 3) ** 2)
    write_case(case, tmp_path / "written.m")
    again = gopf.read_case(tmp_path / "written.m")
    assert (again.network.digest, again.options) == (case.network.digest, case.options)
    assert again.tables.extras == case.tables.extras


@pytest.mark.parametrize(
    "form", ["dense", "scipy", "mat", "triplets", "assigned", "large", "octave"]
)
def test_every_form_of_a_gives_the_same_rows(form, tmp_path, monkeypatch):
    source, path = grid(A=sparse.csc_array(CAP), u=[0.95]), tmp_path / "case.m"
    texts = {
        "dense": "mpc.A = [zeros(1, 10) 0.9 0.3 0 0];",
        "assigned": "mpc.A = sparse(1, 14); mpc.A(1, 11:12) = [0.9 0.3];",
        **dict.fromkeys(("triplets", "large"), "mpc.A = sparse([1 1], [11 12], [0.9 0.3], 1, 14);"),
    }
    if form == "large":
        monkeypatch.setattr("gopf.formats.matpower.language.functions._DENSE_UP_TO", 1)
    if form in texts:
        write_case(grid(), path)
        path.write_text(path.read_text() + texts[form] + "mpc.l = []; mpc.u = 0.95;")
    elif form == "mat":
        io.savemat(path := path.with_suffix(".mat"), {"mpc": source})
    elif form == "octave":
        text = "# Created by Octave\n# name: mpc\n# type: scalar struct\n"
        text += "# ndims: 2\n 1 1\n# length: 7\n"
        for name in "baseMVA", "bus", "gen", "branch", "gencost", "u":
            values = np.atleast_2d(source[name])
            text += f"# name: {name}\n# type: matrix\n"
            text += "# rows: {}\n# columns: {}\n".format(*values.shape)
            text += "\n".join(" ".join(map(repr, row)) for row in values.tolist()) + "\n\n"
        path.write_text(
            text
            + "# name: A\n# type: sparse matrix\n# nnz: 2\n"
            + "# rows: 1\n# columns: 14\n1 11 0.9\n1 12 0.3\n"
        )
    rows = gopf.read_case(source if form == "scipy" else path).network.rows
    assert (rows.term_weight * rows.unit, rows.upper * rows.unit) == (
        pytest.approx([0.9, 0.3]),
        [0.95],
    )
    assert rows.term_element.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"A": np.ones((1, 7)), "u": [1]}, "'A' has 7 columns, but needs 14"),
        ({"A": np.ones((1, 15)), "u": [1]}, "variables of one's own are not supported"),
        ({"A": CAP, "u": [1, 2]}, "'u' has 2 entries, and 'A' 1 rows"),
        ({"A": CAP}, "neither 'l' nor 'u'"),
        ({"A": CAP, "l": [2], "u": [1]}, "A row 1: no value lies between l = 2 and u = 1"),
        ({"A": CAP * np.nan, "u": [1]}, "A row 1: an entry is not finite"),
        ({"if": INTERFACE | {"map": [[7, -9]]}}, "if.map row 1: there is no branch row 9"),
        ({"if": INTERFACE | {"map": [[8, 1]]}}, "if.map has no branch for interface 7"),
        ({"if": INTERFACE | {"lims": [[7, 5, -5]]}}, "if.lims row 1: no value lies between"),
        ({"expression": [[0, 1, 0, 0, -1]]}, "the objective is not convex"),
    ],
)
def test_bad_tables_are_refused(fields, cause):
    with pytest.raises(gopf.CaseError, match=cause):
        gopf.read_case(grid(**fields), interfaces=True)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: CASE.minimizing(-(Q.vm[1] ** 2)), "not convex"),
        (lambda: CASE.minimizing(Q.vm[1] * Q.vm[2]), "not convex"),
        (lambda: CASE.minimizing(-Q.cost), "not convex"),
        (lambda: CASE.subject_to(Q.vm[1] ** 2 <= 1), "must be linear"),
        (lambda: CASE.subject_to(1 <= Q.vm[1] <= 2), "between"),
        (lambda: CASE.subject_to(Q.vm[1]), "a comparison"),
        (lambda: CASE.subject_to("pg <= 5"), "not a str"),
        (lambda: Q.vm[1].between(2, 1), "no value lies between"),
        (lambda: Q.pf_mw[7], "there is no branch row 7"),
        (lambda: CASE.with_values(bus={"PDD": 1}), "no column 'PDD'"),
        (lambda: CASE.with_values(bus={"PD": [1, 2]}), "do not fit"),
        (lambda: CASE.with_values(buses=[]), "no table 'buses'"),
    ],
)
def test_bad_python_is_refused(attempt, cause):
    with pytest.raises(gopf.InputError, match=cause):
        attempt()


def test_a_limit_passed_as_a_cut_points_to_subject_to():
    def cap(model):
        model.nonnegative("cap", 0.5 - model.output[0])

    with pytest.raises(gopf.InputError, match=r"'cap' is not valid.*subject_to"):
        gopf.solve(CASE, cuts=[cap], workers=1)
