import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gopf
from gopf.errors import InputError
from gopf.formats.matpower import writer
from gopf.formats.matpower.language import interpret
from gopf.matpower import read_case, write_solved
from gopf.network import OperatingPoint

from .samples import as_dict, changed

LOAD = "mpc.gen(2, [PG QG QMAX QMIN PMAX PMIN]) = [-10 {} 0 -10 0 -20];"


def some_point(network):
    rng = np.random.default_rng(0)
    vm, va, price_p, price_q = rng.uniform(0.9, 1.1, (4, len(network.buses)))
    pg, qg = rng.uniform(-1, 1, (2, len(network.generators)))
    return OperatingPoint(vm, va, pg, qg, price_p, price_q)


def written(case, point, path):
    write_solved(case, point, path)
    return interpret(path.read_text(encoding="utf-8")).variables["mpc"]


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.bus(1, VA) = 100/7; mpc.baseMVA = 50/3;",
        "mpc.bus(:, [BUS_TYPE VA]) = [PQ NaN; PV 1; PQ 2];",
        "mpc.branch([1 3], BR_STATUS) = 0; mpc.bus(2, VA) = 1/3;",
        "mpc.bus(2, BUS_TYPE) = NONE;",
        "mpc.branch = [];",
        "mpc.version = '1';",
        "mpc.gen(1, [QMAX QMIN MBASE]) = [Inf -Inf NaN];",
        "mpc.branch(3, [TAP ANGMIN]) = [-1 10];",
        "mpc.gen = [mpc.gen [10 90 -30 30 -10 20; zeros(1, 6)]];",
        "mpc.gencost = [mpc.gencost [0; 0]; 2 0 0 1 9 0 0 0; 1 0 0 2 0 1 10 21];",
    ],
)
def test_reading_back_gives_the_same_problem(tmp_path, statements):
    case = changed(tmp_path, statements)
    write_solved(case, some_point(case.network), tmp_path / "solved.m")
    assert read_case(tmp_path / "solved.m").network.digest == case.network.digest


@pytest.mark.parametrize(
    ("qg_in_file", "qg_solved", "couplings"), [(-5, -0.1 + 1.1e-6, 1), (-3, -0.1, 0)]
)
def test_the_point_does_not_switch_the_power_factor_rule(
    tmp_path, qg_in_file, qg_solved, couplings
):
    case = changed(tmp_path, LOAD.format(qg_in_file))
    point = OperatingPoint(np.ones(3), np.zeros(3), np.array([1, -0.2]), np.array([0, qg_solved]))
    write_solved(case, point, tmp_path / "solved.m")
    network = read_case(tmp_path / "solved.m").network
    assert len(network.couplings) == len(case.network.couplings) == couplings
    assert_allclose(network.generators.qg_start, point.qg, atol=3e-6)


def test_results_land_in_their_rows_in_the_units_of_the_file(tmp_path):
    case = changed(tmp_path, "mpc.gen(1, GEN_STATUS) = 0; mpc.branch(2, BR_STATUS) = 0;")
    point = some_point(case.network)
    mpc = written(case, point, tmp_path / "solved.m")
    assert_allclose(
        mpc["bus"][:, [7, 13, 14]].T, [point.vm, point.price_p / 50, point.price_q / 50]
    )
    assert_allclose(mpc["bus"][:, 8], [0, *np.rad2deg(point.va[1:])])
    assert_allclose(mpc["gen"][:, 1:3], [[0, 0], [50 * point.pg[0], 50 * point.qg[0]]])
    assert mpc["gen"][1, 5] == point.vm[1]
    flows = mpc["branch"][:, [13, 15]] + 1j * mpc["branch"][:, [14, 16]]
    assert_allclose(flows[[0, 2]].T, 50 * np.array(point.flows(case.network)))
    assert not flows[1].any()
    assert_allclose(mpc["objective"], 30 * 50 * point.pg[0])


