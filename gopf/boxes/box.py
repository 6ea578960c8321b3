"""A box: one interval for each coordinate of the search space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Floats, Ints, Mask
from gopf.enclosures import enclosed, exactly, highest, lowest, nominal
from gopf.network import Network, OperatingPoint


class Kind(IntEnum):
    """The coordinates of a box, in their order."""

    VM = 0
    """The voltage magnitude of each bus."""
    ANGLE = 1
    """`va_fr - va_to` of each pair; without an angle limit, it is known modulo a full turn."""
    DROP = 2
    """`(w_fr - w_to) / (w_fr + w_to)` of each pair, with `w = vm^2`: about `ln(vm_fr / vm_to)`."""
    OUTPUT = 3
    """`pg` of each generator, then `qg` of each."""


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    def at(self, index: ArrayLike) -> Interval:
        return Interval(self.lower[np.asarray(index)], self.upper[np.asarray(index)])

    def negated(self, where: Mask) -> Interval:
        lower, upper = self
        return Interval(np.where(where, -upper, lower), np.where(where, -lower, upper))

    def squared(self) -> Interval:
        """Of an interval that is not negative."""
        return Interval(self.lower**2, self.upper**2)


@dataclass(frozen=True, eq=False)
class Box:
    """Intervals of all coordinates, end to end; those of kind `k` begin at `starts[k]`."""

    lower: Floats
    upper: Floats
    starts: tuple[int, ...]

    @staticmethod
    def of(vm: Interval, angle: Interval, drop: Interval, output: Interval) -> Box:
        parts = vm, angle, drop, output
        starts = np.cumsum([0, *(len(part.lower) for part in parts)])
        lower, upper = (np.concatenate(ends) for ends in zip(*parts, strict=True))
        return Box(lower, upper, tuple(starts.tolist()))

    def enclosed(self) -> Box:
        """The same box, from which whatever is computed bounds its own error."""
        return replace(self, lower=enclosed(self.lower), upper=enclosed(self.upper))

    def plain(self) -> Box:
        return replace(self, lower=nominal(self.lower), upper=nominal(self.upper))

    def span(self, kind: Kind) -> slice:
        return slice(self.starts[kind], self.starts[kind + 1])

    def __getitem__(self, kind: Kind) -> Interval:
        return Interval(self.lower[self.span(kind)], self.upper[self.span(kind)])

    @property
    def vm(self) -> Interval:
        return self[Kind.VM]

    @property
    def angle(self) -> Interval:
        return self[Kind.ANGLE]

    @property
    def drop(self) -> Interval:
        return self[Kind.DROP]

    @property
    def output(self) -> Interval:
        return self[Kind.OUTPUT]

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def locate(self, coordinate: int) -> tuple[Kind, int]:
        """The kind of a coordinate, and the index of its bus, pair or output."""
        kind = Kind(int(np.searchsorted(self.starts, coordinate, side="right")) - 1)
        return kind, coordinate - self.starts[kind]

    def narrowed(self, coordinates: Ints | int, lower: ArrayLike, upper: ArrayLike) -> Box:
        """The intersection with these intervals; a coordinate may be named more than once."""
        low, high = nominal(self.lower).copy(), nominal(self.upper).copy()
        np.fmax.at(low, coordinates, nominal(lowest(lower)))
        np.fmin.at(high, coordinates, nominal(highest(upper)))
        return replace(self, lower=exactly(low, self.lower), upper=exactly(high, self.upper))

    def split(self, coordinate: int, at: float) -> tuple[Box, Box]:
        return self.narrowed(coordinate, -np.inf, at), self.narrowed(coordinate, at, np.inf)

    def coordinates_of(self, network: Network, point: OperatingPoint) -> Floats:
        """Where a point lies; an angle without a limit takes the turn nearest its interval."""
        pairs = network.pairs
        angle = point.va[pairs.bus_fr] - point.va[pairs.bus_to]
        turns = np.round((angle - self.angle.middle) / (2 * np.pi))
        angle = angle - np.where(np.isinf(pairs.angle_max), 2 * np.pi * turns, 0.0)
        drop = drop_between(point.vm[pairs.bus_fr], point.vm[pairs.bus_to])
        return np.concatenate([point.vm, angle, drop, point.outputs])


def drop_between(vm_fr: Floats, vm_to: Floats, if_both_zero: float = 0.0) -> Floats:
    total = vm_fr**2 + vm_to**2
    difference = (vm_fr - vm_to) * (vm_fr + vm_to)
    is_live = nominal(total) > 0
    return np.where(is_live, difference / np.where(is_live, total, 1.0), if_both_zero)


def drop_range(fr: Interval, to: Interval) -> Interval:
    """The drop between two magnitudes that range over these intervals."""
    return Interval(drop_between(fr.lower, to.upper, -1.0), drop_between(fr.upper, to.lower, 1.0))


def drop_of_ratio(ratio: Interval) -> Interval:
    """The drop where `vm_to / vm_fr` ranges over an interval that is not negative."""
    return Interval(*((1 - end) * (1 + end) / (1 + end**2) for end in (ratio.upper, ratio.lower)))
