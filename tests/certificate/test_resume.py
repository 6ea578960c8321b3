import numpy as np
import pytest
from certificate.proofs import changed, first, write
from processes.running import ENDLESS, EXACT, INFEASIBLE, OPTIMUM, TWO_OPTIMA, WEAK, assert_proves

import gopf
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.search import ledger


def solve(case=TWO_OPTIMA, **options):
    return gopf.solve(case, workers=1, **options)


def cutoffs(path):
    return [step.cutoff for step in read_journal(path) if isinstance(step, steps.Tightening)]


def test_resuming_starts_where_the_run_ended(tmp_path):
    saved, proof = tmp_path / "saved", tmp_path / "proof"
    before = solve(**WEAK, node_limit=15, checkpoint=saved)
    assert_proves(saved, before)
    same = solve(**WEAK, node_limit=0, resume=saved, checkpoint=saved)
    assert (same.bound, same.objective) == (before.bound, before.objective)
    further = solve(**WEAK, node_limit=30, resume=saved, checkpoint=saved, certificate=proof)
    assert further.bound > before.bound
    assert_proves(proof, further)
    assert_proves(saved, further)


@pytest.mark.parametrize(("case", "status"), [(EXACT, "optimal"), (INFEASIBLE, "infeasible")])
def test_a_finished_run_needs_no_more_work(case, status, tmp_path):
    solve(case, checkpoint=tmp_path / "saved")
    again = solve(case, resume=tmp_path / "saved", certificate=tmp_path / "proof")
    assert (again.status, again.nodes) == (status, 0)
    assert_proves(tmp_path / "proof", again, case)


@pytest.mark.parametrize("obbt", ["off", "tree"])
def test_a_smaller_gap_reopens_what_the_larger_one_closed(obbt, tmp_path):
    saved, proof = tmp_path / "saved", tmp_path / "proof"
    loose = solve(relaxation="soc", obbt=obbt, gap=0.2, checkpoint=saved)
    assert loose.status == "optimal" and loose.gap > 1e-4
    tight = solve(gap=1e-4, resume=saved, certificate=proof)
    assert tight.status == "optimal" and tight.gap <= 1e-4
    assert tight.objective == pytest.approx(OPTIMUM, rel=1e-4)
    assert_proves(proof, tight)


def test_a_cutoff_is_kept_only_while_the_gap_justifies_it(proof, tmp_path):
    cutoff = 0.9 * proof[-1].objective
    place = next(i for i, s in enumerate(proof) if getattr(s, "cutoff", np.inf) < np.inf)
    proof = changed(changed(proof, place, cutoff=cutoff), -1, bound=min(cutoff, proof[-1].bound))
    saved, new = write(tmp_path / "saved", proof), tmp_path / "proof"
    assert gopf.verify(TWO_OPTIMA, saved).holds

    solve(gap=0.11, node_limit=0, resume=saved, certificate=new)
    assert cutoff in cutoffs(new)
    tight = solve(gap=1e-4, resume=saved, certificate=new)
    assert cutoff not in cutoffs(new)
    assert tight.status == "optimal" and tight.bound > cutoff
    assert_proves(new, tight)


def test_checkpoints_are_saved_during_root_tightening(tmp_path, monkeypatch):
    assert ledger.CHECKPOINT_SECONDS <= 30
    monkeypatch.setattr(ledger, "CHECKPOINT_SECONDS", 0)
    saved = tmp_path / "saved"

    def has_saved_a_round(event):
        return event.kind == "tightening" and cutoffs(saved)

    options = ENDLESS | {"obbt": "root", "node_limit": 1, "checkpoint": saved}
    assert solve(**options, callback=has_saved_a_round).termination == "interrupted"


def test_another_case_is_refused_and_nothing_is_written(open_run, tmp_path):
    outputs = {role: tmp_path / f"{role}.json" for role in ("output", "trace", "certificate")}
    for path in outputs.values():
        path.write_text("earlier")
    with pytest.raises(gopf.InputError, match="another case, two_optima"):
        solve(EXACT, resume=open_run[1], checkpoint=tmp_path / "saved", **outputs)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"] * 3


def test_an_inconsistent_checkpoint_is_refused(proof, tmp_path):
    point = proof[first(proof, steps.Incumbent)].point
    point.vm[0] += 0.01
    sound = [step for step in proof[:-1] if not isinstance(step, steps.Incumbent)]
    end = steps.Claim(-np.inf, np.inf)
    for cause, damaged in {
        "violates": proof,
        "out of range": [*changed(sound, first(sound, steps.Split), coordinate=999), end],
        "does not end with a claim": sound,
    }.items():
        with pytest.raises(gopf.InputError, match=f"cannot resume: .*{cause}"):
            solve(resume=write(tmp_path / "saved", damaged))


def test_bounds_from_a_users_cut_do_not_pass_for_built_in_ones(tmp_path):
    options = WEAK | {"node_limit": 2, "cuts": [lambda model: None]}
    before = solve(**options, checkpoint=tmp_path / "saved")
    assert not gopf.verify(TWO_OPTIMA, tmp_path / "saved").holds
    assert solve(**options, resume=tmp_path / "saved").bound >= before.bound
    with pytest.raises(gopf.InputError, match="passed as objects"):
        solve(resume=tmp_path / "saved")


def test_a_forgotten_resume_does_not_cost_the_checkpoint(tmp_path):
    saved = tmp_path / "saved"
    solve(**WEAK, node_limit=3, checkpoint=saved)
    before = saved.read_bytes()
    with pytest.raises(gopf.InputError, match="resume or delete it"):
        solve(checkpoint=saved)
    assert saved.read_bytes() == before
