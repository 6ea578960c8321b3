"""What is known of some scenarios, as Arrow tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gopf.cases import Case
from gopf.options import Options
from gopf.scenarios.scenario import Scenario
from gopf.tables.columns import BusType

Rows = dict[str, pa.Table]
"""By the name of the table. `scenarios` is always there."""

VERDICTS = pa.schema(
    [
        *((name, pa.string()) for name in ("scenario", "status")),
        *((name, pa.float64()) for name in ("objective", "bound", "gap", "seconds")),
        *((name, pa.string()) for name in ("explanation", "not_modelled", "outage")),
        ("outage_row", pa.int64()),
        ("time_limit", pa.float64()),
        ("node_limit", pa.int64()),
        ("fingerprint", pa.string()),
    ]
)
DETAILS = "bus", "gen", "branch", "dcline", "interface", "constraint"
_TYPES = {
    **dict.fromkeys(("scenario", "element", "table", "name"), pa.string()),
    **dict.fromkeys(("id", "row", "bus"), pa.int64()),
    "index": None,  # a number or a text, as the case's format has it
}
ALWAYS = {
    "bus": ("scenario", "id", "pd_mw", "qd_mvar", "vm", "va_deg", "price_p", "price_q"),
    "gen": ("scenario", "row", "bus", "pg_mw", "qg_mvar"),
    "branch": ("scenario", "row", "pf_mw", "qf_mvar", "pt_mw", "qt_mvar"),
}
"""The tables and the columns that a folder has even if no scenario has a solution."""


class Solved(NamedTuple):
    scenario: Scenario
    case: Case
    verdict: dict[str, Any]
    solution: dict[str, list[dict[str, Any]]] | None


def is_closed(status: str) -> bool:
    return status in ("optimal", "infeasible")


def rows_of(solved: Sequence[Solved], options: Options) -> Rows:
    limits = {name: options.to_dict()[name] for name in ("time_limit", "node_limit")}
    verdicts, details = [], defaultdict[str, list[dict[str, Any]]](list)
    for scenario, case, verdict, solution in solved:
        table, row = scenario.outage or (None, None)
        left_out = ", ".join(case.not_modelled) or None
        verdicts.append(
            {"scenario": scenario.name, **verdict, "not_modelled": left_out, **limits}
            | {"outage": table, "outage_row": row, "fingerprint": scenario.fingerprint}
        )
        if verdict["status"] not in ("refused", "failed"):
            parts = {**(solution or {}), "bus": [*_with_loads(case, solution and solution["bus"])]}
            for name, records in parts.items():
                details[name] += ({"scenario": scenario.name, **record} for record in records)
    tables = {name: _table(records) for name, records in details.items() if records}
    return {"scenarios": pa.Table.from_pylist(verdicts, VERDICTS), **tables}


def _with_loads(case: Case, solved: Any) -> Iterator[dict[str, Any]]:
    """A bus that switches join to another has its load there."""
    bus = case.tables.bus
    bus = bus.select(bus["BUS_TYPE"] != BusType.NONE)
    ids = bus["BUS_I"].astype(np.int64).tolist()
    loads = dict(zip(ids, zip(bus["PD"].tolist(), bus["QD"].tolist(), strict=True), strict=True))
    for record in solved or ({"id": k} for k in ids):
        pd, qd = loads.get(record["id"], (0.0, 0.0))
        yield {"id": record["id"], "pd_mw": pd, "qd_mvar": qd, **record}


def _table(records: list[dict[str, Any]]) -> pa.Table:
    columns = {}
    for key in dict.fromkeys(key for keys in dict.fromkeys(map(tuple, records)) for key in keys):
        values = [record.get(key) for record in records]
        if key == "index" and any(isinstance(value, str) for value in values):
            values = [None if value is None else str(value) for value in values]
        columns[key] = pa.array(values, _TYPES.get(key, pa.float64()))
    return pa.table(columns)


def common_schema(name: str, schemas: Sequence[pa.Schema]) -> pa.Schema:
    """With every column of any of them."""
    types = {key: _TYPES.get(key, pa.float64()) for key in ALWAYS.get(name, ())}
    for schema in schemas:
        for column in schema:
            if types.get(column.name) != pa.string():
                types[column.name] = column.type
    return pa.schema(types)


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    known = set(table.column_names)
    columns = [table[c.name] if c.name in known else pa.nulls(len(table), c.type) for c in schema]
    return pa.table(columns, names=schema.names).cast(schema)
