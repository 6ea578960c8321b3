"""Another tool's answer, as an operating point of a case."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.cases.case import Case, build_case
from gopf.cases.decisions import completed, settings_in
from gopf.cases.solutions import point_of
from gopf.errors import InputError
from gopf.formats import pandapower, read_case
from gopf.formats.claims import Claims, claims_of_net, claims_of_result, claims_of_struct
from gopf.formats.matpower.fields import extract_tables
from gopf.formats.matpower.sources import load, read_bytes
from gopf.network import OperatingPoint
from gopf.network.turns import on_the_same_turn
from gopf.tables import Table, Tables
from gopf.tables.columns import Branch, Bus, BusType, DcLine, Gen

_DIGITS = 1e-4
"""Two files hold the same number if they agree to this fraction of it."""


class Solution(NamedTuple):
    point: OperatingPoint
    claims: Claims
    origin: str
    warnings: list[str]


def read_point(case: Case, source: Any) -> tuple[OperatingPoint, list[str]]:
    solution = read_solution(case, source)
    return solution.point, solution.warnings


def read_solution(case: Case, source: Any) -> Solution:
    """From a solved MATPOWER case or pandapower network, or a result.

    It must be of the same network. Loads, limits and costs may differ from the case's.
    """
    is_path = isinstance(source, str | os.PathLike)
    origin = os.fspath(source) if is_path else "the solution"
    if isinstance(source, OperatingPoint):
        return Solution(source, Claims(), origin, [])
    if is_path and Path(source).suffix.lower() == ".json":
        source = _parsed(Path(source), origin)
    elif not isinstance(source, Mapping) and hasattr(source, "solution"):
        source = source.to_dict()
    warnings: list[str] = []
    if pandapower.is_net(source):
        point, claims = _of_net(case, source), claims_of_net(case, source)
    elif isinstance(source, Mapping) and _is_result(source):
        point, claims = _of_result(case, source, origin, warnings), claims_of_result(case, source)
        if warnings:  # its cost and prices are those of another problem
            claims = Claims(flows=claims.flows)
    elif isinstance(source, Case):
        point, claims = _of_tables(case, source.tables, origin, warnings), Claims()
    elif isinstance(source, str | os.PathLike | Mapping):
        tables = extract_tables(struct := load(source))
        point = _of_tables(case, tables, origin, warnings)
        rows = _bus_order(case, tables)[case.tables.bus[Bus.BUS_TYPE] != BusType.NONE]
        claims = claims_of_struct(case, struct, tables, rows)
    else:
        raise InputError(f"a solution is a solved case or a result, not {type(source).__name__}")
    point = replace(point, va=on_the_same_turn(case.network, point.va))
    return Solution(point, claims, origin, warnings)


def _parsed(path: Path, origin: str) -> Any:
    try:
        parsed = json.loads(read_bytes(path, origin))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not complete JSON: {error}") from None
    if isinstance(parsed, dict) and parsed.get("_class") == "pandapowerNet":
        return pandapower.net_of_json(parsed, origin)
    if not (isinstance(parsed, dict) and _is_result(parsed)):
        raise InputError(f"{origin}: not a result of `gopf solve`")
    return parsed


def _of_net(case: Case, net: Any) -> OperatingPoint:
    from gopf.formats.pandapower.controls import as_solved, shed_in
    from gopf.formats.pandapower.results import read_results

    own = read_case(
        as_solved(net) if case.decisions else net,
        dc_lines=case.options.dc_lines,
        objective="generation",
    )
    for name in "bus", "gen", "branch":
        mine, theirs = (getattr(one.tables, name) for one in (own, case))
        if len(mine) != len(theirs) or mine.elements != theirs.elements:
            raise InputError(f"{pandapower.ORIGIN}: its elements are not those of {case.name}")
    bus = own.tables.bus.with_values({"PD": case.tables.bus[Bus.PD] - shed_in(net, case.tables)})
    settings, arrays = settings_in(case, replace(own.tables, bus=bus))
    _require_same_branches(case.tables.with_arrays(arrays), own.tables)
    if not case.decisions:
        return read_results(net, case)
    fixed = build_case(case.name, case.tables.with_arrays(arrays), case.options.without_controls())
    return completed(case, read_results(net, fixed), settings)


def _is_result(source: Mapping[str, Any]) -> bool:
    """Or the `solution` of one."""
    rows = source.get("bus")
    return "solution" in source or (isinstance(rows, list) and all(type(r) is dict for r in rows))


def _of_result(
    case: Case, result: Mapping[str, Any], origin: str, warnings: list[str]
) -> OperatingPoint:
    solution, subject = result.get("solution", result), result.get("case")
    try:
        point = point_of(case, {"solution": solution, "case": {"sha256": case.network.digest}})
    except InputError as error:
        raise InputError(f"{origin}: {str(error).removeprefix(case.name + ': ')}") from None
    if isinstance(subject, Mapping) and subject.get("sha256") != case.network.digest:
        _require_same_flows(case, point, solution, origin)
        warnings.append(f"{origin}: it was solved with other loads, limits, costs or options")
        return OperatingPoint(point.vm, point.va, point.pg, point.qg)
    return point


def _require_same_flows(case: Case, point: OperatingPoint, solution: Any, origin: str) -> None:
    """A result holds no impedances, but its flows give them away."""
    network = case.network
    try:
        stated = {row["row"]: float(row["pf_mw"]) for row in solution["branch"]}
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{origin}: its branch rows are incomplete") from None
    flows = point.flows(network)[0].real * network.base_mva
    room = _DIGITS * network.base_mva * network.scaling.power
    for row, flow in zip(network.branches.row.tolist(), flows.tolist(), strict=True):
        if not abs(stated.get(row, np.inf) - flow) <= room:
            raise InputError(f"{origin}: it is of another case: branch row {row} differs")


def _of_tables(case: Case, solved: Tables, origin: str, warnings: list[str]) -> OperatingPoint:
    own, network, base = case.tables, case.network, case.network.base_mva
    for name in ("bus", "gen", "branch", *["dcline"] * bool(len(network.links))):
        if (count := len(getattr(solved, name))) != (wanted := len(getattr(own, name))):
            raise InputError(
                f"{origin}: it is of another case, or cut short: it has {count} {name} rows,"
                f" and {case.name} has {wanted}"
            )
    bus, gen = solved.bus.select(_bus_order(case, solved)), solved.gen
    _require_same(bus, own.bus, Bus.BUS_I)
    _require_same(gen, own.gen, Gen.GEN_BUS)
    settings, arrays = settings_in(case, replace(solved, bus=bus))
    own = own.with_arrays(arrays)
    _require_same_branches(own, solved)
    is_same = _agree(bus[Bus.PD], own.bus[Bus.PD]) & _agree(bus[Bus.QD], own.bus[Bus.QD])
    if not is_same.all():
        warnings.append(f"{origin}: it was solved with other loads")

    bus = bus.select(own.bus[Bus.BUS_TYPE] != BusType.NONE)
    gen = gen.select(
        network.generators.row[~network.is_terminal & (network.generators.row > 0)] - 1
    )
    is_on = gen[Gen.GEN_STATUS] > 0
    pg, qg = (is_on * gen.finite(column, base) for column in (Gen.PG, Gen.QG))
    if len(network.links):
        lines = solved.dcline.select(network.links.row - 1)
        flows = DcLine.PF, DcLine.PT, DcLine.QF, DcLine.QT
        pf, pt, qf, qt = (lines.finite(column, base) for column in flows)
        pg, qg = np.concatenate([pg, -pf, pt]), np.concatenate([qg, qf, qt])
    point = OperatingPoint(bus.finite(Bus.VM), np.radians(bus.finite(Bus.VA)), pg, qg)
    return completed(case, point, settings)


def _bus_order(case: Case, solved: Tables) -> Ints:
    """The row of `solved` for each of the case's."""
    return np.argsort(solved.bus[Bus.BUS_I])[np.argsort(np.argsort(case.tables.bus[Bus.BUS_I]))]


def _require_same_branches(own: Tables, solved: Tables) -> None:
    base = own.base_mva
    _require_same(solved.branch, own.branch, Branch.F_BUS, Branch.T_BUS)
    for column in Branch.BR_R, Branch.BR_X:
        is_same = _agree(solved.branch[column] / solved.base_mva, own.branch[column] / base, base)
        solved.branch.refuse(~is_same, f"it is of another case, where {column.name} differs")


def _require_same(table: Table, own: Table, *columns: Bus | Gen | Branch) -> None:
    for column in columns:
        table.refuse(
            table[column] != own[column], f"it is of another case, where {column.name} differs"
        )


def _agree(first: Floats, second: Floats, unit: float = 1.0) -> Any:
    """Tools write five or more decimals."""
    return np.isclose(first, second, rtol=_DIGITS, atol=1e-5 / unit, equal_nan=True)
