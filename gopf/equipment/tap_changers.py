"""Tap ratios as decisions. A regulator takes the place of the branch's own ratio."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.equipment.assembly import Assembly
from gopf.equipment.decisions import Arrays, Decisions, place_regulators
from gopf.equipment.ranges import read_ranges
from gopf.network import Network, OperatingPoint
from gopf.tables import Table, Tables
from gopf.tables.columns import Branch, BranchExtra, Control

_USUAL = 0.9, 1.1, 0.0125


def tap_changers(assembly: Assembly) -> None:
    tables, mode = assembly.tables, assembly.options.taps
    if mode == "fixed":
        assembly.unused_ranges += ["taps"] * tables.has("tap_control")
        return
    if "tap_control" not in tables.extensions:
        assembly.warnings.append(
            "the case has no tap_control, so every branch with a TAP moves from {:g} to {:g} in"
            " steps of {:g}".format(*_USUAL)
        )
    table = tap_table(tables)
    element = assembly.elements("branch", table, table[Control.ELEMENT])
    branch, first, ranges = read_ranges(table, element, mode)
    table.refuse(table[Control.LEAST] <= 0, "a tap ratio must be positive")
    if not len(branch):
        assembly.warnings.append("--taps changes nothing: no branch in service has a range")
        return
    branches, is_to_end = assembly.network.branches, table.not_nan(Control.AT_TO_END)[first] != 0
    own, rows = branches.tap[branch], branches.row[branch] - 1
    squared = ranges.mapped(lambda tap: _setting(tap, own[:, None], is_to_end[:, None]))
    assembly.change("branches", branch[~is_to_end], tap=1.0)
    added = assembly.regulate_branches(branch, is_to_end, squared, is_shift=False)
    weight = assembly.network.regulators.admittance[added]
    assembly.decisions.append(Taps("tap", "branch", rows, ranges, weight, added, own, is_to_end))


def tap_table(tables: Tables) -> Table:
    """The case's own, or else the ranges that the literature gives MATPOWER's cases."""
    if "tap_control" in tables.extensions:
        return tables.needed("tap_control")
    rows = 1 + np.flatnonzero(tables.branch[Branch.TAP])
    return tables.extension("tap_control", [[row, *_USUAL] for row in rows])


def _setting(tap: Floats, own: Floats, is_to_end: Mask) -> Floats:
    """The regulator's. At the to end it comes on top of the branch's `own` ratio."""
    return np.where(is_to_end, own / tap, tap) ** 2


@dataclass(frozen=True, eq=False)
class Taps(Decisions):
    regulators: Ints
    own: Floats
    is_to_end: Mask

    def at(self, network: Network, point: OperatingPoint) -> Floats:
        ratio = np.sqrt(network.regulators.settings(point.vm, point.va)[self.regulators])
        return np.where(self.is_to_end, self.own / ratio, ratio)

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        settings = _setting(values, self.own, self.is_to_end)
        place_regulators(network, point, self.regulators, settings)

    def settle(self, tables: Arrays, values: Floats) -> None:
        """MATPOWER's ratio is at the from end, so one at the to end also scales the impedance."""
        branch, extra, rows = tables["branch"], tables["branch_extra"], self.rows[:, None]
        factor = np.where(self.is_to_end, (self.own / values) ** 2, 1.0)[:, None]
        branch[self.rows, Branch.TAP] = np.where(branch[self.rows, Branch.TAP] < 0, -values, values)
        branch[rows, [Branch.BR_R, Branch.BR_X]] *= factor
        branch[rows, [Branch.BR_B]] /= factor
        extra[rows, [BranchExtra.R_ASYM, BranchExtra.X_ASYM]] *= factor
        extra[rows, [BranchExtra.G, BranchExtra.G_ASYM, BranchExtra.B_ASYM]] /= factor

    def read(self, tables: Arrays, settled: Arrays) -> Floats:
        taps = np.abs(settled["branch"][self.rows, Branch.TAP])
        return np.where(taps == 0, 1.0, taps)
