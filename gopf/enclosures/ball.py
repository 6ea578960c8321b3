"""Midpoint-radius arrays: Rump, "Verification methods", Acta Numerica 19 (2010)."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from gopf.enclosures.rounding import LIBRARY, TINY, UNIT, UPWARD, pairwise_sum, upward

_EXACT = 0.0
"""The radius of a plain operand, which is told by identity."""


class Ball:
    """Each entry stands for one exact number, which lies within `radius` of `middle`.

    A complex radius holds those of the real and of the imaginary part. One that is NaN or infinite
    says that nothing is known. Whatever could lose track of an error raises `TypeError`: turning a
    ball into an array, comparing an inexact one, an operand that may already have been rounded,
    and any NumPy function that is not listed below.
    """

    __slots__ = "middle", "radius"

    def __init__(self, middle: Any, radius: Any) -> None:
        self.middle, self.radius = middle, radius

    @staticmethod
    def exactly(values: Any) -> Ball:
        middle = np.asarray(values)
        middle = middle if middle.dtype.kind in "fc" else middle.astype(float)
        return Ball(middle, np.zeros(middle.shape, middle.dtype))

    def lowest(self) -> Any:
        end = np.nextafter(self.middle - self.radius, -np.inf)
        return np.fmax(np.where(self.radius == 0, self.middle, end), -np.inf)

    def highest(self) -> Any:
        end = np.nextafter(self.middle + self.radius, np.inf)
        return np.fmin(np.where(self.radius == 0, self.middle, end), np.inf)

    def __repr__(self) -> str:
        return f"Ball({self.middle!r}, {self.radius!r})"

    # Moving entries about is exact.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.middle.shape

    @property
    def dtype(self) -> Any:
        return self.middle.dtype

    @property
    def real(self) -> Ball:
        return Ball(self.middle.real, self.radius.real)

    @property
    def imag(self) -> Ball:
        return Ball(self.middle.imag, self.radius.imag)

    def __len__(self) -> int:
        return len(self.middle)

    def __iter__(self) -> Iterator[Ball]:
        return map(Ball, self.middle, self.radius)

    def __getitem__(self, index: Any) -> Ball:
        return Ball(self.middle[index], self.radius[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        ball = _operand(values)
        self.middle[index], self.radius[index] = ball.middle, ball.radius

    def reshape(self, *shape: Any) -> Ball:
        return Ball(self.middle.reshape(*shape), self.radius.reshape(*shape))

    def ravel(self) -> Ball:
        return self.reshape(-1)

    def conj(self) -> Ball:
        return Ball(self.middle.conj(), self.radius)

    def __neg__(self) -> Ball:
        return Ball(-self.middle, self.radius)

    # Arithmetic.

    def __add__(self, other: Any) -> Ball:
        return NotImplemented if _defers(other) else _add(self, other)

    def __sub__(self, other: Any) -> Ball:
        return NotImplemented if _defers(other) else _subtract(self, other)

    def __mul__(self, other: Any) -> Ball:
        return NotImplemented if _defers(other) else _multiply(self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> Ball:
        return _subtract(other, self)

    def __truediv__(self, other: Any) -> Ball:
        return _divide(self, other)

    def __rtruediv__(self, other: Any) -> Ball:
        return _divide(other, self)

    def __pow__(self, exponent: int) -> Ball:
        return reduce(_multiply, [self] * exponent)

    def __abs__(self) -> Ball:
        if _is_complex(self.middle):
            return _sqrt(self.real**2 + self.imag**2)
        return Ball(np.abs(self.middle), self.radius)

    def sum(self, axis: int = 0) -> Ball:
        middle, radius = self.middle.swapaxes(0, axis), self.radius.swapaxes(0, axis)
        total, error = pairwise_sum(middle)
        return Ball(total, (radius + error * _size(middle)).sum(axis=0) * upward(len(middle)))

    def max(self, axis: int) -> Ball:
        return Ball(self.middle.max(axis), self.radius.max(axis))

    def min(self, axis: int) -> Ball:
        return Ball(self.middle.min(axis), self.radius.max(axis))

    # Only exact numbers can be compared.

    def __lt__(self, other: Any) -> Any:
        return _known(self) < _known(other)

    def __le__(self, other: Any) -> Any:
        return _known(self) <= _known(other)

    def __gt__(self, other: Any) -> Any:
        return _known(self) > _known(other)

    def __ge__(self, other: Any) -> Any:
        return _known(self) >= _known(other)

    def __eq__(self, other: Any) -> Any:
        return _known(self) == _known(other)

    def __ne__(self, other: Any) -> Any:
        return _known(self) != _known(other)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("an array cannot hold a ball's radius")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords or ufunc not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[ufunc](*operands)

    def __array_function__(self, function: Any, _: Any, operands: Any, keywords: Any) -> Any:
        if function not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[function](*operands, **keywords)


PI = Ball(np.float64(np.pi), np.float64(1.3e-16))


def _defers(other: Any) -> bool:
    return getattr(other, "__array_ufunc__", True) is None


def _operand(value: Any) -> Ball:
    """A literal is taken at its word, but an array only if it holds whole quarters, like signs."""
    if type(value) is Ball:
        return value
    array = np.asarray(value)
    if array.dtype.kind not in "fc":
        array = array.astype(float)
    elif type(value) not in (float, complex) and (np.rint(4 * array) != 4 * array).any():
        raise TypeError("these numbers may have been rounded: enclose them, or call them chosen")
    return Ball(array, _EXACT)


def _full(value: Any) -> Ball:
    ball = _operand(value)
    return Ball.exactly(ball.middle) if ball.radius is _EXACT else ball


def _known(value: Any) -> Any:
    if type(value) is not Ball:
        return value
    if value.radius.any():
        raise TypeError("only the lowest, highest or nominal value of this ball is known")
    return value.middle


def _is_complex(values: Any) -> bool:
    return values.dtype.kind == "c"


def _size(values: Any) -> Any:
    """The absolute value of each part."""
    if not _is_complex(values):
        return np.abs(values)
    parts = np.ascontiguousarray(values).view(float)
    return np.abs(parts).view(complex).reshape(values.shape)


def _times(first: Any, second: Any) -> Any:
    """Bounds on the parts of a product, from bounds on the parts of its factors."""
    if _is_complex(first) and _is_complex(second):
        return first.real * second + first.imag * (1j * second.conj())
    return first * second


def _rounded(middle: Any, inherited: Any, error: float = UNIT) -> Ball:
    tiny = complex(TINY, TINY) if _is_complex(middle) else TINY
    return Ball(middle, (inherited + error * _size(middle)) * UPWARD + tiny)


def _add(first: Any, second: Any, operation: Callable[[Any, Any], Any] = operator.add) -> Ball:
    a, b = _operand(first), _operand(second)
    middle = operation(a.middle, b.middle)
    # A sum that underflows is exact.
    return Ball(middle, (a.radius + b.radius + UNIT * _size(middle)) * UPWARD)


_subtract = partial(_add, operation=operator.sub)


def _multiply(first: Any, second: Any) -> Ball:
    a, b = _operand(first), _operand(second)
    if a.radius is _EXACT:
        a, b = b, a
    middle, size = a.middle * b.middle, _size(b.middle)
    if b.radius is _EXACT:
        inherited = _times(a.radius, size)
    else:
        inherited = _times(a.radius, size + b.radius) + _times(_size(a.middle), b.radius)
    if _is_complex(a.middle) and _is_complex(b.middle):
        # Each part is a sum of two rounded products.
        inherited = inherited + UNIT * _times(_size(a.middle), size)
    return _rounded(middle, inherited)


def _divide(first: Any, second: Any) -> Ball:
    a, b = _full(first), _full(second)
    if _is_complex(b.middle):
        return a * b.conj() / (b.real**2 + b.imag**2)
    if _is_complex(a.middle):
        return _complex(a.real / b, a.imag / b)
    middle = a.middle / b.middle
    clearance = np.maximum(np.abs(b.middle) - b.radius, 0.0)
    return _rounded(middle, (a.radius + (np.abs(middle) + TINY) * b.radius + 1e-290) / clearance)


def _complex(real: Ball, imag: Ball) -> Ball:
    return Ball(real.middle + 1j * imag.middle, real.radius + 1j * imag.radius)


def _sqrt(ball: Ball) -> Ball:
    """Of an exact number that is not negative, though its ball may reach below zero."""
    root = np.sqrt(np.maximum(ball.middle, 0.0))
    return _rounded(root, np.fmin(ball.radius / root, np.sqrt(ball.radius)))


def _sinusoid(function: Any, ball: Ball) -> Ball:
    return _rounded(function(ball.middle), ball.radius, LIBRARY)


def _exp(ball: Ball) -> Ball:
    """Of an imaginary number."""
    if ball.middle.real.any():
        raise TypeError("only the exponential of an imaginary ball is enclosed")
    return _complex(_sinusoid(np.cos, ball.imag), _sinusoid(np.sin, ball.imag))


def _sinc(ball: Ball) -> Ball:
    # The slope of `sin(t) / t` is at most 1/2, and its value at most 1.
    t = ball * PI
    away = np.where(t.middle == 0, TINY, t.middle)
    return _rounded(np.sin(away) / away, t.radius + 2 * LIBRARY)


def _inverse(function: Any, ball: Ball) -> Ball:
    """A monotone function of an exact number in `[-1, 1]`."""
    middle, low, high = function(np.clip([ball.middle, ball.lowest(), ball.highest()], -1, 1))
    spread = np.maximum(np.abs(low - middle), np.abs(high - middle))
    return _rounded(middle, spread * (1 + 2 * LIBRARY), 2 * LIBRARY)


def _angle(ball: Ball) -> Ball:
    """Modulo a full turn."""
    z, reach = ball.middle, ball.radius.real + ball.radius.imag
    clearance = np.maximum(np.maximum(np.abs(z.real), np.abs(z.imag)) - reach * UPWARD, 0.0)
    return _rounded(np.arctan2(z.imag, z.real), np.fmin(reach / clearance, 4.0), LIBRARY)


def _extreme(function: Any, first: Any, second: Any) -> Ball:
    a, b = _full(first), _full(second)
    return Ball(function(a.middle, b.middle), np.maximum(a.radius, b.radius))


def _where(condition: Any, first: Any, second: Any) -> Ball:
    a, b = _full(first), _full(second)
    return Ball(np.where(condition, a.middle, b.middle), np.where(condition, a.radius, b.radius))


def _bincount(group: Any, ball: Ball, minlength: int = 0) -> Ball:
    terms = np.bincount(group, minlength=minlength)
    error = ball.radius + (UNIT * (terms[group] - 1)) * np.abs(ball.middle)
    total, radius = (np.bincount(group, part, minlength) * 1.0 for part in (ball.middle, error))
    return Ball(total, radius * upward(terms))


def _moved(function: Any, ball: Ball, *how: Any, **keywords: Any) -> Ball:
    return Ball(function(ball.middle, *how, **keywords), function(ball.radius, *how, **keywords))


def _joined(function: Any, parts: Any, **keywords: Any) -> Ball:
    balls = [_full(part) for part in parts]
    middle = function([ball.middle for ball in balls], **keywords)
    return Ball(middle, function([ball.radius for ball in balls], **keywords))


def _of_known(function: Any, *operands: Any) -> Any:
    return function(*map(_known, operands))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.absolute: abs,
    np.square: lambda ball: ball * ball,
    np.sqrt: _sqrt,
    np.exp: _exp,
    np.sinc: _sinc,
    np.angle: _angle,
    np.where: _where,
    np.bincount: _bincount,
    np.clip: lambda values, lower, upper: np.minimum(np.maximum(_full(values), lower), upper),
    **{f: partial(_sinusoid, f) for f in (np.sin, np.cos)},
    **{f: partial(_inverse, f) for f in (np.arcsin, np.arccos)},
    **{f: partial(_extreme, f) for f in (np.maximum, np.minimum)},
    **{f: partial(_moved, f) for f in (np.tile, np.repeat, np.roll, np.broadcast_to)},
    **{f: partial(_joined, f) for f in (np.concatenate, np.stack, np.column_stack)},
    **{f: partial(_of_known, f) for f in (np.isinf, np.isfinite, np.flatnonzero)},
    **{f: partial(_of_known, f) for f in (np.ceil, np.floor)},
    **{f: partial(_of_known, f) for f in (np.less, np.less_equal, np.greater, np.greater_equal)},
}
