"""Indexed Pyomo components from arrays and dictionaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gopf.arrays import Floats
from gopf.gaps import finite


def add_variables(
    model: Any,
    name: str,
    index: Sequence[Any],
    lower: Floats,
    upper: Floats,
    start: Floats | float = 0.0,
) -> Any:
    variables = add_component(model, name, pyo.Var(list(index)))
    for key, low, high, value in zip(
        index, lower, upper, np.clip(start, lower, upper), strict=True
    ):
        variables[key].bounds = finite(low), finite(high)
        variables[key].set_value(float(value), skip_validation=True)
    return variables


def add_constraints(model: Any, name: str, relations: dict[Any, Any]) -> None:
    constraints = add_component(model, name, pyo.Constraint(list(relations)))
    for key, relation in relations.items():
        constraints[key] = relation


def add_component(model: Any, name: str, component: Any) -> Any:
    """Families may share a name, or use one of Pyomo's own; later ones get a number."""
    free, number = name, 1
    while hasattr(model, free):
        number += 1
        free = f"{name}_{number}"
    model.add_component(free, component)
    return component
