"""Phase shifts as decisions. A regulator takes the place of the branch's own shift."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.equipment.assembly import Assembly
from gopf.equipment.decisions import Arrays, Decisions, Ranges, place_regulators
from gopf.equipment.ranges import read_ranges
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity, Rows, Term
from gopf.tables.columns import Branch, Control

_FARTHEST = 360.0


def phase_shifters(assembly: Assembly) -> None:
    tables, mode = assembly.tables, assembly.options.shifts
    if mode == "fixed":
        assembly.unused_ranges += ["shifts"] * tables.has("shift_control")
        return
    table = tables.needed("shift_control")
    element = assembly.elements("branch", table, table[Control.ELEMENT])
    branch, _, ranges = read_ranges(table, element, mode)
    ends = table.values[:, [Control.LEAST, Control.GREATEST]]
    table.refuse((np.abs(ends) > _FARTHEST).any(axis=1), "a phase shift lies beyond a full turn")
    if not len(branch):
        assembly.warnings.append("--shifts changes nothing: no branch in service has a range")
        return
    rows, radians = assembly.network.branches.row[branch] - 1, ranges.mapped(np.radians)
    # A negative TAP stands for half a turn, which stays with the branch.
    assembly.change("branches", branch, shift=np.pi * (tables.branch[Branch.TAP][rows] < 0))
    _keep_angle_limits(assembly, branch, radians)
    added = assembly.regulate_branches(branch, np.zeros(len(branch), bool), radians, is_shift=True)
    weight = np.radians(assembly.network.regulators.admittance[added])
    assembly.decisions.append(Shifts("shift_deg", "branch", rows, ranges, weight, added))


def _keep_angle_limits(assembly: Assembly, branch: Ints, ranges: Ranges) -> None:
    """They hold across the regulator and the branch together, and so become rows.

    The branch keeps wide limits of its own, which settle on what turn its angle lies.
    """
    branches = assembly.network.branches
    is_limited = np.isfinite(branches.angle_max[branch])
    branch, (least, greatest, _, _) = branch[is_limited], ranges.at(is_limited)
    lower, upper, shift = (
        c[branch] for c in (branches.angle_min, branches.angle_max, branches.shift)
    )
    terms = (
        Term(Quantity.VA, branches.bus_fr[branch]),
        Term(Quantity.VA, branches.bus_to[branch], -1),
    )
    origin, unit = branches.row[branch], np.degrees(1.0)
    assembly.add_rows(
        Rows.of("branch", terms, lower, upper, origin=origin, unit=unit, is_limit=True)
    )
    lower, upper = (
        np.minimum(lower - greatest, shift - np.pi),
        np.maximum(upper - least, shift + np.pi),
    )
    assembly.change("branches", branch, angle_min=lower, angle_max=upper)


@dataclass(frozen=True, eq=False)
class Shifts(Decisions):
    regulators: Ints

    def at(self, network: Network, point: OperatingPoint) -> Floats:
        return np.degrees(network.regulators.settings(point.vm, point.va)[self.regulators])

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        place_regulators(network, point, self.regulators, np.radians(values))

    def settle(self, tables: Arrays, values: Floats) -> None:
        tables["branch"][self.rows, Branch.SHIFT] = values

    def read(self, tables: Arrays, settled: Arrays) -> Floats:
        return settled["branch"][self.rows, Branch.SHIFT]
