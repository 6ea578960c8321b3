"""Your own relaxations, cuts, search rules and devices. See `docs/extending.md`."""

from gopf.boxes import Box, Kind
from gopf.conic import Affine
from gopf.equipment import Assembly
from gopf.problem import Quantity, Rows, Term
from gopf.relaxations import Model, Probe, Relaxation
from gopf.relaxations.solution import RelaxedSolution, Separator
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
    "Assembly",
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
    "Quantity",
    "Relaxation",
    "RelaxedSolution",
    "Rows",
    "Separator",
    "Term",
    "TighteningRule",
    "check_validity",
    "compose",
]
