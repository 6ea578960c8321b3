import numpy as np
import pyomo.environ as pyo
import pytest
from network.samples import beyond_matpower, every_feature
from workbench.commands import EXACT, THREE_BUSES, without_package

import gopf
from gopf.boxes import root_box
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.local import LocalSolver, flat_start
from gopf.pyomo import ac_model, relaxation_model
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe


def solved(model, solver="gurobi_direct"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model, options={"Threads": 1}))
    return pyo.value(model.cost)


def as_case(network):
    return gopf.Case("sample", network, (), None)


@pytest.mark.parametrize("name", ["soc", "qc", "rqc", "lrqc", "lrqc-tight"])
def test_clarabel_gurobi_and_pyomo_agree(name):
    exported = solved(relaxation_model(THREE_BUSES, name, segments=3))
    for backend in ("clarabel", "gurobi"):
        (row,) = gopf.bound(THREE_BUSES, name, segments=3, backend=backend).bounds
        assert exported == pytest.approx(row.bound, rel=1e-5)


def test_a_narrower_box_gives_its_own_bound():
    network = gopf.read_case(THREE_BUSES).network
    box = root_box(network).narrowed(np.arange(3), 0.9, 1.0)
    _, program = formulate(network, box, named_recipe("qc", network, box))
    expected = safe_bound(program, clarabel.solve(program, Attempt(0.02), lambda: False).dual)
    assert expected > gopf.bound(THREE_BUSES, "qc").bounds[0].bound + 1
    assert solved(relaxation_model(THREE_BUSES, "qc", box)) == pytest.approx(expected, rel=1e-5)


def test_names_are_those_of_the_case():
    model = relaxation_model(EXACT, "soc")
    solved(model)
    solution = gopf.solve(EXACT, workers=1).solution
    assert list(model.wr) == [(1, 2), (2, 3), (2, 4)]
    assert list(model.reactive_balance) == [1, 2, 3, 4]
    for bus in solution["bus"]:
        assert model.w[bus["id"]].value == pytest.approx(bus["vm"] ** 2, abs=1e-3)
    for generator in solution["gen"]:
        assert 100 * model.pg[generator["row"]].value == pytest.approx(generator["pg_mw"], abs=0.1)


def test_cuts_may_reuse_names_and_be_constant():
    def cut(model):
        model.nonnegative("w", 0.95 - model.w)
        model.nonnegative("name", 0 * model.w + 1)

    model = relaxation_model(THREE_BUSES, "soc", cuts=[cut])
    assert len(model.w_2) == len(model.name_2) == 3
    (row,) = gopf.bound(THREE_BUSES, "soc", cuts=[cut]).bounds
    assert solved(model) == pytest.approx(row.bound, rel=1e-5)


def test_the_ac_model_solves_to_the_same_cost():
    expected = gopf.solve(THREE_BUSES, workers=1).objective
    assert solved(ac_model(THREE_BUSES), "gurobi_direct_minlp") == pytest.approx(expected, rel=1e-4)


def at_a_local_optimum(network):
    point = LocalSolver(network).solve(flat_start(network))
    model = ac_model(as_case(network))
    s_fr, s_to = point.flows(network)
    values = {"vm": point.vm, "va": point.va, "pg": point.pg, "qg": point.qg}
    values |= {"pf": s_fr.real, "qf": s_fr.imag, "pt": s_to.real, "qt": s_to.imag}
    for name, column in values.items():
        for variable, value in zip(model.component(name).values(), column, strict=True):
            variable.set_value(value, skip_validation=True)
            assert variable.lb is None or variable.lb - 1e-6 <= value
            assert variable.ub is None or value <= variable.ub + 1e-6
    return model, point


def test_the_ac_model_holds_every_feature():
    network = every_feature()
    model, point = at_a_local_optimum(network)
    model.piecewise["pg", 2] = max(1200 * point.pg[1], 2200 * point.pg[1] - 500)
    model.piecewise["qg", 5] = 40 * abs(point.qg[4])
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6
    assert pyo.value(model.cost) == pytest.approx(point.cost(network))
    assert [row.equality for row in model.capability.values()] == [False, True]
    assert (len(model.flow_limit_to), len(model.angle_limit), len(model.cost_piece)) == (3, 2, 4)
    assert model.va[4].bounds == (0.24, 0.24)


def test_the_ac_model_holds_other_limits_dc_lines_and_higher_costs():
    network = beyond_matpower()
    model, point = at_a_local_optimum(network)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-6
    assert pyo.value(model.cost) == pytest.approx(point.cost(network))
    for binding in model.current_limit_fr, model.active_limit_to, model.dc_line:
        assert min(row.slack() for row in binding.values()) < 1e-6


def test_the_model_options_apply():
    model = ac_model(THREE_BUSES, flow_limit="active", objective="generation")
    assert (len(model.active_limit_fr), len(model.flow_limit_fr)) == (3, 0)
    (row,) = gopf.bound(THREE_BUSES, "soc", flow_limit="current").bounds
    exported = relaxation_model(THREE_BUSES, "soc", flow_limit="current")
    assert solved(exported) == pytest.approx(row.bound, rel=1e-5)


@pytest.mark.parametrize("make", [every_feature, beyond_matpower])
def test_a_relaxation_holds_every_feature(make):
    case = as_case(make())
    (row,) = gopf.bound(case, "soc").bounds
    assert solved(relaxation_model(case, "soc")) == pytest.approx(row.bound, rel=1e-4)


def test_what_cannot_be_exported_is_refused():
    box = root_box(gopf.read_case(THREE_BUSES).network)
    for settings, cause in (
        ({"relaxation": "lrqc-sdp"}, "no semidefinite cones"),
        ({"relaxation": "auto"}, "name one relaxation"),
        ({"relaxation": "sdp"}, "relaxation must be one of"),
        ({"box": root_box(gopf.read_case(EXACT).network)}, "Box of this case"),
        ({"box": box.narrowed(0, 2.0, 3.0)}, "empty"),
    ):
        with pytest.raises(gopf.InputError, match=cause):
            relaxation_model(THREE_BUSES, **settings)


def test_a_missing_package_is_named():
    assert "needs gopf's 'pyomo' extra" in without_package("pyomo", "import gopf.pyomo").stderr
