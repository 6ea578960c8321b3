"""The AC model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from gopf.api.cases import CaseSource, as_case
from gopf.gaps import finite
from gopf.network import Network
from gopf.problem import Quantity
from gopf.pyomo.components import add_constraints, add_variables
from gopf.relaxations.model import BranchEnds


def ac_model(
    case: CaseSource,
    **model_options: Any,
) -> pyo.ConcreteModel:
    """The problem that `gopf.solve` solves, in polar coordinates, at the case's starting values."""
    loaded = as_case(case, **model_options)
    model, network = pyo.ConcreteModel(loaded.name), loaded.network
    _add_ac_variables(model, network)
    _add_flows(model, network)
    _add_balances(model, network)
    _add_limits(model, network)
    _add_rows(model, network, values := _row_values(model, network))
    _add_regulators(model, network)
    _add_cost(model, network, values)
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
        (
            "fr",
            np.where(branches.metered_fr < 0, branches.bus_fr, branches.metered_fr),
            model.pf,
            model.qf,
        ),
        (
            "to",
            np.where(branches.metered_to < 0, branches.bus_to, branches.metered_to),
            model.pt,
            model.qt,
        ),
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


def _row_values(model: Any, network: Network) -> list[Any]:
    rows = network.all_rows
    # Pyomo refuses a constraint in which no variable appears.
    nothing, is_empty = (
        0.0 * next(iter(model.vm.values())),
        ~np.isin(np.arange(len(rows)), rows.term_row),
    )
    values = [c + nothing if is_empty[k] else c for k, c in enumerate(rows.constant.tolist())]
    for quantity, element, weight, row in rows.terms:
        name, power = ("vm", 2) if quantity is Quantity.W else (quantity.name.lower(), 1)
        variables = list(model.component(name).values())
        for k, factor, place in zip(element.tolist(), weight.tolist(), row.tolist(), strict=True):
            values[place] += factor * variables[k] ** power
    return values


def _add_rows(model: Any, network: Network, values: list[Any]) -> None:
    """A constraint for each kind, by the row of its table; with a number, if that has several."""
    rows = network.all_rows
    for kind in dict.fromkeys(["capability", "dc_line", *rows.kind.tolist()]):
        places = np.flatnonzero(
            (rows.kind == kind) & np.isfinite([rows.lower, rows.upper]).any(axis=0)
        )
        origins, relations = rows.origin[places].tolist(), {}
        is_numbered = kind == "capability" or len(set(origins)) < len(origins)
        for number, (k, origin) in enumerate(zip(places.tolist(), origins, strict=True)):
            value, lower, upper = values[k], finite(rows.lower[k]), finite(rows.upper[k])
            relations[(origin, number) if is_numbered else origin] = (
                value == upper if lower == upper else (lower, value, upper)
            )
        add_constraints(model, kind, relations)


def _add_regulators(model: Any, network: Network) -> None:
    """Their angles, and a binary variable for each step. The rest is among the rows."""
    regulators, vm, va = network.regulators, list(model.vm.values()), list(model.va.values())
    steps = [np.unique(row).tolist() for row in regulators.steps]
    stepped = np.flatnonzero(regulators.is_stepped).tolist()
    if not len(regulators):
        return
    model.step = pyo.Var([(k, n) for k in stepped for n in range(len(steps[k]))], domain=pyo.Binary)
    angles, choices, settings = {}, {}, {}
    for k, (lower, upper) in enumerate(np.transpose(regulators.angle_limits).tolist()):
        bus, inner = regulators.bus[k], regulators.inner[k]
        angles[k] = lower, va[bus] - va[inner], upper
        if k in stepped:
            choices[k] = sum(model.step[k, n] for n in range(len(steps[k]))) == 1
            chosen = sum(step * model.step[k, n] for n, step in enumerate(steps[k]))
            shift, ratio = va[bus] - va[inner] == chosen, vm[bus] ** 2 == chosen * vm[inner] ** 2
            settings[k] = shift if regulators.is_shift[k] else ratio
    for name, relations in ("angle", angles), ("choice", choices), ("step", settings):
        add_constraints(model, f"regulator_{name}", relations)


def _add_cost(model: Any, network: Network, values: list[Any]) -> None:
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
    rows = network.all_rows
    for k in rows.priced.tolist():
        total += (float(rows.quadratic[k]) * values[k] + float(rows.linear[k])) * values[k]
    model.cost = pyo.Objective(expr=total)
