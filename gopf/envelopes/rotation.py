"""The volume rule: at each bus, the rotation whose envelopes enclose the least."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.envelopes.tangents import lines_above_cosine

_SAMPLES = (np.arange(16) + 0.5) / 16
_DEGREES_IN_PERIOD = 90  # a quarter turn swaps sine and cosine, which leaves the volume as it was


def envelope_volume(lower: Floats, upper: Floats, tangents: int) -> Floats:
    """The volume that the tangent envelopes enclose in `(t, cos t, sin t)`."""
    t = lower[:, None] + (upper - lower)[:, None] * _SAMPLES

    def ceiling(phase: float) -> Floats:
        slope, offset = lines_above_cosine(lower - phase, upper - phase, tangents)
        return np.min(slope[:, None] * (t - phase)[..., None] + offset[:, None], axis=2)

    cosine_height = ceiling(0) + ceiling(np.pi)
    sine_height = ceiling(np.pi / 2) + ceiling(-np.pi / 2)
    return np.mean(cosine_height * sine_height, axis=1) * (upper - lower)


def smallest_volume_rotation(
    lower: Floats, upper: Floats, bus: Ints, bus_count: int, tangents: int
) -> Floats:
    """For each bus, the `psi` in whole degrees that least encloses its intervals less `psi`.

    Section VIII of Narimani et al. Intervals are rounded to whole degrees, so that each distinct
    one is measured once.
    """
    widths, width_of = np.unique(np.ceil(np.degrees(upper - lower)), return_inverse=True)
    degrees = np.arange(_DEGREES_IN_PERIOD)
    middle, half = (np.radians(grid).ravel() for grid in np.meshgrid(degrees, widths / 2))
    volume = envelope_volume(middle - half, middle + half, tangents).reshape(-1, len(degrees))
    middles = np.round(np.degrees(lower + upper) / 2).astype(int)
    total = np.zeros((bus_count, len(degrees)))
    np.add.at(total, bus, volume[width_of[:, None], (middles[:, None] - degrees) % len(degrees)])
    return np.radians(np.argmin(total, axis=1))
