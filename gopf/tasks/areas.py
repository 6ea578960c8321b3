"""Probes that see only an area of the network around them, and the prices of the rest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.conic import safe_bound
from gopf.conic.minimize import Outcome
from gopf.conic.parts import Parts, Priced
from gopf.relaxations import Model, Probe, Relaxation
from gopf.tasks.probes import Probed, ProbeTask
from gopf.tasks.workspace import ShouldStop, Workspace


class Area(NamedTuple):
    buses: Ints
    probes: tuple[Probe, ...]


@dataclass(frozen=True, eq=False)
class AreaProbeTask:
    """`whole` has the box and the cutoff, and `dual` is that of a bound on the same rows."""

    whole: ProbeTask
    areas: tuple[Area, ...]
    dual: Floats
    is_long = True

    @property
    def needs(self) -> int:
        return self.whole.relaxation

    def run(
        self, space: Workspace, relaxation: Relaxation, should_stop: ShouldStop
    ) -> list[tuple[Priced, list[Probed]]]:
        whole = self.whole
        model, program = space.formulate(relaxation, whole.box, cuts=whole.cuts)
        prices = Outcome(safe_bound(program, self.dual), self.dual)
        if space.thinner is not None:
            space.thinner.thin_prices(program, prices, whole.cutoff)
        assert prices.dual is not None
        parts, results = Parts(program, prices.dual), []
        for buses, probes in self.areas:
            if should_stop():
                break
            part = parts.between(*_sides(model, buses))
            if np.isfinite(part.priced.constant):
                aims = [part.renumbered(probe.objective(model)) for probe in probes]
                constraints, task = (
                    part.program.with_cutoff(whole.cutoff),
                    replace(whole, probes=probes),
                )
                results.append(
                    (part.priced, task.solve(space, model, constraints, aims, should_stop))
                )
        return results


def _sides(model: Model, buses: Ints) -> tuple[Mask, Mask]:
    """The variables inside an area and those outside. One that belongs to no bus is neither."""
    network, (keys, products) = model.network, model.known_products
    is_near = np.isin(np.arange(len(network.buses)), buses)
    low, high = np.divmod(keys, len(is_near))
    inside, outside = np.zeros((2, sum(count for _, count in model.variable_blocks)), bool)
    owned: list[tuple[Ints | slice, Mask]] = [
        (model.w.columns[:, 0], is_near),
        (model.output.columns[:, 0], np.tile(is_near[network.generators.bus], 2)),
        *((columns, is_near[low] & is_near[high]) for columns in products.columns.T),
    ]
    declared = {name for name, _ in model.variable_blocks}
    owned += [(model.columns_of(name), is_near) for name in declared & {"vm", "va"}]
    for columns, is_inside in owned:
        inside[columns], outside[columns] = is_inside, ~is_inside
    return inside, outside
