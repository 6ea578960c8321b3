"""Arithmetic with proven error bounds, under NumPy's own names.

A formula written for arrays runs on `Ball`s as it stands, so the search and the checker share one
definition of each row and each rule. Where a formula must tell the two apart, it uses the functions
exported here, all of which leave plain arrays as they are.
"""

from gopf.enclosures.generic import (
    blurred,
    chosen,
    enclosed,
    exactly,
    extremes,
    highest,
    is_enclosed,
    lowest,
    nominal,
    padded,
    pi_like,
    pooled,
    totals,
    unenclosed,
)

__all__ = [
    "blurred",
    "chosen",
    "enclosed",
    "exactly",
    "extremes",
    "highest",
    "is_enclosed",
    "lowest",
    "nominal",
    "padded",
    "pi_like",
    "pooled",
    "totals",
    "unenclosed",
]
