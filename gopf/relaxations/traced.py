"""Arrays that remember how they were computed, so that a sum of them can be differentiated.

This is reverse-mode automatic differentiation under NumPy's own names, so a constraint family runs
on such arrays as it stands. Whatever has no rule here gives a plain array, which counts as fixed.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gopf.arrays import Floats

Pullback = Callable[[Any], Any]
"""From the gradient of a result to that of an operand. A complex number's gradient holds the
derivative by its real part, plus `j` times that by its imaginary part."""

_STEP_NUMBERS = itertools.count()


class _Step:
    __slots__ = "is_real", "number", "shape", "sources"

    def __init__(self, value: np.ndarray, sources: list[tuple[_Step, Pullback]]) -> None:
        self.number, self.sources = next(_STEP_NUMBERS), sources
        self.shape, self.is_real = value.shape, value.dtype.kind == "f"


class Traced(np.ndarray):
    step: _Step | None = None

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **settings: Any) -> Any:
        plain = [_plain(operand) for operand in operands]
        if "out" in settings:
            settings["out"] = _plain(settings["out"])
        result = getattr(ufunc, method)(*plain, **settings)
        if method != "__call__" or settings or (rules := _UFUNCS.get(ufunc)) is None:
            return result
        pullbacks = [lambda g, rule=rule: rule(g, result, *plain) for rule in rules]
        return _made_from(result, zip(operands, pullbacks, strict=False))

    def __array_function__(self, function: Any, _: Any, given: Any, settings: Any) -> Any:
        if function in _REARRANGEMENTS:
            return _rearranged(lambda parts: function(parts, *given[1:], **settings), given[0])
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*given, **settings)
        return function(*_plain(given), **{name: _plain(v) for name, v in settings.items()})

    def __getitem__(self, index: Any) -> Any:
        return _rearranged(lambda array: array[_plain(index)], self)

    def reshape(self, *shape: Any, **settings: Any) -> Any:
        before = self.shape
        result = _plain(self).reshape(*shape, **settings)
        return _made_from(result, [(self, lambda g: g.reshape(before))])

    def ravel(self, order: Any = "C") -> Any:
        return self.reshape(-1) if order == "C" else _plain(self).ravel(order)

    def sum(self, axis: Any = None, *others: Any, **settings: Any) -> Any:
        result, shape = _plain(self).sum(axis, *others, **settings), self.shape
        if axis is None or others or settings:
            return result
        spread = self, lambda g: np.broadcast_to(np.expand_dims(g, axis), shape)
        return _made_from(result, [spread])

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return _clip(self, min, max)

    def conj(self) -> Any:
        return np.conjugate(self)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return _made_from(_plain(self).real, [(self, lambda g: g)])

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return _made_from(_plain(self).imag, [(self, lambda g: 1j * g)])


def traced(values: Floats) -> Any:
    """These numbers, as what to differentiate by."""
    array = np.array(values, float).view(Traced)
    array.step = _Step(array, [])
    return array


def gradients(terms: Iterable[tuple[Any, Floats]], by: Iterable[Traced]) -> list[Floats]:
    """Of the sum of `weights * values` over all `(values, weights)`."""
    totals: dict[_Step | None, Any] = {}
    waiting: list[tuple[int, _Step]] = []

    def add(step: _Step, gradient: Any) -> None:
        gradient = _summed_to(step.shape, gradient.real if step.is_real else gradient)
        if step in totals:
            totals[step] = totals[step] + gradient
        else:
            totals[step] = gradient
            heapq.heappush(waiting, (-step.number, step))

    for values, weights in terms:
        if (step := _step_of(values)) is not None:
            add(step, weights)
    while waiting:
        _, step = heapq.heappop(waiting)
        if step.sources:
            gradient = totals.pop(step)
            for source, pullback in step.sources:
                add(source, pullback(gradient))
    return [totals.get(array.step, np.zeros(array.shape)) for array in by]


def _step_of(value: Any) -> _Step | None:
    return value.step if type(value) is Traced else None


def _plain(value: Any) -> Any:
    if type(value) is Traced:
        return value.view(np.ndarray)
    return type(value)(map(_plain, value)) if type(value) in (list, tuple) else value


def _made_from(result: Any, operands: Iterable[tuple[Any, Pullback]]) -> Any:
    if type(result) is not np.ndarray or not result.size or result.dtype.kind not in "fc":
        return result
    sources = [(step, pullback) for value, pullback in operands if (step := _step_of(value))]
    if not sources:
        return result
    array = result.view(Traced)
    array.step = _Step(result, sources)
    return array


def _summed_to(shape: tuple[int, ...], gradient: Any) -> Any:
    """Undoes broadcasting."""
    if gradient.shape == shape:
        return gradient
    gradient = gradient.sum(axis=tuple(range(gradient.ndim - len(shape))))
    return gradient.sum(axis=tuple(k for k, n in enumerate(shape) if n == 1), keepdims=True)


def _rearranged(function: Callable[[Any], Any], given: Any) -> Any:
    """For a function that only moves the entries of an array, or of a list of them.

    Applied to the entries' numbers, it tells where each has gone.
    """
    is_list = not isinstance(given, np.ndarray)
    parts = list(given) if is_list else [given]
    shapes = [np.shape(_plain(part)) for part in parts]
    gathered: list[Any] = []

    def pullback(gradient: Any, place: int) -> Any:
        if not gathered:
            starts = list(itertools.accumulate((int(np.prod(s)) for s in shapes), initial=0))
            spans = list(itertools.pairwise(starts))
            numbers = [np.arange(*span).reshape(s) for span, s in zip(spans, shapes, strict=True)]
            origin = function(numbers if is_list else numbers[0]).ravel()
            total: Any = np.bincount(origin, gradient.real.ravel(), starts[-1])
            if gradient.dtype.kind == "c":
                total = total + 1j * np.bincount(origin, gradient.imag.ravel(), starts[-1])
            gathered.extend(total[a:b].reshape(s) for (a, b), s in zip(spans, shapes, strict=True))
        return gathered[place]

    result = function(_plain(parts if is_list else given))
    return _made_from(result, [(p, lambda g, k=k: pullback(g, k)) for k, p in enumerate(parts)])


def _where(condition: Any, *choices: Any) -> Any:
    condition = _plain(condition)
    pullbacks = (lambda g: np.where(condition, g, 0.0)), (lambda g: np.where(condition, 0.0, g))
    return _made_from(np.where(condition, *_plain(choices)), zip(choices, pullbacks, strict=False))


def _clip(values: Any, a_min: Any = None, a_max: Any = None) -> Any:
    values = values if a_min is None else np.maximum(values, a_min)
    return values if a_max is None else np.minimum(values, a_max)


def _bincount(group: Any, weights: Any, minlength: int = 0) -> Any:
    result = np.bincount(group, _plain(weights), minlength)
    return _made_from(result, [(weights, lambda g: g[group])])


def _sinc(values: Any) -> Any:
    x = _plain(values)
    result, divisor = np.sinc(x), np.where(np.abs(x) < 1e-6, np.inf, x)
    return _made_from(result, [(values, lambda g: g * (np.cos(np.pi * x) - result) / divisor)])


def _angle(values: Any) -> Any:
    z = _plain(values)
    return _made_from(np.angle(z), [(values, lambda g: 1j * g / z.conj())])


_UFUNCS: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda g, *_: g, lambda g, *_: g),
    np.subtract: (lambda g, *_: g, lambda g, *_: -g),
    np.multiply: (lambda g, _, a, b: g * np.conj(b), lambda g, _, a, b: g * np.conj(a)),
    np.divide: (lambda g, _, a, b: g / np.conj(b), lambda g, y, a, b: -g * np.conj(y / b)),
    np.negative: (lambda g, *_: -g,),
    np.power: (lambda g, _, a, b: g * np.conj(b * a ** (b - 1)),),
    np.square: (lambda g, _, a: 2 * g * np.conj(a),),
    np.reciprocal: (lambda g, y, _: -g * np.conj(y * y),),
    np.sqrt: (lambda g, y, _: np.where(g == 0, 0.0, g / (2 * y)),),
    np.exp: (lambda g, y, _: g * np.conj(y),),
    np.sin: (lambda g, _, a: g * np.cos(a),),
    np.cos: (lambda g, _, a: -g * np.sin(a),),
    np.tan: (lambda g, y, _: g * (1 + y * y),),
    np.arcsin: (lambda g, _, a: np.where(np.abs(a) < 1, g / np.sqrt(1 - a * a), 0.0),),
    np.absolute: (lambda g, y, a: g * a / np.maximum(y, 1e-300),),
    np.conjugate: (lambda g, *_: np.conj(g),),
    np.maximum: (lambda g, _, a, b: g * (a >= b), lambda g, _, a, b: g * (a < b)),
    np.minimum: (lambda g, _, a, b: g * (a <= b), lambda g, _, a, b: g * (a > b)),
}
"""For each operand: its gradient, from that of the result, the result, and the operands."""
_REARRANGEMENTS = {
    *(np.concatenate, np.stack, np.column_stack, np.hstack, np.vstack),
    *(np.tile, np.repeat, np.roll, np.broadcast_to, np.atleast_1d),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.bincount: _bincount,
    np.sinc: _sinc,
    np.angle: _angle,
}
