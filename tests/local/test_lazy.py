from dataclasses import replace

import numpy as np
import pytest
from network.samples import every_feature

import gopf
from gopf.local import LocalSolver, file_start, flat_start, lazy
from gopf.local.model import PolarModel
from gopf.network.check import max_violation


def network_of(case, **model):
    return gopf.read_case(f"pglib:{case}", **model).network


@pytest.fixture
def row_counts(monkeypatch):
    """How many rows each run of Ipopt was given."""
    counts, run = [], lazy.run_ipopt

    def counting(problem, *rest):
        counts.append(len(problem.rows.lower))
        return run(problem, *rest)

    monkeypatch.setattr(lazy, "run_ipopt", counting)
    monkeypatch.setattr(lazy, "_NEAR", 0.95)  # so that the first guess misses some
    return counts


@pytest.mark.parametrize(
    ("case", "model"),
    [
        ("case118_ieee__api", {}),
        ("case118_ieee__api", {"flow_limit": "current"}),
        ("case118_ieee__api", {"flow_limit": "active"}),
        ("case118_ieee__sad", {}),
    ],
)
def test_leaving_limits_out_changes_neither_point_nor_prices(case, model, row_counts, monkeypatch):
    network = network_of(case, **model)
    whole = LocalSolver(network).solve(flat_start(network))
    monkeypatch.setattr(lazy, "LAZY_FROM", 0)
    point = LocalSolver(network).solve(flat_start(network))
    every_row, *some_rows = row_counts
    assert len(some_rows) > 1 and max(some_rows) < every_row
    assert point.cost(network) == pytest.approx(whole.cost(network), rel=1e-7)
    assert point.price_p == pytest.approx(whole.price_p, rel=1e-3, abs=0.1)
    assert point.multipliers.flow == pytest.approx(whole.multipliers.flow, rel=1e-3, abs=0.1)


def test_after_too_many_runs_every_limit_is_stated(row_counts, monkeypatch):
    network = network_of("case118_ieee__api")
    monkeypatch.setattr(lazy, "LAZY_FROM", 0)
    monkeypatch.setattr(lazy, "_MOST_RUNS", 1)
    point = LocalSolver(network).solve(flat_start(network))
    assert row_counts[1:] == [len(PolarModel(network).lower)]
    assert max_violation(network, point) < 1e-7


def test_a_stop_begins_no_further_run(row_counts, monkeypatch):
    network = network_of("case118_ieee__api")
    monkeypatch.setattr(lazy, "LAZY_FROM", 0)
    assert LocalSolver(network).solve(flat_start(network), lambda: True) is None
    assert len(row_counts) == 1


def test_a_loading_passes_one_just_where_its_limit_is_broken():
    model, rng = PolarModel(network := every_feature()), np.random.default_rng(0)
    rows, seen = np.append(model.flow_rows, model.angle_rows), set()
    for spread in np.geomspace(0.01, 1, 30):
        start = flat_start(network)
        start = replace(start, va=start.va + spread * rng.normal(size=len(start.va)))
        values = model.constraints(model.variables.pack(start))
        is_broken = ((values < model.lower) | (values > model.upper))[rows]
        assert ((model.loading(values)[rows] > 1) == is_broken).all()
        seen |= set(is_broken)
    assert seen == {False, True}


def test_a_hopeless_start_is_given_up_early():
    network = network_of("case14_ieee")
    network = replace(network, buses=replace(network.buses, pd=3 * network.buses.pd))

    def iterations(**effort):
        polls = []
        LocalSolver(network).solve(file_start(network), lambda: polls.append(0), **effort)
        return len(polls)

    assert iterations(max_restoring=2) < iterations()
