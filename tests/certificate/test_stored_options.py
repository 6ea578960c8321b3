"""Stored proofs of formats 2 and 3, for every relaxation, family and model option, hold.

A `checkpoint` is a short search and a `certificate` a whole one. In `rows`, the duals weigh every
row of every family, so the bounds also move with rows that do not bind.
"""

from pathlib import Path

import pytest
from processes.running import assert_proves

import gopf
from gopf.certificate import steps
from gopf.certificate.checker import Checker
from gopf.certificate.journal import read_journal
from gopf.certificate.packing import unpacked
from gopf.options import ModelOptions

STORED = Path(__file__).parent / "stored"
BOUNDS = {
    "equipment.active.format2.certificate": 4845.615245245916,
    "equipment.active.format2.lrqc.checkpoint": 4829.189639073636,
    "equipment.active.format2.rows": 4794.6344861725565,
    "equipment.current.format2.certificate": 4602.12850500575,
    "equipment.current.format2.lrqc-tight.checkpoint": 4597.017366504543,
    "equipment.current.format2.rows": 4575.538958081952,
    "equipment.current.format2.rqc.checkpoint": 4590.894353657838,
    "equipment.generation.format2.certificate": 223.7600248297844,
    "equipment.generation.format2.rows": 223.43700924761836,
    "equipment.generation.format2.soc.checkpoint": 223.4410710331641,
    "equipment.plain.format2.certificate": 5007.497089341812,
    "equipment.plain.format2.lrqc-sdp.checkpoint": 5007.497295900313,
    "equipment.plain.format2.qc.checkpoint": 5006.979131833715,
    "equipment.plain.format2.rows": 5007.497295900313,
    "stiff.active.format2.certificate": 3431.2149625808743,
    "stiff.active.format2.lrqc-sdp.checkpoint": 3431.2152192416684,
    "stiff.active.format2.rows": 3431.2152192416684,
    "stiff.current.format2.certificate": 3383.788340319672,
    "stiff.current.format2.rows": 3383.7884563502084,
    "stiff.current.format2.soc.checkpoint": 3383.7884563502084,
    "stiff.plain.format2.certificate": 3435.075006104644,
    "stiff.plain.format2.lrqc-tight.checkpoint": 3435.0736636187535,
    "stiff.plain.format2.rows": 3434.8145175640984,
    "controls.deviation.format3.certificate": 0.0006689811644672798,
    "controls.deviation.format3.qc.checkpoint": 0.0006645658108042423,
    "controls.deviation.format3.rows": 0.0006398801933347261,
    "controls.ranges.format3.certificate": 3077.184480105022,
    "controls.ranges.format3.lrqc-moments.checkpoint": 3077.184388695441,
    "controls.ranges.format3.rows": 3077.1843023598262,
    "controls.steps.format3.certificate": 3499.535352065585,
    "controls.steps.format3.rows": 3498.706805230506,
    "controls.steps.format3.soc.checkpoint": 3499.0821611998426,
    "equipment.active.format3.certificate": 4845.615258467988,
    "equipment.active.format3.lrqc.checkpoint": 4829.183977418655,
    "equipment.active.format3.rows": 4794.634549321131,
    "equipment.current.format3.certificate": 4602.128507005076,
    "equipment.current.format3.lrqc-tight.checkpoint": 4597.017349358463,
    "equipment.current.format3.rows": 4575.538937250119,
    "equipment.plain.format3.areas.checkpoint": 5002.400933253132,
    "equipment.plain.format3.certificate": 5007.497069002277,
    "equipment.plain.format3.lrqc-moments.checkpoint": 5007.496832175786,
    "equipment.plain.format3.rows": 5007.496826749274,
    "stiff.plain.format3.certificate": 3435.0750917868486,
    "stiff.plain.format3.lrqc-tight.checkpoint": 3435.069708549069,
    "stiff.plain.format3.rows": 3434.800394036939,
}
RELAXATIONS = {"soc", "qc", "rqc", "lrqc", "lrqc-tight", "lrqc-sdp", "lrqc-moments"}
FAMILIES = """
    pair_cones semidefinite_blocks priced_currents angle_limits wide_angle_limits
    lifted_nonlinear_cuts reference_angles drop_cuts angle_links branch_losses current_limits
    branch_current_cuts voltage_squares helix_hull angle_intervals qc_envelopes rqc_envelopes
    lrqc_envelopes jumper_loops pair_moments limit_products limit_cones rating_moments star_moments
    injection_moments priced_moments voltage_localizers
"""


def named(suffix):
    return [name for name in BOUNDS if name.endswith(suffix)]


def case_of(name):
    return STORED / f"{name.partition('.')[0]}.m"


class TwoSidedChecker(Checker):
    """A changed row may also raise a bound, and would lower that of another dual."""

    def _bound(self, step, box):
        super()._bound(step, box)
        if (recipe := self.recipes[step.relaxation]).name in FAMILIES.split():
            _, program = self._formulate(step.relaxation, box, step.dual)
            (proved,) = program.lower_bounds(unpacked(step.dual)[None])
            # The search gives up more of a bound with moments, whose terms cancel.
            room = 1e-8 if recipe.moments is None else 1e-4
            assert proved == pytest.approx(step.bound, rel=room), recipe.name


@pytest.mark.parametrize("name", named("certificate") + named("checkpoint"))
def test_a_stored_proof_gives_its_stored_bound(name):
    verdict = gopf.verify(case_of(name), STORED / name)
    assert verdict.failure is None
    assert verdict.bound == BOUNDS[name]
    assert verdict.gap <= (1e-4 if name.endswith("certificate") else 0.1)


@pytest.mark.parametrize("name", named("rows"))
def test_no_row_of_a_released_family_has_changed(name):
    options = ModelOptions.from_record(next(read_journal(STORED / name)).options)
    network = gopf.read_case(case_of(name), **vars(options)).network
    verdict = TwoSidedChecker(network).run(STORED / name)
    assert verdict.failure is None
    assert verdict.bound == BOUNDS[name]


@pytest.mark.parametrize("name", named("checkpoint"))
def test_a_stored_checkpoint_resumes_under_its_own_options(name, tmp_path):
    case, proof, seen = case_of(name), tmp_path / "proof", []
    options = {"workers": 1, "resume": STORED / name, "certificate": proof, "gap": 1e-6}
    result = gopf.solve(case, callback=seen.append, **options)
    optimum = BOUNDS[".".join([*name.split(".")[:3], "certificate"])]
    assert seen[0].bound == BOUNDS[name]
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert_proves(proof, result, case)


def test_the_stored_proofs_use_every_released_relaxation_family_and_option():
    recipes, options = [], set()
    for name in BOUNDS:
        subject, *proof = read_journal(STORED / name)
        defined = {s.number: s.recipe for s in proof if isinstance(s, steps.Definition)}
        recipes += [defined[step.relaxation] for step in proof if isinstance(step, steps.Bound)]
        options |= subject.options.keys()
    assert {recipe.name for recipe in recipes} >= RELAXATIONS
    assert {family for recipe in recipes for family in recipe.families} == set(FAMILIES.split())
    assert options == vars(ModelOptions()).keys()
