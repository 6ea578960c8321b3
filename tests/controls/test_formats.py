"""The ranges that other formats carry, and controls on the way back out."""

import copy

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from controls.grids import column, grid

import gopf
from gopf.cases.solutions import point_of
from gopf.matpower import write_case
from gopf.pandapower import write_results
from gopf.pyomo import ac_model


def feeder(side="hv", kind="Ratio"):
    net = pp.create_empty_network()
    high, middle, low, far = (
        pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05) for kv in (110, 20, 10, 20)
    )
    pp.create_ext_grid(net, high, vm_pu=0.97)
    tap = {"tap_neutral": 0, "tap_min": -2, "tap_max": 3, "tap_pos": 1, "tap_changer_type": kind}
    tap |= {"tap_step_degree": 0.5} if kind == "Ideal" else {"tap_step_percent": 1.5}
    two = tap | {"tap_side": "hv" if side == "hv" else "lv", "max_loading_percent": 100}
    pp.create_transformer_from_parameters(net, high, middle, 40, 110, 20, 0.4, 12, 20, 0.08, **two)
    sizes = (110, 20, 10, 30, 20, 10, 10, 10, 10, 0.3, 0.3, 0.3, 15, 0.08)
    pp.create_transformer3w_from_parameters(net, high, far, low, *sizes, tap_side=side, **tap)
    pp.create_line_from_parameters(net, middle, far, 4, 0.2, 0.3, 10, 1, max_loading_percent=100)
    for bus, power in (middle, 12), (low, 4), (far, 9):
        pp.create_load(net, bus, power, power / 3)
    for each in -1.5, -2.0:
        pp.create_shunt(net, far, each, max_step=2, step=1)
    return net


@pytest.mark.parametrize("kind", ["Ratio", "Ideal"])
@pytest.mark.parametrize("side", ["hv", "mv", "lv"])
def test_pandapowers_power_flow_confirms_the_chosen_positions(side, kind):
    net, mode = feeder(side, kind), "continuous" if side == "mv" else "discrete"
    modes = {"taps" if kind == "Ratio" else "shifts": mode, "shunts": mode}
    result = gopf.solve(net, workers=1, node_limit=1, obbt="off", **modes)
    write_results(net, result)
    assert (net.trafo.tap_pos == 1).all()
    moved = copy.deepcopy(net)
    for table, name in ("trafo", "tap_pos"), ("trafo3w", "tap_pos"), ("shunt", "step"):
        moved[table][name] = positions = net[f"res_{table}"][name]
        assert mode == "continuous" or (positions % 1 == 0).all()
    assert (moved.trafo.tap_pos != 1).any() or (moved.trafo3w.tap_pos != 1).any()
    pp.runpp(moved, numba=False)
    for table, name in (
        ("bus", "vm_pu"),
        ("bus", "va_degree"),
        ("trafo", "loading_percent"),
        ("shunt", "q_mvar"),
    ):
        assert net[f"res_{table}"][name].tolist() == pytest.approx(
            moved[f"res_{table}"][name].tolist(), abs=1e-4
        )
    assert gopf.check(net, net, workers=1, node_limit=0, **modes).feasible


def test_a_net_says_that_it_has_ranges_and_is_written_with_them(tmp_path):
    case = gopf.read_case(feeder())
    assert sum("--taps or --shunts" in warning for warning in case.warnings) == 1
    for one in case, case.with_options(taps="discrete", shunts="discrete"):
        write_case(one, tmp_path / "net.m")
        assert gopf.read_case(tmp_path / "net.m").network.digest == one.network.digest


def test_a_nets_results_have_the_served_loads():
    net = feeder()
    net.load.p_mw *= 4
    write_results(net, gopf.solve(net, shed=50, workers=1, gap=1e-2))
    assert net.res_bus.shed_mw.sum() == pytest.approx(net.load.p_mw.sum() - net.res_load.p_mw.sum())
    assert net.res_bus.shed_mw.sum() > 1
    assert gopf.check(net, net, shed=50, workers=1, node_limit=0).feasible


