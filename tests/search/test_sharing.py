import math

import pytest

from gopf.search.policy.sharing import Sharing


def sharing(probes_leave, moments_leave):
    """One second of each, from a gap of 100."""
    shared = Sharing(100.0)
    shared.add_probes(1.0)
    shared.add_gap(gap := 100.0 * probes_leave)
    shared.begin_bound()
    shared.add_bound(gap, gap * moments_leave, 1.0, has_grown=True)
    return shared


def seconds_until_due(shared):
    rounds = 0
    while not shared.is_due(1.0, grows=True):
        shared._waited, rounds = shared._waited + 0.01, rounds + 1
    return rounds / 100


def test_what_gained_more_gets_more_time():
    waits = [seconds_until_due(sharing(0.5, share)) for share in (0.01, 0.5, 0.6)]
    assert waits[0] < waits[1] < waits[2] <= 1


def test_larger_moments_get_their_turn_even_if_the_last_gained_nothing():
    assert seconds_until_due(sharing(0.5, 1.0)) == pytest.approx(1.0, abs=0.02)


def test_slow_probes_go_on_while_a_round_with_moments_would_be_slower_still():
    shared = sharing(0.99, 0.1)
    assert shared.probes_beat_strong_round(100.0)
    assert not shared.probes_beat_strong_round(1.0)
    assert not sharing(1.0, 0.1).probes_beat_strong_round(1e6)


def test_the_two_factors_multiply():
    shared = sharing(0.5, 0.1)
    assert shared.seconds_to_close(10.0) == 0
    assert shared.seconds_to_close(1.0) + 1 == pytest.approx(shared.seconds_to_close(0.5))
    assert sharing(1.0, 0.1).seconds_to_close(1.0) == math.inf


@pytest.mark.parametrize("gap", [math.inf, 0.0, -1.0])
def test_a_failed_or_closing_solve_gains_nothing(gap):
    shared = sharing(0.5, 0.1)
    shared.add_bound(50.0, gap, 1.0, has_grown=False)
    assert shared.share == 1
