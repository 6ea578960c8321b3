"""What keeps a proof small: short duals, their code, and no surpassed bounds."""

from contextlib import closing

import numpy as np
import pytest
from relaxations.awkward import samples

from gopf.certificate import packing, steps
from gopf.certificate.encoding import decode, encode
from gopf.certificate.journal import CertificateWriter, read_journal
from gopf.certificate.thinning import Thinner
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.conic.minimize import Outcome
from gopf.relaxations import formulate
from gopf.research import compose


def short_matrix(rng, rows, columns):
    whole = np.rint(rng.normal(size=(rows, columns)) * 2.0 ** rng.integers(-2, 20, columns))
    whole = np.where(rng.random(columns) < 0.3, rng.choice([-1, 1]) * np.abs(whole), whole)
    return np.ldexp(whole, rng.integers(-60, 60, columns) + rng.integers(-9, 9, (rows, 1)))


def test_packing_loses_nothing():
    rng = np.random.default_rng(0)
    matrices = [short_matrix(rng, *rng.integers(1, 40, 2)) for _ in range(60)]
    for matrix in *matrices, np.zeros((2, 3)), np.array([[5e-324, -1e308, np.pi]]):
        assert (packing.unpack(packing.pack(matrix), *matrix.shape) == matrix).all()


@pytest.mark.parametrize("dual", [[1.0, np.inf], [], [[1e-200, 1.1], [1.3, 1e200], [1.7, 1.9]]])
def test_other_duals_are_stored_as_they_are(dual):
    assert decode(encode(steps.Bound(0, 1, np.array(dual), 0.0))).dual.tolist() == dual


def test_a_damaged_code_is_refused_or_is_some_other_dual():
    rng = np.random.default_rng(1)
    data, refused = encode(steps.Bound(0, 1, short_matrix(rng, 1, 60)[0], 0.0)), 0
    for place in range(len(data)):
        try:
            decode(data[:place] + bytes([rng.integers(256)]) + data[place + 1 :])
        except ValueError:
            refused += 1
    assert refused > len(data) / 3


def test_a_few_bytes_cannot_ask_for_a_huge_array():
    with pytest.raises(ValueError, match="impossible shape"):
        packing.unpack(packing.pack(np.zeros((1, 1))), 10**6, 10**6)


def test_a_thinned_dual_is_short_and_proves_nearly_as_much():
    sizes = np.zeros(2)
    for network, box, _ in samples(6, 3):
        _, program = formulate(network, box, compose("lrqc-sdp", segments=2))
        dual = clarabel.solve(program, Attempt(0.01), lambda: False).dual
        outcome = Outcome(bound := safe_bound(program, dual), dual)
        Thinner().thin_probe(program, outcome, span=abs(bound) / 100, futile=-np.inf)
        assert bound - 2e-4 * abs(bound) <= outcome.bound == safe_bound(program, outcome.dual)
        sizes += dual.nbytes, len(packing.pack(outcome.dual[None]))
    assert sizes[1] < sizes[0] / 4


def test_thinning_does_not_reopen_a_closed_node():
    network, box, _ = next(samples(1, 3))
    _, program = formulate(network, box, compose("soc"))
    dual = clarabel.solve(program, Attempt(0.01), lambda: False).dual
    for margin in 0.0, 1e-9, 1e-3:
        outcome = Outcome(bound := safe_bound(program, dual), dual)
        Thinner().thin_bound(program, outcome, cost=1e9, target=bound - margin)
        assert outcome.bound >= bound - margin


def test_a_certificate_keeps_only_the_best_bound_of_each_node(tmp_path):
    bounds = [(0, 1.0), (0, 3.0), (1, 2.0), (0, 2.0), (1, 4.0), (2, 0.0)]
    with closing(CertificateWriter(tmp_path / "proof")) as writer:
        for node, bound in bounds:
            writer.append(steps.Bound(node, 1, np.ones(3), bound))
            writer.append(steps.Mark(node))
        writer.commit()
    kept = list(read_journal(tmp_path / "proof"))
    assert [(s.node, s.bound) for s in kept if hasattr(s, "bound")] == [(0, 3), (1, 4), (2, 0)]
    assert len(kept) == 3 + len(bounds)
