"""A point that is feasible only on paper gives no upper end, and starts no search."""

import numpy as np
import pytest
from certificate.proofs import write
from processes.running import assert_proves

import gopf
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.network import OperatingPoint


def two_buses(reactance=1e-7, load=100, angle_max=0, price=10):
    """With `angle_max` 0, the cheap unit can send nothing to the load."""
    bus = [
        [k, kind, pd, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]
        for k, kind, pd in [(1, 3, 0), (2, 1, load)]
    ]
    tables = {
        "bus": bus,
        "gen": [[k, 0, 0, 50, -50, 1, 100, 1, 150, 0] for k in (1, 2)],
        "branch": [[1, 2, 0, reactance, 0, 0, 0, 0, 0, 0, 1, -20, angle_max]],
        "gencost": [[2, 0, 0, 2, price, 0], [2, 0, 0, 2, 5 * price, 0]],
    }
    return gopf.read_case({"version": "2", "baseMVA": 100, **tables})


def importing(reactance=1e-7):
    reactive = np.full(2, (1 - np.cos(reactance)) / reactance)
    return OperatingPoint(np.ones(2), np.array([0, -reactance]), np.array([1.0, 0]), reactive)


def proof_with(case, point, path):
    """A true proof of the bound, whose claim rests on `point`."""
    gopf.solve(case, workers=1, certificate=path)
    subject, *proof, _ = read_journal(path)
    proof = [step for step in proof if not isinstance(step, steps.Incumbent)]
    cost = point.cost(case.network)
    return write(path, [subject, steps.Incumbent(point), *proof, steps.Claim(cost, cost)])


@pytest.mark.parametrize("reactance", [1e-7, 5e-5])
def test_check_judges_an_angle_by_its_power(reactance):
    judgement = gopf.check(two_buses(reactance), importing(reactance), workers=1)
    (violation,) = judgement.violations
    assert (judgement.status, violation["column"]) == ("violated", "ANGMAX")
    assert violation["excess"] == judgement.max_violation == pytest.approx(1)
    assert judgement.explanation["violations"][0].endswith("drives 100 MVA")
    assert judgement.result.status == "optimal"
    assert judgement.best_objective == pytest.approx(5000, rel=1e-5)


def test_an_old_proof_keeps_its_bound_but_not_such_a_point(tmp_path):
    case = two_buses()
    saved = proof_with(case, importing(), tmp_path / "saved")
    verdict = gopf.verify(case, saved)
    assert (verdict.holds, verdict.bound) == (True, 1000)
    assert (verdict.objective or 5000) >= 5000
    assert "gains 100 MVA" in verdict.warnings[0]

    result = gopf.solve(case, workers=1, resume=saved, certificate=tmp_path / "proof")
    assert (result.status, result.objective) == ("optimal", pytest.approx(5000, rel=1e-5))
    assert_proves(tmp_path / "proof", result, case)


def test_a_point_that_the_proofs_own_bound_refutes_is_no_upper_end(tmp_path):
    case = two_buses(0.1, load=0.01, angle_max=20, price=1e4)
    short = OperatingPoint(
        np.ones(2), np.array([0, -0.995e-5]), np.array([0.99e-4 + 1e-8, 0]), np.zeros(2)
    )
    verdict = gopf.verify(case, proof_with(case, short, tmp_path / "proof"))
    assert verdict.bound < 99.1
    assert verdict.objective == verdict.exact_objective == pytest.approx(100, rel=1e-4)
    assert "the proof itself shows" in verdict.warnings[0]


def test_a_start_that_owes_its_cost_to_the_tolerance_is_no_internal_error():
    case = two_buses(0.1, load=0.01, angle_max=20, price=1e4)
    va, pg = np.array([0, -0.996e-5]), np.array([0.992e-4, 0])
    judgement = gopf.check(case, OperatingPoint(np.ones(2), va, pg, np.zeros(2)), workers=1)
    assert judgement.below_bound
    assert judgement.best_objective == pytest.approx(100, rel=1e-4)
