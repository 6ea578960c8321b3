"""The relaxations that have a name."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Box, root_box
from gopf.envelopes.rotation import smallest_volume_rotation
from gopf.errors import InputError
from gopf.network import Network
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.families.trigonometric import end_phases
from gopf.relaxations.model import Model
from gopf.relaxations.moments import MomentSites
from gopf.relaxations.recipe import FAMILIES, Recipe

_SOC = ("angle_limits", "wide_angle_limits", "lifted_nonlinear_cuts")
_CUTS = (*_SOC, "drop_cuts", "branch_current_cuts", "jumper_loops")
_BLOCKS = ("semidefinite_blocks", "reference_angles")
_POLAR = ("pair_cones", "current_limits", "voltage_squares", "angle_intervals")
MOMENTS = (
    "pair_moments",
    "limit_products",
    "limit_cones",
    "rating_moments",
    "star_moments",
    "injection_moments",
    "priced_moments",
    "voltage_localizers",
)

NAMED = {
    "soc": ("pair_cones", *_SOC),
    "qc": (*_POLAR, "angle_limits", "qc_envelopes"),
    "rqc": (*_POLAR, "angle_limits", "rqc_envelopes"),
    "lrqc": (*_POLAR, "lrqc_envelopes"),
    "lrqc-tight": ("pair_cones", *_CUTS, "voltage_squares", "helix_hull"),
    "lrqc-sdp": (*_BLOCKS, *_CUTS, "voltage_squares", "helix_hull"),
    "lrqc-moments": (*_BLOCKS, *_CUTS, "voltage_squares", "helix_hull", *MOMENTS),
}
CONES_AND_CUTS = ("pair_cones", *_CUTS)
BLOCKS_AND_CUTS = (*_BLOCKS, *_CUTS)
"""What `auto` builds on: the strengthened relaxations without their hulls."""

PRICES = Recipe("prices", ("branch_losses",))
"""One price for the whole network, which gives a first bound at once."""

LARGEST_BLOCK = 16
"""The most buses in a block of `lrqc-sdp`."""
_LARGEST_STAR = 8
"""The most neighbours of a bus whose star has moments in `lrqc-moments`."""


Rotation = str | float | Sequence[float]
"""`"volume"` for the rule that encloses the least, or degrees: for all buses, or for each."""


@dataclass(eq=False)
class BuiltIn:
    """A relaxation made of built-in families alone, which a certificate can therefore name."""

    name: str
    families: tuple[str, ...]
    segments: int
    tangents: int
    rotation: Rotation
    joins_stars: bool = False
    _last: tuple[str, Recipe] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.__name__ = self.name

    def __call__(self, model: Model, /) -> None:
        self.recipe_for(model.network)(model)

    def recipe_for(self, network: Network) -> Recipe:
        """Blocks and rotations follow from the network alone, so all workers get the same rows."""
        if self._last is None or self._last[0] != network.digest:
            sizes = self.segments, self.tangents, self.rotation, self.joins_stars
            recipe = named_recipe(self.name, network, root_box(network), *sizes, self.families)
            self._last = network.digest, recipe
        return self._last[1]


def parameters_of(relaxation: str | BuiltIn) -> set[str]:
    """The fields of a `Recipe` that a relaxation's families read. `auto` chooses its own."""
    families = NAMED.get(relaxation, ()) if isinstance(relaxation, str) else relaxation.families
    return {parameter for family in families for parameter in FAMILIES[family][1:]}


def named_recipe(
    name: str,
    network: Network,
    box: Box,
    segments: int = 5,
    tangents: int = 5,
    rotation: Rotation = "volume",
    joins_stars: bool = False,
    families: tuple[str, ...] | None = None,
) -> Recipe:
    """`name` is a relaxation or a single family, unless the `families` are given.

    With `joins_stars` the blocks are those that moments need, even if `name` has none.
    """
    families = NAMED.get(name, (name,)) if families is None else families
    needs = {parameter for family in families for parameter in FAMILIES[family][1:]}
    angles = None
    if "rotation" in needs:
        if isinstance(rotation, str):
            angles = _volume_rule(network, box, tangents, is_shared="rqc_envelopes" in families)
        else:
            angles = _given_rotation(network, np.asarray(rotation, float))
    sites = _sites_everywhere(network, box) if "moments" in needs else None
    stars = _moment_buses(network).tolist() if sites or joins_stars else []
    blocks = None
    if "blocks" in needs:
        blocks = choose_blocks(network, LARGEST_BLOCK, stars, stars, keeps_idle=bool(stars))
    return Recipe(name, families, segments, tangents, angles, blocks, sites)


def _given_rotation(network: Network, degrees: Floats) -> Floats:
    """The inner buses of regulators, which come last, are not turned."""
    count = int(np.count_nonzero(network.buses.id >= 0))
    if degrees.ndim == 0:
        return np.full(len(network.buses), np.radians(degrees % 360))
    if len(degrees) != count:
        raise InputError(f"rotation has {len(degrees)} angles, but {count} buses are in service")
    return np.append(np.radians(degrees % 360), np.zeros(len(network.buses) - count))


def _sites_everywhere(network: Network, box: Box) -> MomentSites:
    """Around the middle of the box, so that they follow from the case alone."""
    sites = MomentSites.around(network, _moment_buses(network), box)
    return replace(sites, pairs=np.arange(len(network.pairs)))


def _moment_buses(network: Network) -> Ints:
    return np.flatnonzero(network.degree <= _LARGEST_STAR)


def _volume_rule(network: Network, box: Box, tangents: int, is_shared: bool) -> Floats:
    pairs, count = network.pairs, len(network.buses)
    phase_fr, phase_to = end_phases(network, np.zeros(count))
    lower = np.concatenate([box.angle.lower - phase_fr, phase_to - box.angle.upper])
    upper = np.concatenate([box.angle.upper - phase_fr, phase_to - box.angle.lower])
    group = np.zeros(count, int) if is_shared else np.arange(count)
    ends = group[np.concatenate([pairs.bus_fr, pairs.bus_to])]
    return smallest_volume_rotation(lower, upper, ends, count, tangents)[group]
