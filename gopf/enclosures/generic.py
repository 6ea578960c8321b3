"""What lets one formula serve plain arrays and balls.

To a type checker a ball passes for the array that it encloses.
"""

from typing import Any, TypeVar, cast

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.enclosures.ball import PI, Ball
from gopf.enclosures.rounding import UPWARD

Values = TypeVar("Values")


def is_enclosed(values: object) -> bool:
    return type(values) is Ball


def enclosed(values: Values) -> Values:
    """These very numbers, as balls."""
    return values if isinstance(values, Ball) else cast(Values, Ball.exactly(values))


def exactly(values: Values, like: object) -> Values:
    """These very numbers, as balls if `like` is one."""
    return enclosed(values) if isinstance(like, Ball) else values


def nominal(values: Values) -> Values:
    """The plain numbers, for a decision that is valid whichever way it falls."""
    return values.middle if isinstance(values, Ball) else _fixed(values)


def unenclosed(values: Values) -> Values:
    """As `nominal`, for a slope or a vertex that moves with the box: sensitivities follow it."""
    return values.middle if isinstance(values, Ball) else values


def chosen(values: Values) -> Values:
    """A free parameter, such as a scale or a slope: any value is valid, so it has no error."""
    return enclosed(values.middle) if isinstance(values, Ball) else _fixed(values)


def _fixed(values: Any) -> Any:
    """Without the record from which a subclass of arrays would find derivatives."""
    return np.asarray(values) if isinstance(values, np.ndarray) else values


def lowest(values: Values) -> Values:
    return enclosed(values.lowest()) if isinstance(values, Ball) else values


def highest(values: Values) -> Values:
    return enclosed(values.highest()) if isinstance(values, Ball) else values


def extremes(values: Values) -> tuple[Values, ...]:
    """Both ends of a ball, for trying each way that a decision could fall."""
    return (lowest(values), highest(values)) if isinstance(values, Ball) else (values,)


def pi_like(values: object) -> float:
    return cast(float, PI) if isinstance(values, Ball) else np.pi


def blurred(values: Values, by: Any) -> Values:
    """Stands for numbers that are only known to lie within `by` of these."""
    if not isinstance(values, Ball):
        return values
    return cast(Values, Ball(values.middle, (values.radius + by) * UPWARD))


def padded(lower: Floats, upper: Floats, room: Any) -> tuple[Floats, Floats]:
    """Plain ends are moved apart by more than rounding explains, so that balls confirm them."""
    return (lower, upper) if is_enclosed(lower) else (lower - room, upper + room)


def pooled(values: Values) -> tuple[Values, Any]:
    """Each row without its errors, and the error that any weighted mean of the row can have."""
    if not isinstance(values, Ball):
        return values, 0.0
    radius = values.radius.real.max(axis=1)
    if values.dtype.kind == "c":
        radius = radius + 1j * values.radius.imag.max(axis=1)
    return chosen(cast(Values, values)), Ball(np.zeros_like(radius), radius)


def totals(group: Ints, values: Any, count: int) -> Any:
    """The sum of the real or complex values in each of `count` groups."""
    if values.dtype.kind != "c":
        return np.bincount(group, values, count) * 1.0
    return np.bincount(group, values.real, count) + 1j * np.bincount(group, values.imag, count)
