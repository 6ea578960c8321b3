"""What a solved file says of its point, beyond the voltages and the dispatch."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.cases import Case
from gopf.formats.matpower.matrices import as_matrix, matrix_of
from gopf.formats.matpower.sources import Struct
from gopf.tables import Tables
from gopf.tables.columns import Branch, Bus

FLOWS = "PF", "QF", "PT", "QT"
_OF_RESULT = "pf_mw", "qf_mvar", "pt_mw", "qt_mvar"
_SIDES = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True, eq=False)
class Claims:
    """In the network's order and the file's units; NaN or `None` where the file says nothing.

    `flows` has the columns `FLOWS`, and `prices` an active and a reactive one.
    """

    costs: Mapping[str, float] = field(default_factory=dict)
    flows: Floats | None = None
    prices: Floats | None = None


def claims_of_struct(case: Case, struct: Struct, solved: Tables, bus_rows: Ints) -> Claims:
    """Columns that are all zero were never filled."""
    fields = {name: as_matrix(struct.fields.get(name)) for name in ("f", "objective")}
    costs = {k: float(v.real.item()) for k, v in fields.items() if v is not None and v.size == 1}
    bus, branch = matrix_of(struct, "bus"), matrix_of(struct, "branch")
    prices = bus[bus_rows, Bus.LAM_P : Bus.LAM_Q + 1]
    # Version 1 has no angle limits, and its results begin in their place.
    limits = branch[:, Branch.ANGMIN : Branch.PF]
    has_limits = np.array_equal(limits, solved.branch.values[: len(branch), Branch.ANGMIN :])
    first = Branch.PF if has_limits else Branch.ANGMIN
    flows = np.full((len(solved.branch), len(FLOWS)), np.nan)
    if (given := branch[:, first : first + len(FLOWS)]).shape[1] == len(FLOWS) and given.any():
        flows[: len(branch)] = given
    is_priced = prices.shape[1] == 2 and prices.any()
    return Claims(costs, flows[case.network.branches.row - 1], prices if is_priced else None)


def claims_of_result(case: Case, result: Mapping[str, Any]) -> Claims:
    solution, cost = result.get("solution", result), result.get("objective")
    network = case.network

    def columns(table: str, key: str, wanted: Ints, *names: str) -> Floats | None:
        with suppress(LookupError, TypeError, ValueError, OverflowError):
            rows = {row[key]: row for row in solution[table]}
            values = [[rows[k][name] for name in names] for k in wanted.tolist()]
            return np.array(values, float).reshape(-1, len(names))
        return None

    return Claims(
        {"objective": float(cost)} if isinstance(cost, int | float) and abs(cost) < 1e300 else {},
        columns("branch", "row", network.branches.row, *_OF_RESULT),
        columns("bus", "id", network.buses.id, "price_p", "price_q"),
    )


def claims_of_net(case: Case, net: Any) -> Claims:
    """A power flow leaves the cost and the prices of an earlier optimization in place."""
    network, elements = case.network, case.tables.branch.elements
    named = [elements.get(row - 1, ("", 0)) for row in network.branches.row.tolist()]
    flows = np.full((len(named), len(FLOWS)), np.nan)
    for kind, sides in _SIDES.items():
        columns = [name for side in sides for name in (f"p_{side}_mw", f"q_{side}_mvar")]
        if places := [k for k, element in enumerate(named) if element[0] == kind]:
            rows = net[f"res_{kind}"].reindex(index=[named[k][1] for k in places], columns=columns)
            flows[places] = rows.to_numpy(float)
    if not net.get("OPF_converged"):
        return Claims(flows=flows)
    prices = net.res_bus.reindex(index=network.buses.id, columns=["lam_p", "lam_q"])
    cost = net.get("res_cost")
    costs = {"res_cost": float(cost)} if isinstance(cost, float) else {}
    return Claims(costs, flows, prices.to_numpy(float))
