"""Narrower ranges from the duals of a bound, without another solve."""

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box, Kind
from gopf.certificate.thinning import Thinner
from gopf.conic import ConicProgram
from gopf.conic.minimize import Outcome
from gopf.conic.program import cutoff_scale
from gopf.relaxations import Probe
from gopf.tasks.probes import Probed
from gopf.tasks.relaxed import NARROWEST

_ROUNDING = 1e-9
"""Relative room, with which the checker confirms the result from the scaled dual."""


def narrowed_by_duals(
    box: Box, reduced: Floats, bound: float, cutoff: float, least_cut: float
) -> list[Probed]:
    """Of voltages and outputs, each by at least the fraction `least_cut` of its width.

    A variable with a reduced cost `r > 0` makes every point cost at least `bound + r (x - lower)`,
    so `x <= lower + (cutoff - bound) / r` below the cutoff; likewise for `r < 0` (Ryoo and
    Sahinidis 1995). `reduced` is `c + A'z`, whose first entries are those of `w` and the outputs.
    """
    buses, first_output = box.starts[Kind.ANGLE], box.starts[Kind.OUTPUT]
    coordinates = np.r_[:buses, first_output : len(box.lower)]
    lower, upper = box.lower[coordinates], box.upper[coordinates]
    is_wide = upper - lower > NARROWEST
    lower[:buses], upper[:buses] = lower[:buses] ** 2, upper[:buses] ** 2
    room = cutoff - bound + _ROUNDING * (abs(cutoff) + abs(bound))
    is_cut = np.abs(reduced[: len(lower)]) * (upper - lower) * (1 - least_cut) > room
    found = []
    for k in np.flatnonzero(is_cut & is_wide).tolist():
        side, start = (-1, lower[k]) if reduced[k] > 0 else (1, upper[k])
        least = side * start - room / abs(reduced[k]) - _ROUNDING * (1 + abs(start))
        found.append(_probed(box, Probe(int(coordinates[k]), side, 0.0), Outcome(bound=least)))
    return found


def with_proof(
    probed: Probed,
    box: Box,
    program: ConicProgram,
    bounded: Outcome,
    cutoff: float,
    thinner: Thinner,
) -> Probed:
    """With the dual that proves it as a probe: the bound's own and the cutoff's, over `|r|`."""
    assert bounded.dual is not None and bounded.reduced is not None
    coordinate, side, _ = probed.probe
    kind, index = box.locate(coordinate)
    column = index if kind is Kind.VM else box.starts[Kind.ANGLE] + index
    dual = np.append(bounded.dual, 1 / cutoff_scale(program.c)) / abs(bounded.reduced[column])
    outcome, objective = Outcome(probed.outcome.bound, dual), np.zeros(len(program.c))
    objective[column] = side
    ends = side * np.array([program.lower[column], program.upper[column]])
    probe = program.with_cutoff(cutoff).with_objective(objective)
    thinner.thin_probe(probe, outcome, np.ptp(ends), ends.min())
    outcome.bound -= _ROUNDING * (1 + abs(outcome.bound))
    return _probed(box, probed.probe, outcome)


def _probed(box: Box, probe: Probe, outcome: Outcome) -> Probed:
    end, at = probe.side * outcome.bound, probe.coordinate
    end = float(np.sqrt(max(end, 0.0))) if at < box.starts[Kind.ANGLE] else end
    ends = (end, box.upper[at]) if probe.side > 0 else (box.lower[at], end)
    return Probed(probe, outcome, *ends)
