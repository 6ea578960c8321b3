"""The network as read-only arrays: elements in service only, per unit and radians."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.enclosures import nominal, totals
from gopf.network.branches import Branches
from gopf.network.costs import Costs
from gopf.network.graph import components
from gopf.network.scaling import Scaling
from gopf.network.table import Table


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """`vm_min` is at least 0; `vm_max` may be infinite.

    The angle of a reference bus is fixed at its `va_start`. Every island has at least one.
    """

    id: Ints
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    vm_min: Floats
    vm_max: Floats
    is_reference: Mask
    vm_start: Floats
    va_start: Floats


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """`row` counts the file's rows from 1; `bus` indexes `Buses`. Limits may be infinite.

    The terminals of DC lines come last, with rows that go on from the file's last one.
    """

    row: Ints
    bus: Ints
    pg_min: Floats
    pg_max: Floats
    qg_min: Floats
    qg_max: Floats
    pg_start: Floats
    qg_start: Floats


@dataclass(frozen=True, eq=False)
class Couplings(Table):
    """Rows `p_weight pg + q_weight qg <= limit` on one generator each, `==` where `is_equality`.

    Capability curves are inequalities; the power factor of a dispatchable load is an equality.
    The two weights of a row have unit length, so its violation is in per unit.
    """

    generator: Ints
    p_weight: Floats
    q_weight: Floats
    limit: Floats
    is_equality: Mask


@dataclass(frozen=True, eq=False)
class Links(Table):
    """DC lines, each between two generators: `gain pg[fr] + pg[to] + loss = 0`, with `gain > 0`.

    `row` counts the rows of the file's `dcline` from 1.
    """

    row: Ints
    fr: Ints
    to: Ints
    gain: Floats
    loss: Floats

    @staticmethod
    def none() -> "Links":
        indices = np.zeros(0, int)
        return Links(indices, indices, indices, np.zeros(0), np.zeros(0))

    def excess(self, pg: Floats) -> Floats:
        return self.gain * pg[self.fr] + pg[self.to] + self.loss


@dataclass(frozen=True, eq=False)
class Pairs(Table):
    """The pairs of buses joined by at least one branch, oriented like the first such branch.

    The angle limits are the tightest among a pair's branches, and infinite if none has any.
    `shift` is that of the first branch; `admittance` sums the branches' magnitudes.
    `of_branch` and `is_opposed` have one entry per branch.
    """

    bus_fr: Ints
    bus_to: Ints
    angle_min: Floats
    angle_max: Floats
    shift: Floats
    admittance: Floats
    of_branch: Ints
    is_opposed: Mask


@dataclass(frozen=True, eq=False)
class Network:
    """An AC optimal power flow problem."""

    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    costs: Costs
    couplings: Couplings
    links: Links = field(default_factory=Links.none, kw_only=True)

    @cached_property
    def is_terminal(self) -> Mask:
        """The generators that stand for an end of a DC line."""
        return np.isin(np.arange(len(self.generators)), [self.links.fr, self.links.to])

    def generator_name(self, index: int | np.integer) -> str:
        """Where the case defines it."""
        if (is_end := (self.links.fr == index) | (self.links.to == index)).any():
            return f"dcline row {self.links.row[is_end][0]}"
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
        return Pairs(
            bus_fr=branches.bus_fr[first],
            bus_to=branches.bus_to[first],
            angle_min=angle_min,
            angle_max=angle_max,
            shift=branches.shift[first],
            admittance=np.bincount(of_branch, np.abs(branches.admittances.ft)).astype(float),
            of_branch=of_branch,
            is_opposed=opposed,
        )

    @cached_property
    def degree(self) -> Ints:
        """How many neighbours each bus has."""
        pairs = self.pairs
        return np.bincount(np.append(pairs.bus_fr, pairs.bus_to), minlength=len(self.buses))

    def tightest_branches(self) -> tuple[Ints, Ints]:
        """For each pair with angle limits, the branch that sets its lower and its upper one."""
        branches, pairs = self.branches, self.pairs
        low, high = branches.angle_min, branches.angle_max
        room = np.where(pairs.is_opposed, [high, -low], [-low, high])
        first = np.searchsorted(np.sort(pairs.of_branch), np.flatnonzero(pairs.angle_max < np.inf))
        lower, upper = (np.lexsort((side, pairs.of_branch))[first] for side in room)
        return lower, upper

    def without_costs(self) -> "Network":
        nothing, none = np.zeros(2 * len(self.generators)), np.zeros(0)
        return replace(self, costs=Costs(nothing, nothing, nothing, none.astype(int), none, none))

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
        for table in tables + [self.links] * bool(len(self.links)):
            for column in fields(table):
                values = getattr(table, column.name)
                if "absent" not in column.metadata:
                    columns += [] if column.name.endswith("_start") else [values]
                elif (values != column.metadata["absent"]).any():
                    columns += [np.frombuffer(column.name.encode(), np.uint8), values]
        for values in columns:
            # Adding zero turns -0.0 into 0.0.
            digest.update(np.append(values + 0.0, len(values)).astype("<f8").tobytes())
        return digest.hexdigest()
