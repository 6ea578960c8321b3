"""The immutable per-unit network, an operating point of it, and the AC feasibility check."""

from gopf.network.branches import Branches
from gopf.network.costs import Costs
from gopf.network.elements import Buses, Couplings, Generators, Links, Pairs
from gopf.network.model import Network
from gopf.network.point import OperatingPoint

__all__ = [
    "Branches",
    "Buses",
    "Costs",
    "Couplings",
    "Generators",
    "Links",
    "Network",
    "OperatingPoint",
    "Pairs",
]
