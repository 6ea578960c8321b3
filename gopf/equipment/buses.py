"""Buses, with their fixed loads and shunts."""

from enum import IntEnum

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError
from gopf.network import Buses
from gopf.tables import Table, number
from gopf.tables.columns import Bus, BusType

_LARGEST_ID = 2**53


class Numbering:
    """Finds buses by id."""

    def __init__(self, bus: Table) -> None:
        if not len(bus):
            raise CaseError(f"{bus.origin}: the bus table is empty")
        ids = bus[Bus.BUS_I]
        # MATPOWER starts at 1, but PYPOWER and pandapower at 0.
        bus.refuse(
            ~((ids >= 0) & (ids < _LARGEST_ID) & (ids == np.floor(ids))),
            lambda row: f"the id {number(row[Bus.BUS_I])} is not a whole number from 0 to 2^53",
        )
        bus.refuse(
            ~np.isin(bus[Bus.BUS_TYPE], list(BusType)),
            lambda row: f"BUS_TYPE is {number(row[Bus.BUS_TYPE])}, but must be 1, 2, 3 or 4",
        )
        self._ids, self._rows = np.unique(ids, return_index=True)
        bus.refuse(
            ~np.isin(bus.rows, self._rows),
            lambda row: f"the id {number(row[Bus.BUS_I])} is repeated",
        )
        self.in_service = bus[Bus.BUS_TYPE] != BusType.NONE
        self._index = np.where(self.in_service, np.cumsum(self.in_service) - 1, -1)

    def find(self, table: Table, column: IntEnum) -> Ints:
        """The index among the buses in service of each bus in `column`; -1 if it is isolated."""
        places = np.searchsorted(self._ids, table[column]).clip(max=len(self._ids) - 1)
        table.refuse(
            self._ids[places] != table[column],
            lambda row: f"bus {number(row[column])} is not in the bus table",
        )
        return self._index[self._rows[places]]


def references(bus: Table, gen_bus: Ints, island: Ints, warnings: list[str]) -> Mask:
    """The type 3 buses, and in an island without one its first generator's bus or first bus."""
    given = bus[Bus.BUS_TYPE] == BusType.REF
    candidates = np.concatenate([np.flatnonzero(given), gen_bus, np.arange(len(bus))])
    _, first = np.unique(island[candidates], return_index=True)
    is_reference = given.copy()
    is_reference[candidates[first]] = True
    bus.warn(warnings, is_reference & ~given, "made the reference of an island that had none")
    bus.warn(
        warnings,
        given & (np.bincount(island, given)[island] > 1),
        "references that share an island; all their angles are fixed, as in MATPOWER",
    )
    return is_reference


def build_buses(bus: Table, is_reference: Mask, base: float, warnings: list[str]) -> Buses:
    vm_min, vm_max = bus.interval(Bus.VMIN, Bus.VMAX)
    bus.refuse(vm_max <= 0, "VMAX must be positive")
    bus.warn(warnings, vm_min < 0, "a negative VMIN is read as 0")
    bus.select(bus[Bus.BUS_TYPE] == BusType.REF).finite(Bus.VA)
    return Buses(
        id=bus[Bus.BUS_I].astype(np.int64),
        pd=bus.finite(Bus.PD, base),
        qd=bus.finite(Bus.QD, base),
        gs=bus.finite(Bus.GS, base),
        bs=bus.finite(Bus.BS, base),
        vm_min=np.maximum(vm_min, 0.0),
        vm_max=vm_max,
        is_reference=is_reference,
        vm_start=starting_values(bus, Bus.VM, warnings, default=1.0),
        va_start=np.deg2rad(starting_values(bus, Bus.VA, warnings)),
    )


def starting_values(
    table: Table, column: IntEnum, warnings: list[str], unit: float = 1.0, default: float = 0.0
) -> Floats:
    """A starting value is no part of the problem, so a bad one is no reason to refuse it."""
    values = table[column] / unit
    is_bad = ~np.isfinite(values)
    table.warn(warnings, is_bad, f"{column.name} is not finite; starting from {default:g}")
    return np.where(is_bad, default, values)
