"""Eliminates the pivots of one dense front: by BLAS if it is large and has one lane."""

from gopf.conic.interior.kernels.language import (
    call_fortran,
    if_positive,
    kernel,
    larger,
    magnitude,
    register_count,
    registers,
    sqrt,
)
from gopf.conic.interior.records import PADDING, Factor, Scratch, Vector

_BLAS_FROM = 100_000
"""Multiplications from which a call to BLAS pays."""
_PANEL, _TILE = 64, 4
"""Pivots that update the later ones together, and columns that are updated together."""
_EQUALITY_NOISE = 1e-13
"""The further share of its terms that is added to an equality's pivot. It may depend on earlier
ones but for variables that come later. Its pivot is then zero, whose inverse would swamp those."""
_LOWER, _PLAIN, _TRANSPOSED = ord("L"), ord("N"), ord("T")


@kernel
def eliminate_pivots(factor: Factor, front: int, scratch: Scratch, sizes: Vector) -> None:
    """`sizes` has, for each row, the sum of the terms that have raised its diagonal."""
    fronts = factor.fronts
    height = fronts.rows.start[front + 1] - fronts.rows.start[front]
    pivots, variables = fronts.first[front + 1] - fronts.first[front], fronts.variables[front]
    for start, end, sign in ((0, variables, 1.0), (variables, pivots, -1.0)):
        for first in range(start, end, _PANEL):
            last = min(first + _PANEL, end)
            _factor_panel(factor, scratch, first, last, height, sign, sizes)
            _update(factor, scratch, first, last, last, pivots, height, sign)
        _update(factor, scratch, start, end, pivots, height, height, sign)
        rows = fronts.rows.item[fronts.rows.start[front] :]
        for i in range(end, height):
            if fronts.sign[rows[i]] != sign:
                for p in range(start, end):
                    sizes[i] += (
                        factor.values[scratch.column[p] + i] * factor.values[scratch.column[p] + i]
                    )


@kernel
def _factor_panel(
    factor: Factor, scratch: Scratch, first: int, last: int, height: int, sign: float, sizes: Vector
) -> None:
    """A pivot that rounding has swallowed is replaced by a large one, which freezes its unknown."""
    values, share = factor.values, factor.noise[0] + (0.0 if sign > 0 else _EQUALITY_NOISE)
    for p in range(first, last):
        tile = p - (p - first) % _TILE
        if p == tile:
            _update_by_tiles(values, scratch, first, p, p, min(p + _TILE, last), height, sign)
        else:
            _update_column(values, scratch, tile, p, p, height, sign)
        column, noise = values[scratch.column[p] + p :], share * sizes[p]
        pivot = sign * column[0] + noise
        spare = larger(1e3 * noise + 1e-30, 10.0 * magnitude(pivot))
        inverse = 1.0 / sqrt(if_positive(pivot - 0.5 * noise, pivot, spare))
        target, scale = registers(column), sign * inverse
        for i in range(register_count(values, height - p)):
            target[i] *= scale
        column[0] = inverse


@kernel
def _update(
    factor: Factor,
    scratch: Scratch,
    first: int,
    last: int,
    start: int,
    end: int,
    height: int,
    sign: float,
) -> None:
    """Take `sign l l'` off the columns from `start` to `end`, for the pivots `first` to `last`."""
    values, depth, rows = factor.values, last - first, height - start
    if not factor.dgemm or depth < 2 * _TILE or depth * (end - start) * rows < _BLAS_FROM:
        _update_by_tiles(values, scratch, first, last, start, end, height, sign)
        return
    source = values[scratch.column[first] + start :], height + PADDING
    target = (
        values[scratch.column[start] + start :],
        scratch.column[start + 1] - scratch.column[start],
    )
    if end == height:
        call_fortran(factor.dsyrk, (_LOWER, _PLAIN, rows, depth, -sign, *source, 1.0, *target))
    else:
        shape = _PLAIN, _TRANSPOSED, rows, end - start, depth
        call_fortran(factor.dgemm, (*shape, -sign, *source, *source, 1.0, *target))


@kernel
def _update_by_tiles(
    values: Vector,
    scratch: Scratch,
    first: int,
    last: int,
    start: int,
    end: int,
    height: int,
    sign: float,
) -> None:
    if first < last:
        while start + _TILE <= end:
            _update_four_columns(values, scratch, first, last, start, height, sign)
            start += _TILE
        for j in range(start, end):
            _update_column(values, scratch, first, last, j, height, sign)


@kernel
def _update_column(
    values: Vector, scratch: Scratch, first: int, last: int, j: int, height: int, sign: float
) -> None:
    target = registers(values[scratch.column[j] + j :])
    for p in range(first, last):
        pivot = values[scratch.column[p] + j :]
        source, share = registers(pivot), sign * pivot[0]
        for i in range(register_count(values, height - j)):
            target[i] -= share * source[i]


@kernel
def _update_four_columns(
    values: Vector, scratch: Scratch, first: int, last: int, j: int, height: int, sign: float
) -> None:
    """Eight sums stay in registers through all pivots. A few land above the diagonal, unread."""
    pivots, pitch = values[scratch.column[first] + j :], height + PADDING
    a, b = (
        registers(values[scratch.column[j] + j :]),
        registers(values[scratch.column[j + 1] + j :]),
    )
    c, d = (
        registers(values[scratch.column[j + 2] + j :]),
        registers(values[scratch.column[j + 3] + j :]),
    )
    count, i = register_count(values, height - j), 0
    while i < count:
        k = min(i + 1, count - 1)
        ai = bi = ci = di = ak = bk = ck = dk = 0.0
        for p in range(last - first):
            pivot = pivots[p * pitch :]
            upper, lower = registers(pivot)[i], registers(pivot)[k]
            ai, ak = ai + upper * pivot[0], ak + lower * pivot[0]
            bi, bk = bi + upper * pivot[1], bk + lower * pivot[1]
            ci, ck = ci + upper * pivot[2], ck + lower * pivot[2]
            di, dk = di + upper * pivot[3], dk + lower * pivot[3]
        a[i], a[k] = a[i] - sign * ai, a[k] - sign * ak
        b[i], b[k] = b[i] - sign * bi, b[k] - sign * bk
        c[i], c[k] = c[i] - sign * ci, c[k] - sign * ck
        d[i], d[k] = d[i] - sign * di, d[k] - sign * dk
        i += 2
