"""PowerModels' JSON, against the same network written for MATPOWER."""

import json
import math

import numpy as np
import pytest

import gopf

MATPOWER = {
    "version": "2",
    "baseMVA": 50,
    "bus": [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
        [2, 1, 40, 10, 1, 5, 1, 1, 0, 110, 1, 1.1, 0.9],
        [10, 1, 20, 5, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
    ],
    "gen": [[1, 0, 0, np.inf, -50, 1, 50, 1, 100, 0], [10, 0, 0, 25, -25, 1, 50, 1, 50, 0]],
    "branch": [[1, 2, 0.02, 0.1, 0.04, 30, 0, 0, 1.02, 3, 1, -30, 30]],
    "branch_g": [0.002],
    "branch_g_asym": [-0.002],
    "branch_b_asym": [0.02],
    "switch": [[2, 10, 0, 0, 1, 45, 1], [1, 10, 0, 0, 0, 45, 1]],
    "gencost": [[2, 0, 0, 3, 0.1, 20, 5, 0], [1, 0, 0, 2, 0, 0, 50, 3000]],
    "dcline": [[1, 10, 1, 0, 0, 0, 0, 1, 1, -5, 10, -2, 1, -4, 3, 0.5, 0.02]],
    "dclinecost": [[2, 0, 0, 2, 3, 0]],
}


def network():
    limits = {"vmin": 0.9, "vmax": 1.1}
    branch = {"f_bus": 1, "t_bus": 2, "br_r": 0.02, "br_x": 0.1, "rate_a": 0.6, "tap": 1.02}
    branch |= {"g_fr": 0.001, "g_to": 0, "b_fr": 0.02, "b_to": 0.03, "shift": math.radians(3)}
    branch |= {"angmin": -math.pi / 6, "angmax": math.pi / 6, "br_status": 1}
    line = {"f_bus": 1, "t_bus": 10, "br_status": 1, "loss0": 0.01, "loss1": 0.02}
    line |= {"pminf": -1, "pmaxf": 0.2, "pmint": -1, "pmaxt": 0.1, "model": 2, "cost": [150, 0]}
    line |= {"qminf": -0.02, "qmaxf": 0.04, "qmint": -0.06, "qmaxt": 0.08}
    first = {"gen_bus": 1, "pmin": 0, "pmax": 2, "qmin": -1, "qmax": None}
    second = {"gen_bus": 10, "pmin": 0, "pmax": 1, "qmin": -0.5, "qmax": 0.5}
    return {
        "baseMVA": 50,
        "per_unit": True,
        "bus": {str(k): {"bus_i": k, "bus_type": 3 if k == 1 else 1, **limits} for k in (10, 2, 1)},
        "load": {
            "1": {"load_bus": 2, "pd": 0.8, "qd": 0.2, "status": 1},
            "2": {"load_bus": 10, "pd": 0.4, "qd": 0.1, "status": 1},
            "3": {"load_bus": 10, "pd": 9, "qd": 9, "status": 0},
        },
        "shunt": {"1": {"shunt_bus": 2, "gs": 0.02, "bs": 0.1, "status": 1}},
        "gen": {
            "11": second | {"model": 1, "cost": [0, 0, 1, 3000]},
            "4": first | {"model": 2, "cost": [250, 1000, 5]},
        },
        "branch": {"7": branch},
        "switch": {
            "1": {"f_bus": 2, "t_bus": 10, "state": 1, "status": 1, "thermal_rating": 0.9},
            "2": {"f_bus": 1, "t_bus": 10, "state": 0, "status": 1},
        },
        "dcline": {"1": line},
        "storage": {},
    }


def saved(tmp_path, data):
    (tmp_path / "grid.json").write_text(json.dumps(data))
    return tmp_path / "grid.json"


def test_it_is_the_same_problem_as_in_matpower(tmp_path):
    case, same = gopf.read_case(saved(tmp_path, network())), gopf.read_case(MATPOWER, dc_lines=True)
    for table in ("buses", "generators", "branches", "costs", "links"):
        for name, column in vars(getattr(same.network, table)).items():
            if isinstance(column, np.ndarray):
                assert getattr(getattr(case.network, table), name) == pytest.approx(column), name
    result = gopf.solve(case, workers=1)
    assert (result.status, result.not_modelled) == ("optimal", [])
    assert [row["index"] for row in result.solution["gen"]] == [4, 11]
    assert [row["element"] for row in result.solution["branch"]] == ["branch", "switch"]


def with_loads_on_buses():
    data = network()
    del data["load"], data["shunt"]
    data["bus"]["2"] |= {"pd": 0.8, "qd": 0.2, "gs": 0.02, "bs": 0.1}
    data["bus"]["10"] |= {"pd": 0.4, "qd": 0.1}
    return data


def test_loads_and_shunts_on_buses_count_unless_they_have_tables():
    digest = gopf.read_case(network()).network.digest
    older, both = map(gopf.read_case, (with_loads_on_buses(), network() | with_loads_on_buses()))
    assert older.network.digest == both.network.digest == digest
    assert older.warnings[0].startswith("'pd' and 'qd' on buses are read as loads")
    assert both.warnings[1].startswith("'gs' and 'bs' on buses are ignored")


def test_a_generator_without_a_cost_is_warned_of():
    data = network()
    del data["gen"]["11"]["cost"]
    assert "gen 11: no 'cost' is given, so it costs nothing" in gopf.read_case(data).warnings


def test_current_ratings_apply_by_default_where_there_are_no_others():
    data = network()
    data["branch"]["7"]["c_rating_a"] = 0.5
    data["storage"] = {"1": {}}
    left_out = "current ratings (--flow-limit current includes them)", "storage"
    assert gopf.read_case(data).not_modelled == left_out
    del data["branch"]["7"]["rate_a"]
    assert gopf.read_case(data).network.branches.current_rate[0] == 0.5


@pytest.mark.parametrize(
    ("kind", "index", "key", "value", "message"),
    [
        ("branch", "7", "br_x", None, "branch 7: 'br_x' is missing"),
        ("branch", "7", "t_bus", 5, "branch 7: bus 5 is not in the bus table"),
        ("switch", "1", "t_bus", 5, "switch 1: bus 5 is not in the bus table"),
        ("load", "2", "pd", "4", "load 2: 'pd' is '4', which is not a number"),
        ("load", "2", "load_bus", 5, "load 2: bus 5 is not among the buses"),
        ("gen", "4", "cost", [-1, 0, 0], "gen 4: the cost is not convex"),
        ("dcline", "1", "pminf", 1, "dcline 1: no flow meets the limits"),
    ],
)
def test_bad_data_gets_its_element_and_cause(tmp_path, kind, index, key, value, message):
    data = network()
    data[kind][index][key] = value
    with pytest.raises(gopf.CaseError, match=f"grid.json: {message}"):
        gopf.read_case(saved(tmp_path, data))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"nw": {}, "multinetwork": true}', "multi-network"),
        ('{"bus": {}, "conductor_ids": [1, 2, 3]}', "multi-phase"),
        ('{"baseMVA": 1, "bus": [{"pd": 1}]}', "before version 0.3, with the components in lists"),
        ('{"baseMVA": 1, "bus": {}, "gencost": {"1": {}}}', "costs in a table 'gencost'"),
        ('{"baseMVA": 1, "bus": {}, "per_unit": "false"}', "'per_unit' must be true or false"),
        ('{"bus": {"_module": "numpy"}}', "a PYPOWER case saved by pandapower"),
        (" ", "json:1: the file is empty"),
        ('{"status": "optimal"}', "holds no network"),
        ('{"bus":\n{,}}', "json:2: not valid JSON"),
        ("[" * 100_000, "nested too deep|not valid JSON"),
    ],
    ids=range(10),
)
def test_other_json_is_refused(tmp_path, text, message):
    (tmp_path / "grid.json").write_text(text)
    with pytest.raises(gopf.CaseError, match=message):
        gopf.read_case(tmp_path / "grid.json")
