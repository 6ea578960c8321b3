"""Writes a case with an operating point in it, as a MATPOWER version 2 function."""

import os
import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, same_file
from gopf.matpower.case import Case, read_case
from gopf.matpower.columns import Branch, BranchExtra, Bus, BusType, Cost, DcLine, Gen
from gopf.matpower.couplings import keep_power_factor_rule
from gopf.matpower.extensions import CURRENTS_COLUMN, CURRENTS_FIELD, FIELDS
from gopf.matpower.multipliers import NAMES, mu_columns
from gopf.matpower.solutions import Solved, model_options_of, point_of
from gopf.matpower.sources import Source
from gopf.matpower.tables import number
from gopf.network import Network, OperatingPoint
from gopf.network.point import Multipliers
from gopf.options import as_flags

_LONGEST_NAME = 63
_RESERVED = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|mpc|otherwise"
    "|parfor|persistent|return|spmd|switch|try|until|while|unwind_protect.*|end[a-z_]+"
)


def write_solved(case: Case | Source, point: Solved, path: StrPath) -> None:
    """Write `case` with the voltages, dispatch, flows, prices and cost of `point`.

    `point` is the `Result` of solving the case, its dict or parsed JSON, or its `solution`.
    Reading the file under the same model options gives the same problem. If writing fails, an
    earlier file stays as it was.
    """
    if Path(path).suffix.lower() == ".mat":
        raise InputError(f"{path}: a solved case is written as a .m file, not as a MAT-file")
    if isinstance(case, str | os.PathLike) and same_file(case, path):
        raise InputError(f"{path}: the solved case would overwrite the case file")
    model = model_options_of(point)
    loaded = case.with_options(**model) if isinstance(case, Case) else read_case(case, **model)
    solution = point_of(loaded, point)
    with atomic_write(path) as stream:
        for line in _lines(loaded, solution, _function_name(Path(path).stem)):
            stream.write(f"{line}\n".encode())


def _function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    if not name[:1].isalpha() or _RESERVED.fullmatch(name):
        name = f"case_{name}"
    return name[:_LONGEST_NAME]


def _lines(case: Case, point: OperatingPoint, function_name: str) -> Iterator[str]:
    tables = case.tables
    yield f"function mpc = {function_name}"
    yield f"% {_printable(case.name)}, with an operating point found by gopf."
    if flags := as_flags(case.options.recorded()):
        yield f"% Solved with {flags}"
    yield "mpc.version = '2';"
    yield f"mpc.baseMVA = {number(tables.base_mva)};"
    yield f"mpc.objective = {number(point.cost(case.network))};"
    solved = _solved_bus(case, point), _solved_gen(case, point), _solved_branch(case, point)
    if point.multipliers is not None:
        # Where MATPOWER finds `f`, it expects the multipliers.
        yield f"mpc.f = {number(point.cost(case.network))};"
        solved = _with_multipliers(case.network, point.multipliers, *solved)
    for name, values, columns in zip(NAMES, solved, (Bus, Gen, Branch), strict=True):
        yield from _table(name, values, [*columns])
    yield from _branch_extras(tables.branch_extra.values)
    for name, values, header in (
        ("gencost", tables.gencost.values, [*Cost]),
        ("dcline", _solved_dcline(case, point), [*DcLine]),
        ("dclinecost", tables.dclinecost.values, [*Cost]),
    ):
        yield from _table(name, values, header) if len(values) else ()
    for name, extra in tables.extras.items():
        yield from _labels(name, extra) if isinstance(extra, tuple) else _table(name, extra, [])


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