def test_unknown_prices_are_left_out(tmp_path):
    case = changed(tmp_path, "mpc.bus = [mpc.bus ones(3, 4)];")
    point = dataclasses.replace(some_point(case.network), price_p=None, price_q=None)
    assert written(case, point, tmp_path / "solved.m")["bus"].shape == (3, 13)


def test_text_stays_text(tmp_path):
    names = ["a'; x = 1; %", "b\n}; y = 2;", "Zürich\r"]
    case = read_case(as_dict() | {"bus_name": names, "dcline": np.ones((1, 17))})
    case = dataclasses.replace(case, name="name\nz = 3;")
    mpc = written(case, some_point(case.network), tmp_path / "solved.m")
    assert mpc["bus_name"] == ["a'; x = 1; %", "b }; y = 2;", "Zürich "]
    assert mpc["dcline"].shape == (1, 17)
    assert list(interpret((tmp_path / "solved.m").read_text(encoding="utf-8")).variables) == ["mpc"]


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("solved", "solved"),
        ("9 büs-x;", "case_9_b_s_x_"),
        ("end", "case_end"),
        ("a" * 99, "a" * 63),
    ],
)
def test_the_function_name_is_an_identifier(tmp_path, stem, name):
    case = read_case(as_dict())
    write_solved(case, some_point(case.network), tmp_path / f"{stem}.m")
    assert (tmp_path / f"{stem}.m").read_text().startswith(f"function mpc = {name}\n")


def test_a_failure_half_way_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(case, point):
        raise OSError("No space left")

    monkeypatch.setattr(writer, "_solved_branch", full_disk)
    case, path = read_case(as_dict()), tmp_path / "solved.m"
    path.write_text("earlier")
    with pytest.raises(InputError, match="cannot write"):
        write_solved(case, some_point(case.network), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_text_is_not_written_under_the_name_of_a_mat_file(tmp_path):
    case = read_case(as_dict())
    with pytest.raises(InputError, match="not as a MAT-file"):
        write_solved(case, some_point(case.network), tmp_path / "solved.mat")


@pytest.mark.parametrize(
    "form",
    [lambda r: r, lambda r: r.to_dict(), lambda r: json.loads(r.to_json()), lambda r: r.solution],
    ids=["result", "dict", "json", "solution"],
)
def test_a_result_is_written_as_the_output_option_would(tmp_path, form):
    case = changed(
        tmp_path,
        "mpc.bus = mpc.bus([3 1 2], :); mpc.gen = mpc.gen([1 1 2], :);"
        "mpc.gen(1, GEN_STATUS) = 0; mpc.gencost = mpc.gencost([1 1 2], :);",
    )
    result = gopf.solve(case, workers=1, gap=0.1, output=tmp_path / "direct.m")
    direct = interpret((tmp_path / "direct.m").read_text()).variables["mpc"]
    later = written(tmp_path / "small.m", form(result), tmp_path / "later.m")
    assert later.keys() == direct.keys()
    for name in ("bus", "gen", "branch", "objective"):
        assert_allclose(later[name], direct[name], atol=1e-9)


def test_results_that_cannot_be_written(tmp_path):
    case, other = changed(tmp_path, "mpc.bus(2, PD) = 21;"), changed(tmp_path, "")
    result, target = gopf.solve(other, workers=1, gap=0.1), tmp_path / "solved.m"
    for source, solved, path, cause in [
        (case, result, target, "that of another case"),
        (other, result.solution | {"gen": []}, target, "gen rows are those of another case"),
        (other, gopf.solve(other, workers=1, time_limit=0), target, "no feasible point"),
        (other, {"bus": 1}, target, "expected a result"),
        (tmp_path / "small.m", result, tmp_path / "small.m", "would overwrite the case"),
    ]:
        with pytest.raises(InputError, match=cause):
            write_solved(source, solved, path)
    assert not target.exists()
