"""The voltage limits of each row of pandapower's bus table, and whose they are."""

from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.pandapower.checks import is_set
from gopf.formats.pandapower.conversion import Conversion
from gopf.tables import Element, Label
from gopf.tables.columns import Branch, Bus

NO_LIMITS = {"min_vm_pu": 0.0, "max_vm_pu": 2.0}
"""pandapower's defaults."""


class Voltages:
    """`limits` has the least and the greatest voltage of each row, and `labels` their sources."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion, net = conversion, conversion.net
        self.limits: Floats = conversion.ppci["bus"][:, [Bus.VMIN, Bus.VMAX]]
        self.labels: dict[tuple[int, int], Label] = {}
        rows = conversion.bus_rows
        shared = np.bincount([*rows.values()]) > 1
        for index, limits in _limits(net.bus.loc[[*rows]]).items():
            note = " and those joined to it" * bool(shared[rows[index]])
            self._tighten(rows[index], limits, ("bus", index), note)
        self._add_inner_buses()
        gens = conversion.in_use("gen")
        is_free = is_set(gens, "controllable", True)
        for index, limits in _limits(gens[is_free]).items():
            self._tighten(rows[gens.bus[index]], limits, ("gen", index))
        grids = conversion.in_use("ext_grid")
        self._hold("ext_grid", grids[~is_set(grids, "controllable")])
        self._hold("gen", gens[~is_free])

    def _tighten(self, row: int, limits: list[float], element: Element, note: str = "") -> None:
        for side, (column, limit) in enumerate(zip(NO_LIMITS, limits, strict=True)):
            is_first, old = (row, side) not in self.labels, self.limits[row, side]
            if is_first and np.isnan(limit):
                limit = NO_LIMITS[column]
            if is_first or (limit < old if side else limit > old):
                self.limits[row, side] = limit
                self.labels[row, side] = Label(element, column, note=note)

    def _add_inner_buses(self) -> None:
        """`runopp` holds the open end of a branch to 0.9 to 1.1 pu, whatever the network allows."""
        conversion, lookups = self._conversion, self._conversion.net._pd2ppc_lookups
        places = {
            row: place
            for kind, place in (("trafo3w", "star point"), ("xward", "inner bus"))
            for row in lookups["bus"][lookups["aux"].get(kind, [])].tolist()
        }
        ends = conversion.ppci["branch"][:, [Branch.F_BUS, Branch.T_BUS]].real.astype(int).tolist()
        for element, pair in zip(conversion.branches, ends, strict=True):
            for row, other in pair, pair[::-1]:
                if (row, 0) in self.labels:
                    continue
                if row not in places:
                    both = self.limits[[row, other]]
                    self.limits[row] = both.min(), both.max()
                note = f" at its {places.get(row, 'open end')}"
                for side, column in enumerate(NO_LIMITS):
                    self.labels[row, side] = Label(element, column, note=note)

    def _hold(self, kind: str, table: Any) -> None:
        """A set point takes the place of the limits."""
        for index, bus, vm in zip(table.index.tolist(), table.bus, table.vm_pu, strict=True):
            row, place = (
                self._conversion.bus_rows[bus],
                f"{self._conversion.origin}: {kind} {index}",
            )
            label, held = self.labels[row, 0], self.limits[row, 0]
            if not 0 < vm < np.inf:
                raise CaseError(f"{place}: its vm_pu is {vm}")
            if label.is_set_point and not np.isclose(vm, held):
                other = "{} {}".format(*label.element)
                raise CaseError(
                    f"{place}: it holds {vm:g} pu at a bus that {other} holds at {held:g}"
                )
            self.limits[row] = vm
            for side in 0, 1:
                self.labels[row, side] = Label((kind, index), "vm_pu", is_set_point=True)


def _limits(table: Any) -> dict[int, list[float]]:
    values = table.reindex(columns=[*NO_LIMITS]).to_numpy(float)
    return dict(zip(table.index.tolist(), values.tolist(), strict=True))
