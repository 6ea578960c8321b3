"""Cuts from the user's separators."""

from collections.abc import Iterable
from typing import Any

from gopf.errors import InputError
from gopf.network import OperatingPoint
from gopf.relaxations import Relaxation
from gopf.relaxations.solution import RelaxedSolution, Separator
from gopf.tasks.own_cuts import require_kept


def separated(
    separators: Iterable[Separator], solution: RelaxedSolution, point: OperatingPoint | None
) -> tuple[Relaxation, ...]:
    """A cut must keep the feasible `point` wherever that lies in the solution's box."""
    cuts: list[Relaxation] = []
    for separator in separators:
        found = separator(solution)
        listed: list[Any] = (
            list(found) if isinstance(found, Iterable) else [found] * (found is not None)
        )
        if not all(map(callable, listed)):
            name = getattr(separator, "__name__", type(separator).__name__)
            raise InputError(f"the separator {name} must return a list of functions of the model")
        cuts += listed
    if cuts and point is not None:
        at, box = solution.box.coordinates_of(solution.network, point), solution.box
        if ((box.lower <= at) & (at <= box.upper)).all():
            require_kept(cuts, solution.network, box, point)
    return tuple(cuts)
