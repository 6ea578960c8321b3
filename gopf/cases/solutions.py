"""Between an operating point and the `solution` of a result, in the file's units and ids."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.cases.case import Case
from gopf.cases.cells import element_name
from gopf.cases.decisions import completed, settings_at, settings_in, settled
from gopf.cases.multipliers import NAMES, mu_columns, multipliers_of
from gopf.equipment.decisions import Injection
from gopf.errors import InputError
from gopf.gaps import finite
from gopf.network import OperatingPoint
from gopf.options import ModelOptions
from gopf.tables import Table
from gopf.tables.columns import Branch, Bus, BusType


class _Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Solved = OperatingPoint | _Result | Mapping[str, Any]
Rows = list[dict[str, Any]]
_DC_FLOWS = "pf_mw", "pt_mw", "qf_mvar", "qt_mvar"


def solution_of(case: Case, point: OperatingPoint) -> dict[str, Rows]:
    solution = _of_fixed_case(*settled(case, point), _injections(case, point))
    rows, known = case.network.rows, point.multipliers
    prices = np.full(len(rows), np.nan) if known is None or known.rows is None else known.rows
    values, is_limited = (
        point.row_values(case.network),
        (rows.lower > -np.inf) | (rows.upper < np.inf),
    )
    for k in np.flatnonzero(rows.is_limit & is_limited & (rows.kind != "branch")).tolist():
        table, row, unit = str(rows.kind[k]), int(rows.origin[k]), float(rows.unit[k])
        name = element_name(case, table, row).removeprefix("constraint ")
        record = {"table": table, "row": row, "name": name, "value": float(values[k]) * unit}
        key = "interface" if table == "interface" else "constraint"
        solution.setdefault(key, []).append(record | {"price": finite(prices[k] / unit)})
    return solution


def _injections(case: Case, point: OperatingPoint) -> dict[str, Floats]:
    """For each row of the bus table: the settings that a fixed case has only as other loads."""
    if case.tables is None:
        return {}
    columns: dict[str, Floats] = {"shed_mw": np.zeros(len(case.tables.bus))}
    for decisions, values in zip(case.decisions, settings_at(case, point), strict=True):
        if isinstance(decisions, Injection):
            columns.setdefault(decisions.key, np.zeros(len(case.tables.bus)))[decisions.rows] = (
                values
            )
    return columns


def _of_fixed_case(
    case: Case, point: OperatingPoint, injections: dict[str, Floats]
) -> dict[str, Rows]:
    network, tables = case.network, case.tables
    base, buses, generators = network.base_mva, network.buses, network.generators
    s_fr, s_to = point.flows(network)
    is_unit = ~network.is_terminal

    def per_megawatt(prices: Floats | None) -> Any:
        return np.array([None] * len(buses) if prices is None else [*map(finite, prices / base)])

    mu: dict[str, dict[str, Any]] = {table: {} for table in NAMES}
    if point.multipliers is not None:
        mu = mu_columns(network, point.multipliers)
    if tables is not None:
        is_live = tables.bus[Bus.BUS_TYPE] != BusType.NONE
        mu["bus"] |= {
            k: v[is_live] for k, v in ({"bs_mvar": tables.bus[Bus.BS]} | injections).items()
        }
        shift = tables.branch[Branch.SHIFT][network.branches.row - 1]
        mu["branch"] |= {"tap": network.branches.tap, "shift_deg": shift}
    solution = {
        "bus": _rows(
            id=buses.id,
            vm=point.vm,
            va_deg=np.degrees(point.va),
            price_p=per_megawatt(point.price_p),
            price_q=per_megawatt(point.price_q),
            **mu["bus"],
        ),
        "gen": _rows(
            row=generators.row[is_unit],
            bus=buses.id[generators.bus[is_unit]],
            pg_mw=point.pg[is_unit] * base,
            qg_mvar=point.qg[is_unit] * base,
            **mu["gen"],
        ),
        "branch": _rows(
            row=network.branches.row,
            pf_mw=s_fr.real * base,
            qf_mvar=s_fr.imag * base,
            pt_mw=s_to.real * base,
            qt_mvar=s_to.imag * base,
            **mu["branch"],
        ),
    }
    if case.options.dc_lines:
        flows = dict(zip(_DC_FLOWS, point.dc_flows(network) * base, strict=True))
        solution["dcline"] = _rows(row=network.links.row, **flows)
    if tables is not None:
        for name in solution.keys() - {"bus"}:
            _name_elements(solution[name], getattr(tables, name))
        by_id, fused = {row["id"]: row for row in solution["bus"]}, tables.dialect.fused
        nothing = dict.fromkeys(["bs_mvar", *injections], 0.0)
        solution["bus"] += [
            by_id[k] | nothing | {"id": bus} for bus, k in fused.items() if k in by_id
        ]
    return solution


def _rows(**columns: Any) -> Rows:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _name_elements(rows: Rows, table: Table) -> None:
    for row in rows:
        if (element := table.elements.get(row["row"] - 1)) is not None:
            row["element"], row["index"] = element


def model_options_of(solved: Solved | None) -> dict[str, Any]:
    """Those that a result was made with. A bare solution or point does not say."""
    given = solved.get("options") if isinstance(solved, Mapping) else getattr(solved, "options", {})
    names = vars(ModelOptions())
    return {name: given.get(name) for name in names} if isinstance(given, Mapping) else {}


def point_of(case: Case, solved: Solved | None) -> OperatingPoint:
    """`solved` may be a `Result`, its dict or parsed JSON, or its `solution`."""
    if isinstance(solved, OperatingPoint):
        return solved
    solution: Any = (
        solved.to_dict() if hasattr(solved, "to_dict") and solved is not None else solved
    )
    try:
        if solution is not None and "solution" in solution:
            if solution["case"]["sha256"] != case.network.digest:
                raise InputError(f"{case.name}: the result is that of another case")
            solution = solution["solution"]
        if solution is None:
            raise InputError(f"{case.name}: the result has no solution: no feasible point is known")
        return completed(case, _point(case, solution), _settings(case, solution))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{case.name}: expected a result of `solve`, or its solution") from None


def _settings(case: Case, solution: Mapping[str, Any]) -> list[Floats]:
    """Where a result does not have one, it is as the case's tables have it."""
    found = []
    for decisions, own in zip(
        case.decisions, settings_in(case)[0] if case.decisions else [], strict=True
    ):
        key, names = "row", decisions.rows + 1
        if decisions.table == "bus":
            key, names = "id", case.tables.bus[Bus.BUS_I][decisions.rows].astype(int)
        rows = {row[key]: row for row in solution[decisions.table]}
        values = [
            rows[name].get(decisions.key, value) for name, value in zip(names, own, strict=True)
        ]
        if not np.isfinite(values).all():
            raise InputError(f"{case.name}: the solution has values that are not finite")
        found.append(np.array(values, float))
    return found


