import numpy as np
import pytest
from network.samples import beyond_matpower, every_feature
from scipy.sparse import coo_array

from gopf.local.model import PolarModel
from gopf.network import OperatingPoint

STEP = 1e-6


def central_difference(function, x):
    steps = STEP * np.eye(len(x))
    return np.array([function(x + step) - function(x - step) for step in steps]).T / (2 * STEP)


def dense(sparsity, values, shape):
    return coo_array((values, (sparsity.rows, sparsity.columns)), shape=shape).toarray()


def jacobian(model, x):
    return dense(model.jacobian_sparsity, model.jacobian(x), (len(model.lower), len(x)))


@pytest.fixture(
    params=[
        (every_feature, []),
        (every_feature, [0, 1, 3]),
        (beyond_matpower, []),
        (beyond_matpower, [2]),
    ],
    ids=["lines", "switches", "other limits", "other limits on a switch"],
)
def model(request):
    network = request.param[0]()
    return PolarModel(network, np.isin(np.arange(len(network.branches)), request.param[1]))


@pytest.fixture(params=range(3))
def x(model, request):
    return np.random.default_rng(request.param).uniform(0.5, 1.5, model.variables.count)


def test_gradient_matches_finite_differences(model, x):
    assert model.gradient(x) == pytest.approx(central_difference(model.objective, x), abs=1e-4)


def test_jacobian_matches_finite_differences(model, x):
    assert jacobian(model, x) == pytest.approx(central_difference(model.constraints, x), abs=1e-6)


def test_hessian_is_the_lower_triangle_of_finite_differences(model, x):
    multipliers = np.random.default_rng(7).normal(size=len(model.lower))
    expected = central_difference(
        lambda x: 0.01 * model.gradient(x) + multipliers @ jacobian(model, x), x
    )
    hessian = dense(model.hessian_sparsity, model.hessian(x, multipliers, 0.01), expected.shape)
    assert hessian == pytest.approx(np.tril(expected), abs=1e-5)


@pytest.mark.parametrize("output", [0.1, 0.9])
def test_objective_of_a_packed_point_is_its_cost(model, output):
    network = model.network
    pg = np.clip(output, network.generators.pg_min, network.generators.pg_max)
    count = len(network.buses)
    point = OperatingPoint(np.ones(count), np.zeros(count), pg, np.full(len(pg), output - 0.5))
    assert model.objective(model.variables.pack(point)) == pytest.approx(point.cost(network))
