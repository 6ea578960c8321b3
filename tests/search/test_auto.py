from dataclasses import replace

import numpy as np
import pytest

import gopf
from gopf.boxes import root_box
from gopf.certificate import steps
from gopf.certificate.journal import JournalWriter, read_journal
from gopf.search.policy.auto import Automatic
from gopf.search.policy.probing import Progress
from gopf.search.policy.strategy import Situation


def opening(case, seconds_left, has_blocks=True):
    network = gopf.read_case(f"pglib:{case}").network
    now = Situation(root_box(network), seconds_left, np.ones(len(network.buses)))
    return list(Automatic(network, has_blocks, tightens=True).opening(now))


def test_a_small_network_begins_with_blocks():
    assert [recipe.name for recipe in opening("case30_ieee", np.inf)] == ["blocks", "stars"]


def test_a_backend_without_blocks_gets_none():
    assert [recipe.name for recipe in opening("case30_ieee", np.inf, False)] == ["cones"]


def test_less_time_means_smaller_blocks_after_a_cheap_bound():
    largest = []
    for seconds in (np.inf, 8, 0.5):
        first, *rest = opening("case1354_pegase", seconds)
        assert first.name == "cones"
        largest.append(max((recipe.blocks.sizes.max() for recipe in rest), default=0))
    assert largest[0] > largest[1] > largest[2] == 0


@pytest.mark.parametrize(
    ("is_root", "gain", "shrink", "goes_on"),
    [(True, 0, 0.5, True), (True, 5, 0, True), (True, 0.1, 0.01, False), (False, 0, 0.5, False)],
)
def test_tightening_goes_on_while_the_bound_or_the_root_box_moves(is_root, gain, shrink, goes_on):
    progress = Progress(0.0, is_root)
    for count in range(1, 9):
        progress.add(gain * count, shrink)
    assert progress.keeps_paying(target=100.0) == goes_on


def test_a_bound_found_beside_the_rounds_is_checked_on_its_marked_box(tmp_path):
    case, proof = "pglib:case24_ieee_rts__sad", tmp_path / "proof"
    gopf.solve(case, workers=1, certificate=proof)
    written = list(read_journal(proof))
    assert gopf.verify(case, proof).holds
    marked = next(step for step in written if isinstance(step, steps.MarkedBound))

    def failure(changed):
        writer = JournalWriter(tmp_path / "changed")
        for step in changed:
            writer.append(step)
        writer.commit()
        writer.close()
        return gopf.verify(case, tmp_path / "changed").failure

    assert "no mark" in failure(step for step in written if not isinstance(step, steps.Mark))
    raised = replace(marked, bound=marked.bound + 1)
    assert "its dual proves" in failure(raised if step is marked else step for step in written)
