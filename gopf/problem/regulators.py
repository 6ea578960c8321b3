"""Ideal transformers whose ratio or phase shift is a decision."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.problem.rows import NO_ROWS, Quantity, Rows, Term
from gopf.problem.table import Columns


@dataclass(frozen=True, eq=False)
class Regulators(Columns):
    """Each joins a `bus` to an `inner` bus of its own, and passes power on without loss.

    The generator `unit` stands for its side at the bus, and the next one for its inner side. Its
    *setting* lies between `least` and `greatest`. Where `is_shift`, that is `va_bus - va_inner` and
    the magnitudes are equal. Elsewhere it is `w_bus / w_inner`, and the angles are equal. Where
    `is_stepped`, it is one of the `steps` in its row, which ascend and repeat the last to fill it.

    An error in a setting drives about `admittance` times as much power.
    """

    bus: Ints
    inner: Ints
    unit: Ints
    is_shift: Mask
    least: Floats
    greatest: Floats
    admittance: Floats
    is_stepped: Mask
    steps: Floats

    def followed_by(self, others: "Regulators") -> "Regulators":
        width = max(self.steps.shape[1], others.steps.shape[1])
        parts = [
            replace(
                part, steps=np.pad(part.steps, ((0, 0), (0, width - part.steps.shape[1])), "edge")
            )
            for part in (self, others)
            if len(part)
        ] or [self]
        return Regulators(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(self))
        )

    @cached_property
    def rows(self) -> Rows:
        """What passes through, and the ratio. The angle is limited as that of any pair of buses."""
        if not len(self):
            return NO_ROWS
        least, greatest = self.ratio_limits
        parts = [
            Rows.of("regulator_power", [Term(power, self.unit), Term(power, self.unit + 1)], 0, 0)
            for power in (Quantity.PG, Quantity.QG)
        ]
        for at, ratio, lower, upper in (
            (least == greatest, least, 0, 0),
            (least < greatest, least, 0, np.inf),
            (least < greatest, greatest, -np.inf, 0),
        ):
            terms = Term(Quantity.W, self.bus[at]), Term(Quantity.W, self.inner[at], -ratio[at])
            parts.append(Rows.of("regulator_ratio", terms, lower, upper))
        return Rows.joined(parts)

    @property
    def ratio_limits(self) -> Any:
        """On `w_bus / w_inner`."""
        return tuple(np.where(self.is_shift, 1.0, end) for end in (self.least, self.greatest))

    @property
    def angle_limits(self) -> Any:
        return tuple(np.where(self.is_shift, end, 0.0) for end in (self.least, self.greatest))

    def settings(self, vm: Floats, va: Floats) -> Floats:
        """At these voltages of all buses."""
        with np.errstate(all="ignore"):
            ratio = (vm[self.bus] / vm[self.inner]) ** 2
        return np.where(self.is_shift, va[self.bus] - va[self.inner], ratio)

    def nearest(self, settings: Floats) -> Floats:
        """The nearest allowed settings."""
        settings = np.clip(np.nan_to_num(settings), self.least, self.greatest)
        place = np.abs(self.steps - settings[:, None]).argmin(axis=1)
        return np.where(self.is_stepped, self.steps[np.arange(len(self)), place], settings)

    def held_at(self, settings: Floats, which: Mask) -> "Regulators":
        """With only these settings allowed for some."""
        least, greatest = np.where(which, settings, [self.least, self.greatest])
        return replace(self, least=least, greatest=greatest, is_stepped=self.is_stepped & ~which)


_INDICES, _NUMBERS, _FLAGS = (np.zeros(0, kind) for kind in (int, float, bool))
NO_REGULATORS = Regulators(
    _INDICES, _INDICES, _INDICES, _FLAGS, _NUMBERS, _NUMBERS, _NUMBERS, _FLAGS, np.zeros((0, 1))
)
