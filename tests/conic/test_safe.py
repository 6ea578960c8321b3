"""No dual vector proves more than the cost of a feasible point."""

import numpy as np
import pytest
from relaxations.awkward import samples

from gopf.conic import Affine, Cone, ProgramBuilder, safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.conic.program import SEMIDEFINITE
from gopf.conic.safe import project_dual
from gopf.relaxations import formulate
from gopf.research import compose

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def feasible():
    """Programs with every kind of cone, each with the cost of a true point and a solved dual."""
    relaxation, found = compose("lrqc-sdp", "pair_moments", segments=2), []
    for network, box, point in samples(10, 0):
        _, program = formulate(network, box, relaxation)
        found.append((program, point.cost(network), dual_after(program, 100)))
    return found


def dual_after(program, iterations):
    return clarabel.solve(program, Attempt(0.01, max_iterations=iterations), lambda: False).dual


def disc(least):
    """Minimize `x + y` over the unit disc with `x >= least`."""
    builder = ProgramBuilder()
    x = builder.variables("x", [-3.0, -3.0], 3.0, False, False)
    builder.norm_at_most("disc", Affine.of_constant(1.0), x[0], x[1])
    builder.nonnegative("least", x[0] - least)
    return builder.build(x.sum_runs(2))


def test_an_exact_dual_loses_only_the_allowance():
    bound = safe_bound(disc(-2), np.array([np.sqrt(2), 1, 1, 0]))
    assert -1e-11 < bound + np.sqrt(2) < 0


def test_infeasibility_is_proved_only_where_it_holds():
    assert safe_bound(disc(1.001), dual_after(disc(1.001), 100)) == np.inf
    assert safe_bound(disc(1.0), np.array([1e9, -1e9, 0, 1e9])) <= 1


def test_a_cutoff_below_the_optimum_leaves_nothing():
    for cutoff, is_empty in ((-1.42, True), (-1.41, False)):
        program = disc(-2).with_cutoff(cutoff)
        assert (safe_bound(program, dual_after(program, 100)) == np.inf) == is_empty


@pytest.mark.parametrize("iterations", [0, 1, 3, 8, 100])
def test_stopped_solves(feasible, iterations):
    for program, cost, _ in feasible:
        assert -np.inf < safe_bound(program, dual_after(program, iterations), allowances=1) <= cost


@pytest.mark.parametrize("size", [1e-320, 1e-170, 1e-9, 1, 1e9, 1e99, 1e300])
def test_scaled_and_random_duals(feasible, size):
    rng = np.random.default_rng(0)
    for program, cost, dual in feasible:
        noise = rng.normal(size=len(dual))
        unit = dual / np.abs(dual).max()
        for vector in (size * unit, -size * unit, size * noise, dual + size * noise):
            assert safe_bound(program, vector, allowances=1) <= cost


@pytest.mark.parametrize("size", [1e-320, 1e-170, 1.0, 1e99])
def test_a_dual_outside_its_cone_proves_nothing_at_any_scale(size):
    """Unprojected, this vector would show a feasible program infeasible."""
    assert safe_bound(disc(0.5), size * np.array([0, -1.0, 0, 1])) <= 0.5 - np.sqrt(0.75)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_dual_that_is_not_finite_proves_nothing(feasible, value):
    program, _, dual = feasible[0]
    assert safe_bound(program, np.append(dual[:-1], value)) == -np.inf


def test_projected_duals_lie_in_their_cones(feasible):
    rng, seen = np.random.default_rng(1), set()
    for program, _, dual in feasible:
        z = project_dual(program, rng.normal(size=len(dual)))
        for block, rows in program.spans():
            cones = z[rows].reshape(block.cones, block.size)
            seen.add(block.cone)
            if block.cone in SEMIDEFINITE:
                assert np.linalg.eigvalsh(SEMIDEFINITE[block.cone].unpack(cones)).min() > 0
            elif block.cone is not Cone.ZERO:
                assert (cones[:, 0] >= np.linalg.norm(cones[:, 1:], axis=1)).all()
    assert seen == set(Cone)
