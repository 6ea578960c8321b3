"""The decisions of a device as the case's user knows them: in the file's units, by table row."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity
from gopf.tables.columns import Bus

Arrays = Mapping[str, Floats]
"""The values of the tables `bus`, `branch` and `branch_extra`."""


class Ranges(NamedTuple):
    """Where `is_stepped`, only the `steps` in that row are allowed; the last repeats to fill it."""

    least: Floats
    greatest: Floats
    is_stepped: Mask
    steps: Floats

    @staticmethod
    def continuous(least: Floats, greatest: Floats) -> "Ranges":
        return Ranges(least, greatest, np.zeros(len(least), bool), np.zeros((len(least), 1)))

    def at(self, which: Mask) -> "Ranges":
        return Ranges._make(column[which] for column in self)

    def mapped(self, function: Any) -> "Ranges":
        """By a monotone function, which is given a row of values for each element."""
        ends = np.sort(function(np.column_stack([self.least, self.greatest])), axis=1)
        steps = np.where(self.is_stepped[:, None], np.sort(function(self.steps), axis=1), 0.0)
        return Ranges(ends[:, 0], ends[:, 1], self.is_stepped, steps)

    def nearest(self, values: Floats) -> Floats:
        place = np.abs(self.steps - values[:, None]).argmin(axis=1)
        on_steps = self.steps[np.arange(len(values)), place]
        return np.where(self.is_stepped, on_steps, np.clip(values, self.least, self.greatest))


@dataclass(frozen=True, eq=False)
class Decisions(ABC):
    """One number for each of some `rows` of a `table`, counted from 0. A result has it as `key`.

    An error in one of them drives about `weight` times as much power, in per unit.
    """

    key: str
    table: str
    rows: Ints
    ranges: Ranges
    weight: Floats | float

    @abstractmethod
    def at(self, network: Network, point: OperatingPoint) -> Floats:
        """Their values."""

    @abstractmethod
    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        """Write into the point's arrays the device's inner quantities, given all others."""

    @abstractmethod
    def settle(self, tables: Arrays, values: Floats) -> None:
        """Write them into the tables, which then describe the device as fixed equipment."""

    @abstractmethod
    def read(self, tables: Arrays, settled: Arrays) -> Floats:
        """The values with which `settle` would have made the second from the first."""


@dataclass(frozen=True, eq=False)
class Injection(Decisions):
    """The active or the reactive power of some injections, in MW or MVAr."""

    quantity: Quantity
    units: Ints
    base: float

    def at(self, network: Network, point: OperatingPoint) -> Floats:
        return getattr(point, self.quantity.name.lower())[self.units] * self.base

    def place(self, network: Network, point: OperatingPoint, values: Floats) -> None:
        getattr(point, self.quantity.name.lower())[self.units] = values / self.base

    def settle(self, tables: Arrays, values: Floats) -> None:
        tables["bus"][self.rows, self._column] -= values

    def read(self, tables: Arrays, settled: Arrays) -> Floats:
        return tables["bus"][self.rows, self._column] - settled["bus"][self.rows, self._column]

    @property
    def _column(self) -> Bus:
        return Bus.PD if self.quantity is Quantity.PG else Bus.QD


def place_regulators(
    network: Network, point: OperatingPoint, which: Ints, settings: Floats
) -> None:
    """Write the voltages of their inner buses into the point."""
    regulators = network.regulators
    bus, inner, is_shift = (
        regulators.bus[which],
        regulators.inner[which],
        regulators.is_shift[which],
    )
    point.vm[inner] = point.vm[bus] / np.sqrt(np.where(is_shift, 1.0, np.maximum(settings, 1e-12)))
    point.va[inner] = point.va[bus] - np.where(is_shift, settings, 0.0)
