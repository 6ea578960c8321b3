from itertools import count

import numpy as np
import pytest

import gopf
from gopf.local import LocalSolver, flat_start, stepping
from gopf.network.check import max_violation


def test_many_settings_that_miss_their_nearest_step_get_a_dispatch_in_few_iterations():
    """Fixing these 143 a few at a time takes thousands of iterations, and then fails."""
    network = gopf.read_case("pglib:case300_ieee", taps="discrete", shunts="discrete").network
    iterations = count()
    point = LocalSolver(network).solve(flat_start(network), lambda: next(iterations) > 700)
    assert max_violation(network, point) <= 1e-6
    continuous_optimum = 545285.1
    assert continuous_optimum <= point.cost(network) <= 1.002 * continuous_optimum


def test_pulling_alone_puts_taps_shifts_and_shunts_on_their_steps(monkeypatch):
    for other in "round_in_turns", "dive":
        monkeypatch.setattr(stepping._Stepping, other, lambda *_: None)
    case = gopf.read_case("pglib:case14_ieee").with_values(shift_control=[[9, -10, 10, 2.5]])
    network = case.with_options(taps="discrete", shifts="discrete", shunts="discrete").network
    point, regulators = LocalSolver(network).solve(flat_start(network)), network.regulators
    settings = regulators.settings(point.vm, point.va)
    assert np.any(regulators.is_shift & regulators.is_stepped)
    assert settings == pytest.approx(regulators.nearest(settings), abs=1e-7)
    assert point.cost(network) < gopf.solve(case).objective
