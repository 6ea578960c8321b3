"""Small networks written as tables, so that these tests need no case reader."""

from dataclasses import fields, replace

import numpy as np

from gopf.network import Branches, Buses, Costs, Couplings, Generators, Links, Network

INF = np.inf
INTEGERS = {
    "id",
    "row",
    "bus",
    "bus_fr",
    "bus_to",
    "generator",
    "fr",
    "to",
    "metered_fr",
    "metered_to",
}


def table(kind, rows, **defaults):
    """One dictionary a row. A column that neither it nor `defaults` gives is zero."""
    columns = {}
    absent = {c.name: c.metadata["absent"] for c in fields(kind) if c.metadata}
    defaults = absent | defaults
    for name in (column.name for column in fields(kind)):
        dtype = int if name in INTEGERS else bool if name.startswith("is_") else float
        values = [
            row.get(name, defaults.get(name, number if name in ("id", "row") else 0))
            for number, row in enumerate(rows, 1)
        ]
        columns[name] = np.array(values, dtype)
    return kind(**columns)


def build(buses, generators=(), branches=(), couplings=(), pieces=()):
    """A generator may give `quadratic`, `linear` and `reactive` (quadratic) costs.

    A piece is `(output, slope, intercept)`.
    """

    def cost(name):
        return [float(generator.get(name, 0)) for generator in generators]

    zeros = [0.0] * len(generators)
    output, slope, intercept = np.array(pieces, float).reshape(-1, 3).T
    return Network(
        100.0,
        table(Buses, buses, vm_min=0.9, vm_max=1.1, vm_start=1),
        table(Generators, generators, pg_max=5, qg_min=-5, qg_max=5),
        table(Branches, branches, r=0.02, x=0.1, tap=1, rate=INF, angle_min=-INF, angle_max=INF),
        Costs(
            np.array(cost("quadratic") + cost("reactive")),
            np.array(cost("linear") + zeros),
            np.array(zeros + zeros),
            output.astype(int),
            slope,
            intercept,
        ),
        table(Couplings, couplings),
    )


def line(bus_fr, bus_to, **columns):
    return {"bus_fr": bus_fr, "bus_to": bus_to, **columns}


def changed(network, part, column, index, value):
    """A copy of the network with one entry replaced."""
    values = getattr(getattr(network, part), column).copy()
    values[index] = value
    return replace(network, **{part: replace(getattr(network, part), **{column: values})})


def every_feature():
    return build(
        buses=[
            {"is_reference": True, "va_start": 0.3, "vm_min": 1.03, "vm_max": 1.03},
            {"pd": 0.6, "qd": 0.2, "gs": 0.03, "bs": 0.1},
            {"pd": 1.4, "qd": 0.4},
            {"pd": 0.5, "qd": 0.1, "is_reference": True, "va_start": 0.24},
            {"pd": 0.2, "qd": 0.05, "vm_max": INF},
            {"pd": 0.1, "qd": 0.02, "is_reference": True},
        ],
        generators=[
            {"bus": 0, "quadratic": 100, "linear": 1000, "qg_min": -INF, "qg_max": INF},
            {"bus": 1, "reactive": 50},
            {"bus": 1, "linear": 2500, "pg_max": INF},
            {"bus": 2, "linear": 4000, "pg_min": -0.2, "pg_max": 0},
            {"bus": 3, "quadratic": 300, "linear": 2000},
            {"bus": 5, "linear": 700},
        ],
        branches=[
            line(0, 1, charging=0.04, rate=0.5),
            line(1, 0, x=0.3, tap=1.02, shift=0.02, angle_min=-0.2, angle_max=0.4),
            line(1, 2, charging=0.03, rate=2),
            line(2, 3, tap=0.97, shift=-0.05, angle_min=-0.5, angle_max=0.5),
            line(0, 3, rate=3),
            line(3, 4, shift=2.6),
        ],
        couplings=[
            {"generator": 1, "p_weight": 0.6, "q_weight": 0.8, "limit": 0.7},
            {"generator": 3, "p_weight": 0.28, "q_weight": -0.96, "is_equality": True},
        ],
        pieces=[(1, 1200, 0), (1, 2200, -500), (10, -40, 0), (10, 40, 0)],
    )


def beyond_matpower():
    """Limits on current and active power, uneven branches, a DC line and a quartic cost."""
    network = build(
        buses=[{"is_reference": True}, {"pd": 0.6, "qd": 0.2}, {"pd": 1.0, "qd": 0.3}, {"pd": 0.2}],
        generators=[
            {"bus": 0, "linear": 1000, "quadratic": 400},
            {"bus": 2, "linear": 4000},
            {"bus": 0, "pg_min": -0.3, "pg_max": 0, "qg_min": -0.1, "qg_max": 0.1},
            {"bus": 3, "pg_min": -INF, "pg_max": INF, "qg_min": -0.1, "qg_max": 0.1},
        ],
        branches=[
            line(0, 1, tap=1.03, current_rate=0.55, rate=2, conductance=0.02, g_asym=0.01),
            line(1, 2, r_asym=0.01, x_asym=-0.02, charging=0.05, b_asym=0.04),
            line(2, 0, active_rate=0.5, current_rate=3),
            line(2, 3, current_rate=1),
        ],
    )
    higher = np.zeros((8, 2))
    higher[0] = -60, 30
    links = table(Links, [{"fr": 2, "to": 3, "gain": 0.97, "loss": 0.01}])
    return replace(network, costs=replace(network.costs, higher=higher), links=links)


def two_optima():
    """WB5 of Bukhsh, Grothey, McKinnon and Trodden (2013): optima of 946.58 and 1082.33."""
    loads = [(0, 0), (1.3, 0.2), (1.3, 0.2), (0.65, 0.1), (0, 0)]
    limits = {"pg_max": 50, "qg_min": -0.3, "qg_max": 18}
    return build(
        buses=[
            {"pd": pd, "qd": qd, "vm_min": 0.95, "vm_max": 1.05, "is_reference": bus == 0}
            for bus, (pd, qd) in enumerate(loads)
        ],
        generators=[{"bus": 0, "linear": 400, **limits}, {"bus": 4, "linear": 100, **limits}],
        branches=[
            line(0, 1, r=0.04, x=0.09),
            line(0, 2, r=0.05, x=0.1),
            line(1, 3, r=0.55, x=0.9, charging=0.45),
            line(2, 4, r=0.55, x=0.9, charging=0.45),
            line(3, 4, r=0.06, x=0.1),
            line(1, 2, r=0.07, x=0.09),
        ],
    )
