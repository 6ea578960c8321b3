"""Sorts the fields of a case struct into tables, things to warn of, and things to refuse."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.matpower.columns import Branch, Bus, BusType, Cost, Gen
from gopf.matpower.sources import Struct, require_known
from gopf.matpower.tables import Table, Tables

_NEEDED = ("baseMVA", "bus", "gen", "branch", "gencost")
_REFUSED = {
    "A": "user constraints",
    "N": "user costs",
    "user_constraints": "user constraints",
    "userfcn": "user callbacks",
    # pandapower's solver models all of these, so a case that has them means them.
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    "vsc": "voltage source converters",
    "branch_dc": "DC grids",
    "branch_g": "branch conductances such as iron losses",
    **{f"branch_{term}_asym": "asymmetric branches" for term in "rxgb"},
}
_LABELS = ("bus_name", "gentype", "genfuel")
_CARRIED = ("areas", "dcline", "dclinecost")
_RESULTS = "f success et iterations x mu var lin nle nli qdc nlc cost om order raw objective"
_SILENT = {
    *_NEEDED,
    *_LABELS,
    *_RESULTS.split(),
    "version",
    "name",
    "areas",
    "dclinecost",
    "internal",
}


def extract_tables(struct: Struct, warnings: list[str]) -> Tables:
    _check_names(struct, warnings)
    base_mva = _matrix(struct, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise CaseError(f"{struct.origin}: baseMVA must be one positive, finite number")
    bus = _matrix(struct, "bus", Bus.VMIN + 1)
    gen = _matrix(struct, "gen", Gen.PMIN + 1)
    branch = _matrix(struct, "branch", Branch.BR_STATUS + 1)
    if _is_version_1(struct, gen, branch, warnings):
        gen, branch = gen[:, : Gen.PC1], branch[:, : Branch.ANGMIN]
    if isinstance(struct.fields.get("internal"), Mapping):
        _check_pandapower(struct, branch, warnings)
    else:
        _warn_of_surplus_columns(bus, gen, branch, warnings)
    bus = _with_known_types(struct, bus, warnings)
    gencost = _matrix(struct, "gencost", Cost.COST)
    return Tables(
        base_mva=base_mva.item(),
        bus=_table(struct, "bus", bus, Bus.LAM_P),
        gen=_table(struct, "gen", gen, Gen.MU_PMAX),
        branch=_table(struct, "branch", branch, Branch.PF),
        gencost=_table(struct, "gencost", gencost, gencost.shape[1]),
        extras=_extras(struct),
    )


def _check_names(struct: Struct, warnings: list[str]) -> None:
    fields = struct.fields
    require_known(map(fields.get, (*_NEEDED, "version", *_REFUSED)), struct.origin)
    for name in _NEEDED:
        if fields.get(name) is None:
            hint = ", and an OPF needs costs" if name == "gencost" else ""
            raise CaseError(f"{struct.ending}: the case has no '{name}'{hint}")
    others = [name for name in fields if name not in _SILENT and not _is_empty(fields[name])]
    for name in others:
        if name in _REFUSED:
            raise CaseError(f"{struct.origin}: {_REFUSED[name]} ('{name}') are not supported")
    if "dcline" in others:
        others.remove("dcline")
        warnings.append("dcline: DC lines are ignored, as MATPOWER does by default")
    if others:
        warnings.append(f"ignored fields: {', '.join(repr(name) for name in others)}")


def _with_known_types(struct: Struct, bus: Floats, warnings: list[str]) -> Floats:
    is_unset = bus[:, Bus.BUS_TYPE] == 0
    _table(struct, "bus", bus, 0).warn(
        warnings, is_unset, "BUS_TYPE 0 is read as an ordinary bus in service, as PowerModels does"
    )
    typed = bus.copy()
    typed[is_unset, Bus.BUS_TYPE] = BusType.PQ
    return typed


def _check_pandapower(struct: Struct, branch: Floats, warnings: list[str]) -> None:
    _table(struct, "branch", branch, 0).refuse(
        branch[:, len(Branch) :].any(axis=1),
        "pandapower's asymmetric branches and branch conductances are not supported",
    )
    warnings.append("RATE_A limits apparent power, as in MATPOWER, not current, as in pandapower")


def _warn_of_surplus_columns(bus: Floats, gen: Floats, branch: Floats, warnings: list[str]) -> None:
    for columns, values in ((Bus, bus), (Gen, gen), (Branch, branch)):
        if values[:, len(columns) :].any():
            warnings.append(f"{columns.__name__.lower()}: columns past {len(columns)} are ignored")


def _is_empty(value: Any) -> bool:
    if hasattr(value, "shape"):
        return math.prod(value.shape) == 0
    return value is None or (isinstance(value, str | list | tuple | Mapping) and not value)


def _matrix(struct: Struct, name: str, least_columns: int = 0) -> Floats:
    values = _as_matrix(struct.fields[name])
    if values is None:
        raise CaseError(f"{struct.origin}: '{name}' is not a rectangular table of numbers")
    if values.size == 0:
        return np.zeros((0, least_columns))
    rows = _table(struct, name, values.real, 0)
    if values.shape[1] < least_columns:
        raise rows.error(0, f"has {values.shape[1]} columns, but needs at least {least_columns}")
    # Older pandapower versions keep the branch table complex, with conductances in BR_B.
    rows.refuse(values.imag.any(axis=1), "complex entries are not supported")
    return np.asarray(values.real, dtype=float)


def _as_matrix(value: Any) -> NDArray[Any] | None:
    """`value` as a two-dimensional array of numbers, if it can be one."""
    try:
        values = np.atleast_2d(value)
    except (ValueError, TypeError):
        return None
    return values if values.ndim == 2 and values.dtype.kind in "biufc" else None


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
        numbers = _as_matrix(version)
        version = f"{numbers.item():g}" if numbers is not None and numbers.size == 1 else ""
    if version not in ("1", "2"):
        raise CaseError(f"{struct.origin}: 'version' must be '1' or '2'")
    return version == "1"


def _table(struct: Struct, name: str, values: Floats, width: int) -> Table:
    """A copy of `values`, cut or filled with zeros to `width` columns."""
    fitted = np.zeros((len(values), width))
    fitted[:, : values.shape[1]] = values[:, :width]
    fitted.setflags(write=False)
    lines = struct.row_lines.get(name, [])
    rows = np.arange(len(values))
    return Table(struct.origin, name, fitted, rows, lines if len(lines) == len(rows) else [])


def _extras(struct: Struct) -> dict[str, Floats | tuple[str, ...]]:
    extras: dict[str, Floats | tuple[str, ...]] = {}
    for name in _CARRIED:
        values = _as_matrix(struct.fields.get(name))
        if values is not None and values.size:
            extras[name] = values.real.astype(float)
    for name in _LABELS:
        labels = struct.fields.get(name)
        if isinstance(labels, list | tuple) and all(isinstance(label, str) for label in labels):
            extras[name] = tuple(labels)
    return extras
