"""The AC model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from gopf.api.cases import CaseSource, as_case
from gopf.network import Network
from gopf.pyomo.components import add_constraints, add_variables
from gopf.relaxations.model import BranchEnds


def ac_model(
    case: CaseSource,
    *,
    flow_limit: str | None = None,
    dc_lines: bool | None = None,
    objective: str | None = None,
) -> pyo.ConcreteModel:
    """The problem that `gopf.solve` solves, in polar coordinates, at the case's starting values."""
    loaded = as_case(case, flow_limit=flow_limit, dc_lines=dc_lines, objective=objective)
    model, network = pyo.ConcreteModel(loaded.name), loaded.network
    _add_ac_variables(model, network)
    _add_flows(model, network)
    _add_balances(model, network)
    _add_limits(model, network)
    _add_capability(model, network)
    _add_dc_lines(model, network)
    _add_cost(model, network)
    return model


def _add_ac_variables(model: Any, network: Network) -> None:
    buses, units = network.buses, network.generators
    ids, rows = buses.id.tolist(), units.row.tolist()
    add_variables(model, "vm", ids, buses.vm_min, buses.vm_max, buses.vm_start)
    slack = np.where(buses.is_reference, 0.0, np.inf)
    add_variables(model, "va", ids, buses.va_start - slack, buses.va_start + slack, buses.va_start)
    add_variables(model, "pg", rows, units.pg_min, units.pg_max, units.pg_start)
    add_variables(model, "qg", rows, units.qg_min, units.qg_max, units.qg_start)
    branches = network.branches
    for name in ("pf", "qf", "pt", "qt"):
        add_variables(model, name, branches.row.tolist(), -branches.rate, branches.rate)


def _add_flows(model: Any, network: Network) -> None:
    """`S = conj(own) vm^2 + conj(mutual) vm vm_far exp(j (va - va_far))` at each branch end."""
    ends, ids = BranchEnds.of(network), network.buses.id.tolist()
    rows = network.branches.row.tolist()
    for side, first in (("f", 0), ("t", len(rows))):
        active, reactive = {}, {}
        for end, row in enumerate(rows, first):
            near, far = ids[ends.bus[end]], ids[ends.far[end]]
            own, mutual = complex(ends.own[end]), complex(ends.mutual[end])
            square, product = model.vm[near] ** 2, model.vm[near] * model.vm[far]
            angle = model.va[near] - model.va[far]
            cos, sin = pyo.cos(angle), pyo.sin(angle)
            p = own.real * square + product * (mutual.real * cos + mutual.imag * sin)
            q = -own.imag * square + product * (mutual.real * sin - mutual.imag * cos)
            active[row] = model.component(f"p{side}")[row] == p
            reactive[row] = model.component(f"q{side}")[row] == q
        add_constraints(model, f"p{side}_flow", active)
        add_constraints(model, f"q{side}_flow", reactive)


def _add_balances(model: Any, network: Network) -> None:
    buses, units, ends = network.buses, network.generators, BranchEnds.of(network)
    for name, load, shunt, outputs, flows in (
        ("active_balance", buses.pd, buses.gs, model.pg, (model.pf, model.pt)),
        ("reactive_balance", buses.qd, -buses.bs, model.qg, (model.qf, model.qt)),
    ):
        terms = zip(load.tolist(), shunt.tolist(), model.vm.values(), strict=True)
        surplus = [-demand - weight * vm**2 for demand, weight, vm in terms]
        for bus, output in zip(units.bus, outputs.values(), strict=True):
            surplus[bus] += output
        for bus, flow in zip(ends.bus, [*flows[0].values(), *flows[1].values()], strict=True):
            surplus[bus] -= flow
        balances = zip(buses.id.tolist(), surplus, strict=True)
        add_constraints(model, name, {bus: total == 0 for bus, total in balances})


def _add_limits(model: Any, network: Network) -> None:
    branches, rows, va = network.branches, network.branches.row.tolist(), list(model.va.values())
    apparent, current, active = (
        {k: float(rate[k]) for k in np.flatnonzero(np.isfinite(rate))}
        for rate in (branches.rate, branches.current_rate, branches.active_rate)
    )
    vm = list(model.vm.values())
    for end, bus, p, q in (
        ("fr", branches.bus_fr, model.pf, model.qf),
        ("to", branches.bus_to, model.pt, model.qt),
    ):
        square = {k: p[rows[k]] ** 2 + q[rows[k]] ** 2 for k in (*apparent, *current)}
        limits = {rows[k]: square[k] <= rate**2 for k, rate in apparent.items()}
        add_constraints(model, f"flow_limit_{end}", limits)
        limits = {rows[k]: square[k] <= rate**2 * vm[bus[k]] ** 2 for k, rate in current.items()}
        add_constraints(model, f"current_limit_{end}", limits)
        limits = {rows[k]: (-rate, p[rows[k]], rate) for k, rate in active.items()}
        add_constraints(model, f"active_limit_{end}", limits)
    angles = {}
    for k in np.flatnonzero(np.isfinite(branches.angle_max)):
        angle = va[branches.bus_fr[k]] - va[branches.bus_to[k]]
        angles[rows[k]] = float(branches.angle_min[k]), angle, float(branches.angle_max[k])
    add_constraints(model, "angle_limit", angles)


def _add_capability(model: Any, network: Network) -> None:
    couplings, capability = network.couplings, {}
    for k, row in enumerate(network.generators.row[couplings.generator].tolist()):
        weights = float(couplings.p_weight[k]), float(couplings.q_weight[k])
        total, limit = weights[0] * model.pg[row] + weights[1] * model.qg[row], couplings.limit[k]
        capability[row, k] = total == limit if couplings.is_equality[k] else total <= limit
    add_constraints(model, "capability", capability)


def _add_dc_lines(model: Any, network: Network) -> None:
    links, pg = network.links, list(model.pg.values())
    balances = {
        row: float(links.gain[k]) * pg[links.fr[k]] + pg[links.to[k]] == -float(links.loss[k])
        for k, row in enumerate(links.row.tolist())
    }
    add_constraints(model, "dc_line", balances)


def _add_cost(model: Any, network: Network) -> None:
    costs, outputs = network.costs, [*model.pg.values(), *model.qg.values()]
    names = [(kind, row) for kind in ("pg", "qg") for row in network.generators.row.tolist()]
    model.piecewise = pyo.Var([names[output] for output in np.unique(costs.piece_output)])
    pieces = {}
    for k, output in enumerate(costs.piece_output):
        line = float(costs.piece_slope[k]) * outputs[output] + float(costs.piece_intercept[k])
        pieces[*names[output], k] = model.piecewise[names[output]] >= line
    add_constraints(model, "cost_piece", pieces)
    used, curved = np.flatnonzero(costs.linear), np.flatnonzero(costs.quadratic)
    total = float(costs.constant.sum()) + sum(model.piecewise.values())
    total += sum(float(costs.linear[k]) * outputs[k] for k in used)
    total += sum(float(costs.quadratic[k]) * outputs[k] ** 2 for k in curved)
    for k, column in np.argwhere(costs.higher).tolist():
        total += float(costs.higher[k, column]) * outputs[k] ** (column + 3)
    model.cost = pyo.Objective(expr=total)
