"""Writes a case, with or without an operating point in it, as a MATPOWER version 2 function."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.cases import Case
from gopf.cases.decisions import settled
from gopf.cases.multipliers import NAMES, mu_columns
from gopf.cases.solutions import Solved, model_options_of, point_of
from gopf.equipment.capability import keep_power_factor_rule
from gopf.equipment.switched_shunts import shunt_table
from gopf.equipment.tap_changers import tap_table
from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, same_file
from gopf.formats import read_case
from gopf.formats.matpower.constraints import OPTIONS_FIELD, PLAIN_TABLES, RULE_FIELD
from gopf.formats.matpower.extensions import CURRENTS_COLUMN, CURRENTS_FIELD, FIELDS
from gopf.formats.matpower.sources import Source
from gopf.network import Network, OperatingPoint
from gopf.network.point import Multipliers
from gopf.options import as_flags
from gopf.tables import Tables, number
from gopf.tables.columns import (
    EXTENSIONS,
    FIELD_NAMES,
    Branch,
    BranchExtra,
    Bus,
    BusType,
    Cost,
    DcLine,
    Gen,
)

_LONGEST_NAME = 63
_RESERVED = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|mpc|otherwise"
    "|parfor|persistent|return|spmd|switch|try|until|while|unwind_protect.*|end[a-z_]+"
)


def write_solved(case: Case | Source, point: Solved, path: StrPath) -> None:
    """Write `case` with the voltages, dispatch, flows, prices and cost of `point`.

    `point` is the `Result` of solving the case, its dict or parsed JSON, or its `solution`.
    Reading the file under the same model options gives the same problem, but for the load that was
    shed. If writing fails, an earlier file stays as it was.
    """
    _check_path(case, path, "solved case")
    model = model_options_of(point)
    loaded = case.with_options(**model) if isinstance(case, Case) else read_case(case, **model)
    _write(path, _solved_lines(loaded, point_of(loaded, point)))


def write_case(case: Case | Source, path: StrPath) -> None:
    """Write a case of any format as a `.m` file that reads back as the same problem.

    Its model options, constraints and objective go into fields that only gopf reads.
    """
    _check_path(case, path, "written case")
    loaded = case if isinstance(case, Case) else read_case(case)
    if loaded.devices:
        raise InputError(f"{path}: a file cannot hold a device of one's own")
    tables, recorded = loaded.tables, loaded.options.recorded().items()
    for name in tables.faults.keys() - {"gencost"}:
        tables.needed(name)
    lines = [f"% {_printable(loaded.name)}, written by gopf.", *_header(tables)]
    lines += _labels(OPTIONS_FIELD, tuple(map("=".join, recorded))) if recorded else ()
    lines += [f"mpc.{RULE_FIELD} = 0;"] * (not tables.dialect.has_power_factor_rule)
    main = tables.bus.values, tables.gen.values, tables.branch.values
    _write(path, [*lines, *_tables(tables, *main, tables.dcline.values)])


def _check_path(case: Case | Source, path: StrPath, what: str) -> None:
    if Path(path).suffix.lower() == ".mat":
        raise InputError(f"{path}: a {what} is written as a .m file, not as a MAT-file")
    if isinstance(case, str | os.PathLike) and same_file(case, path):
        raise InputError(f"{path}: the {what} would overwrite the case file")


def _write(path: StrPath, lines: Iterable[str]) -> None:
    with atomic_write(path) as stream:
        stream.write(f"function mpc = {_function_name(Path(path).stem)}\n".encode())
        for line in lines:
            stream.write(f"{line}\n".encode())


def _function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    if not name[:1].isalpha() or _RESERVED.fullmatch(name):
        name = f"case_{name}"
    return name[:_LONGEST_NAME]


def _solved_lines(case: Case, point: OperatingPoint) -> Iterator[str]:
    yield f"% {_printable(case.name)}, with an operating point found by gopf."
    if flags := as_flags(case.options.recorded()):
        yield f"% Solved with {flags}"
    yield from _header(case.tables)
    yield f"mpc.objective = {number(cost := point.cost(case.network))};"
    # The usual ranges follow from the settings that are about to change.
    ranges = {}
    if case.options.taps != "fixed":
        ranges["tap_control"] = tap_table(case.tables).values
    if case.options.shunts != "fixed":
        ranges["shunt_control"] = shunt_table(case.tables).values
    case, point = settled(case, point)
    solved = _solved_bus(case, point), _solved_gen(case, point), _solved_branch(case, point)
    if point.multipliers is not None:
        # Where MATPOWER finds `f`, it expects the multipliers.
        yield f"mpc.f = {number(cost)};"
        solved = _with_multipliers(case.network, point.multipliers, *solved)
    yield from _tables(case.tables.with_arrays(ranges), *solved, _solved_dcline(case, point))


def _header(tables: Tables) -> list[str]:
    return ["mpc.version = '2';", f"mpc.baseMVA = {number(tables.base_mva)};"]


def _tables(
    tables: Tables, bus: Floats, gen: Floats, branch: Floats, dcline: Floats
) -> Iterator[str]:
    for name, values, columns in zip(NAMES, (bus, gen, branch), (Bus, Gen, Branch), strict=True):
        yield from _table(name, values, [*columns])
    yield from _branch_extras(tables.branch_extra.values)
    for name, values, header in (
        ("gencost", tables.gencost.values, [*Cost]),
        ("dcline", dcline, [*DcLine]),
        ("dclinecost", tables.dclinecost.values, [*Cost]),
    ):
        yield from _table(name, values, header) if len(values) else ()
    for name in (*PLAIN_TABLES, *FIELD_NAMES):
        if name in tables.extensions:
            values = tables.extensions[name].values
            yield from _table(FIELD_NAMES.get(name, name), values, [*EXTENSIONS[name]])
    if tables.has("A"):
        yield from _user_rows(tables)
    for name, extra in tables.extras.items():
        yield from _labels(name, extra) if isinstance(extra, tuple) else _table(name, extra, [])


def _user_rows(tables: Tables) -> Iterator[str]:
    def column(values: Floats) -> str:
        return f"[{'; '.join(map(number, values.tolist()))}]"

    limits, width = tables.named("A").values, 2 * len(tables.bus) + 2 * len(tables.gen)
    entries = ", ".join(map(column, tables.named("A_entry").values.T))
    yield ""
    yield f"mpc.A = sparse({entries}, {len(limits)}, {width});"
    yield from (f"mpc.{name} = {column(side)};" for name, side in zip("lu", limits.T, strict=True))


def _solved_bus(case: Case, point: OperatingPoint) -> Floats:
    buses, base = case.network.buses, case.network.base_mva
    prices = [] if point.price_p is None else [point.price_p, point.price_q]
    known = [price / base for price in prices if price is not None]
    bus = np.pad(case.tables.bus.values, ((0, 0), (0, len(known))))
    rows = np.flatnonzero(bus[:, Bus.BUS_TYPE] != BusType.NONE)
    bus[rows, Bus.VM] = point.vm
    # A reference angle is part of the problem, so it keeps the very digits it came with.
    given = np.nan_to_num(bus[rows, Bus.VA], posinf=0, neginf=0)
    bus[rows, Bus.VA] = np.where(buses.is_reference, given, np.rad2deg(point.va))
    bus[rows[buses.is_reference], Bus.BUS_TYPE] = BusType.REF
    for column, price in enumerate(known, start=Bus.LAM_P):
        bus[rows, column] = price
    return bus


def _solved_gen(case: Case, point: OperatingPoint) -> Floats:
    network, gen = case.network, case.tables.gen.values.copy()
    is_unit = ~network.is_terminal
    rows: Ints = network.generators.row[is_unit] - 1
    gen[:, [Gen.PG, Gen.QG]] = 0.0
    gen[rows, Gen.PG] = point.pg[is_unit] * network.base_mva
    gen[rows, Gen.QG] = point.qg[is_unit] * network.base_mva
    gen[rows, Gen.VG] = point.vm[network.generators.bus[is_unit]]
    couplings = network.couplings
    tied = network.generators.row[couplings.generator[couplings.is_equality]] - 1
    applies = bool((gen[tied, Gen.PC1] == gen[tied, Gen.PC2]).any())  # and not by a curve
    gen[rows, Gen.QG] = keep_power_factor_rule(gen[rows], applies, network.base_mva)
    return gen


def _solved_branch(case: Case, point: OperatingPoint) -> Floats:
    network, given = case.network, case.tables.branch.values
    s_fr, s_to = point.flows(network)
    flows = np.zeros((len(given), 4))
    flows[network.branches.row - 1] = np.column_stack([s_fr.real, s_fr.imag, s_to.real, s_to.imag])
    return np.hstack([given, flows * network.base_mva])


def _with_multipliers(
    network: Network, known: Multipliers, bus: Floats, gen: Floats, branch: Floats
) -> tuple[Floats, Floats, Floats]:
    mu = mu_columns(network, known)

    def widened(name: str, values: Floats, rows: Ints) -> Floats:
        columns = np.zeros((len(values), len(mu[name])))
        columns[rows] = np.column_stack(list(mu[name].values()))
        return np.hstack([values, columns])

    return (
        widened("bus", bus, np.flatnonzero(bus[:, Bus.BUS_TYPE] != BusType.NONE)),
        widened("gen", gen, network.generators.row[~network.is_terminal] - 1),
        widened("branch", branch, network.branches.row - 1),
    )


def _solved_dcline(case: Case, point: OperatingPoint) -> Floats:
    network, links, dcline = case.network, case.network.links, case.tables.dcline.values.copy()
    if case.options.dc_lines:
        dcline[:, DcLine.PF : DcLine.VF] = 0.0
        dcline[links.row - 1, DcLine.PF : DcLine.VF] = point.dc_flows(network).T * network.base_mva
        ends = network.generators.bus[np.column_stack([links.fr, links.to])]
        dcline[links.row - 1, DcLine.VF : DcLine.PMIN] = point.vm[ends]
    return dcline


def _branch_extras(extra: Floats) -> Iterator[str]:
    """As pandapower and PowerModels write them. MATPOWER passes them over."""
    for name, column in FIELDS.items():
        if extra[:, column].any():
            yield from _table(name, extra[:, [column]], [])
    if (currents := extra[:, [BranchExtra.C_RATING_A]]).any():
        yield from ("", f"%column_names%\t{CURRENTS_COLUMN}")
        yield from filter(None, _table(CURRENTS_FIELD, currents, []))


def _table(name: str, values: Floats, columns: Sequence[IntEnum]) -> Iterator[str]:
    yield ""
    if columns:
        yield "%\t" + "\t".join(column.name for column in columns[: values.shape[1]])
    if not len(values):
        yield f"mpc.{name} = zeros(0, {values.shape[1]});"
        return
    yield f"mpc.{name} = ["
    for row in values:
        yield "\t" + "\t".join(map(number, row.tolist())) + ";"
    yield "];"


def _labels(name: str, labels: tuple[str, ...]) -> Iterator[str]:
    yield ""
    yield f"mpc.{name} = {{"
    for label in labels:
        yield "\t'" + _printable(label).replace("'", "''") + "';"
    yield "};"


def _printable(text: str) -> str:
    """A line break would end a comment or a string, and make the rest of it code."""
    return "".join(character if character.isprintable() else " " for character in text)
