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


def pairwise_sum(values: Any) -> tuple[Any, float]:
    """The sum along the first axis, and its error as a share of the terms' absolute sum.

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
