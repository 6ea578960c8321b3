"""What each end of each interval costs the bound.

With a solution and its duals fixed, the bound moves with an end as the Lagrangian does. So the
families write their rows once more, with the solution in place of the variables, and the rows are
differentiated by the ends of the box. No family has to state its own derivative.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.conic import Affine, Cone
from gopf.network import Network
from gopf.relaxations.model import Model
from gopf.relaxations.recipe import Relaxation, state_problem
from gopf.relaxations.traced import gradients, traced


def slopes_of_bound(
    network: Network,
    box: Box,
    relaxation: Relaxation,
    cuts: Iterable[Relaxation],
    x: Floats,
    dual: Floats,
) -> Floats:
    """The derivative of the bound by each lower end, in row 0, and by each upper end, in row 1.

    The ranges of the variables are left out. Where one binds, the solution lies at its end.
    """
    ends = traced(box.lower), traced(box.upper)
    with np.errstate(all="ignore"):
        model = _AtSolution(network, replace(box, lower=ends[0], upper=ends[1]), x)
        state_problem(model, relaxation)
        for cut in cuts:
            cut(model)
        rows = np.concatenate(model.slacks)
        terms = (rows, -dual), (model.cost.constant, np.ones(1))
        return np.nan_to_num(gradients(terms, ends), posinf=0.0, neginf=0.0)


def worth_of_ends(box: Box, slopes: Floats, values: Floats) -> Floats:
    """The bound's rise, to first order, if an end moved to the coordinate's entry in `values`."""
    return (slopes * (values - np.array([box.lower, box.upper]))).clip(min=0.0)


class _AtSolution(Model):
    """Each variable is a number, and so each row is its slack."""

    def __init__(self, network: Network, box: Box, x: Floats) -> None:
        self._x = x
        self.slacks: list[Floats] = []
        super().__init__(network, box)

    def variables(self, name: str, *ranges: Any, **sides: Any) -> Affine:
        return Affine.of_constant(self._x[super().variables(name, *ranges, **sides).columns[:, 0]])

    def _add(self, name: str, cone: Cone, size: int, rows: Affine) -> None:
        self._keep(name, cone, size, rows)
        self.slacks.append(rows.constant)
