"""Files written earlier stay usable. They are of format 1, unless their name says otherwise."""

import json
from pathlib import Path
from typing import get_args

import pytest
from certificate.proofs import changed, first, write
from processes.running import OPTIMUM, TWO_OPTIMA, assert_proves, events

import gopf
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.options import CHOICES

CERTIFICATE, CHECKPOINT, TRACE, RESULT = (
    Path(__file__).parent / "stored" / f"two_optima.{suffix}"
    for suffix in ("certificate", "checkpoint", "trace.jsonl", "result.json")
)
MESH_CERTIFICATE = CERTIFICATE.with_name("mesh.certificate")
AWKWARD = CERTIFICATE.with_name("awkward.m")
FORMAT_2 = AWKWARD.with_suffix(".format2.checkpoint")
STEPS_OF_FORMAT_2 = set(get_args(steps.Step)) - {steps.Restart, steps.AreaTightening}


def test_the_certificate_verifies():
    result = json.loads(RESULT.read_text())
    assert result["status"] == "optimal"
    assert_proves(CERTIFICATE, result)


def test_the_certificate_of_auto_verifies():
    verdict = gopf.verify(MESH_CERTIFICATE.with_suffix(".m"), MESH_CERTIFICATE)
    assert verdict.holds
    assert verdict.gap <= 1e-4


def test_the_certificates_use_every_step_and_relaxation():
    kinds, used = set(), set()
    for proof in (list(read_journal(path)) for path in (CERTIFICATE, MESH_CERTIFICATE)):
        kinds |= {type(step) for step in proof}
        names = {s.number: s.recipe.name for s in proof if isinstance(s, steps.Definition)}
        used |= {names[step.relaxation] for step in proof if hasattr(step, "relaxation")}
    assert kinds == STEPS_OF_FORMAT_2 - {steps.MarkedTightening, steps.Floor}
    assert used >= {*CHOICES["relaxation"], "blocks", "stars"} - {"auto", "lrqc-moments"}


@pytest.mark.parametrize("path", [AWKWARD.with_suffix(".certificate"), FORMAT_2])
def test_each_format_keeps_its_own_root_box_and_rows(path, tmp_path):
    saved = gopf.verify(AWKWARD, path)
    assert saved.rigorous
    result = gopf.solve(AWKWARD, workers=1, resume=path, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert saved.bound < result.objective == pytest.approx(saved.objective)
    assert_proves(tmp_path / "proof", result, AWKWARD)


@pytest.mark.parametrize("name", ["ideal_transformer", "tied_references"])
def test_format_2_keeps_its_switches_and_its_root_under_a_ceiling(name):
    case = AWKWARD.with_stem(name)
    verdict = gopf.verify(case, case.with_suffix(".format2.certificate"))
    assert verdict.rigorous
    assert verdict.gap <= 1e-4


def test_format_2_is_stored_with_every_step():
    assert {type(step) for step in read_journal(FORMAT_2)} == STEPS_OF_FORMAT_2


@pytest.mark.parametrize("kind", [steps.MarkedTightening, steps.MarkedBound])
def test_a_marked_step_is_checked_on_the_box_in_its_slot(kind, tmp_path):
    proof = list(read_journal(FORMAT_2))
    place = first(proof, kind)
    on_the_root = [proof[0], steps.Mark(0, slot=3), *changed(proof, place, slot=3)[1:]]
    for forged, cause in (changed(proof, place, slot=3), "no mark"), (on_the_root, "its dual"):
        assert cause in gopf.verify(AWKWARD, write(tmp_path / "forged", forged)).failure


def test_the_checkpoint_resumes(tmp_path):
    saved, seen = gopf.verify(TWO_OPTIMA, CHECKPOINT), []
    assert saved.gap > 1e-4
    options = {"workers": 1, "resume": CHECKPOINT, "certificate": tmp_path / "proof"}
    result = gopf.solve(TWO_OPTIMA, callback=seen.append, **options)
    assert seen[0].bound == saved.bound
    assert result.status == "optimal"
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-4)
    assert_proves(tmp_path / "proof", result)


def test_results_and_traces_keep_their_keys(tmp_path):
    trace = tmp_path / "trace"
    options = {"workers": 1, "relaxation": "qc", "obbt": "root", "node_limit": 3}
    today = gopf.solve(TWO_OPTIMA, trace=trace, **options).to_dict()
    stored = json.loads(RESULT.read_text())
    assert stored["format_version"] == today["format_version"]
    assert stored.keys() <= today.keys()
    assert stored["case"] == today["case"]
    for table, rows in stored["solution"].items():
        assert rows[0].keys() <= today["solution"][table][0].keys()

    def keys(path):
        return {(event["kind"], key) for event in events(path) for key in event}

    assert keys(TRACE) <= keys(trace)
