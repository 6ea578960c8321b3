"""The susceptance at a bus as a decision."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.equipment.assembly import Assembly
from gopf.equipment.decisions import Arrays, Decisions, Ranges, place_regulators
from gopf.equipment.ranges import read_ranges
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity, Rows, Term
from gopf.tables import Table, Tables
from gopf.tables.columns import Bus, Control

_LOW, _HIGH = 0.8, 1.2
"""Where a stepped shunt is least and greatest, `w_inner / w_bus` of its regulator is this."""


def switched_shunts(assembly: Assembly) -> None:
    tables, mode = assembly.tables, assembly.options.shunts
    if mode == "fixed":
        assembly.unused_ranges += ["shunts"] * tables.has("shunt_control")
        return
    if "shunt_control" not in tables.extensions:
        assembly.warnings.append(
            "the case has no shunt_control, so every BS is on or off, or if continuous in between"
        )
    table = shunt_table(tables)
    bus, _, ranges = read_ranges(table, assembly.numbering.find(table, Control.ELEMENT), mode)
    if not len(bus):
        assembly.warnings.append("--shunts changes nothing: no bus in service has a range")
    for add, which in (_add_continuous, ~ranges.is_stepped), (_add_stepped, ranges.is_stepped):
        if which.any():
            add(assembly, bus[which], ranges.at(which))


def shunt_table(tables: Tables) -> Table:
    """The case's own, or else each fixed shunt as one that is on or off."""
    if "shunt_control" in tables.extensions:
        return tables.needed("shunt_control")
    shunts = tables.bus.values[np.nan_to_num(tables.bus[Bus.BS]) != 0][:, [Bus.BUS_I, Bus.BS]]
    return tables.extension("shunt_control", [[k, min(b, 0), max(b, 0), abs(b)] for k, b in shunts])


def _add_continuous(assembly: Assembly, bus: Ints, ranges: Ranges) -> None:
    """A reactive injection with `least w <= q <= greatest w`."""
    base = assembly.network.base_mva
    assembly.change("buses", bus, bs=0.0)
    units = assembly.add_injections(bus, q=(-np.inf, np.inf))
    is_fixed = ranges.least == ranges.greatest
    for at, end, lower, upper in (
        (is_fixed, ranges.least, 0, 0),
        (~is_fixed, ranges.least, 0, np.inf),
        (~is_fixed, ranges.greatest, -np.inf, 0),
    ):
        terms = Term(Quantity.QG, units[at]), Term(Quantity.W, bus[at], -end[at] / base)
        assembly.add_rows(Rows.of("bs_mvar", terms, lower, upper))
    rows = assembly.bus_rows[bus]
    assembly.decisions.append(ContinuousShunts("bs_mvar", "bus", rows, ranges, 1 / base, units))


def _add_stepped(assembly: Assembly, bus: Ints, ranges: Ranges) -> None:
    """A fixed shunt behind a regulator, so that its steps are those of a tap ratio.

    With a further one at the bus itself, `b = outer + inner w_inner / w_bus`.
    """
    base = assembly.network.base_mva
    inner = (ranges.greatest - ranges.least) / (_HIGH - _LOW)
    outer = ranges.least - _LOW * inner
    ratios = ranges.mapped(lambda b: inner[:, None] / (b - outer[:, None]))
    added = assembly.add_regulators(bus, ratios, inner / base)
    assembly.change("buses", bus, bs=outer / base)
    assembly.change("buses", assembly.network.regulators.inner[added], bs=inner / base)
    rows = assembly.bus_rows[bus]
    assembly.decisions.append(
        SteppedShunts("bs_mvar", "bus", rows, ranges, 1 / base, added, outer, inner)
    )


class _Shunts(Decisions):
    def settle(self, tables: Arrays, values: Floats) -> None:
        tables["bus"][self.rows, Bus.BS] = values

    def read(self, tables: Arrays, settled: Arrays) -> Floats:
        return settled["bus"][self.rows, Bus.BS]


@dataclass(frozen=True, eq=False)
class ContinuousShunts(_Shunts):
    units: Ints

    def at(self, network: Network, point: OperatingPoint) -> Floats:
        return point.qg[self.units] / np.maximum(self._mvar_per_unit(network, point), 1e-300)

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        point.qg[self.units] = values * self._mvar_per_unit(network, point)

    def _mvar_per_unit(self, network: Network, point: OperatingPoint) -> Floats:
        """What a shunt of 1 MVAr injects."""
        return point.vm[network.generators.bus[self.units]] ** 2 / network.base_mva


@dataclass(frozen=True, eq=False)
class SteppedShunts(_Shunts):
    regulators: Ints
    outer: Floats
    inner: Floats

    def at(self, network: Network, point: OperatingPoint) -> Floats:
        return (
            self.outer
            + self.inner / network.regulators.settings(point.vm, point.va)[self.regulators]
        )

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        settings = self.inner / np.maximum(values - self.outer, 1e-12 * self.inner)
        place_regulators(network, point, self.regulators, settings)
