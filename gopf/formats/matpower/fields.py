"""Sorts the fields of a case struct into tables, things to warn of, and things to refuse."""

from dataclasses import replace

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.matpower import constraints, extensions
from gopf.formats.matpower.matrices import as_matrix, is_empty, matrix_of, table_of
from gopf.formats.matpower.sources import Struct, require_known
from gopf.tables import Table, Tables
from gopf.tables.columns import Branch, Bus, BusType, Cost, DcLine, Gen

_NEEDED = ("baseMVA", "bus", "gen", "branch")
_OPTIONAL = {"gencost": Cost.COST, "dcline": len(DcLine), "dclinecost": Cost.COST}
"""The tables that only some options need, with their least widths."""
_REFUSED = {
    "N": "user costs",
    "user_constraints": "user constraints",
    "userfcn": "user callbacks",
    # pandapower's solver models all of these, so a case that has them means them.
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    "vsc": "voltage source converters",
    "branch_dc": "DC grids",
}
EQUIPMENT = {
    "storage": "storage",
    "reserves": "reserves",
    "softlims": "soft limits",
    "switch": "switches",
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "DC grids"),
    **dict.fromkeys(("ne_branch", "ne_gen", "ne_storage"), "candidates"),
    **dict.fromkeys(("busdc_ne", "convdc_ne", "branchdc_ne"), "candidates"),
}
"""The fields that describe a part of the system, as MATPOWER and PowerModels' family name them."""
_NOT_CURRENT = (
    "RATE_A limits apparent power, as in MATPOWER, not current, as in pandapower and with"
    " --flow-limit current"
)
_LABELS = ("bus_name", "gentype", "genfuel", "expression_name")
_CARRIED = ("areas",)
_RESULTS = "f success et iterations x mu var lin nle nli qdc nlc cost om order raw objective"
_SILENT = {*_NEEDED, *_OPTIONAL, *_LABELS, *_CARRIED, *_RESULTS.split()}
_SILENT |= {"version", "name", "internal", *constraints.FIELDS}


def extract_tables(struct: Struct) -> Tables:
    ignored, warnings = _unused_fields(struct), list(struct.dialect.warnings)
    if ignored:
        warnings.append(f"ignored fields: {', '.join(repr(name) for name in ignored)}")
    base_mva = matrix_of(struct, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise CaseError(f"{struct.origin}: baseMVA must be one positive, finite number")
    bus = matrix_of(struct, "bus", Bus.VMIN + 1)
    gen = matrix_of(struct, "gen", Gen.PMIN + 1)
    branch = matrix_of(struct, "branch", Branch.BR_STATUS + 1)
    if _is_version_1(struct, gen, branch, warnings):
        gen, branch = gen[:, : Gen.PC1], branch[:, : Branch.ANGMIN]
    if not (is_pandapower := extensions.is_from_pandapower(struct)):
        _warn_of_surplus_columns(bus, gen, branch, warnings)
    bus = _with_known_types(struct, bus, warnings)
    branches, extra = extensions.branch_tables(struct, branch, warnings)
    faults: dict[str, str] = {}
    gencost, dcline, dclinecost = (_optional(struct, name, faults) for name in _OPTIONAL)
    further = constraints.extension_tables(struct, 2 * len(bus) + 2 * len(gen), faults)
    equipment = [*struct.dialect.not_modelled, *filter(None, map(EQUIPMENT.get, ignored))]
    return Tables(
        base_mva=base_mva.item(),
        bus=table_of(struct, "bus", bus, Bus.LAM_P),
        gen=table_of(struct, "gen", gen, Gen.MU_PMAX),
        branch=branches,
        gencost=gencost,
        extras=_extras(struct),
        branch_extra=extra,
        dcline=dcline,
        dclinecost=dclinecost,
        switches=len(branches) - len(branch),
        faults=faults,
        extensions=further,
        dialect=replace(
            constraints.dialect_of(struct),
            warning_if_apparent=_NOT_CURRENT
            if is_pandapower
            else struct.dialect.warning_if_apparent,
            warnings=tuple(warnings),
            not_modelled=tuple(dict.fromkeys(equipment)),
        ),
    )


def _unused_fields(struct: Struct) -> list[str]:
    fields, used = struct.fields, extensions.used_fields(struct)
    require_known(map(fields.get, (*_NEEDED, "version", *_REFUSED, *used)), struct.origin)
    for name in _NEEDED:
        if fields.get(name) is None:
            raise CaseError(f"{struct.ending}: the case has no '{name}'")
    others = [name for name in fields if name not in _SILENT | used and not is_empty(fields[name])]
    for name in others:
        if name in _REFUSED:
            raise CaseError(f"{struct.origin}: {_REFUSED[name]} ('{name}') are not supported")
    return others


def _optional(struct: Struct, name: str, faults: dict[str, str]) -> Table:
    values: Floats = np.zeros((0, _OPTIONAL[name]))
    try:
        require_known([given := struct.fields.get(name)], struct.origin)
        if not is_empty(given):
            values = matrix_of(struct, name, _OPTIONAL[name])
        elif name == "gencost":
            raise CaseError(
                f"{struct.ending}: the case has no 'gencost', and so no costs;"
                " --objective generation minimises the losses instead"
            )
    except CaseError as error:
        faults[name] = str(error)
    return table_of(struct, name, values, values.shape[1])


def _with_known_types(struct: Struct, bus: Floats, warnings: list[str]) -> Floats:
    is_unset = bus[:, Bus.BUS_TYPE] == 0
    table_of(struct, "bus", bus, 0).warn(
        warnings, is_unset, "BUS_TYPE 0 is read as an ordinary bus in service, as PowerModels does"
    )
    typed = bus.copy()
    typed[is_unset, Bus.BUS_TYPE] = BusType.PQ
    return typed


def _warn_of_surplus_columns(bus: Floats, gen: Floats, branch: Floats, warnings: list[str]) -> None:
    for columns, values in ((Bus, bus), (Gen, gen), (Branch, branch)):
        if values[:, len(columns) :].any():
            warnings.append(f"{columns.__name__.lower()}: columns past {len(columns)} are ignored")


def _is_version_1(struct: Struct, gen: Floats, branch: Floats, warnings: list[str]) -> bool:
    version = struct.fields.get("version")
    if version is None:
        is_old = gen.shape[1] < Gen.MU_PMAX
        if is_old and (gen[:, Gen.PC1 :].any() or branch[:, Branch.ANGMIN :].any()):
            warnings.append(
                "no 'version' and under 21 gen columns: read as version 1, as MATPOWER does,"
                " so capability curves and angle limits are ignored"
            )
        return is_old
    if not isinstance(version, str):
        numbers = as_matrix(version)
        version = f"{numbers.item():g}" if numbers is not None and numbers.size == 1 else ""
    if version not in ("1", "2"):
        raise CaseError(f"{struct.origin}: 'version' must be '1' or '2'")
    return version == "1"


def _extras(struct: Struct) -> dict[str, Floats | tuple[str, ...]]:
    extras: dict[str, Floats | tuple[str, ...]] = {}
    for name in _CARRIED:
        values = as_matrix(struct.fields.get(name))
        if values is not None and values.size:
            extras[name] = values.real.astype(float)
    for name in _LABELS:
        labels = struct.fields.get(name)
        if isinstance(labels, list | tuple) and all(isinstance(label, str) for label in labels):
            extras[name] = tuple(labels)
    return extras
