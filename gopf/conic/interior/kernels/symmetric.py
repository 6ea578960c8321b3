"""Real symmetric cones, under the same scaling as `hermitian` and at a quarter of its arithmetic.

Cones are packed as in `gopf.conic.symmetric`. A matrix in scratch space is stored row by row.
"""

from gopf.conic.interior.kernels.hermitian import BACKTRACK, HALF_ROOT, SHORTEST_STEP, matrices
from gopf.conic.interior.kernels.language import Lanes, any_positive, if_positive, kernel, sqrt
from gopf.conic.interior.records import ConeShare, Vector


@kernel
def scale(share: ConeShare, start: int, order: int) -> None:
    a, b, _ = matrices(share, order)
    unpack(share.scaling.s[start:], share.stride, order, a)
    _cholesky(a, order)
    _invert_factor(a, order, b)
    _multiply(b, b, order, a)
    _pack(a, order, share.scaling.weight[start:], share.stride)


@kernel
def triple(share: ConeShare, start: int, order: int, middle: Vector, right: Vector) -> Vector:
    """`sym(inverse(S) middle right)`, packed in scratch space."""
    a, b, c = matrices(share, order)
    unpack(share.scaling.weight[start:], share.stride, order, a)
    unpack(middle, share.stride, order, b)
    _multiply(a, b, order, c)
    unpack(right, share.stride, order, a)
    _multiply(c, a, order, b)
    _pack(b, order, c, 1)
    return c


@kernel
def limit_step(share: ConeShare, v: Vector, dv: Vector, order: int, step: Lanes) -> Lanes:
    matrix, packed, _ = matrices(share, order)
    while True:
        for i in range(order * (order + 1) // 2):
            packed[i] = v[i * share.stride] + step * dv[i * share.stride]
        unpack(packed, 1, order, matrix)
        is_outside = _cholesky(matrix, order)
        if not any_positive(is_outside * (step - SHORTEST_STEP)):
            return if_positive(is_outside, 0.0, step)
        step = if_positive(is_outside, BACKTRACK * step, step)


@kernel
def hessian(p: Vector, z: Vector, order: int, out: Vector, pitch: int) -> None:
    """Row `i` of `out` is `sym(P E Z)`, packed, for the matrix `E` of the packed entry `i`."""
    above = order
    for a in range(order):
        for b in range(a, order):
            row, weight = out[(a if a == b else above) * pitch :], 0.5 if a == b else HALF_ROOT
            above += a != b
            pa, pb, za, zb = p[a * order :], p[b * order :], z[a * order :], z[b * order :]
            entry = order
            for c in range(order):
                row[c] = weight * (pa[c] * zb[c] + pb[c] * za[c])
                both = weight * HALF_ROOT
                pac, pbc, zac, zbc = both * pa[c], both * pb[c], both * za[c], both * zb[c]
                for d in range(c + 1, order):
                    row[entry] = pac * zb[d] + pbc * za[d] + zbc * pa[d] + zac * pb[d]
                    entry += 1


@kernel
def unpack(packed: Vector, stride: int, order: int, matrix: Vector) -> None:
    above = order * stride
    for i in range(order):
        matrix[i * (order + 1)] = packed[i * stride]
        for j in range(i + 1, order):
            matrix[i * order + j] = matrix[j * order + i] = HALF_ROOT * packed[above]
            above += stride


@kernel
def _pack(matrix: Vector, order: int, packed: Vector, stride: int) -> None:
    """The symmetric part of `matrix`."""
    above = order * stride
    for i in range(order):
        packed[i * stride] = matrix[i * (order + 1)]
        for j in range(i + 1, order):
            packed[above] = HALF_ROOT * (matrix[i * order + j] + matrix[j * order + i])
            above += stride


@kernel
def _inner(a: Vector, b: Vector, length: int) -> Lanes:
    total = 0.0
    for p in range(length):
        total += a[p] * b[p]
    return total


@kernel
def _multiply(a: Vector, b: Vector, order: int, out: Vector) -> None:
    """`a b'`, four entries at a time so that the sums do not wait for each other."""
    for i in range(0, order, 2):
        k = min(i + 1, order - 1)
        for j in range(0, order, 2):
            m = min(j + 1, order - 1)
            ij = im = kj = km = 0.0
            for p in range(order):
                upper, lower = a[i * order + p], a[k * order + p]
                ij, im = ij + upper * b[j * order + p], im + upper * b[m * order + p]
                kj, km = kj + lower * b[j * order + p], km + lower * b[m * order + p]
            out[i * order + j], out[i * order + m] = ij, im
            out[k * order + j], out[k * order + m] = kj, km


@kernel
def _cholesky(matrix: Vector, order: int) -> Lanes:
    """The lower triangle becomes `L`, its diagonal inverted. Returns 1 where that fails, or 0."""
    failed = 0.0
    for j in range(order):
        pivot_row = matrix[j * order :]
        pivot = pivot_row[j] - _inner(pivot_row, pivot_row, j)
        failed = if_positive(pivot, failed, 1.0)
        inverse = pivot_row[j] = 1.0 / sqrt(if_positive(pivot, pivot, 1.0))
        for i in range(j + 1, order):
            row = matrix[i * order :]
            row[j] = (row[j] - _inner(row, pivot_row, j)) * inverse
    return failed


@kernel
def _invert_factor(factor: Vector, order: int, out: Vector) -> None:
    """`inverse(L)'`."""
    for j in range(order):
        row = out[j * order :]
        for p in range(j):
            row[p] = 0.0
        row[j] = factor[j * (order + 1)]
        for i in range(j + 1, order):
            row[i] = -_inner(row[j:], factor[i * order + j :], i - j) * factor[i * (order + 1)]
