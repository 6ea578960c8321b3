"""The coordinates that are the settings of regulators, and their steps."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.box import Box, Interval, Kind
from gopf.enclosures import highest, lowest, nominal, padded
from gopf.network import Network

_ROUNDING = 1e-12


def setting_coordinates(network: Network, box: Box) -> Ints:
    """For each regulator, the angle of its pair or else the drop."""
    kind = np.where(network.regulators.is_shift, box.starts[Kind.ANGLE], box.starts[Kind.DROP])
    return kind + network.pairs.of_regulator


def drop_of_setting(ratio: Floats) -> Floats:
    return (ratio - 1) / (ratio + 1)


def step_values(network: Network) -> Floats:
    """The steps as values of those coordinates, in a row for each regulator."""
    regulators = network.regulators
    with np.errstate(all="ignore"):
        drops = drop_of_setting(regulators.steps)
    return np.where(regulators.is_shift[:, None], regulators.steps, drops)


def rounded_inward(network: Network, box: Box) -> tuple[Ints, Interval]:
    """The stepped coordinates, and the hull of the steps within each; it may be empty."""
    is_stepped = network.regulators.is_stepped
    coordinates, steps = (
        setting_coordinates(network, box)[is_stepped],
        step_values(network)[is_stepped],
    )
    low, high = map(nominal, padded(lowest(steps), highest(steps), _ROUNDING))
    lower, upper = (nominal(end)[coordinates, None] for end in (box.lower, box.upper))
    is_inside = (high >= lower) & (low <= upper)
    ends = (
        np.where(is_inside, low, np.inf).min(axis=1),
        np.where(is_inside, high, -np.inf).max(axis=1),
    )
    return coordinates, Interval(*ends)


def between_steps(network: Network, box: Box, coordinate: int, at: float) -> float:
    """Where to split, so that no step of the coordinate lies in both parts."""
    is_its = network.regulators.is_stepped & (setting_coordinates(network, box) == coordinate)
    steps = np.unique(step_values(network)[is_its])
    steps = steps[
        (steps >= box.lower[coordinate] - _ROUNDING) & (steps <= box.upper[coordinate] + _ROUNDING)
    ]
    if len(steps) < 2:
        return at
    above = int(np.clip(np.searchsorted(steps, at), 1, len(steps) - 1))
    return float(steps[above - 1] + steps[above]) / 2
