"""Mehrotra's predictor-corrector method from an infeasible start, on one or many lanes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.conic.interior.cones import Cones
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.records import Vector, vector
from gopf.conic.interior.system import System

_LEAST_POWER = 1.4
"""Mehrotra cubes the predicted progress. After a short prediction, a lower power is safer."""
_LEAST_SHARE, _MOST_SHARE = 0.87, 0.99
"""Of the way to the boundary that a step goes: the more, the further the prediction got."""
_LEAST_NOISE, _MOST_NOISE, _NOISE_GROWTH = 2e-16, 5e-15, 6.0
"""Too much noise takes many refinements. Too little lets a pivot that is all rounding spoil the
factor, which is then made again with more."""
_SPOILT = 30.0
"""Times the tolerated error."""
_REFINEMENTS, _PATIENCE, _HOPELESS = 60, 8, 1e4
"""The most refinements; after the second number, an error so many times too large is given up."""
_TINY = 1e6
"""Work of a factorization below which lanes refine only briefly: another step is cheaper."""
_DEAR, _HOPELESS_IF_DEAR = 2e8, 1e8
"""Above this work refinement is given up later: the error may rise a thousandfold and then fall."""
_TOLERATED_ERROR = 0.01
"""The fraction of the gap that the error of a direction may cost without being refined."""


class Measures(NamedTuple):
    """Of one lane's iterate. Values are measured from the middle of the ranges."""

    value: float
    bound: float
    """What the dual proves, without the allowances of `safe_bound`."""
    ray: float
    """The same without the objective: if positive, no point is feasible."""
    gap: float
    """`s'z`."""
    error: float
    """What the primal residuals are worth at the duals."""


class Point(NamedTuple):
    u: Floats
    s: Floats
    z: Floats


