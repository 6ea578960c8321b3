"""The network as read-only arrays: elements in service only, per unit and radians."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.enclosures import is_enclosed, nominal, totals
from gopf.network.graph import components
from gopf.network.scaling import Scaling


@dataclass(frozen=True, eq=False)
class _Table:
    """Columns of equal length, which cannot be written to."""

    def __post_init__(self) -> None:
        for column in fields(self):
            if not is_enclosed(values := getattr(self, column.name)):
                values = np.array(values)
                values.setflags(write=False)
                object.__setattr__(self, column.name, values)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))


@dataclass(frozen=True, eq=False)
class Buses(_Table):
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
class Generators(_Table):
    """`row` counts the file's rows from 1; `bus` indexes `Buses`. Limits may be infinite."""

    row: Ints
    bus: Ints
    pg_min: Floats
    pg_max: Floats
    qg_min: Floats
    qg_max: Floats
    pg_start: Floats
    qg_start: Floats


class Admittances(NamedTuple):
    """`I_fr = ff V_fr + ft V_to` and `I_to = tf V_fr + tt V_to`."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """Pi models behind an ideal transformer at the from end, between two different buses.

    `rate` is infinite without a flow limit. `angle_min` and `angle_max` bound `va_fr - va_to`;
    both are finite, or both infinite.
    """

    row: Ints
    bus_fr: Ints
    bus_to: Ints
    r: Floats
    x: Floats
    charging: Floats
    tap: Floats
    shift: Floats
    rate: Floats
    angle_min: Floats
    angle_max: Floats

    @cached_property
    def admittances(self) -> Admittances:
        series = 1 / (self.r + 1j * self.x)
        ratio: Complexes = self.tap * np.exp(1j * self.shift)
        own: Complexes = series + 0.5j * self.charging
        return Admittances(own / self.tap**2, -series / ratio.conj(), -series / ratio, own)


@dataclass(frozen=True, eq=False)
class Costs(_Table):
    """Convex costs per hour of the *outputs*: every `pg`, then every `qg`, in per unit.

    Output `i` costs `quadratic[i] y^2 + linear[i] y + constant[i]`, plus the largest
    `piece_slope y + piece_intercept` among the pieces whose `piece_output` is `i`, if it has any.
    """

    quadratic: Floats
    linear: Floats
    constant: Floats
    piece_output: Ints
    piece_slope: Floats
    piece_intercept: Floats

    def total(self, outputs: Floats) -> float:
        polynomial = (self.quadratic * outputs + self.linear) * outputs + self.constant
        lines = self.piece_slope * outputs[self.piece_output] + self.piece_intercept
        total = polynomial.sum() + lines[self.pieces].max(axis=1).sum()
        return total if is_enclosed(total) else float(total)

    @cached_property
    def pieces(self) -> Ints:
        """A row for each output that has pieces: their indices, the last repeated to fill it."""
        order = np.argsort(self.piece_output, kind="stable")
        _, first, count = np.unique(self.piece_output[order], return_index=True, return_counts=True)
        return order[
            first[:, None] + np.minimum(np.arange(count.max(initial=1)), count[:, None] - 1)
        ]


@dataclass(frozen=True, eq=False)
class Couplings(_Table):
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
class Pairs(_Table):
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
        for table in (self.buses, self.generators, self.branches, self.costs, self.couplings):
            names = [column.name for column in fields(table)]
            columns += [getattr(table, name) for name in names if not name.endswith("_start")]
        for values in columns:
            # Adding zero turns -0.0 into 0.0.
            digest.update(np.append(values + 0.0, len(values)).astype("<f8").tobytes())
        return digest.hexdigest()
