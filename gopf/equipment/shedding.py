"""Load shedding: an injection that makes up for any fraction of a load, at its power factor."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.equipment.assembly import Assembly
from gopf.equipment.decisions import Arrays, Injection, Ranges
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity, Rows, Term
from gopf.tables.columns import Bus


def load_shedding(assembly: Assembly) -> None:
    buses, base, price = assembly.network.buses, assembly.network.base_mva, assembly.options.shed
    if price is None or not len(bus := np.flatnonzero(buses.pd > 0)):
        return
    pd, qd = buses.pd[bus], buses.qd[bus]
    # The row alone limits the reactive part, since two limits that bind together trouble Ipopt.
    units = assembly.add_injections(bus, (0.0, pd), (-2 * abs(qd), 2 * abs(qd)), price * base)
    at, size = qd != 0, np.hypot(pd, qd)
    terms = (
        Term(Quantity.PG, units[at], (qd / size)[at]),
        Term(Quantity.QG, units[at], -(pd / size)[at]),
    )
    assembly.add_rows(Rows.of("shed_mw", terms, 0, 0))
    rows, ranges = assembly.bus_rows[bus], Ranges.continuous(0 * pd, pd * base)
    assembly.decisions.append(
        Shed("shed_mw", "bus", rows, ranges, 1 / base, Quantity.PG, units, base, qd / pd)
    )


@dataclass(frozen=True, eq=False)
class Shed(Injection):
    mvar_per_mw: Floats

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        super().place(network, point, values)
        point.qg[self.units] = point.pg[self.units] * self.mvar_per_mw

    def settle(self, tables: Arrays, values: Floats) -> None:
        super().settle(tables, values)
        tables["bus"][self.rows, Bus.QD] -= values * self.mvar_per_mw
