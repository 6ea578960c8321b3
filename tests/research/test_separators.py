import numpy as np
import pytest

import gopf
from gopf.research import compose

CASE = "pglib:case3_lmbd"
ROW, COLUMN = np.divmod(np.arange(9), 3)


def eigenvector(solution):
    values, vectors = np.linalg.eigh(solution.voltage_product(ROW, COLUMN).reshape(3, 3))
    weights = np.outer(vectors[:, 0].conj(), vectors[:, 0]).ravel()

    def cut(model):
        model.nonnegative(
            "eigenvector", (weights * model.voltage_product(ROW, COLUMN)).sum_runs(9).real
        )

    return [cut] if values[0] < -1e-8 else []


def test_bound_returns_the_relaxed_point_and_its_duals():
    network = gopf.read_case(CASE).network
    (row,) = gopf.bound(CASE, "soc").bounds
    solution = row.solution
    assert network.costs.total(solution.output) == pytest.approx(row.bound, rel=1e-6)
    assert solution.variables["w"] == pytest.approx(solution.w)
    assert solution.voltage_product(network.pairs.bus_to, network.pairs.bus_fr) == pytest.approx(
        solution.product.conj()
    )
    # The first generator is within its limits, so its marginal cost is its bus's price.
    marginal = network.costs.slopes(solution.output)[0]
    assert abs(solution.duals["active_balance"][0]) == pytest.approx(marginal, rel=1e-4)


def test_cuts_approach_the_semidefinite_bound_from_below():
    plain, blocks = gopf.bound(CASE, ["soc", compose("soc", "semidefinite_blocks")]).bounds
    few, many = (
        gopf.bound(CASE, "soc", separators=[eigenvector], settings={"separation_rounds": n}).bounds[
            0
        ]
        for n in (2, 25)
    )
    assert plain.bound + 1 < few.bound < many.bound
    assert few.constraints == plain.constraints + 2
    assert many.bound > 5785 and many.bound < blocks.bound + 1e-3


@pytest.mark.parametrize("workers", [1, 2])
def test_children_inherit_the_cuts(workers):
    sizes = []

    def watching(solution):
        sizes.append(len(solution.duals.get("eigenvector", ())))
        return eigenvector(solution)

    options = {"relaxation": "soc", "obbt": "off", "node_limit": 3, "workers": workers}
    result = gopf.solve(CASE, separators=[watching], settings={"separation_rounds": 2}, **options)
    assert sizes[:3] == [0, 1, 2] and result.statistics["separated_cuts"] >= 3
    assert gopf.solve(CASE, **options).bound < result.bound <= result.objective


def test_a_separator_that_cuts_off_the_incumbent_is_refused():
    def wrong(solution):
        return [lambda model: model.nonnegative("cap", 1.0 - model.output[0])]

    with pytest.raises(gopf.InputError, match=r"'cap' is not valid.*subject_to"):
        gopf.solve(CASE, relaxation="soc", separators=[wrong], workers=1)


def test_misuse_is_named(tmp_path):
    with pytest.raises(gopf.InputError, match="must return a list of functions"):
        gopf.bound(CASE, "soc", separators=[lambda solution: 3])
    with pytest.raises(gopf.InputError, match="certificate cannot hold"):
        gopf.solve(CASE, separators=[eigenvector], certificate=tmp_path / "proof")
    with pytest.raises(gopf.InputError, match="no product of the buses with indices 0 and 13"):
        gopf.bound("pglib:case14_ieee", "soc").bounds[0].solution.voltage_product(0, 13)
