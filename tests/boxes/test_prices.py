"""Several prices must lose no point below the ceiling, whatever the costs and the network."""

from dataclasses import replace

import numpy as np
import pytest
from network.samples import INF, beyond_matpower, build, changed, line
from relaxations.awkward import samples

from gopf.boxes.outputs import output_limits, with_output_limits
from gopf.boxes.prices import within_prices
from gopf.network.scaling import EDITION, Scaling


@pytest.mark.parametrize("resistance", [0.02, -0.02])
def test_a_point_at_the_ceiling_is_kept(resistance):
    narrowed = 0
    for sample in samples(30, 0, changed(beyond_matpower(), "branches", "r", 3, resistance)):
        network, outputs = sample.network, sample.point.outputs
        limits = output_limits(network)
        limits.lower[0], limits.upper[0] = -INF, INF
        ceiling = sample.point.cost(network) + 1e-6
        with np.errstate(all="ignore"):
            kept = within_prices(with_output_limits(network, limits), sample.point.vm, ceiling)
        lower, upper = output_limits(kept)
        assert ((lower - 1e-9 <= outputs) & (outputs <= upper + 1e-9)).all()
        narrowed += np.isfinite(upper[0] - lower[0])
    assert narrowed >= 20


def test_a_quartic_is_held_near_where_it_meets_the_ceiling():
    network = build(
        [{"is_reference": True}, {}], [{"bus": 0, "pg_min": -INF, "pg_max": INF}], [line(0, 1)]
    )
    costs = replace(network.costs, higher=np.array([[0.0, 1.0], [0.0, 0.0]]))
    with np.errstate(all="ignore"):
        units = within_prices(replace(network, costs=costs), network.buses.vm_max, 81.0).generators
    assert 3 <= units.pg_max[0] <= 4 and -4 <= units.pg_min[0] <= -2.9


def test_a_later_edition_is_refused():
    with pytest.raises(ValueError, match="no edition"):
        Scaling(1.0, 1.0, edition=EDITION + 1)
