"""Small meshed cases on which the relaxations are often not exact."""

import numpy as np

import gopf
from gopf.local import LocalSolver, random_start


def random_case(seed):
    """A ring with chords, with tight ratings, excess charging, and some or no angle limits."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 7))
    bus = np.zeros((count, 13))
    bus[:, 0], bus[:, 1], bus[0, 1] = np.arange(1, count + 1), 1, 3
    loaded = rng.random(count) < 0.8
    bus[:, 2], bus[:, 3] = loaded * rng.uniform(20, 110, count), loaded * rng.uniform(0, 30, count)
    bus[:, [6, 7, 9, 10, 11, 12]] = 1, 1, 230, 1, 1.08, 0.92
    ends = [(k, (k + 1) % count) for k in range(count)]
    ends += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(0, 3))]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 10] = np.array(ends) + 1, 1
    branch[:, 3] = rng.uniform(0.05, 0.6, len(ends))
    branch[:, 2] = branch[:, 3] * rng.uniform(0.02, 0.5, len(ends))
    branch[:, 4] = rng.uniform(0, 0.5, len(ends))
    branch[:, 5] = rng.choice([0, 60, 100, 200], len(ends))
    branch[0, 8:10] = rng.choice([0, 0.97]), rng.choice([0, 0, 8])
    limit = rng.choice([360, 360, 25], len(ends))
    branch[:, 11], branch[:, 12] = -limit, limit
    gen = np.zeros((3, 21))
    gen[:, 0] = 1, *(rng.choice(count, 2, replace=False) + 1)
    gen[:, [3, 5, 6, 7, 8]] = 200, 1, 100, 1, 400
    gen[:, 4] = rng.choice([-100, -20], 3)
    cost = [[2, 0, 0, 3, rng.choice([0, 0.05]), rng.uniform(2, 40), 0] for _ in range(3)]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": np.array(cost)}
    return gopf.read_case({"version": "2", "baseMVA": 100.0, **tables})


def best_local_point(network, starts=12):
    solver, rng = LocalSolver(network), np.random.default_rng(99)
    points = (solver.solve(random_start(network, rng)) for _ in range(starts))
    return min(filter(None, points), key=lambda point: point.cost(network), default=None)
