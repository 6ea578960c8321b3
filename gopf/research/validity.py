"""`check_validity`: a search for a true AC point that a relaxation cuts off."""

import warnings
from dataclasses import replace
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from gopf.api.cases import CaseSource, as_case
from gopf.cases.case import Case, build_case
from gopf.errors import InputError
from gopf.network import Network
from gopf.problem import NO_ROWS
from gopf.relaxations import Relaxation
from gopf.research.composing import compose
from gopf.research.networks import random_network
from gopf.research.sampling import Sample, draw_sample
from gopf.tasks.exclusion import BrokenRows, Undecided, find_violation


class InvalidRelaxation(AssertionError):
    """`point` is feasible for `network` and lies in `box`, but `constraints` cut it off.

    `amount` is the violation, as a fraction of the size of a constraint's terms.
    """

    def __init__(self, violation: BrokenRows, sample: Sample) -> None:
        super().__init__(violation, sample)
        self.constraints, self.amount = violation
        self.network, self.box, self.point = sample

    def __str__(self) -> str:
        first, *others = self.constraints
        together = f", together with {', '.join(others)}" if others else ""
        return f"a feasible AC point violates {first!r} by {self.amount:.2g}{together}"


def check_validity(
    relaxation: str | Relaxation,
    case: CaseSource | None = None,
    *,
    samples: int = 200,
    seed: int = 0,
) -> None:
    """Raise `InvalidRelaxation` if a relaxation or a cut excludes a sampled AC point of its box.

    Each sample is a random box around a random point, on a copy of `case` whose loads and limits
    are changed to make that point feasible. Without a case, each has a small random network.
    Passing is evidence, not proof.
    """
    for name, value, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
    checked = compose(relaxation)
    network = None if case is None else _without_rows(as_case(case))
    rng = np.random.default_rng(seed)
    undecided = 0
    with threadpool_limits(1):
        for _ in range(samples):
            sample = draw_sample(network or random_network(rng), rng)
            try:
                violation = find_violation(checked, *sample)
            except Undecided:
                undecided += 1
                continue
            if violation is not None:
                raise InvalidRelaxation(violation, sample)
    if undecided:
        message = f"the solver could not decide {undecided} of {samples} samples"
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _without_rows(case: Case) -> Network:
    """A point drawn at random would meet neither its controls nor its own constraints."""
    if case.decisions:
        case = build_case(case.name, case.tables, case.options.without_controls())
    return replace(case.network, rows=NO_ROWS)
