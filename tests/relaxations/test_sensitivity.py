"""The restated cuts must agree with the families' own rows."""

from dataclasses import replace

import numpy as np
import pytest

import gopf
from gopf.boxes import Kind, propagate, root_box
from gopf.conic.backends import Attempt
from gopf.relaxations import Recipe, formulate
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS
from gopf.tasks import Workspace
from gopf.tasks.relaxed import relaxed_point

CUTS = "lifted", "drop_cut", "link", "branch_current", "bus_current"


@pytest.mark.parametrize("case", ["case24_ieee_rts__sad", "case30_as__api"])
def test_it_is_the_slope_of_the_lagrangian(case):
    network = gopf.read_case(f"pglib:{case}").network
    box, every = propagate(network, root_box(network)), range(len(network.buses))
    blocks = choose_blocks(network, 16, every, every)
    recipe = Recipe("stars", (*BLOCKS_AND_CUTS, "angle_links"), blocks=blocks)
    space = Workspace(network, "native")
    model, program = space.formulate(recipe, box)
    x, dual, *_ = space.backends.native.solve(program, Attempt(1e-3), lambda: False)
    point = relaxed_point(model, program, x, dual)

    def weighed_slack(changed):
        _, other = formulate(network, changed, recipe)
        slack = dual * (other.b - other.a @ x)
        return sum(
            slack[rows].sum() for block, rows in other.spans() if block.name.startswith(CUTS)
        )

    for kind in Kind:
        worth = point.sensitivity[:, box.span(kind)]
        side, place = np.unravel_index(np.argmax(worth), worth.shape)
        coordinate, ends = box.starts[kind] + place, np.array([box.lower, box.upper])
        ends[side, coordinate] += 1e-3 * (point.values[coordinate] - ends[side, coordinate])
        moved = replace(box, lower=ends[0], upper=ends[1])
        slope = (weighed_slack(box) - weighed_slack(moved)) / 1e-3
        assert worth.max() == pytest.approx(slope, rel=0.02, abs=1e-4 * point.sensitivity.max())
