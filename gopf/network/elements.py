"""The tables of a network, beside those of its branches and costs."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.problem import Quantity, Rows, Term
from gopf.problem.table import Columns


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    """`vm_min` is at least 0; `vm_max` may be infinite.

    The angle of a reference bus is fixed at its `va_start`. Every island has at least one.
    The inner buses of regulators come last, and have negative ids.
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
class Generators(Columns):
    """`row` counts the file's rows from 1; `bus` indexes `Buses`. Limits may be infinite.

    The terminals of DC lines follow the file's generators, with rows that go on from its last one.
    The injections that other devices add come last, and have negative rows.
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
class Couplings(Columns):
    """Rows `p_weight pg + q_weight qg <= limit` on one generator each, `==` where `is_equality`.

    Capability curves are inequalities; the power factor of a dispatchable load is an equality.
    The two weights of a row have unit length, so its violation is in per unit.
    """

    generator: Ints
    p_weight: Floats
    q_weight: Floats
    limit: Floats
    is_equality: Mask

    def as_rows(self, origin: Ints) -> Rows:
        weights = (Quantity.PG, self.p_weight), (Quantity.QG, self.q_weight)
        terms = [Term(quantity, self.generator, weight) for quantity, weight in weights]
        lower = np.where(self.is_equality, self.limit, -np.inf)
        return Rows.of("capability", terms, lower, self.limit, origin=origin)


@dataclass(frozen=True, eq=False)
class Links(Columns):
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

    def as_rows(self) -> Rows:
        terms = Term(Quantity.PG, self.fr, -self.gain), Term(Quantity.PG, self.to, -1.0)
        return Rows.of("dc_line", terms, self.loss, self.loss, origin=self.row)

    def excess(self, pg: Floats) -> Floats:
        return self.gain * pg[self.fr] + pg[self.to] + self.loss


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """The pairs of buses joined by a regulator or by branches, oriented like the first of those.

    The angle limits are the tightest among a pair's branches, and infinite if none has any.
    `shift` is that of the first branch; `admittance` sums the branches' magnitudes.
    `of_branch` and `is_opposed` have one entry per branch, and `of_regulator` one per regulator.
    """

    bus_fr: Ints
    bus_to: Ints
    angle_min: Floats
    angle_max: Floats
    shift: Floats
    admittance: Floats
    of_branch: Ints
    is_opposed: Mask
    of_regulator: Ints
