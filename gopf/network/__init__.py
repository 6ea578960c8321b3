"""The immutable per-unit network, an operating point of it, and the AC feasibility check."""

from gopf.network.model import (
    Branches,
    Buses,
    Costs,
    Couplings,
    Generators,
    Network,
    Pairs,
)
from gopf.network.point import OperatingPoint

__all__ = [
    "Branches",
    "Buses",
    "Costs",
    "Couplings",
    "Generators",
    "Network",
    "OperatingPoint",
    "Pairs",
]
