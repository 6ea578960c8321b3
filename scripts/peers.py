"""Solve a case with a general global solver, SCIP or Gurobi, for comparison with gopf.

    python scripts/peers.py scip pglib:case14_ieee --gap 1e-4 --time-limit 60 --threads 2

Both get the same rectangular model, strengthened by the second-order cone of each bus pair. As in
any rectangular model, angle limits hold only modulo 2 pi. One JSON object is printed. Its
`seconds` cover reading, modelling and solving; `threads` is how many the solver was given.

With several threads SCIP races differently tuned copies of itself instead of sharing one tree.
That can be slower than one thread, so a fair comparison runs both and takes the better.
"""

import argparse
import json
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from gopf.boxes.devices import with_inner_limits
from gopf.matpower import read_case
from gopf.network import Network
from gopf.problem import Quantity

Term = Any
"""A solver's variable, expression or constraint. Both solvers build them with Python operators."""

SMALLEST_COST = 1e-10
"""Stands in for a cost of zero when the gap is made relative."""


class Limits(NamedTuple):
    gap: float
    seconds: float
    threads: int


class Outcome(NamedTuple):
    status: str
    threads: int
    objective: float | None = None
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return max(0.0, self.objective - self.bound) / max(abs(self.objective), SMALLEST_COST)


class Peer(Protocol):
    def variable(self, lower: float = -math.inf, upper: float = math.inf) -> Term: ...

    def binary(self) -> Term: ...

    def add(self, constraint: Term) -> None: ...

    def minimize(self, linear: Term, squares: list[Term], limits: Limits) -> Outcome:
        """Minimise `linear + sum(squares)`, where each square is convex in one variable."""


class Scip:
    def __init__(self) -> None:
        import pyscipopt

        self._model = pyscipopt.Model()
        self._model.hideOutput()

    def variable(self, lower: float = -math.inf, upper: float = math.inf) -> Term:
        return self._model.addVar(lb=float(lower), ub=float(upper))

    def binary(self) -> Term:
        return self._model.addVar(vtype="B")

    def add(self, constraint: Term) -> None:
        self._model.addCons(constraint)

    def minimize(self, linear: Term, squares: list[Term], limits: Limits) -> Outcome:
        model = self._model
        for square in squares:  # SCIP takes only a linear objective.
            epigraph = self.variable(0)
            self.add(square <= epigraph)
            linear = linear + epigraph
        model.setObjective(linear)
        model.setParams({"limits/gap": limits.gap, "limits/time": limits.seconds})
        if limits.threads > 1:
            model.setParams(
                {"parallel/minnthreads": limits.threads, "parallel/maxnthreads": limits.threads}
            )
            model.solveConcurrent()
        else:
            model.optimize()
        if model.getStatus() == "infeasible":
            return Outcome("infeasible", limits.threads)
        bound = None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
        if model.getNSols() == 0:
            return Outcome("unknown", limits.threads, bound=bound)
        status = "optimal" if model.getStatus() in ("optimal", "gaplimit") else "feasible"
        return Outcome(status, limits.threads, model.getPrimalbound(), bound)


class Gurobi:
    def __init__(self) -> None:
        import gurobipy

        self._model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))

    def variable(self, lower: float = -math.inf, upper: float = math.inf) -> Term:
        return self._model.addVar(lb=float(lower), ub=float(upper))

    def binary(self) -> Term:
        return self._model.addVar(vtype="B")

    def add(self, constraint: Term) -> None:
        self._model.addConstr(constraint)

    def minimize(self, linear: Term, squares: list[Term], limits: Limits) -> Outcome:
        from gurobipy import GRB, GurobiError

        model = self._model
        model.setObjective(sum(squares, linear))
        model.Params.NonConvex = 2
        model.Params.MIPGap = limits.gap
        model.Params.TimeLimit = limits.seconds
        model.Params.Threads = limits.threads
        try:
            model.optimize()
        except GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            return Outcome("licence", limits.threads)
        # The cost is bounded below, so "infeasible or unbounded" means infeasible.
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Outcome("infeasible", limits.threads)
        bound = model.ObjBound if abs(model.ObjBound) < GRB.INFINITY else None
        if model.SolCount == 0:
            return Outcome("unknown", limits.threads, bound=bound)
        status = "optimal" if model.Status == GRB.OPTIMAL else "feasible"
        return Outcome(status, limits.threads, model.ObjVal, bound)


class Voltage(NamedTuple):
    """`V = e + j f` and `w = |V|^2`."""

    e: Term
    f: Term
    w: Term


class Product(NamedTuple):
    """`V_fr conj(V_to) = wr + j wi`."""

    wr: Term
    wi: Term


class Power(NamedTuple):
    p: Term
    q: Term


