from itertools import count
from pathlib import Path

import numpy as np
import pytest
from processes.running import TWO_OPTIMA
from spoiled import FEEDERS, changed, place_of, spoiled, tables_of, trial

import gopf
from gopf.cases.cells import Cells, with_cells
from gopf.diagnosis.conflict import find_conflict
from gopf.diagnosis.remedy import find_remedy
from gopf.local import flat_start
from gopf.local.elastic import Give, _Elastic
from gopf.local.model import PolarModel
from gopf.network.limits import Limits
from gopf.search import limits as stopping
from gopf.signals import Interrupts

INFEASIBLE = Path(TWO_OPTIMA).with_name("infeasible.m")


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """No test depends on the machine's speed."""
    monkeypatch.setattr("gopf.diagnosis.explaining._SECONDS", 40.0)


def feeder(load=(50, 25), rate=0.0, **more):
    """The source is row 2, and row 1 is out of service."""
    bus = [[5, 4, 9, 9, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9], [8, 3, 0, 0, 0, 0, 1, 1, 0, 20, 1, 1, 1]]
    bus.append([3, 1, *load, 0, 0, 1, 1, 0, 20, 1, 1.05, 0.95])
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(bus, float),
        "gen": np.array([[8, 0, 0, 500, -500, 1, 100, 1, 900, 0]], float),
        "branch": np.array([[8, 3, 0.1, 0.2, 0, rate, 0, 0, 0, 0, 1, -360, 360]], float),
        "gencost": np.array([[2, 0, 0, 2, 20, 0]], float),
        **more,
    }


def places(entries):
    return set(map(place_of, entries))


def test_a_rated_switch_gets_its_remedy_in_a_few_iterations():
    """The start's voltages differ across the switch, and their flow of 1e6 pu is no guide."""
    bus = [[1, 3, 20, 10, 1.03, 0.95], [2, 1, 250, -150, 1.05, 0.97], [3, 1, 100, -160, 1.06, 0.9]]
    branch = [[1, 2, 0.05, 0.1, 0, 0, 0, 0, 1.1], [1, 3, 0, 1e-8, 0, 30, 0, 0, 0]]
    tables = feeder(
        bus=np.array([[*row[:4], 0, 0, 1, 1, 0, 110, 1, *row[4:]] for row in bus]),
        gen=np.array([[1, 0, 0, 300, 100, 1, 100, 1, 900, 300]], float),
        branch=np.array([[*row, 0, 1, -360, 360] for row in branch]),
    )
    polls = count()
    remedy = find_remedy(gopf.read_case(tables, flow_limit="current"), lambda: next(polls) > 150)
    assert ("branch", 2, "RATE_A") in {cell[:3] for cell in remedy.changes}


def test_a_voltage_out_of_reach_is_named_with_the_value_that_would_do():
    result = gopf.solve(feeder())
    limits = {place for place in places(result.conflict) if place[2] not in ("PD", "QD")}
    assert limits == {("bus", 3, "VMIN"), ("bus", 2, "VMAX")}
    (change,) = result.remedy
    assert change.keys() == {"table", "row", "column", "value", "needed"}
    assert (*place_of(change), change["value"]) == ("bus", 3, "VMIN", 0.95)
    half = 0.5 - (0.1 * 0.5 + 0.2 * 0.25)
    reached = np.sqrt(half + np.sqrt(half**2 - (0.1**2 + 0.2**2) * (0.5**2 + 0.25**2)))
    assert reached - 0.01 < change["needed"] < reached
    assert result.explanation["remedy"] == [
        f"bus 3: VMIN 0.95 cannot be met; {change['needed']} would do"
    ]


def test_load_is_shed_only_where_no_limit_helps():
    tables = feeder(load=(800, 100))
    result = gopf.solve(tables)
    assert ("bus", 3, "PD") in places(result.remedy) & places(result.conflict)
    mended = changed(tables, {place_of(entry): entry["needed"] for entry in result.remedy})
    assert gopf.solve(mended).status == "optimal"


def test_a_load_without_a_source_is_the_whole_conflict():
    tables = feeder(load=(5, 0))
    tables["branch"][0, 10] = 0
    result = gopf.solve(tables)
    assert places(result.conflict) == {("bus", 3, "PD")}
    assert [(*place_of(entry), entry["needed"]) for entry in result.remedy] == [("bus", 3, "PD", 0)]


@pytest.mark.parametrize("flow_limit", ["apparent", "current", "active"])
def test_a_rating_is_named_whatever_it_limits(flow_limit):
    result = gopf.solve(feeder(load=(10, 0), rate=4), flow_limit=flow_limit)
    assert ("branch", 1, "RATE_A") in places(result.conflict)
    assert [(e["column"], 10 < e["needed"] < 11) for e in result.remedy] == [("RATE_A", True)]


