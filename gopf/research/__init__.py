"""Your own relaxations, cuts and search rules. See `docs/extending.md`."""

from gopf.boxes import Box, Kind
from gopf.conic import Affine
from gopf.relaxations import Model, Probe, Relaxation
from gopf.research.composing import compose
from gopf.research.validity import InvalidRelaxation, check_validity
from gopf.search.policy.rules import (
    Branch,
    BranchingRule,
    Node,
    NodeSelection,
    OpenNode,
    TighteningRule,
)

__all__ = [
    "Affine",
    "Box",
    "Branch",
    "BranchingRule",
    "InvalidRelaxation",
    "Kind",
    "Model",
    "Node",
    "NodeSelection",
    "OpenNode",
    "Probe",
    "Relaxation",
    "TighteningRule",
    "check_validity",
    "compose",
]
