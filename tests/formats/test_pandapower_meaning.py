"""Where `runopp` misreads a network: against arithmetic, `runpp`, or a twin that it reads right."""

import copy
import json

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import Characteristic, ContinuousTapControl, SplineCharacteristic

import gopf
from gopf.pandapower import write_results

pytestmark = pytest.mark.filterwarnings("ignore")
NO_Q = {"min_q_mvar": 0, "max_q_mvar": 0}
NO_DC_Q = {f"{side}_q_{end}_mvar": 0 for side in ("min", "max") for end in ("from", "to")}


@pytest.fixture(scope="module")
def lossless():
    """Buses 0, 1 and 2 in a row. The ext_grid at 0 costs 30 for each MW, and bus 2 draws 6 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    for bus in 0, 1:
        pp.create_line_from_parameters(net, bus, bus + 1, 2, 0, 0.3, 0, 1, max_loading_percent=90)
    pp.create_load(net, 2, 6, 1)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    return net


@pytest.fixture
def net(lossless):
    return copy.deepcopy(lossless)


def solve(net):
    return gopf.solve(net, workers=1, time_limit=60)


def limits(net):
    buses = gopf.read_case(net).network.buses
    return dict(zip(buses.id.tolist(), zip(buses.vm_min, buses.vm_max, strict=True), strict=True))


def warned(case, *words):
    return any(all(word in text for word in words) for text in case.warnings)


def test_a_network_that_runopp_reads_right_has_no_warning(net):
    assert gopf.read_case(net).warnings == ()


def test_joined_buses_keep_the_limits_of_all(net):
    for bus, least, most in (7, 0.95, np.nan), (8, 0.8, 1.03):
        pp.create_bus(net, 20, index=bus, min_vm_pu=least, max_vm_pu=most)
        pp.create_switch(net, 2, bus, "b")
    pp.create_switch(net, 2, pp.create_bus(net, 20, max_vm_pu=1.0, in_service=False), "b")
    assert limits(net)[2] == (0.95, 1.03)
    assert warned(gopf.read_case(net), "bus 2: ", "runopp differs")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({"min_vm_pu": 0.97}, {}, [(0.97, 1.1), (0.9, 1.1)]),
        ({"min_vm_pu": 0.97, "max_vm_pu": 1.2}, {"max_vm_pu": 1.04}, [(0.97, 1.1), (0.9, 1.04)]),
        ({"bus": 2, "max_vm_pu": 1.02}, {"max_vm_pu": 1.04}, [(0.9, 1.1), (0.9, 1.02)]),
        ({"bus": 0, "min_vm_pu": 0.95}, {"min_vm_pu": 0.95}, [(0.9, 1.1), (0.95, 1.1)]),
        ({"controllable": False, "vm_pu": 1.01, "max_vm_pu": 1}, {}, [(1.01, 1.01), (0.9, 1.1)]),
    ],
)
def test_a_gens_voltage_limits_narrow_those_of_its_own_bus(net, first, second, expected):
    pp.create_gen(net, p_mw=0, **{"bus": 1, "controllable": True} | first)
    pp.create_gen(net, 2, 0, controllable=True, **second)
    assert [*limits(net).values()] == [(1, 1), *expected]
    net.gen = net.gen.replace({"min_vm_pu": {0: np.nan}, "max_vm_pu": {2: np.nan}})
    assert [*limits(net).values()] == [(1, 1), *expected]


@pytest.mark.parametrize("indices", [[2, 0, 1], [5, 9, 7]])
def test_each_ext_grid_holds_its_own_set_point(net, indices, tmp_path):
    pp.create_ext_grid(net, 1, vm_pu=1.01)
    pp.create_ext_grid(net, 2, vm_pu=1.02)
    net.ext_grid.index, net.ext_grid["controllable"] = indices, [np.nan, False, True]
    pp.to_json(net, path := str(tmp_path / "net.json"))
    net.poly_cost.loc[0, "element"] = indices[0]
    assert limits(net) == {0: (1, 1), 1: (1.01, 1.01), 2: (0.9, 1.1)}
    assert warned(gopf.read_case(net), "va_degree is not held")
    net.version = net.format_version = "2.14.0"  # Converting it would make NaN true.
    pp.to_json(net, path)
    assert limits(path) == limits(net)


def test_two_set_points_for_one_bus_are_refused(net):
    pp.create_gen(net, 0, 1, vm_pu=1.03, controllable=False)
    with pytest.raises(gopf.CaseError, match=r"gen 0: it holds 1\.03 pu at a bus that ext_grid 0"):
        gopf.read_case(net)


def test_an_open_end_has_no_tighter_limits_than_the_network(net):
    net.bus.min_vm_pu, net.ext_grid.vm_pu = 0.8, 0.85
    line = pp.create_line_from_parameters(net, 2, 0, 1, 0.1, 0.3, 10, 1)
    pp.create_switch(net, 0, line, "l", closed=False)
    assert solve(net).objective == pytest.approx(180)


def test_fixed_powers_are_those_of_a_power_flow(net):
    pp.create_gen(net, 1, 4, vm_pu=1.001, scaling=0.5, controllable=False, max_p_mw=1)
    pp.create_sgen(net, 2, 1.5, 0.5, min_p_mw=0, max_p_mw=1, **NO_Q)
    pp.create_asymmetric_load(net, 2, p_a_mw=0.25, p_c_mw=0.5, q_b_mvar=0.1)
    pp.runpp(flow := copy.deepcopy(net), numba=False)
    pp.create_load(net, 1, np.nan, in_service=False)
    result = solve(net)
    assert result.objective == pytest.approx(30 * (6 - 2 - 1.5 + 0.75))
    assert warned(result, "gen 0: ", "scaling", "runopp differs")
    write_results(net, result)
    for name in "res_gen", "res_sgen", "res_ext_grid":
        assert net[name].to_numpy() == pytest.approx(flow[name].to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("ends", "p_mw"), [((3, 1), 5), ((3, 1), 0), ((1, 3), -5)])
@pytest.mark.parametrize(("most", "delivered"), [(20, 6), (4.6, 4)])
def test_a_dc_line_loses_power_in_the_direction_of_p_mw(net, ends, p_mw, most, delivered):
    pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    net.ext_grid["min_p_mw"] = 0.0
    pp.create_poly_cost(net, pp.create_ext_grid(net, 3), "ext_grid", 10)
    pp.create_dcline(net, *ends, p_mw, 10, 0.2, 1, 1, max_p_mw=most, **NO_DC_Q)
    result, sent = solve(net), 1.1 * delivered + 0.2
    assert result.objective == pytest.approx(10 * sent + 30 * (6 - delivered))
    assert warned(result, "dcline 0: ", "runopp differs") == (p_mw <= 0)
    write_results(net, result)
    assert net.res_dcline.p_from_mw[0] == pytest.approx(sent if p_mw >= 0 else -delivered)


@pytest.mark.parametrize("kind", ["load", "storage"])
@pytest.mark.parametrize(
    ("polynomial", "pieces", "cost"),
    [
        ({"cp1_eur_per_mw": -50, "cp0_eur": 70}, None, 4 * -20 + 70),
        ({"cp1_eur_per_mw": -50, "cp2_eur_per_mw2": 5}, None, 2 * -20 + 5 * 4),
        (
            {"cp1_eur_per_mw": 0, "cq0_eur": 3, "cq1_eur_per_mvar": -4, "cq2_eur_per_mvar2": 2},
            None,
            -29,
        ),
        (None, [[-1, 1, -80], [1, 3, -40], [3, 4, -10]], 3 * 30 - 80 - 2 * 40),
        ({"cp1_eur_per_mw": -25, "cp0_eur": 7}, [[-1, 2, -10], [2, 4, 0]], 2 * -5 + 7),
    ],
)
def test_a_consumers_cost_is_a_function_of_what_it_draws(net, kind, polynomial, pieces, cost):
    box = {"controllable": True, "min_p_mw": -1, "max_p_mw": 4, "min_q_mvar": 0, "max_q_mvar": 2}
    box |= {"max_e_mwh": 9} if kind == "storage" else {}
    index = getattr(pp, f"create_{kind}")(net, 1, 0, **box)
    if polynomial:
        pp.create_poly_cost(net, index, kind, **polynomial)
    if pieces:
        pp.create_pwl_cost(net, index, kind, pieces, check=False)
    result = solve(net)
    assert result.objective == pytest.approx(180 + cost)
    assert warned(result, f"{kind} {index}: ", "runopp differs")
    assert warned(result, "added up") == bool(polynomial and pieces)


def test_polynomial_costs_keep_every_term_beside_piecewise_ones(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 1, 20], [1, 9, 30]])
    pp.create_poly_cost(net, pp.create_gen(net, 1, 2, controllable=False), "gen", 7, cp0_eur=5)
    assert solve(net).objective == pytest.approx(20 + 3 * 30 + 14 + 5)
    unit = pp.create_sgen(net, 2, 0, controllable=True, min_p_mw=0, max_p_mw=9, **NO_Q)
    pp.create_poly_cost(net, unit, "sgen", 10, cp2_eur_per_mw2=5)
    assert solve(net).objective == pytest.approx(20 + 30 + 14 + 5 + 20 + 20)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 1, 20], [2, 3, 30]], "pwl_cost 0: each of its ranges must rise from where"),
        ([[0, 1], [1, 2]], r"pwl_cost 0: its points are not a list of \[from, to, slope\]"),
        ([[0, 1, 20], [1, 3, 5]], "ext_grid 0: the piecewise-linear cost is not convex"),
    ],
)
def test_bad_pieces_are_refused(net, points, message):
    pp.create_pwl_cost(net, 0, "ext_grid", points, check=False)
    with pytest.raises(gopf.CaseError, match=message):
        gopf.read_case(net)


def test_what_is_assumed_is_warned_of(net, tmp_path):
    pp.create_xward(net, 1, 1, 0, 0, 0, 0.1, 2, 1.02)
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, **NO_Q)
    pp.create_gen(net, 2, 5, min_p_mw=0, max_p_mw=10, controllable=True)
    net.gen["reactive_capability_curve"], net.gen["id_q_capability_characteristic"] = True, 3
    curve = {"id_q_capability_curve": 3, "p_mw": [0, 10], "q_min_mvar": -2, "q_max_mvar": [4, 1]}
    net["q_capability_curve_table"] = type(net.gen)(curve)
    low = pp.create_bus(net, 0.42, min_vm_pu=0.9)
    pp.create_transformer(net, 2, low, "0.4 MVA 20/0.4 kV", max_loading_percent=100)
    net.line.loc[1, "max_loading_percent"] = np.nan
    ContinuousTapControl(net, 0, 1.0)
    net.version = net.format_version = "2.14.0"  # Its controllers would be converted.
    pp.to_json(net, path := str(tmp_path / "net.json"))
    for case in map(gopf.read_case, (net, path)):
        assert case.network.generators.qg_max[1] == 2.5
        assert warned(case, "xward 0: vm_pu is not held")
        assert warned(case, "gen 0: its capability curve is read at its p_mw")
        assert warned(case, "sgen 0: a limit on its power is missing")
        assert warned(case, "bus 3: a voltage limit is missing")
        assert warned(case, "line 1: max_loading_percent or the rated value is missing")
        assert warned(case, "trafo 0: its rated voltages")
        assert warned(case, "controller 0: not run")


def test_an_impedance_follows_its_tap_in_a_file_too(net, tmp_path):
    pp.create_transformer(net, 2, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV", tap_pos=1)
    fixed = gopf.read_case(net).network.branches
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore").assign(
        tap_dependent_impedance=True,
        vk_percent_characteristic=SplineCharacteristic(net, [-2, 0, 2], [5, 6, 9]).index,
        vkr_percent_characteristic=Characteristic(net, [-2, 2], [1, 3]).index,
    )
    pp.to_json(net, path := tmp_path / "net.json")
    branches = gopf.read_case(path).network.branches
    assert np.hypot(branches.r, branches.x)[2] / np.hypot(fixed.r, fixed.x)[2] == pytest.approx(
        7.25 / 6, rel=1e-3
    )
    assert branches.r[2] / fixed.r[2] == pytest.approx(2.5 / net.trafo.vkr_percent[0], rel=1e-3)
    path.write_text(path.read_text().replace("SplineCharacteristic", "Own"))
    with pytest.raises(gopf.CaseError, match="trafo 0: a characteristic of its impedance is"):
        gopf.read_case(path)


def version_1(**more):
    """In kW, with generation negative."""

    def table(**columns):
        rows = [*zip(*columns.values(), strict=True)]
        content = {"columns": [*columns], "index": [*range(len(rows))], "data": rows}
        signature = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
        return signature | {"_object": json.dumps(content)}

    on = {"in_service": [True]}
    line = {"length_km": [1], "r_ohm_per_km": [0], "x_ohm_per_km": [0.3], "c_nf_per_km": [0]}
    power = {"bus": [1], "q_kvar": [0], "scaling": [1], "type": [None], **on}
    return {
        "version": 1.6,
        "sn_kva": 1000,
        "bus": table(vn_kv=[10, 10], in_service=[True, True]),
        "ext_grid": table(bus=[0], vm_pu=[1], va_degree=[0], **on),
        "line": table(from_bus=[0], to_bus=[1], max_i_ka=[1], parallel=[1], **line, **on),
        "load": table(p_kw=[900], **power),
        "sgen": table(p_kw=[-200], **power),
        "gen": table(bus=[], p_kw=[], vm_pu=[], sn_kva=[], scaling=[], in_service=[]),
    } | {name: table(**columns) for name, columns in more.items()}


def test_a_file_of_version_1_is_read_unless_it_has_costs(tmp_path):
    (path := tmp_path / "net.json").write_text(json.dumps(version_1()))
    assert solve(path).objective == pytest.approx(0.7)
    cost = {"type": ["p"], "element": [0], "element_type": ["ext_grid"], "c": [[[-1, 0]]]}
    with pytest.raises(gopf.CaseError, match=r"the costs of pandapower 1\.x are not supported"):
        gopf.read_case(version_1(polynomial_cost=cost))
    with pytest.raises(gopf.CaseError, match=r"version 1\.x"):
        gopf.read_case(version_1(sgen={"bus": [1]}))
