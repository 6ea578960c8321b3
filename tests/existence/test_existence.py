import mpmath as mp
import numpy as np
import pytest
from certificate.exact import DIGITS, exact_flows
from network.samples import beyond_matpower, build, every_feature, line, two_optima

from gopf.enclosures import enclosed
from gopf.existence import exact_cost
from gopf.existence.equations import Equations
from gopf.existence.inward import moved_inside
from gopf.existence.krawczyk import enclose_solution
from gopf.local import LocalSolver, flat_start
from gopf.network import OperatingPoint
from gopf.network.check import max_violation
from gopf.network.enclosed import EnclosedNetwork

SOURCE = {"is_reference": True, "vm_min": 1.0, "vm_max": 1.0}


def solved(network):
    return LocalSolver(network).solve(flat_start(network))


def feeder(r=0.02, **limits):
    generator = {"bus": 0, "linear": 1000, **limits}
    return build([SOURCE, {"pd": 0.8, "qd": 0.2}], [generator], [line(0, 1, r=r)])


@pytest.mark.parametrize("network", [every_feature(), beyond_matpower(), two_optima(), feeder()])
def test_an_exact_point_costs_hardly_more_than_a_local_optimum(network):
    point = solved(network)
    assert exact_cost(network, point) == pytest.approx(point.cost(network), rel=1e-6)


def test_the_enclosure_holds_the_exact_solution():
    """This feeder has as many equations as free variables, so mpmath finds the same point."""
    network = feeder()
    plain, equations = Equations(network), Equations(EnclosedNetwork.of(network))
    x = moved_inside(plain, plain.pack(solved(network)), 1e-9) + 1e-10
    ball = enclose_solution(equations, x)

    def residual(va, vm, pg, qg):
        _, (source, load) = exact_flows(network, [1, vm], [0, va])
        return source.real - pg, source.imag - qg, load.real, load.imag

    with DIGITS:
        root = mp.findroot(residual, tuple(x.tolist()))
        assert all(ball.lowest()[k] <= root[k] <= ball.highest()[k] for k in range(4))
        assert 1000 * root[2] <= equations.highest_cost(ball)
    assert 1e-10 < ball.radius.max() < 1e-7


def test_a_point_far_from_any_solution_is_not_enclosed():
    equations = Equations(EnclosedNetwork.of(feeder()))
    assert enclose_solution(equations, np.array([-0.5, 0.92, 2.0, 1.0])) is None


@pytest.mark.parametrize(("spare", "exists"), [(1e-7, True), (-1e-7, False), (-1e-13, False)])
def test_a_case_that_is_feasible_only_within_the_tolerance_has_none(spare, exists):
    network, point = feeder(r=0, pg_max=0.8 + spare), solved(feeder(r=0))
    assert max_violation(network, point) < 1e-6
    assert (exact_cost(network, point) is not None) == exists


def test_a_solution_just_beyond_a_limit_is_not_enclosed():
    network = feeder(r=0, pg_max=0.8 - 1e-12)
    free = Equations(feeder(r=0))
    x = moved_inside(free, free.pack(solved(feeder(r=0))), 1e-9) - [0, 0, 2e-12, 0]
    assert enclose_solution(Equations(EnclosedNetwork.of(network)), x) is None


@pytest.mark.parametrize("network", [every_feature(), beyond_matpower()])
def test_the_derivatives_are_those_of_the_values(network):
    rng = np.random.default_rng(0)
    point = OperatingPoint(*(rng.uniform(0.8, 1.2, len(network.buses)) for _ in range(4)))
    equations = Equations(network)
    x = equations.pack(point)
    step = 1e-6 * rng.normal(size=len(x))
    change = (equations.at(x + step).values - equations.at(x - step).values) / 2
    assert equations.at(x).jacobian(len(x)) @ step == pytest.approx(change, abs=1e-11)
    balls = Equations(EnclosedNetwork.of(network)).at(enclosed(x))
    assert balls.slope.middle == pytest.approx(equations.at(x).slope)
