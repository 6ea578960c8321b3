"""A network while devices are being added to it."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Floats, Ints
from gopf.equipment.buses import Numbering
from gopf.equipment.decisions import Decisions, Injection, Ranges
from gopf.equipment.grid import build_grid
from gopf.errors import CaseError
from gopf.network import Buses, Costs, Generators
from gopf.options import ModelOptions
from gopf.problem import Quantity, Regulators, Rows
from gopf.tables import Table, Tables, number

Range = tuple[ArrayLike, ArrayLike]
Extended = TypeVar("Extended", Buses, Generators)
_ANY: Range = -np.inf, np.inf


class Assembly:
    """`network` is what has been put together so far, in per unit and radians.

    A device reads `tables` and `options`, adds injections, regulators and rows, and appends to
    `settings` how its decisions are reported.
    """

    def __init__(self, tables: Tables, options: ModelOptions, warnings: list[str]) -> None:
        self.tables, self.options, self.warnings = tables, options, warnings
        self.numbering = Numbering(tables.bus)
        self.network = build_grid(tables, self.numbering, options, warnings)
        self.decisions: list[Decisions] = []
        self.unused_ranges: list[str] = []
        self.bus_rows = np.flatnonzero(self.numbering.in_service)
        """Where each of the case's buses in service stands in the bus table."""

    def buses(self, ids: ArrayLike) -> Ints:
        """The indices in the network of the buses with these numbers."""
        known = {bus: index for index, bus in enumerate(self.network.buses.id.tolist())}
        for bus in (wanted := np.atleast_1d(ids).tolist()):
            if bus not in known or bus < 0:
                raise CaseError(f"{self.tables.bus.origin}: no bus {bus} is in service")
        return np.array([known[bus] for bus in wanted], int)

    def elements(self, name: str, table: Table, rows: Floats) -> Ints:
        """The indices in the network of these rows of `gen` or `branch`, which count from 1.

        It is -1 for one out of service. Each was named by its row of `table`.
        """
        count = len(self.tables.named(name))
        if (is_unknown := ~np.isin(rows, 1 + np.arange(count))).any():
            place = int(is_unknown.argmax())
            raise table.error(place, f"there is no {name} row {number(rows[place])}")
        used = (self.network.generators if name == "gen" else self.network.branches).row
        is_listed, index = (used > 0) & (used <= count), np.full(count + 1, -1)
        index[used[is_listed]] = np.flatnonzero(is_listed)
        return index[rows.astype(int)]

    def add_rows(self, rows: Rows) -> None:
        self.network = replace(self.network, rows=Rows.joined([self.network.rows, rows]))

    def add_users_rows(self, rows: Rows) -> None:
        """They may have any scale, and terms on elements that are out of service."""
        is_live = (rows.term_element >= 0) & (rows.term_weight != 0)
        names = [column.name for column in fields(Rows) if column.name.startswith("term_")]
        rows = replace(rows, **{name: getattr(rows, name)[is_live] for name in names})
        self.add_rows(rows.normalized())
        if len(rows.elements(Quantity.VA)):
            self._limit_every_angle()

    def add_injections(
        self, bus: Ints, p: Range = (0, 0), q: Range = (0, 0), price: ArrayLike = 0.0
    ) -> Ints:
        """Variable powers that enter these buses; the active one has this price in the objective.

        Returns their indices among the generators, for use with `Quantity.PG` and `Quantity.QG`.
        """
        units, costs, count = self.network.generators, self.network.costs, len(bus)
        added = len(units) + np.arange(count)
        generators = _extended(units, -1 - added, bus, *p, *q, 0.0, 0.0)

        def widened(values: Floats, active: Any = 0.0) -> Floats:
            blank = np.zeros((count, *values.shape[1:]))
            return np.concatenate(
                [values[: len(units)], blank + active, values[len(units) :], blank]
            )

        costs = Costs(
            widened(costs.quadratic),
            widened(costs.linear, price),
            widened(costs.constant),
            costs.piece_output + count * (costs.piece_output >= len(units)),
            costs.piece_slope,
            costs.piece_intercept,
            widened(costs.higher),
        )
        self.network = replace(self.network, generators=generators, costs=costs)
        return added

    def report(self, key: str, quantity: Quantity, units: Ints) -> None:
        """Give `PG` or `QG` of these injections, one at a bus, under `key` in a result's buses.

        A solved case has them taken off its loads.
        """
        generators, base = self.network.generators, self.network.base_mva
        limits = generators.pg_min, generators.pg_max
        limits = limits if quantity is Quantity.PG else (generators.qg_min, generators.qg_max)
        rows = self.bus_rows[generators.bus[units]]
        ranges = Ranges.continuous(*(side[units] * base for side in limits))
        self.decisions.append(Injection(key, "bus", rows, ranges, 1 / base, quantity, units, base))

    def add_regulators(
        self, bus: Ints, ranges: Ranges, admittance: Floats, is_shift: bool = False
    ) -> Ints:
        """Ideal transformers from these buses to new inner ones. Returns their indices."""
        buses, count, first = self.network.buses, len(bus), len(self.network.regulators)
        inner = len(buses) + np.arange(count)
        starts = buses.vm_start[bus], buses.va_start[bus]
        buses = _extended(buses, -1 - inner, 0.0, 0.0, 0.0, 0.0, 0.0, np.inf, False, *starts)
        unit = self.add_injections(np.column_stack([bus, inner]).ravel(), _ANY, _ANY)[::2]
        least, greatest, is_stepped, steps = ranges
        flags, admittance = np.full(count, is_shift), np.maximum(admittance, 1.0)
        added = Regulators(bus, inner, unit, flags, least, greatest, admittance, is_stepped, steps)
        regulators = self.network.regulators.followed_by(added)
        self.network = replace(self.network, buses=buses, regulators=regulators)
        return first + np.arange(count)

    def regulate_branches(
        self, branch: Ints, is_to_end: Any, ranges: Ranges, is_shift: bool
    ) -> Ints:
        """Put regulators between these branches and their buses. Returns their indices."""
        branches = self.network.branches
        bus = np.where(is_to_end, branches.bus_to[branch], branches.bus_fr[branch])
        added = self.add_regulators(bus, ranges, np.abs(branches.admittances.ft[branch]), is_shift)
        ends = np.array([branches.bus_fr, branches.bus_to])
        metered, place = (
            np.array([branches.metered_fr, branches.metered_to]),
            (is_to_end * 1, branch),
        )
        ends[place] = self.network.regulators.inner[added]
        if not is_shift:
            metered[place] = bus
        self.change("branches", slice(None), bus_fr=ends[0], bus_to=ends[1])
        self.change("branches", slice(None), metered_fr=metered[0], metered_to=metered[1])
        return added

    def change(self, part: str, which: Ints | slice, **columns: ArrayLike) -> None:
        """Set columns of some of the network's `buses` or `branches`."""
        table = getattr(self.network, part)
        changed = {name: getattr(table, name).copy() for name in columns}
        for name, values in columns.items():
            changed[name][which] = values
        self.network = replace(self.network, **{part: replace(table, **changed)})

    def _limit_every_angle(self) -> None:
        """Or else a full turn added to some angles would meet any row, and change nothing else."""
        branches = self.network.branches
        if len(
            free := np.flatnonzero(
                np.isinf(self.network.pairs.angle_max[self.network.pairs.of_branch])
            )
        ):
            shift = branches.shift[free]
            self.change("branches", free, angle_min=shift - np.pi, angle_max=shift + np.pi)
            self.warnings.append(
                "a constraint or the objective uses voltage angles, so each branch without angle"
                " limits is held within 180 degrees of its phase shift"
            )


Device = Callable[[Assembly], None]


def _extended(table: Extended, *columns: Any) -> Extended:
    added = np.broadcast_arrays(*columns)
    parts = zip(fields(table), added, strict=True)
    return type(table)(*(np.append(getattr(table, column.name), new) for column, new in parts))
