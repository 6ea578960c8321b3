"""What follows a search that found no point: a remedy, and for a proven verdict its conflict."""

from dataclasses import dataclass, replace

from gopf.cases import Case
from gopf.cases.cells import Cell, Cells
from gopf.diagnosis.conflict import find_conflict
from gopf.diagnosis.remedy import Remedy, find_remedy
from gopf.local import LocalSolver
from gopf.network import OperatingPoint
from gopf.search.limits import StopConditions
from gopf.search.policy import sizes

_SECONDS, _BUSES = 4.0, 300
"""An explanation may take so long for each so many buses, and on any smaller network."""
_REMEDY_SHARE = 0.6
"""Of that time, if a conflict is wanted too."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    remedy: Remedy | None = None
    conflict: list[Cell] | None = None
    is_thinned: bool = True
    seconds: float = 0.0
    feasible_point: OperatingPoint | None = None
    """A local optimum, if the elastic solve has found that nothing needs to change."""


def diagnose(case: Case, is_infeasible: bool, backend: str, limits: StopConditions) -> Diagnosis:
    seconds = _SECONDS * max(len(case.network.buses) / _BUSES, 1.0)
    clock = limits.part(seconds, margin=sizes.longest_step(case.network))
    for_remedy = clock.part(_REMEDY_SHARE * clock.seconds_left) if is_infeasible else clock
    remedy = None
    if for_remedy.seconds_left > sizes.least_for_a_remedy(case.network):
        remedy = find_remedy(case, lambda: for_remedy.reason() is not None)
    if not is_infeasible and remedy is not None and not remedy.changes:
        found = LocalSolver(case.network).solve(remedy.point, lambda: clock.reason() is not None)
        bare = replace(remedy.point, price_p=None, price_q=None, multipliers=None)
        return Diagnosis(seconds=clock.seconds, feasible_point=found or bare)
    if not is_infeasible:
        return Diagnosis(remedy, seconds=clock.seconds)
    cells = Cells(case)
    blame = None if remedy is None else remedy.blame
    conflict = find_conflict(cells.limits, blame, backend, clock)
    listed = [cells[entry] for entry in conflict.entries.tolist()]
    return Diagnosis(remedy, listed, conflict.is_thinned, clock.seconds)
