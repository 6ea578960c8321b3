"""Networks on which something degenerates, and samples of true AC points."""

import numpy as np
from network.samples import INF, beyond_matpower, build, every_feature, line, two_optima

from gopf.research.networks import random_network
from gopf.research.sampling import draw_sample

SOURCE, LOAD, IDLE = {"is_reference": True}, {"pd": 0.5, "qd": 0.1}, {}
GENERATOR = {"bus": 0, "linear": 1000, "quadratic": 50}


def ring(buses, **columns):
    branches = [line(k, (k + 1) % len(buses), **columns) for k in range(len(buses))]
    return build(buses, [GENERATOR], branches)


def grid(side):
    """Its chordal extension has cliques of about `side` buses. Some idle buses are neighbours."""
    buses = [SOURCE] + [IDLE if k % 5 in (1, 2) else LOAD for k in range(1, side * side)]
    across = [line(k, k + 1, rate=2) for k in range(side * side) if (k + 1) % side]
    down = [line(k + side, k, x=0.03, charging=0.1) for k in range(side * (side - 1))]
    return build(buses, [GENERATOR, {"bus": side * side - 1, "linear": 900}], across + down)


AWKWARD = {
    "one bus": build([SOURCE | LOAD], [GENERATOR]),
    "no branch": build([SOURCE | LOAD, SOURCE], [GENERATOR]),
    "islands": build(
        [SOURCE, LOAD, SOURCE | LOAD, LOAD, SOURCE, IDLE],
        [GENERATOR, {"bus": 2}],
        [line(0, 1), line(3, 2, rate=1), line(4, 5)],
    ),
    "zero voltage": ring([bus | {"vm_min": 0} for bus in (SOURCE, LOAD, IDLE)], rate=1),
    "fixed voltage": ring([bus | {"vm_min": 1, "vm_max": 1} for bus in (SOURCE, LOAD, LOAD)]),
    "no Vmax": ring([SOURCE, LOAD | {"vm_max": INF}, LOAD, IDLE | {"vm_max": INF}], rate=1),
    "all references": ring([SOURCE, SOURCE | LOAD, SOURCE | LOAD]),
    "full turns": ring([SOURCE] + [LOAD] * 5),
    "wider than a turn": ring([SOURCE, LOAD, LOAD], angle_min=-6, angle_max=5.5, rate=1),
    "fixed angles": build(
        [SOURCE, LOAD, LOAD],
        [GENERATOR],
        [line(0, 1, angle_min=0.1, angle_max=0.1), line(1, 2), line(2, 0)],
    ),
    "large shifts": ring([SOURCE, LOAD, IDLE], shift=2.6, tap=0.9, charging=0.3, rate=1),
    "opposed parallels": build(
        [SOURCE, LOAD],
        [GENERATOR],
        [line(0, 1, shift=3, rate=1), line(1, 0, tap=1.1, shift=-1, angle_min=-2, angle_max=1)],
    ),
    "cancelling parallels": build(
        [SOURCE, IDLE, LOAD],
        [GENERATOR],
        [line(0, 1, r=0), line(1, 0, r=0, x=-0.1), line(0, 2)],
    ),
    "stiff": ring([SOURCE, IDLE, LOAD], r=0, x=1e-5, rate=1),
    "idle leaf": build([SOURCE | LOAD, IDLE], [GENERATOR], [line(0, 1, charging=0.2)]),
    "unlimited generators": build(
        [SOURCE, LOAD],
        [{"bus": 0, "linear": 10, "pg_min": -INF, "pg_max": INF, "qg_min": -INF, "qg_max": INF}] * 2
        + [GENERATOR],
        [line(0, 1)],
    ),
    "every feature": every_feature(),
    "beyond MATPOWER": beyond_matpower(),
    "two optima": two_optima(),
}


def samples(count, seed, network=None):
    rng = np.random.default_rng(seed)
    return (draw_sample(network or random_network(rng), rng) for _ in range(count))


def holds(box, values, room=1e-12):
    return bool(((box.lower - room <= values) & (values <= box.upper + room)).all())