def test_psse_windings_and_switched_shunts(tmp_path):
    winding = "{}, 0, 0, 50, 0, 0, {}, 2, {}, {}, 1.1, 0.9, 9, 0\n1.0, 0"
    transformers = [
        ("A", 1, 1.02, 1, 1.1, 0.9),
        ("B", 2, 112.2, 2, 121, 99),
        ("C", 1, 1, 3, 20, -10),
        ("D", 1, 1, -1, 1.1, 0.9),
    ]
    text = "0, 100, 33\n\n\n1, 'a', 110, 3\n2, 'b', 1, 1\n0\n0\n2, '1', 1, 0, 3\n0\n1, '1'\n0\n0\n"
    for name, code, *numbers in transformers:
        text += f"1, 2, 0, '{name}', {code}\n0, 0.1, 100\n{winding.format(*numbers)}\n"
    text += "0\n" * 11 + "2, 1, 0, 1, 1.05, 0.95, 0, 100, '', 5, 1, -4, 2, 5, 1, 20\n0\nQ\n"
    (tmp_path / "case.raw").write_text(text)
    tables = gopf.read_case(tmp_path / "case.raw", objective="generation").tables
    assert tables.named("tap_control").values[:, :4] == pytest.approx(
        np.array([[1, 0.9, 1.1, 0.025], [2, 0.9, 1.1, 0.025]])
    )
    assert tables.named("shift_control").values[0, :4] == pytest.approx(
        [3, -10, 20, np.nan], nan_ok=True
    )
    assert tables.named("shunt_control")["LEAST"].tolist() == [-1, 3, 8, 13, 33]


def test_powermodels_ranges():
    branch = {
        "f_bus": 1,
        "t_bus": 2,
        "br_r": 0,
        "br_x": 0.1,
        "tm_min": 0.9,
        "tm_max": 1.1,
        "ta_min": -0.1,
        "ta_max": 0.2,
    }
    data = {
        "baseMVA": 100,
        "per_unit": True,
        "bus": {str(k): {"bus_i": k, "bus_type": 4 - k, "vmax": 1.1} for k in (1, 2)},
        "gen": {"1": {"gen_bus": 1}},
        "branch": {"1": branch},
        "shunt": {"1": {"shunt_bus": 2, "gs": 0, "bs": 0.25, "dispatchable": True}},
    }
    modes = dict.fromkeys(("taps", "shifts", "shunts"), "discrete")
    case = gopf.read_case(data, objective="generation", **modes)
    ends = [
        (s.ranges.least[0], s.ranges.greatest[0], s.ranges.is_stepped[0]) for s in case.decisions
    ]
    assert ends == [(0.9, 1.1, False), (np.degrees(-0.1), np.degrees(0.2), False), (0, 25, True)]


def test_pyomos_model_has_the_solution_as_a_feasible_point_of_the_same_cost():
    source = grid(
        tap_control=[[3, 0.95, 1.05, 0.05]],
        shift_control=[[4, -3, 3, 1]],
        shunt_control=[[4, 0, 20, 5]],
    )
    case = gopf.read_case(
        source,
        taps="discrete",
        shifts="continuous",
        shunts="continuous",
        shed=40,
        flow_limit="current",
    )
    q = case.quantities
    case = case.subject_to(q.pf_mw[1] <= 50).minimizing(
        q.cost + (q.qf_mvar[2] - 5) ** 2 + 99 * (q.vm[2] - 1) ** 2
    )
    result, model = gopf.solve(case, workers=1, gap=1e-2), ac_model(case)
    point = point_of(case, result)
    at_fr, at_to = point.flows(case.network)
    values = vars(point) | {"pf": at_fr.real, "qf": at_fr.imag, "pt": at_to.real, "qt": at_to.imag}
    values["step"] = 1.0 * np.isclose([0.95, 1, 1.05], column(result, "branch", "tap")[2])
    for name in "vm", "va", "pg", "qg", "pf", "qf", "pt", "qt", "step":
        for variable, value in zip(model.component(name).values(), values[name], strict=True):
            variable.set_value(value, skip_validation=True)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6
    assert pyo.value(model.cost) == pytest.approx(result.objective)
    assert len(model.regulator_step) == 1 and len(model.expression) == 1
