"""When a solve stops, and how its threads share a tree."""

import numpy as np
import pytest

from gopf.conic.interior.goals import Convergence, Goal
from gopf.conic.interior.iteration import Measures
from gopf.conic.interior.threads import share_out_tree


def test_a_solve_that_stands_still_ends_and_keeps_its_best_bound():
    state = Convergence(Goal(np.ones(1), tolerance=1e-9), origin=0.0)
    state.observe(Measures(value=1.0, bound=1.0, ray=-1.0, gap=1e-6, error=0.0))
    for _ in range(6):
        state.observe(Measures(value=1.0, bound=0.9, ray=-1.0, gap=2e-6, error=0.0))
    assert state.is_over
    assert not state.has_converged
    assert state.bound == 1.0


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_node_of_a_tree_is_done_once_after_those_below_it(threads):
    random, done = np.random.default_rng(threads), []
    above = [int(random.integers(node + 1, 40)) for node in range(39)] + [-1]
    share_out_tree(lambda node, _: done.append(node), above, threads)
    assert sorted(done) == list(range(40))
    assert all(done.index(node) < done.index(up) for node, up in enumerate(above[:-1]))


def test_an_error_in_one_node_ends_all_threads():
    with pytest.raises(ZeroDivisionError):
        share_out_tree(lambda node, _: 1 / (node - 1), [3, 3, 3, -1], 3)