def solve(peer: Peer, network: Network, limits: Limits) -> Outcome:
    network = with_inner_limits(network)
    voltages = [voltage(peer, network, bus) for bus in range(len(network.buses))]
    products = [product(peer, network, voltages, pair) for pair in range(len(network.pairs))]
    generation = dispatch(peer, network)
    add_rows(peer, network, voltages, generation)
    add_steps(peer, network, voltages)
    balance(peer, network, voltages, generation, flows(peer, network, voltages, products))
    return peer.minimize(*cost(peer, network, generation), limits)


def sector(
    peer: Peer, radius: tuple[float, float], angle: tuple[float, float]
) -> tuple[Term, Term]:
    """`x + j y` within the bounding box of a ring's sector, and within the sector's angles.

    `x sin(high) >= y cos(high)` and `y cos(low) >= x sin(low)` are the tangent rows, multiplied
    through by the cosine. A sector wider than half a turn is not convex and needs the radius `r`:
    `x cos(middle) + y sin(middle) >= r cos(width / 2)`.
    """
    low, high = angle
    x = peer.variable(*cosine_range(radius, low, high))
    y = peer.variable(*cosine_range(radius, low - math.pi / 2, high - math.pi / 2))
    if high - low <= math.pi:
        peer.add(math.sin(high) * x - math.cos(high) * y >= 0)
        peer.add(math.cos(low) * y - math.sin(low) * x >= 0)
    elif high - low < math.tau:
        r, middle = peer.variable(*radius), (low + high) / 2
        peer.add(x * x + y * y == r * r)
        peer.add(math.cos(middle) * x + math.sin(middle) * y >= math.cos((high - low) / 2) * r)
    return x, y


