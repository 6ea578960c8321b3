from dataclasses import replace

import numpy as np
import pytest
from certificate.proofs import changed, first, write
from processes.running import TWO_OPTIMA

import gopf
from gopf.boxes import root_box
from gopf.certificate import steps
from gopf.certificate.journal import JournalWriter, read_journal
from gopf.conic.backends.choice import Backends
from gopf.search import run
from gopf.search.policy import sizes
from gopf.search.policy.auto import Automatic
from gopf.search.policy.strategy import Situation
from gopf.workers.base import InlineExecutor


def opening(case, seconds_left=np.inf, backend="native", should_stop=lambda: False):
    network = gopf.read_case(f"pglib:{case}").network
    now = Situation(root_box(network), seconds_left, np.ones(len(network.buses)))
    now.should_stop = should_stop
    return list(Automatic(network, Backends(backend, len(network.pairs)), True).opening(now))


def names(recipes):
    return [recipe.name for recipe in recipes]


@pytest.mark.parametrize("backend", ["native", "clarabel"])
def test_a_small_network_begins_with_blocks(backend):
    assert names(opening("case30_ieee", backend=backend)) == ["blocks", "stars"]


@pytest.mark.parametrize("backend", ["native", "clarabel"])
def test_however_little_time_is_left_something_is_solved(backend):
    assert all(opening("case14_ieee", left, backend) for left in np.geomspace(1e-3, 1, 30))


def test_a_backend_without_blocks_gets_none():
    assert names(opening("case30_ieee", backend="gurobi")) == ["cones"]


def test_less_time_means_smaller_blocks_after_a_cheap_bound():
    largest = []
    for seconds in (np.inf, 8, 0.5):
        cheap, *rest = opening("case1354_pegase", seconds, "clarabel")
        assert cheap.name == "cones"
        largest.append(max((recipe.blocks.sizes.max() for recipe in rest), default=0))
    assert largest[0] > largest[1] > largest[2] == 0


def test_a_huge_network_gets_a_bound_from_prices_first():
    assert names(opening("case6495_rte", 1.0)) == ["prices", "cones"]


def test_small_blocks_choose_the_stars_of_dear_cliques():
    cheap, small, whole = opening("case2742_goc")[-3:]
    assert names([cheap, small, whole]) == ["cones", "blocks", "stars"]
    assert small.blocks.sizes.max() == 5 < 30 < whole.blocks.sizes.max()


def test_a_stop_ends_the_choice_of_blocks():
    assert names(opening("case1354_pegase", should_stop=lambda: True)) == ["cones"]


@pytest.fixture(scope="module")
def marked_proof(tmp_path_factory):
    case, proof = "pglib:case73_ieee_rts__sad", tmp_path_factory.mktemp("marked") / "proof"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InlineExecutor, "slots", 3)  # several streams of rounds, in a fixed order
        gopf.solve(case, workers=1, certificate=proof, callback=lambda event: event.solves > 150)
    assert gopf.verify(case, proof).holds
    return case, list(read_journal(proof))


@pytest.mark.parametrize("kind", [steps.MarkedBound, steps.MarkedTightening])
def test_work_done_beside_the_rounds_is_checked_on_its_marked_box(kind, marked_proof, tmp_path):
    case, written = marked_proof
    marked = next(step for step in written if isinstance(step, kind))

    def failure(changed):
        writer = JournalWriter(tmp_path / "changed")
        for step in changed:
            writer.append(step)
        writer.commit()
        writer.close()
        return gopf.verify(case, tmp_path / "changed").failure

    assert "no mark" in failure(step for step in written if not isinstance(step, steps.Mark))
    if kind is steps.MarkedBound:
        false = replace(marked, bound=marked.bound + 1)
    else:
        false = replace(marked, lower=marked.upper - 1e-9)
    found = failure(false if step is marked else step for step in written)
    assert found.startswith(f"step {written.index(marked) + 1} ({kind.__name__.lower()}")


@pytest.mark.parametrize("slots", [1, 3])
def test_moments_spread_over_a_large_network_with_a_valid_proof(slots, tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_ABOVE", 50)
    monkeypatch.setattr(run, "is_large", lambda _: False)  # tasks stay in this process
    monkeypatch.setattr(InlineExecutor, "slots", slots)
    case, proof = "pglib:case73_ieee_rts__sad", tmp_path / "proof"
    result = gopf.solve(case, workers=1, certificate=proof, settings={"first_moment_seconds": 0})
    assert result.status == "optimal"
    assert gopf.verify(case, proof).holds
    recipes = [step.recipe for step in read_journal(proof) if isinstance(step, steps.Definition)]
    fewer, more, *_ = (set(recipe.moments.buses) for recipe in recipes if recipe.moments)
    assert fewer < more


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"buses": np.array([4])}, "out of range"),
        ({"pairs": np.array([-1])}, "out of range"),
        ({"vm": np.ones(3)}, "wrong size"),
        ({"vm": np.full(4, np.inf)}, "centre"),
        ({"vm": np.full(4, 0.5)}, "(bound"),
    ],
)
def test_a_proof_with_other_moments_does_not_hold(change, cause, tmp_path):
    path = tmp_path / "proof"
    gopf.solve(TWO_OPTIMA, workers=1, relaxation="lrqc-moments", node_limit=1, certificate=path)
    assert gopf.verify(TWO_OPTIMA, path).holds
    proof = list(read_journal(path))
    recipe = proof[place := first(proof, steps.Definition)].recipe
    forged = replace(recipe, moments=replace(recipe.moments, **change))
    write(path, changed(proof, place, recipe=forged))
    assert cause in gopf.verify(TWO_OPTIMA, path).failure