class Iterate:
    """The vectors of a solve. Each lane has its own objective, and takes its own steps."""

    def __init__(
        self,
        prepared: Prepared,
        kernels: Mapping[int, Kernels],
        width: int,
        widening: float,
        threads: int,
    ) -> None:
        self.prepared, self.width = prepared, width
        self._problem, self._kernels = prepared.problem, kernels[width]
        self._rows, unknowns = len(prepared.form.h), prepared.problem.unknowns
        self.cones = Cones(prepared, kernels, width, threads)
        self._system = System(prepared, kernels[width], width, threads)
        self._s, self._z = self.cones.s, self.cones.z
        self._q, self._u, self._r_u, self._du, self._best_u = self._vectors(5, unknowns)
        self._r_s, self._ds, self._dz, self._aim = self._vectors(4, self._rows)
        self._zero, self._pull, self._spare, self._best_z = self._vectors(4, self._rows)
        self._error, self._way, self._image, self._zero_u = self._vectors(4, unknowns)
        self._other, self._h = self._vectors(2, self._rows)
        self._h[:] = prepared.form.h[:, None]
        self._widening, self._factor, self._number = self._vectors(3, 1)
        self._steps, self._measures = vector(2, width), vector(len(Measures._fields), width)
        self._gap = np.asarray(self._measures)[Measures._fields.index("gap")]
        self._widening[0] = widening
        is_brief = width > 1 and prepared.analysis.work < _TINY
        self._most_refinements = _PATIENCE // 2 if is_brief else _REFINEMENTS
        self._hopeless = _HOPELESS_IF_DEAR if prepared.analysis.work > _DEAR else _HOPELESS
        # Plain views, on which NumPy is quicker. That is most of a step on a small network.
        self._numbers, self._lengths = np.asarray(self._number)[0], np.asarray(self._steps)
        self._noise, self._factors = np.asarray(self._system.noise)[0], np.asarray(self._factor)[0]

    def step(self, lanes: Sequence[int], should_stop: Callable[[], bool]) -> bool:
        """One iteration in these lanes, unless it is stopped first. `measure` comes before it."""
        if not self._linearize(should_stop):
            return False
        is_moving = self._mask(lanes)

        # Predict: how far does the step straight towards optimality get?
        self._combine(self._zero, -1.0, self._z, self._aim)
        self._find_direction()
        reach = np.minimum(*self._step_lengths(1.0))
        progress = np.minimum(np.maximum(self._gap_after_step() / self._gap, 0.0), 1.0)

        # Correct: aim at the central path, as far down as that step promises.
        gap = self._gap * progress ** np.maximum(_LEAST_POWER, 3 * reach**2)
        self.cones.centring_target(gap / self.cones.degree, self._ds, self._dz, self._aim)
        self._find_direction()
        is_moving *= self._is_sound(_TOLERATED_ERROR * self._gap / is_moving)
        share = _LEAST_SHARE + (_MOST_SHARE - _LEAST_SHARE) * reach
        self._advance(self._step_lengths(share) * is_moving)
        return True

    def step_to_centre(self, should_stop: Callable[[], bool]) -> float:
        """One corrected Newton step to the central path at the present gap. Returns its length."""
        if not self._linearize(should_stop):
            return 0.0
        mu = self._gap / self.cones.degree
        self.cones.centring_target(mu, self._zero, self._zero, self._aim)
        self._find_direction()
        primal, dual = self._step_lengths(1.0)
        self._combine(self._zero, primal * dual, self._ds, self._ds)
        self.cones.centring_target(mu, self._ds, self._dz, self._aim)
        self._find_direction()
        is_sound = self._is_sound(_TOLERATED_ERROR * self._gap)
        self._advance(lengths := self._step_lengths(_LEAST_SHARE) * is_sound)
        return float(lengths.min())

    @property
    def primal_step(self) -> float:
        """The length of the last one, in the first lane."""
        return float(self._steps[0, 0])

    def start(self, lane: int, q: Floats, point: Point) -> None:
        self._q[:, lane], self._u[:, lane], self._s[:, lane] = q, point.u, point.s
        self._z[:, lane] = point.z * self.cones.is_active
        self._noise[lane] = _LEAST_NOISE

    def fill(self, lane: int, g: Floats, coupling: Floats, spread: Floats, h: Floats) -> None:
        """Give a lane the numbers of another program with the same pattern."""
        problem, self._h[:, lane] = self._problem, h
        for rows, values in (problem.g, g), (problem.coupling, coupling), (problem.spread, spread):
            rows.by_lane[:, lane] = values

    def measure(self) -> list[Measures]:
        """Also computes the residuals that the next step removes."""
        vectors = self._q, self._u, self._s, self._z, self._widening, self._r_u, self._r_s
        self._kernels.measure(self._problem, self._h, *vectors, self._measures)
        return [Measures(*lane) for lane in self._measures.T.tolist()]

    def point(self, lane: int) -> Point:
        return Point(*(np.array(part[:, lane]) for part in (self._u, self._s, self._z)))

    def keep(self, lanes: Sequence[int]) -> None:
        """Remember `u` and `z` of these lanes, for `best`."""
        self._factors[:] = self._mask(lanes)
        for now, best in (self._u, self._best_u), (self._z, self._best_z):
            self._kernels.copy_where(len(now), self._factor, now, best)

    def best(self, lane: int) -> tuple[Floats, Floats]:
        return np.array(self._best_u[:, lane]), np.array(self._best_z[:, lane])

    def _linearize(self, should_stop: Callable[[], bool]) -> bool:
        self.cones.scale()
        self.cones.respond(self._zero, self._r_s, self._pull)
        return self._system.factorize(self.cones.scaling, should_stop)

    def _find_direction(self) -> None:
        """Solve `K du + G'dz = r_u`, `G du + ds = r_s` and `dz + D ds = aim`."""
        kernels, g = self._kernels, self._problem.g
        self._combine(self._aim, 1.0, self._pull, self._dz)
        self._du[:] = self._r_u
        kernels.subtract_transposed(self._du, g, self._dz, 0, self._rows)
        self._system.solve(self._du)
        kernels.subtract_product(self._r_s, g, self._du, self._ds)
        self.cones.respond(self._aim, self._ds, self._dz)

    def _is_sound(self, tolerated: Floats) -> Mask | bool:
        """Refine the direction. A lane where that fails stands still, and gets more noise."""
        if not self._refine(tolerated):
            return True
        is_spoilt = (self._numbers > _SPOILT * tolerated) & (self._noise < _MOST_NOISE)
        self._noise[is_spoilt] *= _NOISE_GROWTH
        return ~is_spoilt

    def _refine(self, tolerated: Floats) -> bool:
        """Only the first of the three equations is off, and its error would weaken the bound.

        Rounding swallows a few pivots, so the error has low rank: conjugate gradients remove it.
        Each way is made conjugate to all earlier ones, which rounding would soon undo otherwise.
        Returns whether any lane was off.
        """
        kernels, problem, error = self._kernels, self._problem, self._error
        way, image = self._way, self._image
        earlier: list[tuple[Vector, Floats]] = []
        for count in range(self._most_refinements + 1):
            self._residual(self._r_u, self._du, self._dz, error)
            kernels.weigh_residual(problem, error, self._u, self._number)
            is_off = self._numbers > tolerated
            if count >= _PATIENCE:
                is_off &= self._numbers < self._hopeless * tolerated
            if True not in is_off.tolist() or count == self._most_refinements:
                break
            way[:] = error
            self._system.solve(way)
            for other_way, other_image in earlier:
                self._combine(way, -_dot(way, other_image), other_way, way)
            kernels.subtract_product(self._zero, problem.g, way, self._spare)
            self.cones.respond(self._zero, self._spare, self._other)
            self._residual(self._zero_u, way, self._other, image)
            # A lane that is not off stays as it is, so that its way depends on no other.
            inverse = _finite(1 / _dot(way, image))
            length = _finite(-_dot(error, way) * inverse) * is_off
            for total, part in (self._du, way), (self._ds, self._spare), (self._dz, self._other):
                self._combine(total, length, part, total)
            kept = vector(len(way), self.width)
            kept[:] = way
            earlier.append((kept, _finite(image * inverse)))
        return count > 0

    def _residual(self, base: Vector, du: Vector, dz: Vector, out: Vector) -> None:
        """`out = base - K du - G'dz`."""
        self._kernels.subtract_product(base, self._problem.coupling, du, out)
        self._kernels.subtract_transposed(out, self._problem.g, dz, 0, self._rows)

    def _step_lengths(self, share: Floats | float) -> Floats:
        """The primal and the dual one: this `share` of the way to the boundary, and at most 1."""
        for side, (v, dv) in enumerate(((self._s, self._ds), (self._z, self._dz))):
            self._lengths[side] = share * self.cones.longest_step(v, dv, 1 / share)
        return self._lengths.copy()

    def _gap_after_step(self) -> Floats:
        vectors = self._s, self._ds, self._z, self._dz, self._steps, self._number
        self._kernels.gap_after(self._rows, *vectors)
        return self._numbers.copy()

    def _advance(self, lengths: Floats) -> None:
        self._lengths[:] = lengths
        self._kernels.advance(self._problem, self._steps, self._du, self._u)
        self._combine(self._s, lengths[0], self._ds, self._s)
        self._combine(self._z, lengths[1], self._dz, self._z)

    def _combine(self, base: Vector, factor: Floats | float, other: Vector, out: Vector) -> None:
        """`out = base + factor other`."""
        self._factors[:] = factor
        self._kernels.combine(len(out), base, self._factor, other, out)

    def _mask(self, lanes: Sequence[int]) -> Floats:
        return np.array([float(lane in lanes) for lane in range(self.width)])

    def _vectors(self, count: int, length: int) -> list[Vector]:
        return [vector(length, self.width) for _ in range(count)]


def _dot(first: Vector, second: Vector) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
