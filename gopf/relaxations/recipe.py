"""A relaxation is a list of constraint families, with their parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.conic import ConicProgram
from gopf.network import Network
from gopf.relaxations.blocks import Blocks
from gopf.relaxations.families import (
    cones,
    currents,
    cuts,
    dispatch,
    hulls,
    loops,
    moments,
    rows,
    trigonometric,
)
from gopf.relaxations.model import Model
from gopf.relaxations.moments import MomentSites


class Relaxation(Protocol):
    """Adds constraints that every AC-feasible point of `model.box` satisfies.

    The cost, the power balance and the limits on generators and flows are already in the model.
    A plain function will do. A single cut has the same form.
    """

    def __call__(self, model: Model, /) -> None: ...


@dataclass(frozen=True, eq=False)
class Recipe:
    """A built-in relaxation as plain data, which a certificate can carry."""

    name: str
    families: tuple[str, ...]
    segments: int = 5
    tangents: int = 5
    rotation: Floats | None = None
    blocks: Blocks | None = None
    moments: MomentSites | None = None

    def __call__(self, model: Model, /) -> None:
        for name in self.families:
            family, *parameters = FAMILIES[name]
            family(model, *(getattr(self, parameter) for parameter in parameters))


FAMILIES: dict[str, tuple[Callable[..., None], *tuple[str, ...]]] = {
    "pair_cones": (cones.pair_cones,),
    "semidefinite_blocks": (cones.semidefinite_blocks, "blocks"),
    "priced_currents": (cones.priced_currents, "blocks"),
    "angle_limits": (cuts.angle_limits,),
    "wide_angle_limits": (cuts.wide_angle_limits,),
    "lifted_nonlinear_cuts": (cuts.lifted_nonlinear_cuts,),
    "reference_angles": (cuts.reference_angles,),
    "drop_cuts": (cuts.drop_cuts,),
    "angle_links": (cuts.angle_links,),
    "jumper_loops": (loops.jumper_loops,),
    "branch_losses": (dispatch.branch_losses,),
    "current_limits": (currents.current_limits,),
    "branch_current_cuts": (currents.branch_current_cuts,),
    "voltage_squares": (hulls.voltage_squares,),
    "helix_hull": (hulls.helix_hull, "segments"),
    "angle_intervals": (trigonometric.angle_intervals,),
    "qc_envelopes": (trigonometric.qc_envelopes,),
    "rqc_envelopes": (trigonometric.rqc_envelopes, "rotation", "tangents"),
    "lrqc_envelopes": (trigonometric.lrqc_envelopes, "rotation", "tangents", "segments"),
    "pair_moments": (moments.pair_moments, "moments"),
    "limit_products": (moments.limit_products, "moments"),
    "limit_cones": (moments.limit_cones, "moments"),
    "rating_moments": (moments.rating_moments, "moments"),
    "star_moments": (moments.star_moments, "moments"),
    "injection_moments": (moments.injection_moments, "moments"),
    "priced_moments": (moments.priced_moments, "moments"),
    "voltage_localizers": (moments.voltage_localizers, "moments"),
}
"""Each family, and the fields of a `Recipe` that it takes after the model."""


def formulate(
    network: Network, box: Box, relaxation: Relaxation, cuts: Iterable[Relaxation] = ()
) -> tuple[Model, ConicProgram]:
    """The conic program whose minimum is at most the cost of any AC-feasible point of the box."""
    model = state_problem(Model(network, box), relaxation)
    for cut in cuts:
        cut(model)
    return model, model.build(model.cost)


def state_problem(model: Model, relaxation: Relaxation) -> Model:
    """Add the rows that every relaxation has, around those of this one."""
    for family in (
        dispatch.generation_cost,
        dispatch.power_balance,
        rows.stated_rows,
        relaxation,
        rows.ties_for_rows,
        dispatch.flow_limits,
        dispatch.current_ratings,
        dispatch.active_ratings,
    ):
        family(model)
    return model