def _point(case: Case, solution: Mapping[str, Any]) -> OperatingPoint:
    network, base = case.network, case.network.base_mva

    def columns(table: str, key: str, expected: Ints, *names: str) -> list[Floats]:
        rows = {row[key]: row for row in solution[table]}
        fused = case.tables.dialect.fused if table == "bus" else {}
        if rows.keys() - fused.keys() != set(expected.tolist()):
            raise InputError(f"{case.name}: the solution's {table} rows are those of another case")
        return [np.array([rows[k][name] for k in expected.tolist()], float) for name in names]

    ids = network.buses.id[network.buses.id >= 0]
    vm, va, *prices = columns("bus", "id", ids, "vm", "va_deg", "price_p", "price_q")
    units = network.generators.row[~network.is_terminal & (network.generators.row >= 0)]
    pg, qg = columns("gen", "row", units, "pg_mw", "qg_mvar")
    if len(network.links):
        pf, pt, qf, qt = columns("dcline", "row", network.links.row, *_DC_FLOWS)
        pg, qg = np.concatenate([pg, -pf, pt]), np.concatenate([qg, qf, qt])
    if not all(np.isfinite(values).all() for values in (vm, va, pg, qg)):
        raise InputError(f"{case.name}: the solution has values that are not finite")
    known = [price * base for price in prices] if np.isfinite(prices).all() else []
    point = OperatingPoint(vm, np.radians(va), pg / base, qg / base, *known)
    if not known or NAMES["bus"][0] not in solution["bus"][0]:
        return point
    keys = ("id", ids), ("row", units), ("row", network.branches.row)
    mu: dict[str, Floats] = {}
    for (table, names), key in zip(NAMES.items(), keys, strict=True):
        mu |= dict(zip(names, columns(table, *key, *names), strict=True))
    return replace(point, multipliers=multipliers_of(network, mu))
