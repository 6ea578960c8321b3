"""Hermitian cones under the HKM scaling (Helmberg et al. 1996): `D V = sym(inverse(S) V Z)`.

Cones are packed as in `gopf.conic.hermitian`. A matrix in scratch space is stored row by row, each
real part followed by its imaginary part.
"""

from gopf.conic.interior.kernels.language import Lanes, any_positive, if_positive, kernel, sqrt
from gopf.conic.interior.records import ConeShare, Vector

HALF_ROOT = 0.5**0.5
BACKTRACK = 0.96
"""The factor by which a step is shortened until it stays inside a cone."""
SHORTEST_STEP = 1e-8


@kernel
def scale(share: ConeShare, start: int, order: int, frame: int) -> None:
    scaling, stride = share.scaling, share.stride
    a, b, c = matrices(share, order)
    unpack(scaling.s[start:], stride, order, a)
    _cholesky(a, order)
    _invert_factor(a, order, b)
    _multiply(b, b, order, a)
    _pack(a, order, scaling.weight[start:], stride)
    if frame >= 0:
        _frame(scaling.atoms[frame:], a, order, c, scaling.framed_inverse[frame:], stride)
        unpack(scaling.z[start:], stride, order, a)
        _frame(scaling.atoms[frame:], a, order, c, scaling.framed_dual[frame:], stride)


@kernel
def limit_step(share: ConeShare, v: Vector, dv: Vector, order: int, step: Lanes) -> Lanes:
    """Mostly one Cholesky factorization, since earlier cones have shortened the step already."""
    matrix, packed, _ = matrices(share, order)
    while True:
        for i in range(order * order):
            packed[i] = v[i * share.stride] + step * dv[i * share.stride]
        unpack(packed, 1, order, matrix)
        is_outside = _cholesky(matrix, order)
        if not any_positive(is_outside * (step - SHORTEST_STEP)):
            return if_positive(is_outside, 0.0, step)
        step = if_positive(is_outside, BACKTRACK * step, step)


@kernel
def matrices(share: ConeShare, order: int) -> tuple[Vector, Vector, Vector]:
    room = 2 * order * (order + 1)
    return share.scratch, share.scratch[room:], share.scratch[2 * room :]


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
def hessian(p: Vector, z: Vector, order: int, out: Vector, pitch: int) -> None:
    """Row `i` of `out` is `sym(P E Z)`, packed, for the matrix `E` of the packed entry `i`."""
    row, pairs, above = 2 * order, order * (order - 1) // 2, order
    for a in range(order):
        for b in range(a, order):
            first = a if a == b else above
            real, imag = out[first * pitch :], out[(first + pairs) * pitch :]
            above += a != b
            entry = order
            for c in range(order):
                for d in range(c, order):
                    ac, ad = a * row + 2 * c, a * row + 2 * d
                    bc, bd = b * row + 2 * c, b * row + 2 * d
                    rr, ir, ri, ii = traces(p, z, ac, ad, bc, bd, 1)
                    weight = (0.5 if a == b else HALF_ROOT) * (0.5 if c == d else HALF_ROOT)
                    real[c if c == d else entry] = weight * rr
                    if a != b:
                        imag[c if c == d else entry] = weight * ir
                    if c != d:
                        real[entry + pairs] = weight * ri
                        if a != b:
                            imag[entry + pairs] = weight * ii
                        entry += 1


