import numpy as np
import pytest

from gopf.conic import Affine, ProgramBuilder

X = np.random.default_rng(0).normal(size=6)


@pytest.fixture
def builder():
    return ProgramBuilder()


@pytest.fixture
def x(builder):
    return builder.variables("x", np.full(6, -5.0), 5.0)


@pytest.mark.parametrize(
    "expression",
    [
        lambda v: 2 - v[:3] * np.array([1, 2, 3]) + v[3:] / 4,
        lambda v: np.arange(6) * v - np.arange(6) + -v,
        lambda v: np.ones(2) - v[[4, 4]],
        lambda v: v[X > 0] + 1,
        lambda v: v[X > 100] * 2 + 1,
        lambda v: ((v[:3] + 1j * v[3:] + 2j) * np.exp(0.3j)).real,
        lambda v: ((v[:3] + 1j * v[3:] + 2j).conj() / (1 + 2j)).imag,
    ],
)
def test_arithmetic_agrees_with_numpy(x, expression):
    assert expression(x).value(X) == pytest.approx(expression(X))


def test_conjugating_some_entries(x):
    where, values = np.array([True, False, True]), X[:3] + 1j * X[3:] + 1j
    result = (x[:3] + 1j * x[3:] + 1j).conj(where)
    assert result.value(X) == pytest.approx(np.where(where, values.conj(), values))


def test_concatenating_rows_of_different_lengths(x):
    joined = Affine.concatenate([x[0], Affine.of_constant([7, 8]), x[1] + 1j * x[2], x[:0]])
    assert joined.value(X) == pytest.approx([X[0], 7, 8, X[1] + 1j * X[2]])


def test_sums(x):
    group = np.array([3, 0, 3, 3, 1, 0])
    assert (x + 1).sum_by(group, 5).value(X) == pytest.approx(np.bincount(group, X + 1, 5))
    assert (x + 1).sum_runs(3).value(X) == pytest.approx((X + 1).reshape(2, 3).sum(axis=1))
    assert x[:0].sum_by(group[:0], 2).value(X) == pytest.approx([0, 0])


def test_the_program_holds_the_expressions_cone_by_cone(builder, x):
    builder.zero("first", x[0] + x[0] - 1)
    builder.nonnegative("none", x[:0])
    builder.norm_at_most("second", x[:2], x[2:4], x[4:] + 1)
    program = builder.build(x[5] * 3 + 2)
    expected = [2 * X[0] - 1, X[0], X[2], X[4] + 1, X[1], X[3], X[5] + 1]
    assert program.b - program.a @ X == pytest.approx(expected)
    assert program.c @ X + program.offset == pytest.approx(3 * X[5] + 2)
    assert [block.name for block in program.blocks] == ["first", "second"]


def test_bad_rows_and_ranges_are_refused_by_name(builder, x):
    with pytest.raises(ValueError, match="'mine' is complex"):
        builder.zero("mine", 1j * x)
    with pytest.raises(ValueError, match="'mine' has a coefficient that is not finite"):
        builder.nonnegative("mine", x + np.nan)
    with pytest.raises(ValueError, match="'mine' need finite ranges"):
        builder.variables("mine", 0, np.inf)