def cosine_range(radius: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The least and greatest `r cos(angle)`."""
    if high - low >= math.tau:
        return -radius[1], radius[1]
    peaks = range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)
    cosines = [math.cos(low), math.cos(high), *(math.cos(k * math.pi) for k in peaks)]
    values = [r * cosine for r in radius for cosine in cosines]
    return min(values), max(values)


def voltage(peer: Peer, network: Network, bus: int) -> Voltage:
    """`w = e^2 + f^2`; a reference bus lies on the ray of its angle."""
    buses = network.buses
    least, most, va = float(buses.vm_min[bus]), float(buses.vm_max[bus]), float(buses.va_start[bus])
    e, f = sector(peer, (least, most), (va, va) if buses.is_reference[bus] else (0, math.tau))
    w = peer.variable(least**2, most**2)
    peer.add(w == e * e + f * f)
    return Voltage(e, f, w)


def product(peer: Peer, network: Network, voltages: list[Voltage], pair: int) -> Product:
    """`wr = e e' + f f'`, `wi = f e' - e f'`, the cut `wr^2 + wi^2 <= w w'` and angle limits."""
    buses, pairs = network.buses, network.pairs
    ends = [pairs.bus_fr[pair], pairs.bus_to[pair]]
    radius = float(buses.vm_min[ends].prod()), float(buses.vm_max[ends].prod())
    wr, wi = sector(peer, radius, (float(pairs.angle_min[pair]), float(pairs.angle_max[pair])))
    fr, to = (voltages[bus] for bus in ends)
    peer.add(wr == fr.e * to.e + fr.f * to.f)
    peer.add(wi == fr.f * to.e - fr.e * to.f)
    peer.add(wr * wr + wi * wi <= fr.w * to.w)
    return Product(wr, wi)


def flows(
    peer: Peer, network: Network, voltages: list[Voltage], products: list[Product]
) -> Iterator[tuple[int, Power]]:
    """Each branch end's bus and `S = conj(y_own) w + conj(y_mutual) V conj(V_other)`."""
    branches, pairs, y = network.branches, network.pairs, network.branches.admittances
    for branch, pair in enumerate(pairs.of_branch):
        for bus, own, mutual in [
            (branches.bus_fr[branch], complex(y.ff[branch]), complex(y.ft[branch])),
            (branches.bus_to[branch], complex(y.tt[branch]), complex(y.tf[branch])),
        ]:
            w, (wr, wi) = voltages[bus].w, products[pair]
            wi = wi if bus == pairs.bus_fr[pair] else -wi
            p = own.real * w + mutual.real * wr + mutual.imag * wi
            q = -own.imag * w - mutual.imag * wr + mutual.real * wi
            yield int(bus), limited(peer, Power(p, q), float(branches.rate[branch]))


def limited(peer: Peer, flow: Power, rate: float) -> Power:
    """`p^2 + q^2 <= rate^2`, on variables of their own so that the solver sees a disc."""
    if math.isinf(rate):
        return flow
    p, q = peer.variable(-rate, rate), peer.variable(-rate, rate)
    peer.add(p == flow.p)
    peer.add(q == flow.q)
    peer.add(p * p + q * q <= rate**2)
    return Power(p, q)


def dispatch(peer: Peer, network: Network) -> list[Power]:
    generators = network.generators
    active = map(peer.variable, generators.pg_min, generators.pg_max)
    reactive = map(peer.variable, generators.qg_min, generators.qg_max)
    return list(map(Power, active, reactive))


def add_rows(
    peer: Peer, network: Network, voltages: list[Voltage], generation: list[Power]
) -> None:
    """Those on outputs and squared voltages, which is all that PGLib's cases and controls have."""
    rows = network.all_rows
    known = {Quantity.W: [v.w for v in voltages]}
    known |= {Quantity.PG: [g.p for g in generation], Quantity.QG: [g.q for g in generation]}
    totals: list[Term] = rows.constant.tolist()
    for quantity, *columns in rows.terms:
        for element, weight, row in zip(*(column.tolist() for column in columns), strict=True):
            totals[row] = totals[row] + weight * known[quantity][element]
    for total, lower, upper in zip(totals, rows.lower, rows.upper, strict=True):
        peer.add(total == peer.variable(lower, upper))


def add_steps(peer: Peer, network: Network, voltages: list[Voltage]) -> None:
    """`w_bus = ratio w_inner` for one of the steps, by a copy of `w_inner` for each of them."""
    regulators = network.regulators
    for k in np.flatnonzero(regulators.is_stepped):
        steps, inner = np.unique(regulators.steps[k]).tolist(), regulators.inner[k]
        least, most = (float(v[inner]) ** 2 for v in (network.buses.vm_min, network.buses.vm_max))
        chosen, copies = [peer.binary() for _ in steps], [peer.variable(0, most) for _ in steps]
        for is_chosen, copy in zip(chosen, copies, strict=True):
            peer.add(copy <= most * is_chosen)
            peer.add(copy >= least * is_chosen)
        peer.add(sum(chosen) == 1)
        peer.add(sum(copies) == voltages[inner].w)
        peer.add(
            sum(s * c for s, c in zip(steps, copies, strict=True)) == voltages[regulators.bus[k]].w
        )


def balance(
    peer: Peer,
    network: Network,
    voltages: list[Voltage],
    generation: list[Power],
    branch_flows: Iterator[tuple[int, Power]],
) -> None:
    """`sum (pg + j qg) - (gs - j bs) w - sum S = pd + j qd`."""
    buses = network.buses
    p = [-gs * v.w for gs, v in zip(buses.gs.tolist(), voltages, strict=True)]
    q = [bs * v.w for bs, v in zip(buses.bs.tolist(), voltages, strict=True)]
    for bus, output in zip(network.generators.bus, generation, strict=True):
        p[bus], q[bus] = p[bus] + output.p, q[bus] + output.q
    for bus, flow in branch_flows:
        p[bus], q[bus] = p[bus] - flow.p, q[bus] - flow.q
    for surplus, load in zip(p + q, buses.pd.tolist() + buses.qd.tolist(), strict=True):
        peer.add(surplus == load)


def cost(peer: Peer, network: Network, generation: list[Power]) -> tuple[Term, list[Term]]:
    """The linear part, with `epigraph >= slope output + intercept` for pieces, and the squares."""
    costs = network.costs
    outputs = [power.p for power in generation] + [power.q for power in generation]
    epigraphs = {output: peer.variable() for output in np.unique(costs.piece_output)}
    for piece, output in enumerate(costs.piece_output):
        slope, intercept = float(costs.piece_slope[piece]), float(costs.piece_intercept[piece])
        peer.add(epigraphs[output] >= slope * outputs[output] + intercept)
    linear = sum(c * y for c, y in zip(costs.linear.tolist(), outputs, strict=True))
    squares = [c * y * y for c, y in zip(costs.quadratic.tolist(), outputs, strict=True) if c]
    return linear + sum(epigraphs.values()) + float(costs.constant.sum()), squares


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Compiled solvers print some notices whatever their settings."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


PEERS: dict[str, type[Peer]] = {"scip": Scip, "gurobi": Gurobi}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("case", help="a MATPOWER file, or pglib:NAME")
    parser.add_argument("--gap", type=float, default=1e-4, help="relative gap at which to stop")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds in the solver")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--controls", default="fixed", help="of the taps and the shunts")
    arguments = parser.parse_args()
    limits = Limits(arguments.gap, arguments.time_limit, arguments.threads)

    with stdout_to_stderr():
        peer = PEERS[arguments.peer]()
        began = time.perf_counter()
        case = read_case(arguments.case, taps=arguments.controls, shunts=arguments.controls)
        outcome = solve(peer, case.network, limits)
    seconds = time.perf_counter() - began
    print(json.dumps(outcome._asdict() | {"gap": outcome.gap, "seconds": seconds}))


if __name__ == "__main__":
    main()
