"""Small meshed cases as dicts, with two transformers, on which every control has an effect."""

import numpy as np

import gopf
from gopf.local import LocalSolver, flat_start, random_start

ENDS = [(1, 2), (1, 3), (2, 4), (3, 5), (4, 5), (2, 3)]
TRANSFORMERS = 3, 4


def grid(seed=0, load=1.0, **fields):
    random = np.random.default_rng(seed)
    pd = load * np.array([0, 15, 20, 60, 50]) * random.uniform(0.8, 1.2, 5)
    bus = [[k + 1, 1, pd[k], 0.4 * pd[k], 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95] for k in range(5)]
    bus[0][1] = 3
    gen = [[1, 0, 0, 90, -40, 1, 100, 1, 220, 0], [5, 0, 0, 40, -15, 1, 100, 1, 90, 0]]
    branch = []
    for row, ends in enumerate(ENDS, 1):
        x, is_transformer = random.uniform(0.06, 0.16), row in TRANSFORMERS
        r, rating = x / (25 if is_transformer else 4), 62 if is_transformer else 130
        branch.append([*ends, r, x, 0.02, rating, 0, 0, 1.0 * is_transformer, 0, 1, -40, 40])
    costs = [[2, 0, 0, 3, 0.01, 20, 0], [2, 0, 0, 3, 0.03, 45, 0]]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs} | fields
    arrays = {k: np.array(v, float) if isinstance(v, list) else v for k, v in tables.items()}
    return {"version": "2", "baseMVA": 100.0, **arrays}


def local_optimum(case, starts=1):
    """The least cost that Ipopt finds, or infinity."""
    network, random = case.network, np.random.default_rng(0)
    firsts = [flat_start(network), *(random_start(network, random) for _ in range(starts - 1))]
    points = filter(None, map(LocalSolver(network).solve, firsts))
    return min((point.cost(network) for point in points), default=np.inf)


def proven(case, folder, **options):
    """The result of a closed run, once its proof and its solved case have passed a review."""
    proof, solved = folder / "proof", folder / "solved.m"
    result = gopf.solve(case, workers=1, certificate=proof, output=solved, **options)
    assert result.status == "optimal"
    for solution in solved, result.to_dict():
        verdict = gopf.verify(case, proof, solution=solution, tolerance=1e-6)
        assert verdict.rigorous and verdict.bound == result.bound
        assert verdict.solution["violations"] == []
        assert np.isclose(verdict.solution["objective"], result.objective, rtol=1e-8)
        assert np.isclose(verdict.exact_objective, result.objective, rtol=1e-5, atol=1e-8)
        assert not [text for text in verdict.warnings if "disagree" in text or "other" in text]
    return result


def column(result, table, key):
    return np.array([row[key] for row in result.solution[table]])
