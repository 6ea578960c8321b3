"""Whatever numbers the operands stand for, the exact result lies in the computed ball."""

import operator

import mpmath as mp
import numpy as np
import pytest

from gopf.enclosures import enclosed, pi_like, totals
from gopf.enclosures.ball import Ball

COUNT = 150


@pytest.fixture(autouse=True)
def precision():
    with mp.workprec(2400), np.errstate(all="ignore"):
        yield


def drawn(rng, kind, count=COUNT):
    """Balls, and a member of each, often on its rim."""
    if kind == "complex":
        (real, x), (imag, y) = drawn(rng, "real", count), drawn(rng, "real", count)
        ball = Ball(real.middle + 1j * imag.middle, real.radius + 1j * imag.radius)
        return ball, [mp.mpc(*parts) for parts in zip(x, y, strict=True)]
    middle = rng.normal(size=count) * 10.0 ** rng.choice([0, 0, 0, -8, 8, -16, -170, 100], count)
    if kind == "angle":
        middle = rng.integers(-8, 9, count) * np.pi / 2 + middle.clip(-1e8, 1e8)
    elif kind == "cosine":
        middle = rng.choice([-1, 1], count) * (1 - np.abs(middle).clip(max=1))
    elif kind == "positive":
        middle = np.abs(middle)
    radius = np.abs(middle) * rng.choice([0, 0, 1e-16, 1e-9, 0.5], count)
    places = rng.choice([-1, 1, 0.3], count)
    members = [mp.mpf(m) + mp.mpf(r) * p for m, r, p in zip(middle, radius, places, strict=True)]
    if kind == "cosine":
        members = [max(-1, min(member, 1)) for member in members]
    return Ball(middle, radius), members


def assert_encloses(ball, exact):
    for part, of in (ball.real, mp.re), (ball.imag, mp.im):
        for low, value, high in zip(part.lowest(), map(of, exact), part.highest(), strict=True):
            assert mp.mpf(low) <= value <= mp.mpf(high)
    # Balls that say nothing would pass too.
    assert np.mean(np.abs(ball.radius) < 1e-6 * np.abs(ball.middle)) > 0.2


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("left", ["real", "complex"])
@pytest.mark.parametrize("right", ["real", "complex"])
def test_arithmetic(operation, left, right):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = drawn(rng, left), drawn(rng, right)
    assert_encloses(operation(a, b), list(map(operation, x, y)))


@pytest.mark.parametrize(
    ("kind", "function", "exact"),
    [
        ("angle", np.sin, mp.sin),
        ("angle", np.cos, mp.cos),
        ("angle", lambda t: np.exp(1j * t), mp.expj),
        ("real", np.sinc, mp.sincpi),
        ("cosine", np.arcsin, mp.asin),
        ("cosine", np.arccos, mp.acos),
        ("positive", np.sqrt, mp.sqrt),
        ("complex", np.abs, abs),
        ("real", lambda x: x**3, lambda x: x**3),
        ("real", lambda x: 0.1 * x - 3, lambda x: mp.mpf(0.1) * x - 3),
        ("real", lambda x: np.clip(x, -1, 0.5), lambda x: max(-1, min(x, 0.5))),
        ("real", lambda x: x * pi_like(x), lambda x: x * mp.pi),
    ],
)
def test_functions(kind, function, exact):
    ball, members = drawn(np.random.default_rng(1), kind)
    assert_encloses(function(ball), list(map(exact, members)))


def test_an_argument_is_enclosed_modulo_a_turn():
    ball, members = drawn(np.random.default_rng(2), "complex")
    angle = np.angle(ball)
    near = [mp.expj(-mp.mpf(middle)) for middle in angle.middle]
    exact = [m + mp.arg(z * turn) for m, z, turn in zip(angle.middle, members, near, strict=True)]
    assert_encloses(angle, exact)


def test_sums_that_cancel():
    rng = np.random.default_rng(3)
    values = rng.normal(size=(300, 20)) * 10.0 ** rng.integers(-3, 4, (300, 20))
    values[-1, :10] -= values.sum(axis=0)[:10]
    exact = [mp.fsum(map(mp.mpf, column)) for column in values.T]
    assert_encloses(enclosed(values).sum(axis=0), exact)
    assert_encloses(totals(np.tile(np.arange(20), 300), enclosed(values.ravel()), 20), exact)


@pytest.mark.parametrize(
    "misuse",
    [np.asarray, np.tan, np.cumsum, lambda x: x < 1, lambda x: x * np.array([0.1]), np.exp],
)
def test_an_error_cannot_be_lost_by_accident(misuse):
    with pytest.raises(TypeError):
        misuse(enclosed(np.ones(1)) / 3)
