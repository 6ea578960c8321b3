"""Lines and transformers, and the limits on what they carry."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.enclosures import nominal
from gopf.problem.table import Columns, optional


class Admittances(NamedTuple):
    """`I_fr = ff V_fr + ft V_to` and `I_to = tf V_fr + tt V_to`."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


class FlowLimits(NamedTuple):
    """`|S| <= rate` for the power that enters at `end`, which counts all from ends, then to ends.

    Where `is_current` it is `|I| = |S| / vm` with the voltage of `bus`, and where `is_active` it is
    `|Re S|`. Where `is_beyond`, a regulator lies between that bus and the branch.
    """

    end: Ints
    rate: Floats
    is_current: Mask
    is_active: Mask
    bus: Ints
    is_beyond: Mask

    def select(self, which: Mask) -> "FlowLimits":
        return FlowLimits._make(column[which] for column in self)


@dataclass(frozen=True, eq=False)
class Branches(Columns):
    """Pi models behind an ideal transformer at the from end, between two different buses.

    Each end has half of the shunt `conductance + j charging`. Seen from the to end, the impedance
    and that shunt are greater by the `_asym` columns, as in pandapower.

    `rate` limits apparent power at both ends, `current_rate` current and `active_rate` active
    power; each is infinite without a limit. `angle_min` and `angle_max` bound `va_fr - va_to`;
    both are finite, or both infinite. At an end behind a regulator, the current is that on the
    regulator's other side, at the bus `metered_fr` or `metered_to`.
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
    current_rate: Floats = optional(np.inf)
    active_rate: Floats = optional(np.inf)
    conductance: Floats = optional(0.0)
    r_asym: Floats = optional(0.0)
    x_asym: Floats = optional(0.0)
    g_asym: Floats = optional(0.0)
    b_asym: Floats = optional(0.0)
    metered_fr: Ints = optional(-1)
    metered_to: Ints = optional(-1)

    @cached_property
    def is_simple(self) -> Mask:
        """The branches that MATPOWER's model covers: symmetric, and without conductance."""
        beyond = self.conductance, self.r_asym, self.x_asym, self.g_asym, self.b_asym
        return np.asarray(~np.any([nominal(column) for column in beyond], axis=0))

    @cached_property
    def is_passive(self) -> Mask:
        """The branches that cannot generate active power."""
        is_reciprocal = (nominal(self.r_asym) == 0) & (nominal(self.x_asym) == 0)
        least = np.min([nominal(part) for part in (self.r, self.conductance, self.g_asym)], axis=0)
        return np.asarray(is_reciprocal & (least >= 0))

    @cached_property
    def is_transformer(self) -> Mask:
        return (nominal(self.tap) != 1) | (nominal(self.shift) != 0)

    @cached_property
    def impedances(self) -> tuple[Complexes, Complexes]:
        """The series impedance as the from end sees it, and as the to end does."""
        z: Complexes = self.r + 1j * self.x
        return z, z if self.is_simple.all() else z + (self.r_asym + 1j * self.x_asym)

    @cached_property
    def shunts(self) -> tuple[Complexes, Complexes]:
        """The admittance to ground at the from end, behind the transformer, and at the to end."""
        y: Complexes = 0.5j * self.charging
        if self.is_simple.all():
            return y, y
        y = y + 0.5 * self.conductance
        return y, y + 0.5 * (self.g_asym + 1j * self.b_asym)

    @cached_property
    def admittances(self) -> Admittances:
        (y_fr, y_to), (shunt_fr, shunt_to) = (1 / z for z in self.impedances), self.shunts
        ratio: Complexes = self.tap * np.exp(1j * self.shift)
        own: Complexes = y_fr + shunt_fr
        return Admittances(own / self.tap**2, -y_fr / ratio.conj(), -y_to / ratio, y_to + shunt_to)

    @cached_property
    def limits(self) -> FlowLimits:
        """All that are finite: those on apparent power, then on current, then on active power."""
        kinds = self.rate, self.current_rate, self.active_rate
        rates = np.concatenate([np.tile(rate, 2) for rate in kinds])
        finite = np.flatnonzero(np.isfinite(rates))
        kind, end = np.divmod(finite, max(2 * len(self), 1))
        metered = np.append(self.metered_fr, self.metered_to)[end]
        is_beyond = (kind == 1) & (metered >= 0)
        bus = np.where(is_beyond, metered, np.append(self.bus_fr, self.bus_to)[end])
        return FlowLimits(end, rates[finite], kind == 1, kind == 2, bus, is_beyond)
