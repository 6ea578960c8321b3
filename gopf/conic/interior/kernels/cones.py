"""The four things that the iteration asks of its cones, on linear rows and on the other kinds.

These always fill all lanes: with several objectives, or with several cones of one size.
"""

from gopf.conic.interior.kernels import hermitian, second_order, symmetric
from gopf.conic.interior.kernels.language import any_positive, entry, if_positive, kernel
from gopf.conic.interior.records import LANES, ConeShare, Vector


@entry(LANES)
def scale(share: ConeShare) -> None:
    """Compute `D` from `s` and `z`."""
    scaling = share.scaling
    for i in range(share.linear_from, share.linear_to):
        inverse = scaling.inverse[i] = 1.0 / scaling.s[i]
        scaling.weight[i] = scaling.z[i] * inverse
    cones = share.second_order
    for c in range(cones.count):
        second_order.scale(share, cones.start[c], cones.size[c])
    cones = share.hermitian
    for c in range(cones.count):
        hermitian.scale(share, cones.start[c], cones.size[c], cones.frame[c])
    cones = share.symmetric
    for c in range(cones.count):
        symmetric.scale(share, cones.start[c], cones.size[c])


@entry(LANES)
def respond(share: ConeShare, aim: Vector, ds: Vector, dz: Vector) -> None:
    """`dz = aim - D ds`."""
    for i in range(share.linear_from, share.linear_to):
        dz[i] = aim[i] - share.scaling.weight[i] * ds[i]
    cones = share.second_order
    for c in range(cones.count):
        at = cones.start[c]
        second_order.respond(share, at, cones.size[c], aim[at:], ds[at:], dz[at:])
    _subtract_triples(share, aim, ds, share.scaling.z, dz)


@kernel
def _subtract_triples(
    share: ConeShare, base: Vector, middle: Vector, right: Vector, out: Vector
) -> None:
    """`out = base - sym(inverse(S) middle right)` on each semidefinite cone."""
    cones, stride = share.hermitian, share.stride
    for c in range(cones.count):
        at, order = cones.start[c], cones.size[c]
        product = hermitian.triple(share, at, order, middle[at:], right[at:])
        for i in range(order * order):
            out[at + i * stride] = base[at + i * stride] - product[i]
    cones = share.symmetric
    for c in range(cones.count):
        at, order = cones.start[c], cones.size[c]
        product = symmetric.triple(share, at, order, middle[at:], right[at:])
        for i in range(order * (order + 1) // 2):
            out[at + i * stride] = base[at + i * stride] - product[i]


@entry(LANES)
def centring_target(share: ConeShare, target: Vector, ds: Vector, dz: Vector, aim: Vector) -> None:
    """The `aim` that leads to `s o z = target[0] e`, corrected for a predicted `ds o dz`."""
    scaling, mu = share.scaling, target[0]
    for i in range(share.linear_from, share.linear_to):
        aim[i] = (mu - ds[i] * dz[i]) * scaling.inverse[i] - scaling.z[i]
    cones = share.second_order
    for c in range(cones.count):
        at = cones.start[c]
        second_order.centring_target(share, at, cones.size[c], mu, ds[at:], dz[at:], aim[at:])
    for cones, is_real in (share.hermitian, False), (share.symmetric, True):
        for c in range(cones.count):
            order = cones.size[c]
            for place in range(order * (order + 1) // 2 if is_real else order * order):
                i = cones.start[c] + place * share.stride
                aim[i] = mu * scaling.weight[i] - scaling.z[i]
    _subtract_triples(share, aim, ds, dz, aim)


@entry(LANES)
def limit_step(share: ConeShare, v: Vector, dv: Vector) -> None:
    """Shorten `share.step[0]` until `v + step dv` lies in the cones."""
    step = share.step[0]
    for i in range(share.linear_from, share.linear_to):
        excess = -(v[i] + step * dv[i])
        if any_positive(excess):
            step = if_positive(excess, -v[i] / dv[i], step)
    cones = share.second_order
    for c in range(cones.count):
        at = cones.start[c]
        step = second_order.limit_step(v[at:], dv[at:], cones.size[c], share.stride, step)
    cones = share.hermitian
    for c in range(cones.count):
        at = cones.start[c]
        step = hermitian.limit_step(share, v[at:], dv[at:], cones.size[c], step)
    cones = share.symmetric
    for c in range(cones.count):
        at = cones.start[c]
        step = symmetric.limit_step(share, v[at:], dv[at:], cones.size[c], step)
    share.step[0] = step
