"""From the `solution` of a result, in the file's units and ids, back to an operating point."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.errors import InputError
from gopf.matpower.case import Case
from gopf.network import OperatingPoint


class _Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Solved = OperatingPoint | _Result | Mapping[str, Any]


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
        return _point(case, solution)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{case.name}: expected a result of `solve`, or its solution") from None


def _point(case: Case, solution: Mapping[str, Any]) -> OperatingPoint:
    network, base = case.network, case.network.base_mva

    def columns(table: str, key: str, expected: Ints, *names: str) -> list[Floats]:
        rows = {row[key]: row for row in solution[table]}
        if rows.keys() != set(expected.tolist()):
            raise InputError(f"{case.name}: the solution's {table} rows are those of another case")
        return [np.array([rows[k][name] for k in expected.tolist()], float) for name in names]

    vm, va, *prices = columns("bus", "id", network.buses.id, "vm", "va_deg", "price_p", "price_q")
    pg, qg = columns("gen", "row", network.generators.row, "pg_mw", "qg_mvar")
    if not all(np.isfinite(values).all() for values in (vm, va, pg, qg)):
        raise InputError(f"{case.name}: the solution has values that are not finite")
    known = [price * base for price in prices] if np.isfinite(prices).all() else []
    return OperatingPoint(vm, np.radians(va), pg / base, qg / base, *known)
