"""One file for each device or rule, which turns its tables into a part of the network."""

from collections.abc import Sequence

from gopf.equipment.assembly import Assembly, Device
from gopf.equipment.expressions import own_expressions
from gopf.equipment.interfaces import interfaces
from gopf.equipment.phase_shifters import phase_shifters
from gopf.equipment.shedding import load_shedding
from gopf.equipment.switched_shunts import switched_shunts
from gopf.equipment.tap_changers import tap_changers
from gopf.equipment.user_rows import user_rows
from gopf.equipment.voltage_deviation import voltage_deviation
from gopf.options import ModelOptions
from gopf.tables import Tables

__all__ = ["Assembly", "Device", "assemble"]

DEVICES: tuple[Device, ...] = (
    user_rows,
    interfaces,
    own_expressions,
    voltage_deviation,
    tap_changers,
    phase_shifters,
    switched_shunts,
    load_shedding,
)
"""A stored proof depends on this order, so a new device goes last."""


def assemble(
    tables: Tables, options: ModelOptions, warnings: list[str], own: Sequence[Device] = ()
) -> Assembly:
    assembly = Assembly(tables, options, warnings)
    for device in (*DEVICES, *own):
        device(assembly)
    if unused := assembly.unused_ranges:
        flags = " or ".join(f"--{name}" for name in unused)
        warnings.append(
            f"the case has ranges for its {' and '.join(unused)}, which stay fixed without {flags}"
        )
    return assembly
