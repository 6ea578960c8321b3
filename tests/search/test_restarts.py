"""A search that began on a weak relaxation goes back to the root, and its proof still holds."""

from dataclasses import replace

import pytest
from certificate.proofs import changed, first, write
from processes.running import assert_proves

import gopf
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.conic.interior.library import Library
from gopf.search.policy import stalls

CASE = "pglib:case24_ieee_rts__sad"


def kinds(events):
    return [event.kind for event in events]


def solve_while_compiling(is_ready, case=CASE, **options):
    """The kernels appear once `is_ready` says so of an event."""
    events, kernels = [], Library.kernels
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Library, "kernels", lambda s: any(map(is_ready, events)) and kernels(s))
        result = gopf.solve(case, workers=1, callback=events.append, **options)
    return result, events


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    path = tmp_path_factory.mktemp("restarted") / "proof"
    options = {"time_limit": 1000, "obbt": "off", "checkpoint": path, "node_limit": 6}
    return *solve_while_compiling(lambda event: event.nodes >= 2, **options), path


def test_a_tree_is_given_up_once_the_kernels_are_ready(restarted):
    result, events, path = restarted
    place = kinds(events).index("restart")
    before, after = events[place - 1 : place + 1]
    assert (before.open_nodes, after.open_nodes) == (3, 1)
    assert after.bound == before.bound
    assert result.status == "optimal"
    assert_proves(path, result, CASE)


def test_the_root_is_begun_anew_in_the_midst_of_its_rounds(tmp_path):
    case = "pglib:case60_c__sad"
    options = {"case": case, "time_limit": 1000, "certificate": tmp_path / "proof"}
    result, events = solve_while_compiling(lambda event: event.kind == "tightening", **options)
    assert kinds(events).count("restart") == 1
    assert (result.status, result.nodes) == ("optimal", 1)
    assert_proves(tmp_path / "proof", result, case)


def test_a_run_that_waits_for_the_kernels_needs_no_restart():
    result, events = solve_while_compiling(lambda event: event.kind == "start")
    assert result.status == "optimal"
    assert "restart" not in kinds(events)


def test_a_restarted_search_resumes(restarted, tmp_path):
    result, _, path = restarted
    again = gopf.solve(CASE, workers=1, resume=path, certificate=tmp_path / "proof")
    assert (again.bound, again.nodes) == (result.bound, 0)
    assert_proves(tmp_path / "proof", again, CASE)


def test_a_restart_gains_no_bound_and_revives_no_leaf(restarted, tmp_path):
    result, _, path = restarted
    proof = list(read_journal(path))
    place = first(proof, steps.Restart)
    claim = replace(proof[-1], bound=result.bound)
    forgeries = {
        "claim": [*proof[: place + 1], claim],
        "not new": changed(proof, place, node=0),
        "bound": [*proof[: place + 1], proof[first(proof, steps.Bound)], claim],
    }
    for cause, forged in forgeries.items():
        assert cause in gopf.verify(CASE, write(tmp_path / "forged", forged)).failure


def test_a_checkpoints_weak_tree_is_given_up_when_it_stalls(tmp_path):
    saved, proof, events = tmp_path / "saved", tmp_path / "proof", []
    gopf.solve(CASE, workers=1, relaxation="soc", obbt="off", node_limit=20, checkpoint=saved)
    options = {"resume": saved, "certificate": proof, "settings": {"stall_nodes": 1}}
    result = gopf.solve(CASE, workers=1, callback=events.append, **options)
    assert kinds(events).count("restart") == 1
    assert result.status == "optimal" and result.nodes <= 4
    assert_proves(proof, result, CASE)


def test_a_tree_that_keeps_halving_its_gap_has_not_stalled():
    stall = stalls.Stall(patience=8)
    assert not any(stall.is_reached(nodes, 0.9**nodes) for nodes in range(50))
    assert any(stall.is_reached(50 + nodes, 0.9**50 * 0.99**nodes) for nodes in range(16))
