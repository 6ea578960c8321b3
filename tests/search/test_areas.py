"""Probes in areas, on networks that are made to count as large enough for them."""

from pathlib import Path

import numpy as np
import pytest
from certificate.proofs import changed, first, write
from search.meshes import best_local_point, random_case

import gopf
from gopf.boxes import Kind, root_box
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.relaxations import Probe
from gopf.search.policy import areas
from gopf.search.policy.probing import AreaProgress
from gopf.workers.base import InlineExecutor

CASE, SETTINGS = "pglib:case73_ieee_rts__sad", {"area_buses": 18, "area_probes": 32}
STORED = Path(__file__).parents[1] / "certificate" / "stored"


def area_steps(path):
    return [step for step in read_journal(path) if isinstance(step, steps.AreaTightening)]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Two streams of rounds, in a fixed order, until each has had a few."""
    path = tmp_path_factory.mktemp("areas") / "proof"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(InlineExecutor, "slots", 3)
        options = {"settings": SETTINGS, "callback": lambda event: event.solves > 80}
        gopf.solve(CASE, workers=1, checkpoint=path, **options)
    return path


def test_the_proof_holds_and_its_duals_are_those_of_an_area(written):
    assert gopf.verify(CASE, written).rigorous
    found = area_steps(written)
    assert {step.slot is None for step in found} == {True, False}
    assert all(step.duals.shape[1] < len(step.dual) / 3 for step in found)


def test_the_search_resumes_and_closes(written, tmp_path):
    result = gopf.solve(CASE, workers=1, resume=written, certificate=tmp_path / "proof")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(227603.75, rel=1e-6)
    assert area_steps(tmp_path / "proof")
    assert gopf.verify(CASE, tmp_path / "proof").rigorous


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda step: {"constant": step.constant + 1}, "its dual proves"),
        (lambda step: {"slopes": step.slopes + 1}, "its dual proves"),
        (lambda step: {"columns": step.columns + 1}, "its dual proves"),
        (lambda step: {"dual": 0 * step.dual}, "its dual proves"),
        (lambda step: {"constant": -1e9}, "is only shown"),
        (lambda step: {"lower": step.upper - 1e-9}, "is only shown"),
        (lambda step: {"constant": np.inf}, "not finite"),
        (lambda step: {"dual": step.dual[1:]}, "wrong length"),
        (lambda step: {"cones": step.cones[1:]}, "wrong length"),
        (lambda step: {"slopes": step.slopes[1:]}, "differ in length"),
        (lambda step: {"cones": step.cones + 10**6}, "out of range"),
        (lambda step: {"columns": step.columns - 10**6}, "out of range"),
        (lambda step: {"cones": step.cones[::-1]}, "out of order"),
        (lambda step: {"cones": step.cones[:0]}, "empty"),
        (lambda step: {"slot": 7}, "no mark"),
    ],
)
def test_a_forged_area_does_not_hold(forge, cause, written, tmp_path):
    proof = list(read_journal(written))
    place = first(proof, steps.AreaTightening)
    forged = write(tmp_path / "forged", changed(proof, place, **forge(proof[place])))
    failure = gopf.verify(CASE, forged).failure
    assert failure.startswith(f"step {place + 1} (areatightening")
    assert cause in failure


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (STORED / "equipment.m", {"relaxation": "lrqc", "dc_lines": True}),
        (STORED / "stiff.m", {"relaxation": "qc"}),
        (STORED / "controls.m", {"relaxation": "soc", "taps": "discrete", "interfaces": True}),
        (STORED / "controls.m", {"relaxation": "qc", "gap": 1e-7, "backend": "native"}),
    ],
)
def test_areas_work_with_equipment_and_other_relaxations(source, options, tmp_path, monkeypatch):
    monkeypatch.setattr(areas, "_FEWEST_AREAS", 1)
    monkeypatch.setattr(areas, "_CORE", 1)
    proof, size = tmp_path / "proof", len(gopf.read_case(source).network.buses) - 1
    settings = {"area_buses": size, "area_probes": 16, "root_rounds": 2}
    gopf.solve(source, workers=1, node_limit=1, certificate=proof, settings=settings, **options)
    assert area_steps(proof)
    assert gopf.verify(source, proof).rigorous


def test_no_area_cuts_off_the_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr(areas, "_FEWEST_AREAS", 1)
    monkeypatch.setattr(areas, "_CORE", 1)
    proof, checked = tmp_path / "proof", 0
    for case in map(random_case, range(8)):
        if (best := best_local_point(network := case.network, starts=4)) is None:
            continue
        settings = {"area_buses": len(network.buses) - 1, "root_rounds": 2, "nearly_closed": 0}
        options = {"relaxation": "qc", "node_limit": 1, "certificate": proof}
        gopf.solve(case, workers=1, settings=settings, **options)
        values = root_box(network).coordinates_of(network, best)
        for step in area_steps(proof):
            if best.cost(network) <= step.cutoff * (1 + 1e-7):
                at = values[step.coordinates]
                assert ((step.lower - 1e-5 <= at) & (at <= step.upper + 1e-5)).all()
                checked += len(at)
    assert checked > 20


def test_near_probes_share_an_area_and_a_stray_one_is_dropped():
    network = gopf.read_case("pglib:case118_ieee").network
    box, pairs = root_box(network), network.pairs
    pair = int(np.flatnonzero((pairs.bus_fr == 0) & (pairs.bus_to == 1))[0])
    near = [Probe(0, 1, 0.0), Probe(box.starts[Kind.ANGLE] + pair, 1, 0.0), Probe(1, -1, 0.0)]
    (area,) = areas.around(network, [Probe(110, 1, 0.0), *near], size=24)
    assert area.probes == tuple(near)
    assert len(area.buses) == 24
    assert {0, 1, 2, 11} <= set(area.buses) <= {*range(40), 112, 116}


@pytest.mark.parametrize(
    ("bounds", "goes_on"),
    [
        ([], True),
        ([0.5], False),
        ([2], True),
        ([2, 4], False),
        ([2, 7], True),
        ([20, 21, 22], False),
    ],
)
def test_rounds_in_areas_go_on_while_the_bound_rises(bounds, goes_on):
    progress = AreaProgress(0.0)
    for bound in bounds:
        progress.add(bound, shrink=1.0)
    assert progress.keeps_paying(target=100.0) == goes_on
