"""Whatever the settings, the bound never passes a point that local solves can find."""

from pathlib import Path

import numpy as np
import pytest
from search.meshes import best_local_point, random_case

import gopf
from gopf import tasks
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.certificate.tree import ProofTree
from gopf.options import CHOICES

INSTANCES = Path(__file__).parents[2] / "instances"
NOT_EXACT_AT_THE_ROOT = [2, 10, 46, 50, 55, 81, 87, 146]


def solve(case, **options):
    return gopf.solve(case, workers=1, **options)


def assert_optimum_survives(case, point, proof):
    """After every step, the point lies in a leaf whose bound it obeys, or beyond a cutoff."""
    tree, cost, cutoff = ProofTree(case.network), point.cost(case.network), np.inf
    for step in read_journal(proof):
        if not isinstance(step, steps.Close):
            tree.apply(step)
        cutoff = min(cutoff, getattr(step, "cutoff", np.inf))
        if cutoff <= cost * (1 + 1e-7):
            return
        holding = [
            leaf
            for leaf in tree.leaves.values()
            if (leaf.box.lower - 1e-6 <= (at := leaf.box.coordinates_of(case.network, point))).all()
            and (at <= leaf.box.upper + 1e-6).all()
        ]
        assert any(leaf.bound <= cost * (1 + 1e-7) for leaf in holding), step


@pytest.mark.parametrize("seed", NOT_EXACT_AT_THE_ROOT)
def test_the_default_closes_gaps_that_the_root_leaves_open(seed, tmp_path):
    case = random_case(seed)
    cost = best_local_point(case.network).cost(case.network)
    result = solve(case, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.root_bound < cost * (1 - 1e-4)
    assert result.bound <= cost * (1 + 1e-7)
    assert result.objective <= cost * (1 + 1e-4)
    assert gopf.verify(case, tmp_path / "proof").bound == result.bound


@pytest.mark.parametrize("relaxation", CHOICES["relaxation"])
@pytest.mark.parametrize("seed", [50, 146])
def test_the_optimum_survives_every_step(relaxation, seed, tmp_path, monkeypatch):
    case = random_case(seed)
    point = best_local_point(case.network)
    # A dearer incumbent keeps the cutoff above the optimum, so that no step may remove it.
    monkeypatch.setattr(tasks.LocalTask, "run", lambda *_: None)
    probe = tasks.ProbeTask
    cutoff = point.cost(case.network) * 1.001
    monkeypatch.setattr(
        "gopf.search.state.ProbeTask",
        lambda number, box, aim, *_, **__: probe(number, box, aim, cutoff, 0.1),
    )
    proof = tmp_path / "proof"
    result = solve(
        case,
        relaxation=relaxation,
        node_limit=8,
        certificate=proof,
        callback=lambda event: event.solves > 150,
    )
    assert result.statistics["tightening_probes"] > 0
    assert_optimum_survives(case, point, proof)


@pytest.mark.parametrize("branching", CHOICES["branching"])
@pytest.mark.parametrize("selection", CHOICES["node_selection"])
def test_branching_alone_closes_the_gap(branching, selection):
    result = solve(
        "pglib:case3_lmbd",
        relaxation="lrqc",
        obbt="off",
        branching=branching,
        node_selection=selection,
    )
    assert result.status == "optimal"
    assert result.nodes > 3
    assert result.statistics["tightening_probes"] == 0
    assert result.root_bound < result.objective * (1 - 1e-3)
    assert result.bound <= 5812.643 <= result.objective * (1 + 1e-6)


def test_tightening_at_the_root_only():
    events = []
    solve("pglib:case5_pjm", relaxation="qc", obbt="root", node_limit=5, callback=events.append)
    assert {e.details["node"] for e in events if e.kind == "tightening"} == {0}
    assert events[-1].nodes == 5


def test_bounds_stay_valid_when_every_solve_is_cut_short(monkeypatch):
    from gopf.conic.backends import clarabel

    whole = clarabel.solve
    monkeypatch.setattr(
        clarabel,
        "solve",
        lambda program, attempt, stop: whole(program, attempt._replace(max_iterations=5), stop),
    )
    result = solve("pglib:case5_pjm", node_limit=5)
    assert result.status == "feasible"
    assert result.statistics["failed_solves"] > 0
    assert result.bound < 17551.89


def test_a_better_optimum_replaces_the_first():
    events = []
    result = solve(INSTANCES / "two_optima.m", callback=events.append)
    costs = [event.objective for event in events if event.kind == "incumbent"]
    assert costs == pytest.approx([6926.53, 4626.54], abs=0.01)
    assert result.status == "optimal"
    bounds = [event.bound for event in events if event.bound is not None]
    assert bounds == sorted(bounds)


def test_infeasibility_that_takes_branching_is_proved(tmp_path):
    case = random_case(110)
    result = solve(case, certificate=tmp_path / "proof")
    assert (result.status, result.objective, result.bound) == ("infeasible", None, None)
    assert result.root_bound is not None
    assert gopf.verify(case, tmp_path / "proof").infeasible


def test_a_gap_of_zero_ends_instead_of_branching_for_ever():
    result = solve(INSTANCES / "exact_at_root.m", gap=0, abs_gap=0, obbt="off", node_limit=300)
    assert (result.status, result.termination) == ("feasible", "numerical_trouble")
    assert 0 < result.gap < 1e-6


def test_an_invalid_cut_is_an_internal_error_and_never_optimal():
    def too_dear(model):
        model.nonnegative("wrong", model.cost - 5000)

    with pytest.raises(gopf.InternalError, match="not valid"):
        solve(INSTANCES / "exact_at_root.m", cuts=[too_dear])
