"""The four things that the iteration asks of its cones, on linear rows and on the other kinds.

These always fill all lanes: with several objectives, or with several cones of one size.
"""

from gopf.conic.interior.kernels import hermitian, second_order
from gopf.conic.interior.kernels.language import any_positive, entry, if_positive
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


@entry(LANES)
def respond(share: ConeShare, aim: Vector, ds: Vector, dz: Vector) -> None:
    """`dz = aim - D ds`."""
    for i in range(share.linear_from, share.linear_to):
        dz[i] = aim[i] - share.scaling.weight[i] * ds[i]
    cones = share.second_order
    for c in range(cones.count):
        at = cones.start[c]
        second_order.respond(share, at, cones.size[c], aim[at:], ds[at:], dz[at:])
    cones = share.hermitian
    for c in range(cones.count):
        at = cones.start[c]
        hermitian.respond(share, at, cones.size[c], aim[at:], ds[at:], dz[at:])


@entry(LANES)
def take_aim(share: ConeShare, target: Vector, ds: Vector, dz: Vector, aim: Vector) -> None:
    """The `aim` that leads to `s o z = target[0] e`, corrected for a predicted `ds o dz`."""
    scaling, mu = share.scaling, target[0]
    for i in range(share.linear_from, share.linear_to):
        aim[i] = (mu - ds[i] * dz[i]) * scaling.inverse[i] - scaling.z[i]
    cones = share.second_order
    for c in range(cones.count):
        at = cones.start[c]
        second_order.take_aim(share, at, cones.size[c], mu, ds[at:], dz[at:], aim[at:])
    cones = share.hermitian
    for c in range(cones.count):
        at = cones.start[c]
        hermitian.take_aim(share, at, cones.size[c], mu, ds[at:], dz[at:], aim[at:])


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
    share.step[0] = step
