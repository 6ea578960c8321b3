"""What is assumed of the machine, as numbers.

Sums, products, quotients and square roots are those of IEEE 754 doubles, rounded to nearest. The
library's sine and cosine, and their inverses, err by at most 4 units in the last place.
"""

from typing import Any

import numpy as np

UNIT = 2.0**-53
"""The relative error of one operation."""
LIBRARY = 2.0**-50
"""The relative error of a trigonometric function."""
UPWARD = 1 + 2.0**-48
"""A radius is itself rounded; this factor makes up for 30 operations on it."""
TINY = 1e-150
"""Far more than underflow can take from a result, and large enough never to become subnormal."""


def arithmetic_fault() -> str | None:
    """How this thread's mode departs from IEEE 754's default. Any loaded library can change it.

    Results are compared as bits, since a comparison would flush its operands too.
    """
    one, least_normal, least = np.array([[1023 << 52], [1 << 52], [1]], np.int64).view(float)
    with np.errstate(all="ignore"):
        halved, doubled = (least_normal / 2).view(np.int64), (least * 2.0**52).view(np.int64)
    if halved[0] != 1 << 51 or doubled[0] != 1 << 52:
        return "flushes subnormal numbers to zero"
    if (one + UNIT / 2)[0] != 1 or (one - UNIT / 4)[0] != 1:
        return "does not round to nearest"
    return None


def pairwise_sum(values: Any) -> tuple[Any, float]:
    """The sum along the first axis, and its error as a fraction of the terms' absolute sum.

    NumPy promises no order of summation, and the bound for an arbitrary one grows with the length.
    """
    depth = 0
    while len(values) > 8:
        half = (len(values) + 1) // 2
        folded = values[:half].copy()
        folded[: len(values) - half] += values[half:]
        values, depth = folded, depth + 1
    return np.sum(values, axis=0), (depth + max(len(values) - 1, 0)) * UNIT * UPWARD


def upward(terms: Any) -> Any:
    """The factor that makes up for rounding in a sum of so many nonnegative products."""
    return UPWARD + 4 * UNIT * terms
