"""The search's choices, on plain data."""

import numpy as np
import pytest

import gopf
from gopf.boxes import root_box
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.search.policy.branching import MostSensitive
from gopf.search.policy.probing import CulpritsFirst, Gains, Progress, are_too_dear, round_size
from gopf.search.policy.rules import Node
from gopf.search.policy.stars import Stars
from gopf.search.policy.starts import StartingPoints
from gopf.search.policy.strategy import Level
from gopf.settings import Settings
from gopf.tasks.local import FULL_EFFORT
from gopf.tasks.relaxed import middle_point

NETWORK = gopf.read_case("pglib:case14_ieee").network
BOX = root_box(NETWORK)


def node(violated, sensitive, gap=1.0, share=0.5):
    violation, sensitivity = np.zeros(len(BOX.lower)), np.zeros((2, len(BOX.lower)))
    for coordinate, amount in violated.items():
        violation[coordinate] = amount
    for coordinate, ends in sensitive.items():
        sensitivity[:, coordinate] = ends
    return Node(NETWORK, 0, BOX, 0.0, 0, BOX.lower + share * BOX.width, violation, sensitivity, gap)


@pytest.mark.parametrize(("weight", "best"), [(0.0, 2), (0.5, 1)])
def test_branching_weighs_both_children(weight, best):
    rule = MostSensitive(Settings(stronger_child=weight, violation_weight=0, towards_middle=0))
    chosen = rule.choose(node({0: 9}, {1: (5, 0.01), 2: (0.3, 0.2)}, share=0.3))
    assert chosen == (best, pytest.approx(BOX.lower[best] + 0.3 * BOX.width[best]))


def test_branching_leaves_each_child_some_room():
    chosen = MostSensitive().choose(node({2: 9}, {2: (1, 1)}, share=1.0))
    assert BOX.lower[2] < chosen.at < BOX.upper[2] - 0.1 * BOX.width[2]


def test_the_violation_settles_a_near_tie_of_promises():
    assert (
        MostSensitive().choose(node({1: 1, 2: 9}, {1: (0.6, 0.6), 2: (0.5, 0.5)})).coordinate == 2
    )


def test_the_violation_decides_where_the_duals_promise_little():
    assert MostSensitive().choose(node({0: 9}, {2: (0.01, 0.01)})).coordinate == 0
    assert MostSensitive().choose(node({}, {})) is None


def test_a_round_takes_sensitive_ends_and_violated_coordinates():
    probes = CulpritsFirst().probes(node({0: 1, 1: 9}, {2: (3, 0), 3: (0, 2), 4: (1, 0)}), 5)
    assert [probe[:2] for probe in probes] == [(2, 1), (3, -1), (4, 1), (1, 1), (1, -1)]


def test_a_coordinate_that_waits_gets_its_turn():
    rule, now = CulpritsFirst(), node({0: 1, 1: 9}, {})
    assert [rule.probes(now, 2)[0].coordinate for _ in range(6)] == [1, 1, 1, 1, 0, 1]


def test_long_probes_are_only_begun_with_time_for_many():
    slow, quick = Level(None, seconds=8.0, probe_share=0.25), Level(None, 1.0, 0.25)
    assert [are_too_dear(slow, left) for left in (np.inf, 600, 100)] == [False, False, True]
    assert not are_too_dear(quick, 1.0)


def test_the_last_round_leaves_time_for_a_bound():
    level = Level(None, seconds=4.0, probe_share=0.25)
    assert [round_size(level, True, False, left) for left in (np.inf, 18, 0)] == [16, 8, 4]


@pytest.mark.parametrize(
    ("is_root", "gain", "shrink", "goes_on"),
    [
        (True, 0, 0.5, True),
        (True, 5, 0, True),
        (True, 0.1, 0.01, False),
        (False, 0, 0.5, False),
        (False, 10, 0, True),
    ],
)
def test_tightening_goes_on_while_the_bound_or_the_root_box_moves(is_root, gain, shrink, goes_on):
    progress = Progress(0.0, is_root)
    for count in range(1, 9):
        progress.add(gain * count, shrink)
    assert progress.keeps_paying(target=100.0) == goes_on


@pytest.mark.parametrize(("by_split", "probed"), [(0.0, 18), (0.9, 2)])
def test_nodes_are_probed_while_that_beats_splitting_and_otherwise_now_and_then(by_split, probed):
    gains = Gains()
    for _ in range(20):
        gains.add_child(by_split)
        gains.add_round(0.1, bounds=4.0)
    assert sum(gains.should_probe() for _ in range(18)) == probed


def test_stars_fill_their_budget_with_the_culprits_first(monkeypatch):
    monkeypatch.setattr("gopf.search.policy.stars._TRIES", 8)
    stars = Stars(NETWORK)
    violation = np.zeros(len(NETWORK.buses))
    violation[culprit := 3] = 1.0  # the bus of the highest degree, and so the dearest
    stars.observe(violation, None)

    def joining(buses):
        return Level(None, 1.0 + 0.5 * len(buses))

    joined, level = stars.within(3.1, Level(None, 1.0), joining)
    assert 0.75 * 3.1 <= level.seconds <= 3.1
    assert culprit in joined
    assert not len(stars.within(1.0, Level(None, 1.0), joining)[0])


def test_a_star_that_would_widen_a_large_block_comes_last():
    network = gopf.read_case("pglib:case2312_goc").network
    blocks = choose_blocks(network, 48)
    stars, tried = Stars(network), []

    def joining(buses):
        tried.append(buses)
        return Level(None, 1.5)

    stars.within(1.5, Level(Recipe("blocks", (), blocks=blocks)), joining)
    size_of_member = np.repeat(blocks.sizes, blocks.sizes)
    core = blocks.bus[size_of_member == blocks.sizes.max()]
    assert len(tried[0]) > 20
    assert not np.isin(core, tried[0]).any()


def test_on_a_large_network_ipopt_runs_once_at_a_time_and_briefly_after_its_first_point():
    network = gopf.read_case("pglib:case588_sdet").network
    point, starts = middle_point(network, root_box(network)), StartingPoints(network, seed=0)
    assert starts.first().effort == FULL_EFFORT
    starts.running = 1
    assert starts.next(point, np.inf, work=1000) is None
    starts.running = 0
    assert starts.next(point, np.inf, work=1000).effort == FULL_EFFORT
    assert starts.next(point, 1.0, work=1000).effort.restoring < FULL_EFFORT.restoring


@pytest.mark.parametrize(("most", "finds_some"), [(3.0, False), (6.0, True)])
def test_moments_may_overrun_a_budget_that_none_fits(most, finds_some):
    plain = Level(Recipe("blocks", (), blocks=choose_blocks(NETWORK, 16)), 1.0)

    def adding(buses):
        return Level(plain.relaxation, 4.0 + 0.1 * len(buses))

    buses, level = Stars(NETWORK).moments_within(3.0, most, plain, np.zeros(0, int), plain, adding)
    assert bool(len(buses)) == finds_some
    assert level.seconds <= most