@kernel
def traces(
    p: Vector, z: Vector, ac: int, ad: int, bc: int, bd: int, stride: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`Re tr(M P N Z)` for `M = a b' + b a'` or `j (a b' - b a')`, and `N` alike of `c` and `d`.

    The kind of `M` changes first. `tr(a b' P c d' Z) = (b'Pc) (d'Za)`, and `p[bc]` is `b'Pc`.
    """
    re1, im1 = _times_conjugate(p[bc:], z[ad:], stride)
    re2, im2 = _times_conjugate(p[bd:], z[ac:], stride)
    re3, im3 = _times_conjugate(p[ac:], z[bd:], stride)
    re4, im4 = _times_conjugate(p[ad:], z[bc:], stride)
    return (
        (re1 + re4) + (re2 + re3),
        (im4 - im1) + (im3 - im2),
        (im4 - im1) - (im3 - im2),
        (re2 + re3) - (re1 + re4),
    )


@kernel
def _times_conjugate(p: Vector, z: Vector, stride: int) -> tuple[Lanes, Lanes]:
    return p[0] * z[0] + p[stride] * z[stride], p[stride] * z[0] - p[0] * z[stride]


@kernel
def unpack(packed: Vector, stride: int, order: int, matrix: Vector) -> None:
    real, imag = order * stride, order * (order + 1) // 2 * stride
    for i in range(order):
        matrix[2 * i * (order + 1)], matrix[2 * i * (order + 1) + 1] = packed[i * stride], 0.0
        for j in range(i + 1, order):
            above, below = matrix[2 * (i * order + j) :], matrix[2 * (j * order + i) :]
            re, im = HALF_ROOT * packed[real], HALF_ROOT * packed[imag]
            above[0], above[1], below[0], below[1] = re, im, re, -im
            real, imag = real + stride, imag + stride


@kernel
def _pack(matrix: Vector, order: int, packed: Vector, stride: int) -> None:
    """The Hermitian part of `matrix`."""
    real, imag = order * stride, order * (order + 1) // 2 * stride
    for i in range(order):
        packed[i * stride] = matrix[2 * i * (order + 1)]
        for j in range(i + 1, order):
            above, below = matrix[2 * (i * order + j) :], matrix[2 * (j * order + i) :]
            packed[real] = HALF_ROOT * (above[0] + below[0])
            packed[imag] = HALF_ROOT * (above[1] - below[1])
            real, imag = real + stride, imag + stride


@kernel
def _inner(a: Vector, b: Vector, length: int) -> tuple[Lanes, Lanes]:
    """The sum of `a conj(b)`."""
    rr = ii = ir = ri = 0.0
    for p in range(length):
        rr += a[2 * p] * b[2 * p]
        ii += a[2 * p + 1] * b[2 * p + 1]
        ir += a[2 * p + 1] * b[2 * p]
        ri += a[2 * p] * b[2 * p + 1]
    return rr + ii, ir - ri


@kernel
def _multiply(a: Vector, b: Vector, order: int, out: Vector) -> None:
    """`a conj(b)'`."""
    for i in range(order):
        for j in range(order):
            entry = out[2 * (i * order + j) :]
            entry[0], entry[1] = _inner(a[2 * i * order :], b[2 * j * order :], order)


@kernel
def _cholesky(matrix: Vector, order: int) -> Lanes:
    """The lower triangle becomes `L`, its diagonal inverted. Returns 1 where that fails, or 0."""
    failed = 0.0
    for j in range(order):
        pivot_row = matrix[2 * j * order :]
        pivot = pivot_row[2 * j] - _inner(pivot_row, pivot_row, j)[0]
        failed = if_positive(pivot, failed, 1.0)
        inverse = pivot_row[2 * j] = 1.0 / sqrt(if_positive(pivot, pivot, 1.0))
        for i in range(j + 1, order):
            row = matrix[2 * i * order :]
            re, im = _inner(row, pivot_row, j)
            row[2 * j], row[2 * j + 1] = (
                (row[2 * j] - re) * inverse,
                (row[2 * j + 1] - im) * inverse,
            )
    return failed


@kernel
def _invert_factor(factor: Vector, order: int, out: Vector) -> None:
    """`conj(inverse(L))'`."""
    for j in range(order):
        row = out[2 * j * order :]
        for p in range(2 * j + 2):
            row[p] = 0.0
        row[2 * j] = factor[2 * j * (order + 1)]
        for i in range(j + 1, order):
            re, im = _inner(row[2 * j :], factor[2 * (i * order + j) :], i - j)
            inverse = -factor[2 * i * (order + 1)]
            row[2 * i], row[2 * i + 1] = re * inverse, im * inverse


@kernel
def _frame(
    atoms: Vector, matrix: Vector, order: int, half: Vector, out: Vector, stride: int
) -> None:
    """`a' matrix b` for any two of the cone's `order + 1` atoms."""
    for a in range(order + 1):
        atom = atoms[a * order * stride :]
        for j in range(order):
            re, im = _real_inner(atom, stride, matrix[2 * j * order :], order)
            half[2 * j], half[2 * j + 1] = re, -im
        for b in range(a + 1):
            re, im = _real_inner(atoms[b * order * stride :], stride, half, order)
            below = out[2 * (a * (order + 1) + b) * stride :]
            above = out[2 * (b * (order + 1) + a) * stride :]
            below[0], below[stride], above[0], above[stride] = re, im, re, -im


@kernel
def _real_inner(real: Vector, stride: int, other: Vector, length: int) -> tuple[Lanes, Lanes]:
    re = im = 0.0
    for p in range(length):
        re += real[p * stride] * other[2 * p]
        im += real[p * stride] * other[2 * p + 1]
    return re, im
