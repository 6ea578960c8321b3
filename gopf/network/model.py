"""The network as read-only arrays: elements in service only, per unit and radians."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.enclosures import nominal, totals
from gopf.network.branches import Branches
from gopf.network.costs import Costs
from gopf.network.elements import Buses, Couplings, Generators, Links, Pairs
from gopf.network.graph import components
from gopf.network.scaling import Scaling
from gopf.problem import NO_REGULATORS, NO_ROWS, Regulators, Rows


@dataclass(frozen=True, eq=False)
class Network:
    """An AC optimal power flow problem. `rows` are its further limits and costs."""

    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    costs: Costs
    couplings: Couplings
    links: Links = field(default_factory=Links.none, kw_only=True)
    regulators: Regulators = field(default=NO_REGULATORS, kw_only=True)
    rows: Rows = field(default=NO_ROWS, kw_only=True)
    copies: int = field(default=1, kw_only=True)
    """Above 1, it consists of so many unconnected copies of one network; see `boxes.stacks`."""

    @cached_property
    def all_rows(self) -> Rows:
        """Every limit and cost beyond those of single buses, generators and branches."""
        parts = [self.regulators.rows, self.rows]
        if len(self.links):
            parts.insert(0, self.links.as_rows())
        if len(self.couplings):
            parts.insert(0, self.couplings.as_rows(self.generators.row[self.couplings.generator]))
        return Rows.joined(parts)

    @cached_property
    def is_terminal(self) -> Mask:
        """The generators that stand for an end of a DC line."""
        return np.isin(np.arange(len(self.generators)), [self.links.fr, self.links.to])

    @cached_property
    def is_conduit(self) -> Mask:
        """The generators that only pass power on: the ends of DC lines and of regulators."""
        ends = [self.regulators.unit, self.regulators.unit + 1]
        return self.is_terminal | np.isin(np.arange(len(self.generators)), ends)

    def with_settings_held(self, vm: Floats, va: Floats) -> "Network":
        """With each stepped regulator held at the step nearest to these voltages."""
        if not (regulators := self.regulators).is_stepped.any():
            return self
        steps = regulators.nearest(regulators.settings(vm, va))
        return replace(self, regulators=regulators.held_at(steps, regulators.is_stepped))

    def generator_name(self, index: int | np.integer) -> str:
        """Where the case defines it."""
        if (is_end := (self.links.fr == index) | (self.links.to == index)).any():
            return f"dcline row {self.links.row[is_end][0]}"
        if self.generators.row[index] < 0:
            return f"a device at bus {self.buses.id[self.generators.bus[index]]}"
        return f"gen row {self.generators.row[index]}"

    @cached_property
    def pairs(self) -> Pairs:
        branches = self.branches
        low = np.minimum(branches.bus_fr, branches.bus_to).astype(np.int64)
        high = np.maximum(branches.bus_fr, branches.bus_to)
        _, first, of_branch = np.unique(
            low * len(self.buses) + high, return_index=True, return_inverse=True
        )
        opposed = branches.bus_fr != branches.bus_fr[first][of_branch]
        angle_min, angle_max = np.full(len(first), -np.inf), np.full(len(first), np.inf)
        np.maximum.at(
            angle_min, of_branch, np.where(opposed, -branches.angle_max, branches.angle_min)
        )
        np.minimum.at(
            angle_max, of_branch, np.where(opposed, -branches.angle_min, branches.angle_max)
        )
        regulators = self.regulators
        least, greatest = regulators.angle_limits
        admittance = np.bincount(of_branch, np.abs(branches.admittances.ft))
        return Pairs(
            bus_fr=np.append(branches.bus_fr[first], regulators.bus),
            bus_to=np.append(branches.bus_to[first], regulators.inner),
            angle_min=np.append(angle_min, least),
            angle_max=np.append(angle_max, greatest),
            shift=np.append(branches.shift[first], np.clip(0.0, least, greatest)),
            admittance=np.append(admittance, regulators.admittance),
            of_branch=of_branch,
            is_opposed=opposed,
            of_regulator=len(first) + np.arange(len(regulators)),
        )

    @cached_property
    def degree(self) -> Ints:
        """How many neighbours each bus has."""
        pairs = self.pairs
        return np.bincount(np.append(pairs.bus_fr, pairs.bus_to), minlength=len(self.buses))

    def tightest_branches(self) -> tuple[Ints, Ints]:
        """For each pair whose branches limit its angle, the one that sets each side."""
        branches, pairs = self.branches, self.pairs
        low, high = branches.angle_min, branches.angle_max
        room = np.where(pairs.is_opposed, [high, -low], [-low, high])
        limited = np.setdiff1d(np.flatnonzero(pairs.angle_max < np.inf), pairs.of_regulator)
        first = np.searchsorted(np.sort(pairs.of_branch), limited)
        lower, upper = (np.lexsort((side, pairs.of_branch))[first] for side in room)
        return lower, upper

    def without_costs(self) -> "Network":
        nothing, none = np.zeros(2 * len(self.generators)), np.zeros(0)
        costs = Costs(nothing, nothing, nothing, none.astype(int), none, none)
        return replace(self, costs=costs, rows=self.rows.without_costs())

    @cached_property
    def self_admittance(self) -> Complexes:
        """`Y_ii` of each bus: its shunt, and the own admittance of each branch end at it."""
        buses, branches, y = self.buses, self.branches, self.branches.admittances
        bus = np.concatenate([np.arange(len(buses)), branches.bus_fr, branches.bus_to])
        own = totals(bus, np.concatenate([buses.gs + 1j * buses.bs, y.ff, y.tt]), len(buses))
        nominal(own).setflags(write=False)
        return own

    @cached_property
    def mutual_admittance(self) -> Complexes:
        """`Y_ik` of each pair seen from its from bus, then from its to bus."""
        pairs, y = self.pairs, self.branches.admittances
        is_reversed = np.concatenate([pairs.is_opposed, ~pairs.is_opposed])
        end = np.tile(pairs.of_branch, 2) + len(pairs) * is_reversed
        mutual = totals(end, np.concatenate([y.ft, y.tf]), 2 * len(pairs))
        nominal(mutual).setflags(write=False)
        return mutual

    @cached_property
    def tied_references(self) -> tuple[Ints, Ints]:
        """Each reference that follows another in its island: that island's first, and itself."""
        references = np.flatnonzero(self.buses.is_reference)
        if len(references) < 2:
            return references[:0], references[:0]
        island = components(len(self.buses), self.pairs.bus_fr, self.pairs.bus_to)[references]
        _, first, place = np.unique(island, return_index=True, return_inverse=True)
        follows = references[first][place] != references
        return references[first][place][follows], references[follows]

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.plain)

    @property
    def plain(self) -> "Network":
        """Itself; an `EnclosedNetwork` gives the one that it encloses."""
        return self

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the problem: comments, layout and starting values do not change it."""
        digest = hashlib.sha256(np.array(self.base_mva, "<f8").tobytes())
        columns = [self.buses.va_start[self.buses.is_reference]]
        tables = [self.buses, self.generators, self.branches, self.costs, self.couplings]
        # What a case lacks leaves no trace, so that stored digests stay valid as the model grows.
        for table in *tables, *filter(len, (self.links, self.regulators, self.rows)):
            for column in fields(table):
                values = getattr(table, column.name)
                if "is_label" in column.metadata:
                    continue
                if "absent" not in column.metadata:
                    columns += [] if column.name.endswith("_start") else [values]
                elif (values != column.metadata["absent"]).any():
                    columns += [np.frombuffer(column.name.encode(), np.uint8), values]
        for values in columns:
            # Adding zero turns -0.0 into 0.0.
            digest.update(np.append(values + 0.0, len(values)).astype("<f8").tobytes())
        return digest.hexdigest()
