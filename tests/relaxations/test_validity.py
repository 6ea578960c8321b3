"""No family cuts off a true AC point of its box."""

import numpy as np
import pytest
from network.samples import changed
from relaxations.awkward import AWKWARD, grid, samples

from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, NAMED
from gopf.relaxations.recipe import FAMILIES
from gopf.research import compose
from gopf.tasks.exclusion import find_violation

pytestmark = pytest.mark.filterwarnings("error")


def assert_valid(relaxation, drawn):
    for sample in drawn:
        assert find_violation(relaxation, *sample) is None


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_on_its_own(family):
    assert_valid(compose(family, rotation=20), samples(25, seed=list(FAMILIES).index(family)))


@pytest.mark.parametrize("name", NAMED)
def test_each_named_relaxation(name):
    assert_valid(compose(name), samples(20, seed=100 + list(NAMED).index(name)))


@pytest.mark.parametrize(("segments", "tangents", "rotation"), [(1, 1, 0), (2, 2, 85), (9, 8, -45)])
def test_other_numbers_of_segments_and_tangents(segments, tangents, rotation):
    parts = "rqc", "lrqc", "lrqc-tight"
    relaxation = compose(*parts, segments=segments, tangents=tangents, rotation=rotation)
    assert_valid(relaxation, samples(8, seed=segments))


@pytest.mark.parametrize("name", AWKWARD)
def test_all_families_on_awkward_networks(name):
    assert_valid(compose(*FAMILIES, segments=2, tangents=2), samples(6, 0, AWKWARD[name]))


@pytest.mark.parametrize("largest", [2, 3, 4, 16])
@pytest.mark.parametrize(("stars", "joined"), [(0, 0), (16, 0), (0, 4), (6, 6)])
def test_blocks_with_stars_and_caps(largest, stars, joined):
    rng = np.random.default_rng(largest)
    for sample in samples(3, seed=stars + joined, network=grid(4)):
        buses = rng.permutation(16).tolist()
        blocks = choose_blocks(sample.network, largest, buses[:stars], buses[:joined])
        recipe = Recipe("blocks", (*BLOCKS_AND_CUTS, "angle_links"), blocks=blocks)
        assert find_violation(recipe, *sample) is None


def test_blocks_meant_for_another_network_are_still_valid():
    """A certificate may carry any blocks, such as ones that call a loaded bus idle."""
    blocks = choose_blocks(grid(3), 16, stars=range(9))
    assert len(blocks.idle_bus)
    loaded = changed(grid(3), "buses", "pd", slice(None), 0.3)
    assert_valid(Recipe("blocks", BLOCKS_AND_CUTS, blocks=blocks), samples(5, 0, loaded))
