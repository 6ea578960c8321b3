"""Second-order cones under the scaling of Nesterov and Todd: `W z = inverse(W) s`, `D = W^-2`.

With `w` of unit hyperbolic norm, `W = eta [[w0, w1'], [w1, I + w1 w1' / (1 + w0)]]`. The formulas
are those of Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010).
"""

from gopf.conic.interior.kernels.language import Lanes, if_positive, kernel, larger, sqrt
from gopf.conic.interior.records import ConeShare, Vector


@kernel
def scale(share: ConeShare, head: int, size: int) -> None:
    scaling, stride = share.scaling, share.stride
    s, z, w = scaling.s[head:], scaling.z[head:], scaling.weight[head:]
    per_s, per_z = 1.0 / _norm(s, size, stride), 1.0 / _norm(z, size, stride)
    cosine = (s[0] * z[0] + _tails(s, z, size, stride)) * per_s * per_z
    unit = 1.0 / sqrt(2.0 + 2.0 * cosine)
    w[0] = (s[0] * per_s + z[0] * per_z) * unit
    for entry in range(1, size):
        i = entry * stride
        w[i] = (s[i] * per_s - z[i] * per_z) * unit
    scaling.inverse[head] = sqrt(per_s / per_z)
    _rotate(w, z, scaling.point[head:], size, stride, 1.0, 1.0 / scaling.inverse[head])


@kernel
def respond(share: ConeShare, head: int, size: int, aim: Vector, ds: Vector, dz: Vector) -> None:
    """`D = (2 (J w) (J w)' - J) / eta^2`, with `J = diag(1, -I)`."""
    w, stride = share.scaling.weight[head:], share.stride
    weight = share.scaling.inverse[head] * share.scaling.inverse[head]
    along = 2.0 * (w[0] * ds[0] - _tails(w, ds, size, stride))
    dz[0] = aim[0] - weight * (along * w[0] - ds[0])
    for entry in range(1, size):
        i = entry * stride
        dz[i] = aim[i] - weight * (ds[i] - along * w[i])


@kernel
def centring_target(
    share: ConeShare, head: int, size: int, mu: Lanes, ds: Vector, dz: Vector, aim: Vector
) -> None:
    """`inverse(W) r - z`, where `point o r = mu e - (inverse(W) ds) o (W dz)`."""
    scaling, stride = share.scaling, share.stride
    w, point, per_eta = scaling.weight[head:], scaling.point[head:], scaling.inverse[head]
    a, b = share.scratch, share.scratch[size * stride :]
    _rotate(w, ds, a, size, stride, -1.0, 1.0)
    _rotate(w, dz, b, size, stride, 1.0, 1.0)
    first = mu - a[0] * b[0] - _tails(a, b, size, stride)
    for entry in range(1, size):
        i = entry * stride
        a[i] = -(a[0] * b[i] + b[0] * a[i])
    determinant = point[0] * point[0] - _tails(point, point, size, stride)
    a[0] = (point[0] * first - _tails(point, a, size, stride)) / determinant
    per_head = 1.0 / point[0]
    for entry in range(1, size):
        i = entry * stride
        a[i] = (a[i] - a[0] * point[i]) * per_head
    _rotate(w, a, b, size, stride, -1.0, per_eta)
    for i in range(size):
        aim[i * stride] = b[i * stride] - scaling.z[head + i * stride]


@kernel
def limit_step(v: Vector, dv: Vector, size: int, stride: int, step: Lanes) -> Lanes:
    """The first root of `a t^2 + 2 b t + c`, the determinant of `v + t dv`."""
    a = dv[0] * dv[0] - _tails(dv, dv, size, stride)
    b = v[0] * dv[0] - _tails(v, dv, size, stride)
    c = v[0] * v[0] - _tails(v, v, size, stride)
    divisor = sqrt(larger(b * b - a * c, 0.0)) - b
    return if_positive(step * divisor - c, larger(c / divisor, 0.0), step)


@kernel
def _tails(a: Vector, b: Vector, size: int, stride: int) -> Lanes:
    total = a[0] * 0.0
    for i in range(1, size):
        total += a[i * stride] * b[i * stride]
    return total


@kernel
def _norm(v: Vector, size: int, stride: int) -> Lanes:
    tail = sqrt(_tails(v, v, size, stride))
    return sqrt(larger((v[0] - tail) * (v[0] + tail), 1e-32 * v[0] * v[0]))


@kernel
def _rotate(
    w: Vector, v: Vector, out: Vector, size: int, stride: int, sign: float, factor: Lanes
) -> None:
    """`factor (W / eta)^sign v`."""
    along = _tails(w, v, size, stride)
    shift = sign * v[0] + along / (1.0 + w[0])
    out[0] = factor * (w[0] * v[0] + sign * along)
    for i in range(1, size):
        out[i * stride] = factor * (v[i * stride] + shift * w[i * stride])