def test_a_dc_line_is_named_by_its_own_row():
    line = [8, 3, 1, 0, 0, 0, 0, 1, 1, 0, 6, -9, 9, -9, 9, 0, 0]
    tables = feeder(load=(10, 0), dcline=np.array([line], float))
    tables["branch"][0, 10] = 0
    result = gopf.solve(tables, dc_lines=True)
    assert places(result.conflict) == {("dcline", 1, "PMAX"), ("bus", 3, "PD")}
    assert [(e["column"], 10 <= e["needed"] < 11) for e in result.remedy] == [("PMAX", True)]


@pytest.mark.parametrize("name", FEEDERS)
def test_the_infeasible_feeders(name):
    found = trial(tables_of(f"matpower:{name}"), None, time_limit=120)
    assert found.faults == []
    assert found.limits <= 2
    assert found.changes <= 3


@pytest.mark.parametrize("seed", [15, 19, 45, 72, 83, 98, 108, 119, 124])
def test_a_spoiled_limit_is_in_the_conflict(seed):
    _, tables, culprit = spoiled(seed)
    found = trial(tables, culprit, time_limit=120)
    assert (found.faults, found.changes) == ([], 1)
    assert found.limits <= 8


def test_without_time_the_conflict_is_everything_and_says_so(monkeypatch):
    monkeypatch.setattr("gopf.diagnosis.explaining._SECONDS", 0.0)
    result = gopf.solve(INFEASIBLE)
    assert (result.status, result.remedy) == ("infeasible", None)
    assert len(result.conflict) > 10
    assert "thinned" in result.warnings[-1]


def test_the_conflict_needs_no_elastic_solve():
    cells = Cells(gopf.read_case(INFEASIBLE))
    conflict = find_conflict(cells.limits, None, "auto", stopping.StopConditions(60, Interrupts()))
    assert sorted(cells[entry].column for entry in conflict.entries) == ["PD", "RATE_A", "RATE_A"]


def test_a_run_without_a_point_or_a_proof_offers_the_remedy():
    result = gopf.solve(INFEASIBLE, node_limit=0)
    assert (result.status, result.conflict) == ("unknown", None)
    assert [entry["column"] for entry in result.remedy] == ["RATE_A"]


def test_time_is_kept_for_the_remedy_once_ipopt_has_failed(monkeypatch):
    left = []
    monkeypatch.setattr("gopf.search.context._LEAST_RESERVE", 1e6)
    monkeypatch.setattr(
        "gopf.search.node.NodeWork.run",
        lambda work: left.append(work._context.limits.seconds_left) or [],
    )
    assert gopf.solve(INFEASIBLE, time_limit=1000, workers=1).remedy
    assert 700 < left[0] < 750


def test_a_point_that_only_the_elastic_solve_finds_becomes_the_incumbent(monkeypatch):
    monkeypatch.setattr("gopf.tasks.local.LocalTask.run", lambda *_: None)
    result = gopf.solve(TWO_OPTIMA, node_limit=0, workers=1)
    assert (result.status, result.remedy) == ("feasible", None)
    assert result.max_violation <= 1e-6


def test_it_can_be_turned_off():
    result = gopf.solve(INFEASIBLE, explain="off")
    assert (result.status, result.conflict, result.remedy) == ("infeasible", None, None)


def test_each_limit_is_found_in_its_own_cell():
    case = gopf.read_case("pglib:case5_pjm")
    cells = Cells(case)
    for entry, value in enumerate(cells.limits.values):
        cell = cells[entry]
        assert cell.value(case) == pytest.approx(cell.factor * value)
        wider = cell.factor * (value + 0.01 * (cells.limits.outward[entry] or 1))
        moved = Limits(with_cells(case, {cell: wider}).network).values != cells.limits.values
        assert np.flatnonzero(moved).tolist() == [entry]


def test_the_elastic_derivatives():
    rng, network = np.random.default_rng(0), gopf.read_case("pglib:case5_pjm").network
    ones = np.ones(len(limits := Limits(network)))
    elastic = _Elastic(PolarModel(network.without_costs()), limits, Give(ones, ones, ones))
    _, z = elastic.problem(flat_start(network))
    z, step = z + 0.1 * rng.random(len(z)), 1e-6 * rng.normal(size=len(z))
    y = rng.normal(size=len(elastic.constraints(z)))

    def dense(pattern, values, rows):
        matrix = np.zeros((rows, len(z)))
        matrix[pattern.rows, pattern.columns] = values
        return matrix

    def slopes(at):
        return dense(elastic.jacobian_sparsity, elastic.jacobian(at), len(y))

    rise = elastic.constraints(z + step) - elastic.constraints(z - step)
    assert rise == pytest.approx(2 * slopes(z) @ step, abs=1e-9)
    lower = dense(elastic.hessian_sparsity, elastic.hessian(z, y, 0.0), len(z))
    bend = y @ (slopes(z + step) - slopes(z - step))
    assert bend == pytest.approx(2 * (lower + np.tril(lower, -1).T) @ step, abs=1e-8)
