"""Between a point's multipliers and MATPOWER's `MU_` columns, which hold each side apart."""

from collections.abc import Mapping

import numpy as np

from gopf.arrays import Floats
from gopf.network import Network
from gopf.network.point import Multipliers

NAMES = {
    "bus": ("mu_vmax", "mu_vmin"),
    "gen": ("mu_pmax", "mu_pmin", "mu_qmax", "mu_qmin"),
    "branch": ("mu_sf", "mu_st", "mu_angmin", "mu_angmax"),
}
"""In the order of the columns. They are per pu of voltage, per MW, MVAr or MVA, and per degree."""


def mu_columns(network: Network, known: Multipliers) -> dict[str, dict[str, Floats]]:
    """For the elements in service of each table."""
    pg, qg = known.outputs.reshape(2, -1)[:, ~network.is_terminal] / network.base_mva
    angle, flows = np.radians(known.angle), known.flow.reshape(2, -1) / network.base_mva
    signed = [known.vm, -known.vm], [pg, -pg, qg, -qg], [*flows, -angle, angle]
    return {
        table: {name: np.maximum(side, 0.0) + 0.0 for name, side in zip(names, sides, strict=True)}
        for (table, names), sides in zip(NAMES.items(), signed, strict=True)
    }


def multipliers_of(network: Network, mu: Mapping[str, Floats]) -> Multipliers:
    """From the columns by name. Those of DC lines are not among them, and controls have none."""
    is_own = network.generators.row >= 0
    outputs = np.zeros((2, is_own.sum()))
    outputs[:, ~network.is_terminal[is_own]] = (
        mu["mu_pmax"] - mu["mu_pmin"],
        mu["mu_qmax"] - mu["mu_qmin"],
    )
    return Multipliers(
        vm=mu["mu_vmax"] - mu["mu_vmin"],
        outputs=outputs.ravel() * network.base_mva,
        flow=np.append(mu["mu_sf"], mu["mu_st"]) * network.base_mva,
        angle=np.degrees(mu["mu_angmax"] - mu["mu_angmin"]),
    )
