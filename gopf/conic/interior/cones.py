"""The product of all cones, with the slacks `s` and duals `z` that lie in it."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.records import LANES, ConeList, ConeScaling, ConeShare, Vector, vector
from gopf.conic.interior.threads import share_out


class Cones:
    """With `width` 1, the kernels' lanes hold a group of cones; otherwise one cone's objectives."""

    def __init__(
        self, prepared: Prepared, kernels: Mapping[int, Kernels], width: int, threads: int
    ) -> None:
        self._kernels, self._width, self._prepared = kernels[LANES], width, prepared
        layout, frames = prepared.form.layout, len(prepared.atoms)
        self.s, self.z, weight, inverse, point = (
            vector(len(layout.source), width) for _ in range(5)
        )
        atoms, *framed = (vector(frames, width) for _ in range(3))
        atoms[:] = prepared.atoms[:, None]
        self.scaling = ConeScaling(self.s, self.z, weight, inverse, point, atoms, *framed)
        self.is_active: Mask = (layout.source >= 0) | (width == 1)
        """The rows that take part. A blank cone's dual stays zero where it can be skipped."""
        self.is_active[: layout.linear] = True
        self.degree = float(layout.interior @ self.is_active)
        self._shares = [self._share(thread, threads) for thread in range(threads)]
        self._steps = [np.asarray(share.step)[0] for share in self._shares]
        self._target = vector(1, LANES)

    def scale(self) -> None:
        """Compute the matrix `D`, about `z / s`, that the other methods use."""
        self._on_all(self._kernels.scale)

    def respond(self, aim: Vector, ds: Vector, dz: Vector) -> None:
        """`dz = aim - D ds`: the linearized complementarity."""
        self._on_all(self._kernels.respond, aim, ds, dz)

    def centring_target(self, mu: Floats, ds: Vector, dz: Vector, aim: Vector) -> None:
        """The `aim` that leads to the central path at `mu`, given a predicted step."""
        self._target[0] = mu
        self._on_all(self._kernels.centring_target, self._target, ds, dz, aim)

    def longest_step(self, v: Vector, dv: Vector, at_most: Floats | float) -> Floats:
        for step in self._steps:
            step[:] = at_most
        self._on_all(self._kernels.limit_step, v, dv)
        least = reduce(np.minimum, self._steps)
        return least.copy() if self._width == LANES else least.min(keepdims=True)

    def _on_all(self, kernel: Callable[..., int], *vectors: Vector) -> None:
        if len(self._shares) == 1:
            kernel(self._shares[0], *vectors)
        else:
            share_out(lambda share, _: kernel(share, *vectors), self._shares, len(self._shares))

    def _share(self, thread: int, threads: int) -> ConeShare:
        layout, elements = self._prepared.form.layout, self._prepared.elements
        unit = LANES // self._width

        def mine(cones: ConeList, is_real: Mask) -> ConeList:
            every = np.flatnonzero(is_real) if unit == 1 else np.arange(0, cones.count, unit)
            own = every[thread::threads]
            return ConeList(
                len(own), cones.start[own] // unit, cones.size[own], cones.frame[own] // unit
            )

        order = int(np.append(elements.hermitian.size, elements.symmetric.size).max(initial=0))
        size = int(elements.second_order.size.max(initial=0))
        linear = layout.linear // unit
        return ConeShare(
            scaling=self.scaling,
            linear_from=linear * thread // threads,
            linear_to=linear * (thread + 1) // threads,
            second_order=mine(elements.second_order, layout.second_order.is_real),
            hermitian=mine(elements.hermitian, layout.hermitian.is_real),
            symmetric=mine(elements.symmetric, layout.symmetric.is_real),
            stride=self._width,
            scratch=vector(max(6 * order * (order + 1), 2 * size * LANES), LANES),
            step=vector(1, LANES),
        )
