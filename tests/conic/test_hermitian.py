import numpy as np
import pytest

from gopf.conic import Affine, ProgramBuilder, hermitian, safe_bound, symmetric
from gopf.conic.backends import Attempt, clarabel
from gopf.conic.backends.embedding import embed_hermitian
from gopf.conic.backends.native import Native


def random_hermitian(order, seed):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, order, order))
    matrix = real + 1j * imaginary
    return matrix + matrix.conj().T


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_packing_keeps_the_matrix_and_the_trace_product(order):
    matrices = np.array([random_hermitian(order, seed) for seed in (0, 1)])
    packed = hermitian.pack(matrices)
    assert hermitian.unpack(packed) == pytest.approx(matrices)
    assert packed[0] @ packed[1] == pytest.approx(np.trace(matrices[0] @ matrices[1]).real)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_the_embedding_reaches_the_real_outer_product(order):
    real, imaginary = np.random.default_rng(order).normal(size=(2, order))
    imaginary[0] = 0
    v, u = real + 1j * imaginary, np.append(real, imaginary[1:])
    size, lift, free = embed_hermitian(order)
    column, row = np.tril_indices(size)
    outer = u[row] * u[column] * np.where(row == column, 1, np.sqrt(2))
    rest = outer - lift @ hermitian.pack(np.outer(v, v.conj())[None])[0]
    assert free @ np.linalg.lstsq(free.toarray(), rest)[0] == pytest.approx(rest)


@pytest.mark.parametrize("order", [2, 3, 7])
def test_a_solved_block_gives_the_largest_eigenvalue(order):
    matrix, builder = random_hermitian(order, 2), ProgramBuilder()
    t = builder.variables("t", -100.0, 100.0)
    identity = t[np.zeros(order * order, int)] * np.eye(order).ravel()
    builder.semidefinite("block", order, identity - Affine.of_constant(matrix.ravel()))
    program = builder.build(t)
    bound = safe_bound(program, clarabel.solve(program, Attempt(1.0), lambda: False).dual)
    assert 0 <= np.linalg.eigvalsh(matrix)[-1] - bound < 1e-4


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_a_real_matrix_packs_to_the_head_of_its_hermitian_packing(order):
    matrices = np.array([random_hermitian(order, seed).real for seed in (0, 1)])
    packed = symmetric.pack(matrices)
    assert symmetric.order_of(packed.shape[1]) == order
    assert symmetric.unpack(packed) == pytest.approx(matrices)
    assert packed == pytest.approx(hermitian.pack(matrices)[:, : packed.shape[1]])


@pytest.mark.parametrize("order", [2, 5, 8])
def test_a_real_block_gives_the_largest_eigenvalue_on_both_backends(order, kernels):
    matrix, builder = random_hermitian(order, 2).real, ProgramBuilder()
    t = builder.variables("t", -100.0, 100.0)
    identity = t[np.zeros(order * order, int)] * np.eye(order).ravel()
    builder.real_semidefinite("block", order, identity - Affine.of_constant(matrix.ravel()))
    program = builder.build(t)
    for backend in clarabel, Native(kernels):
        bound = safe_bound(program, backend.solve(program, Attempt(1.0), lambda: False).dual)
        assert 0 <= np.linalg.eigvalsh(matrix)[-1] - bound < 1e-4
