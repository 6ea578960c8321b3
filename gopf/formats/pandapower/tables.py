"""From pandapower's internal case to MATPOWER's tables, under the network's own indices.

Where `runopp` misreads the network, the tables get what pandapower documents and its power flow
does. `runopp`'s own are kept beside them, since earlier versions of gopf made proofs for those.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from pandapower.pypower.makeYbus import branch_vectors

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError
from gopf.formats.matpower.sources import Struct
from gopf.formats.pandapower import costs
from gopf.formats.pandapower.assumptions import about, assumptions, cut_off
from gopf.formats.pandapower.controls import Controls
from gopf.formats.pandapower.conversion import Conversion, guarded
from gopf.formats.pandapower.dclines import dc_line_rows
from gopf.formats.pandapower.labels import labels_of
from gopf.formats.pandapower.voltages import Voltages
from gopf.options import ModelOptions
from gopf.tables import Dialect, Element, Revision
from gopf.tables.columns import Branch, Bus, DcLine, Gen


def struct_of(conversion: Conversion, name: str) -> Struct:
    with guarded(conversion.origin):
        return _Reading(conversion).struct(name)


class _Reading:
    def __init__(self, conversion: Conversion) -> None:
        self._conversion, ppci = conversion, conversion.ppci
        self._ids, self._fused = _bus_ids(conversion)
        self._units = unit_rows(conversion)
        self._warnings = [*assumptions(conversion)]
        self._reasons: list[str] = []
        generators = [conversion.units[row] for row in self._units]
        lines: list[Element] = [("dcline", index) for index in conversion.dc_lines]
        self._elements: Mapping[str, Sequence[Element]] = {
            "bus": [("bus", index) for index in self._ids.tolist()],
            "gen": generators,
            "gencost": generators * 2,
            "branch": conversion.branches,
            "dcline": lines,
            "dclinecost": lines,
        }
        self._branch = ppci["branch"].real.copy()
        self._theirs = {
            "bus": ppci["bus"][:, : Bus.LAM_P].copy(),
            "gen": ppci["gen"][self._units, : Gen.MU_PMAX],
        }
        self._loops_as_shunts(self._theirs["bus"])
        self._ours = {name: table.copy() for name, table in self._theirs.items()}

    def struct(self, name: str) -> Struct:
        conversion, origin = self._conversion, self._conversion.origin
        voltages = Voltages(conversion)
        self._set_voltage_limits(voltages)
        self._set_loads()
        self._set_fixed_outputs()
        self._set_dc_lines()
        self._set_costs()
        self._ours["branch"] = self._branch
        for tables in self._ours, self._theirs:
            for table, count in ("bus", 1), ("gen", 1), ("branch", 2), ("dcline", 2):
                if table in tables:
                    tables[table][:, :count] = self._ids[tables[table][:, :count].astype(int)]
        controls = Controls(conversion)
        self._warnings += about(
            controls.unusable, "its range cannot be modelled, so it stays fixed under any option"
        )
        fields = {
            **controls.tables(self._ids),
            "version": "2",
            "internal": {},  # It marks the branch table as pandapower's, with further columns.
            "baseMVA": conversion.ppci["baseMVA"],
            **self._ours,
        }
        dialect = Dialect(
            ModelOptions("current", dc_lines=bool(conversion.dc_lines)),
            has_power_factor_rule=False,
            warnings=tuple(self._warnings),
            not_modelled=cut_off(conversion),
            fused=self._fused,
            labels=labels_of(conversion, self._elements, voltages, self._branch),
            revision=Revision(tuple(self._reasons), self._theirs if self._reasons else {}),
        )
        return Struct(name, origin, origin, fields, elements=self._elements, dialect=dialect)

    def _differs(self, elements: Sequence[Element], where: Mask, what: str, rule: str) -> None:
        named = [elements[row] for row in np.flatnonzero(where).tolist()]
        self._warnings += about(named, f"{rule}; runopp differs")
        self._reasons += about(named, f"{what} as in runopp")

    def _loops_as_shunts(self, bus: Floats) -> None:
        """Closed switches may join the two ends of a branch."""
        branch, conversion = self._branch, self._conversion
        for row in np.flatnonzero(branch[:, Branch.F_BUS] == branch[:, Branch.T_BUS]):
            y = np.sum(branch_vectors(branch[[row]], 1)) * conversion.ppci["baseMVA"]
            bus[int(branch[row, Branch.F_BUS]), [Bus.GS, Bus.BS]] += y.real, y.imag
            branch[row, Branch.BR_STATUS] = 0
            self._warnings += about(
                [conversion.branches[row]],
                "switches join its ends, so it is a shunt without a limit",
            )

    def _set_voltage_limits(self, voltages: Voltages) -> None:
        bus, columns = self._ours["bus"], [Bus.VMIN, Bus.VMAX]
        differs = (bus[:, columns] != voltages.limits).any(axis=1)
        bus[:, columns] = voltages.limits
        is_real = np.isin(self._ids, self._conversion.net.bus.index)
        self._differs(
            self._elements["bus"],
            differs & is_real,
            "voltage limits",
            "its voltage keeps its set point, or else the limits of its gens and of all the buses"
            " that switches join to it",
        )
        self._differs(
            [voltages.labels[row, 0].element for row in range(len(bus))],
            differs & ~is_real,
            "voltage limits at an open end",
            "its open end may have any voltage that its other end may",
        )

    def _set_loads(self) -> None:
        bus, columns, loads = self._ours["bus"], [Bus.PD, Bus.QD], self._conversion.loads
        differs = ~np.isclose(bus[:, columns], loads, rtol=1e-9, atol=1e-9).all(axis=1)
        bus[np.ix_(differs, columns)] = loads[differs]
        self._differs(
            self._elements["bus"],
            differs,
            "fixed powers",
            "as in runpp, asymmetric elements count, and a fixed sgen is not cut to its limits",
        )

    def _set_fixed_outputs(self) -> None:
        gen, table, units = self._ours["gen"], self._conversion.net.gen, self._elements["gen"]
        for row, unit in zip(gen, units, strict=True):
            if unit in self._conversion.fixed_gens:
                row[[Gen.PG, Gen.PMIN, Gen.PMAX]] = table.p_mw[unit[1]] * table.scaling[unit[1]]
        differs = gen[:, Gen.PMAX] != self._theirs["gen"][:, Gen.PMAX]
        self._differs(
            units, differs, "p_mw without scaling,", "it gives p_mw times scaling, as in runpp"
        )

    def _set_dc_lines(self) -> None:
        rows = [dc_line_rows(self._conversion, index) for index in self._conversion.dc_lines]
        ours, theirs = np.reshape(rows, (-1, 2, len(DcLine))).swapaxes(0, 1)
        self._ours["dcline"], self._theirs["dcline"] = ours.copy(), theirs.copy()
        self._differs(
            self._elements["dcline"],
            (ours != theirs).any(axis=1),
            "direction and losses",
            "it runs backwards only if p_mw is negative, and loses power in that direction too",
        )

    def _set_costs(self) -> None:
        conversion, given = self._conversion, costs.CostTables(self._conversion)
        units, lines = self._elements["gen"], self._elements["dcline"]
        table, count = conversion.ppci["gencost"], len(conversion.units)
        if not conversion.has_costs:  # Both ends of a DC line then cost 1 for each MW.
            for tables in self._ours, self._theirs:
                losses = tables["dcline"][:, [DcLine.LOSS1, DcLine.LOSS0]]
                tables["gencost"] = table[self._units]
                tables["dclinecost"] = costs.as_table(
                    [costs.polynomial_row(0, *-k) for k in losses]
                )
            return
        for kind, index in lines:
            if given.has((kind, index), "q"):
                place = f"{conversion.origin}: {kind} {index}"
                raise CaseError(f"{place}: a cost on its reactive power is not supported")
        self._warnings += about(given.repeated, "its costs are added up; runopp refuses several")
        powers = "pq" if len(table) > count or any(given.has(unit, "q") for unit in units) else "p"
        rows = [*table, *[costs.polynomial_row(0, 0, 0)] * count]
        theirs = {
            "gencost": [rows[k * count + unit] for k in range(len(powers)) for unit in self._units],
            "dclinecost": [
                costs.mirrored(rows[conversion.terminals[k][0]]) for k in conversion.dc_lines
            ],
        }
        ours = {
            "gencost": [given.row(unit, power) for power in powers for unit in units],
            "dclinecost": [given.row(line, "p") for line in lines],
        }
        for name in ours:
            self._theirs[name] = costs.as_table(theirs[name])
            self._ours[name], differs = costs.merged(ours[name], theirs[name])
            rule = "its cost is the given function of its own power, with every term"
            self._differs(self._elements[name], differs, "costs", rule)


def unit_rows(conversion: Conversion) -> Ints:
    """The rows of pandapower's generator table that are not a DC line's."""
    terminals = [row for ends in conversion.terminals.values() for row in ends if row >= 0]
    return np.setdiff1d(np.arange(len(conversion.units)), np.array(terminals, int))


def _bus_ids(conversion: Conversion) -> tuple[Ints, dict[int, int]]:
    """The id of each row, and the buses that share the row of another.

    A bus that pandapower adds, such as a star point or a line's open end, follows the last index.
    """
    count = len(conversion.ppci["bus"])
    indices, rows = np.array([*conversion.bus_rows.items()]).T
    own, first = np.unique(rows, return_index=True)
    ids = np.full(count, -1)
    ids[own] = indices[first]
    ids[ids < 0] = conversion.net.bus.index.max() + 1 + np.arange(count - len(own))
    pairs = zip(indices.tolist(), ids[rows].tolist(), strict=True)
    return ids, {index: other for index, other in pairs if index != other}
