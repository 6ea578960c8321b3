"""A ceiling on the cost must lose no point below it, in exact arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from certificate.exact import DIGITS, draw_exact, holds
from certificate.proofs import changed, first, write
from network.samples import INF, build, line

import gopf
from gopf.boxes import Kind
from gopf.boxes.budget import least_cost, within_budget
from gopf.boxes.root import root_of_proof
from gopf.certificate import steps
from gopf.certificate.checker import check_certificate
from gopf.certificate.journal import read_journal
from gopf.errors import CaseError

UNLIMITED = {"pg_min": -INF, "pg_max": INF, "qg_min": -INF, "qg_max": INF}


def test_the_root_holds_an_exact_point_at_the_ceiling():
    rng, derived = np.random.default_rng(0), 0
    with DIGITS:
        for exact in (draw_exact(rng) for _ in range(150)):
            network, costs = exact.network, exact.network.costs
            assert least_cost(network) <= exact.cost
            vm_max = np.where(np.arange(len(network.buses)) > 0, INF, 1.1)
            network = replace(network, buses=replace(network.buses, vm_max=vm_max))
            scaling = replace(network.scaling, cost_ceiling=np.nextafter(float(exact.cost), INF))
            try:
                box = root_of_proof(network, scaling)
            except CaseError:
                continue
            assert holds(box.lower, exact.coordinates, box.upper)
            derived += bool(costs.quadratic.any() and box[Kind.VM].upper.max() < 1e9)
    assert derived >= 5


def test_the_ceiling_limits_the_losses():
    """One unit of load at 10 and a ceiling of 10.4 leave 0.04 for losses: a current of 2."""
    generator = {"bus": 0, "linear": 10, **UNLIMITED}
    network = build([{"is_reference": True}, {"pd": 1}], [generator], [line(0, 1, r=0.01)])
    with np.errstate(all="ignore"):
        assert within_budget(network, 10.4).currents == pytest.approx([2.0])
        assert within_budget(network, INF).currents == [INF]
        assert within_budget(network, 9.99) is None
        active = replace(network, branches=replace(network.branches, r=[-0.01]))
        assert within_budget(active, 9.99).currents == [INF]


@pytest.mark.parametrize(
    ("generator", "least"),
    [
        ({"linear": 3, "pg_min": 2, "pg_max": 5}, 6),
        ({"linear": -3, "pg_min": 2, "pg_max": 5}, -15),
        ({"linear": -4, "quadratic": 1, **UNLIMITED}, -4),
        ({"linear": 1, **UNLIMITED}, -INF),
        (UNLIMITED | {"linear": 0}, 0),
    ],
)
def test_the_least_cost(generator, least):
    found = least_cost(build([{"is_reference": True}], [{"bus": 0, **generator}]))
    assert found == pytest.approx(least, abs=1e-300, rel=1e-12)
    assert found <= least


@pytest.fixture
def case():
    return gopf.read_case("pglib:case5_pjm")


def test_a_forged_ceiling_proves_no_more_than_itself(case, tmp_path):
    scaling = replace(case.network.scaling, cost_ceiling=-1.0)
    subject = steps.Subject("", case.network.digest, scaling=scaling)
    for bound, is_true in (INF, False), (0.0, False), (-1.0, True):
        proof = write(tmp_path / "proof", [subject, steps.Claim(bound, INF)])
        assert check_certificate(case.network, proof).holds == is_true


def test_a_forged_floor_is_refused(case, tmp_path):
    gopf.solve(case, node_limit=0, certificate=tmp_path / "proof")
    subject, *rest = read_journal(tmp_path / "proof")
    proof = [subject, steps.Floor(0, -1e-9), *rest]
    assert check_certificate(case.network, write(tmp_path / "proof", proof)).holds
    forged = changed(proof, first(proof, steps.Floor), bound=1e-9)
    assert (
        "may cost less"
        in check_certificate(case.network, write(tmp_path / "proof", forged)).failure
    )
