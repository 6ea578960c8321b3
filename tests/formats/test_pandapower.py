"""A pandapower network is the problem that its own `runopp` solves."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import gopf
from gopf.formats.pandapower.results import read_results
from gopf.network.check import max_violation
from gopf.pandapower import write_results

pytestmark = pytest.mark.filterwarnings("ignore")
LINE = "149-AL1/24-ST1A 110.0"
Q_LIMITS = {"min_q_mvar": -30, "max_q_mvar": 30}


def grid():
    """A standard transformer, a binding current limit, a DC line and a controllable load."""
    net = pp.create_empty_network()
    for index, kv in (7, 110), (3, 110), (12, 110), (20, 20):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 7, vm_pu=1.02, min_p_mw=0, max_p_mw=200, min_q_mvar=-90, max_q_mvar=90)
    pp.create_line(net, 7, 3, 30, LINE, index=5, max_loading_percent=45)
    pp.create_line(net, 3, 12, 20, LINE, index=2, max_loading_percent=100)
    pp.create_transformer(net, 3, 20, "40 MVA 110/20 kV", max_loading_percent=100)
    net.trafo.shift_degree = 0.0  # From a flat start, runopp does not converge across 150 degrees.
    pp.create_gen(net, 12, 10, min_p_mw=0, max_p_mw=80, controllable=True, **Q_LIMITS)
    pp.create_load(net, 12, 50, 10)
    limits = {"min_p_mw": 5, "max_p_mw": 25, "min_q_mvar": 0, "max_q_mvar": 3}
    pp.create_load(net, 20, 10, index=4, controllable=True, **limits)
    ends = {
        f"{side}_q_{end}_mvar": 5 if side == "max" else -5
        for side in ("min", "max")
        for end in ("from", "to")
    }
    pp.create_dcline(net, 7, 12, 5, 1.0, 0.1, 1.02, 1.0, max_p_mw=10, **ends)
    for element, kind, price in (
        (0, "ext_grid", 20),
        (0, "gen", 50),
        (4, "load", -70),
        (0, "dcline", 2),
    ):
        pp.create_poly_cost(net, element, kind, price)
    return net


def with_more_elements(net):
    """Fused buses, an open end, three windings, an asymmetric impedance, a ward and storage."""
    for index, kv in (21, 20), (30, 20), (31, 10), (40, 110):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    net.bus.loc[21, ["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    pp.create_switch(net, 20, 21, "b")
    pp.create_line(net, 20, 21, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_sgen(net, 21, 2, 0.5)
    pp.create_switch(net, 12, pp.create_line(net, 7, 12, 9, LINE), "l", closed=False)
    pp.create_line(net, 7, 12, 9, LINE, in_service=False)
    pp.create_transformer3w(net, 12, 30, 31, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, 30, 3, 1)
    pp.create_storage(
        net, 31, 0, 9, min_p_mw=-2, max_p_mw=2, min_q_mvar=0, max_q_mvar=0, controllable=True
    )
    pp.create_impedance(
        net, 12, 40, 0.01, 0.05, 100, rtf_pu=0.012, xtf_pu=0.045, gf_pu=0.001, bt_pu=0.02
    )
    pp.create_xward(net, 40, 2, 1, 0.5, 0.2, 5, 60, 1.0)
    return net


def with_pieces(net):
    net.poly_cost = net.poly_cost[net.poly_cost.et == "load"]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 30, 20], [30, 200, 35]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 80, 50]])
    pp.create_pwl_cost(net, 0, "dcline", [[0, 10, 2]])
    return net


def without_costs(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    net.dcline.loc[0, "max_p_mw"] = 2  # or the optimum is too flat to compare flows
    net.gen.loc[0, "max_p_mw"] = 40
    return net


def solve(net, **options):
    return gopf.solve(net, workers=1, time_limit=60, **options)


@pytest.mark.parametrize("change", [copy.copy, with_more_elements, with_pieces, without_costs])
def test_the_optimum_and_the_result_tables_are_those_of_runopp(change, tmp_path):
    net, theirs = change(grid()), change(grid())
    pp.runopp(theirs, numba=False, PDIPM_COSTTOL=1e-9, PDIPM_GRADTOL=1e-8, PDIPM_COMPTOL=1e-8)
    result = solve(net, certificate=tmp_path / "proof")
    assert (result.status, result.not_modelled) == ("optimal", [])
    assert result.objective == pytest.approx(theirs.res_cost, rel=1e-5)
    assert gopf.verify(net, tmp_path / "proof").holds
    assert pp.toolbox.nets_equal(net, change(grid()))

    write_results(net, json.loads(result.to_json()))
    assert net.res_cost == pytest.approx(result.objective)
    for kind in "bus", "line", "trafo", "trafo3w", "load", "gen", "ext_grid", "dcline", "storage":
        ours, expected = (n[f"res_{kind}"].filter(regex="^(p_|vm_|loading)") for n in (net, theirs))
        assert ours.index.equals(expected.index)
        assert ours.to_numpy() == pytest.approx(expected.to_numpy(), abs=0.02, nan_ok=True)

    case = gopf.read_case(net)
    point = read_results(theirs, case)
    assert max_violation(case.network, point) < 1e-4
    assert point.cost(case.network) == pytest.approx(theirs.res_cost, rel=1e-6)


def test_a_power_flow_reproduces_the_voltages():
    net = grid()
    net.trafo.shift_degree = 150.0
    result = solve(net)
    write_results(net, result)
    assert net.res_line.loading_percent[5] == pytest.approx(45, abs=1e-3)
    assert 0 < -net.res_dcline.p_to_mw[0] < net.res_dcline.p_from_mw[0]
    # The DC line's ends become injections: pandapower's power flow has another formula for losses.
    for bus, end in (7, "from"), (12, "to"):
        pp.create_load(
            net, bus, net.res_dcline[f"p_{end}_mw"][0], net.res_dcline[f"q_{end}_mvar"][0]
        )
    net.dcline = net.dcline.iloc[:0]
    net.gen[["p_mw", "vm_pu"]] = net.res_gen[["p_mw", "vm_pu"]]
    net.load.loc[4, ["p_mw", "q_mvar"]] = net.res_load.loc[4, ["p_mw", "q_mvar"]]
    pp.runpp(net, numba=False)
    for bus in result.solution["bus"]:
        found = net.res_bus.loc[bus["id"]]
        assert (found.vm_pu, found.va_degree) == pytest.approx((bus["vm"], bus["va_deg"]), abs=1e-6)


def test_the_solution_has_the_indices_of_the_network():
    solution = solve(with_more_elements(grid())).solution
    named = {
        name: {(row["element"], row["index"]) for row in solution[name]}
        for name in ("gen", "branch", "dcline")
    }
    assert named["gen"] == {("ext_grid", 0), ("gen", 0), ("load", 4), ("storage", 0), ("xward", 0)}
    assert {("line", 5), ("line", 2), ("trafo", 0), ("trafo3w", 0)} < named["branch"]
    assert named["dcline"] == {("dcline", 0)}
    vm = {row["id"]: row["vm"] for row in solution["bus"]}
    assert vm[7] == 1.02
    assert vm[20] == vm[21]


def test_costs_stay_with_their_elements():
    """runopp itself would give these to other generators."""
    net, plain = grid(), gopf.read_case(grid()).network
    net.gen.index = [9]
    net.poly_cost.loc[net.poly_cost.et == "gen", "element"] = 9
    pp.create_gen(net, 3, 1, index=2, in_service=False, controllable=True)
    pp.create_poly_cost(net, 2, "gen", 999)
    assert gopf.read_case(net).network.digest == plain.digest


@pytest.mark.parametrize("make", [pn.mv_oberrhein, pn.create_kerber_dorfnetz])
def test_distribution_grids_close(make):
    net = make()
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    for index in net.ext_grid.index:
        pp.create_poly_cost(net, index, "ext_grid", 40)
    most = net.load.p_mw.mean()
    limits = {"min_p_mw": 0, "max_p_mw": 4 * most, "min_q_mvar": -most, "max_q_mvar": most}
    units = [pp.create_sgen(net, bus, 0, controllable=True, **limits) for bus in net.load.bus[::10]]
    for unit in units:
        pp.create_poly_cost(net, unit, "sgen", 30, cp2_eur_per_mw2=2.5 / most)
    result = solve(net)
    assert result.status == "optimal"
    write_results(net, result)
    voltages = net.res_bus.vm_pu.to_numpy()
    net.sgen.loc[units, ["p_mw", "q_mvar"]] = net.res_sgen.loc[units, ["p_mw", "q_mvar"]]
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(voltages, abs=1e-6)


def test_a_fixed_loss_is_in_megawatts_on_any_base():
    net = grid()
    net.sn_mva = 100
    result = solve(net)
    assert result.objective == pytest.approx(solve(grid()).objective, rel=1e-6)
    assert "loss_mw is read in MW" in result.warnings[0]


def test_buses_that_no_slack_reaches_are_named():
    net = grid()
    pp.create_load(net, pp.create_bus(net, 20, index=99), 1)
    assert gopf.read_case(net).not_modelled == (
        "buses that no slack reaches (99) with 1 MW of load",
    )


def test_results_of_another_network_are_not_written():
    net = grid()
    result = solve(net)
    net.load.loc[0, "p_mw"] = 51
    with pytest.raises(gopf.InputError, match="another case"):
        write_results(net, result)
    assert net.res_bus.empty


@pytest.mark.parametrize(
    ("table", "index", "column", "value", "message"),
    [
        ("line", 5, "to_bus", 8, "line 5: its to_bus 8 is not in the bus table"),
        ("line", 2, "x_ohm_per_km", np.nan, "line 2: its x_ohm_per_km is not a finite number"),
        ("trafo", 0, "vk_percent", np.nan, "trafo 0: its vk_percent is not a finite number"),
        ("load", 0, "p_mw", np.nan, "load 0: its power is not finite"),
        ("gen", 0, "min_p_mw", 90, "gen 0: no value lies between"),
        ("bus", 12, "min_vm_pu", 1.2, "bus 12: no value lies between"),
        ("dcline", 0, "loss_mw", 20, "dcline 0: no flow meets the limits"),
        ("poly_cost", 1, "element", 6, "poly_cost 1: there is no gen 6"),
        ("poly_cost", 1, "cp2_eur_per_mw2", -1, "gen 0: the cost is not convex"),
        ("poly_cost", 2, "cp2_eur_per_mw2", -1, "load 4: the cost is not convex.*runopp"),
        ("load", 4, "controllable", "False", "load 4: its controllable is 'False', not True or"),
        ("line", 2, "in_service", None, "line 2: its in_service is (None|nan), not True or False"),
        ("ext_grid", 0, "vm_pu", np.nan, "ext_grid 0: its vm_pu is nan"),
        ("poly_cost", 3, "cq1_eur_per_mvar", 1, "dcline 0: a cost on its reactive power"),
        ("ext_grid", 0, "in_service", False, "no ext_grid"),
    ],
)
def test_bad_data_gets_its_element_and_cause(table, index, column, value, message):
    net = grid()
    net[table].loc[index, column] = value
    with pytest.raises(gopf.CaseError, match=f"^pandapower net: {message}"):
        gopf.read_case(net)


def test_facts_devices_are_refused():
    net = grid()
    pp.create_svc(net, 3, 1, -10, 1.0, 145)
    with pytest.raises(gopf.CaseError, match="svc 0: static var compensators are not supported"):
        gopf.read_case(net)


@pytest.fixture
def saved(tmp_path):
    pp.to_json(with_pieces(with_more_elements(grid())), tmp_path / "net.json")
    return tmp_path / "net.json"


def test_a_file_is_the_problem_that_pandapower_reads_from_it(saved):
    case = gopf.read_case(saved)
    assert case.name == "net"
    assert case.network.digest == gopf.read_case(pp.from_json(saved)).network.digest


def test_a_file_without_a_frequency_does_not_get_one(saved):
    document = json.loads(saved.read_text())
    document["_object"]["f_hz"] = None
    with pytest.raises(gopf.CaseError, match="f_hz is None, not a positive number"):
        gopf.read_case(document)


def test_a_file_imports_nothing_and_opens_no_other(saved, tmp_path, monkeypatch):
    digest, document = gopf.read_case(saved).network.digest, json.loads(saved.read_text())
    (tmp_path / "planted.py").write_text("def f(): ...")
    monkeypatch.syspath_prepend(tmp_path)
    planted = {"_module": "planted", "_class": "function", "_object": "f"}
    entries = document["_object"]
    buses = json.loads(entries["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = planted
    entries["bus"]["_object"] = json.dumps(buses)
    entries |= {"extra": planted, "deep": [{"a": planted}], **planted}
    saved.write_text(json.dumps(document))
    assert gopf.read_case(saved).network.digest == digest
    assert "planted" not in sys.modules

    (tmp_path / "buses.json").write_text(json.dumps(buses))
    entries["bus"]["_object"] = str(tmp_path / "buses.json")
    saved.write_text(json.dumps(document))
    with pytest.raises(gopf.CaseError, match="pandapower cannot use it"):
        gopf.read_case(saved)


def test_without_pandapower_the_message_names_the_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(
        gopf.CaseError, match="a pandapower network needs gopf's 'pandapower' extra"
    ):
        gopf.read_case(saved)


def test_a_converted_case_keeps_its_iron_losses_beside_a_line_out_of_service():
    from pandapower.converter.pypower import to_ppc

    net = with_more_elements(grid())
    net.dcline, net.poly_cost = net.dcline.iloc[:0], net.poly_cost.iloc[:3]
    net.line = net.line[net.line.from_bus != 20]
    ours = gopf.read_case(net).network.branches
    theirs = gopf.read_case(to_ppc(net, init="flat", mode="opf")).network.branches
    assert ours.conductance.any()
    assert np.array(theirs.admittances) == pytest.approx(np.array(ours.admittances))
