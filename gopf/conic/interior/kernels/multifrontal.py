"""The multifrontal factorization of `K + G'DG`, and solves with it."""

from gopf.conic.interior.kernels.assembly import assemble
from gopf.conic.interior.kernels.dense import eliminate_pivots
from gopf.conic.interior.kernels.language import (
    entries_per_register,
    entry,
    kernel,
    register_count,
    registers,
    total_like,
)
from gopf.conic.interior.records import (
    LANES,
    PADDING,
    ConeScaling,
    Elements,
    Factor,
    Fronts,
    Lists,
    Scratch,
    Vector,
)

_GROUP = 4


@entry(1, LANES)
def factorize(
    factor: Factor,
    elements: Elements,
    scaling: ConeScaling,
    scratch: Scratch,
    pieces: Lists,
    piece: int,
) -> None:
    """The fronts of one piece of the tree. The pieces below it must be done."""
    fronts, values = factor.fronts, factor.values
    for f in range(pieces.start[piece], pieces.start[piece + 1]):
        front = pieces.item[f]
        pivots, height = _shape(fronts, front)
        _lay_out(fronts, front, scratch, values)
        assemble(elements, scaling, fronts, front, scratch, values)
        sizes = values[fronts.update[front] + (height - pivots) * (height - pivots + PADDING) :]
        for i in range(height):
            sizes[i] = values[scratch.column[i] + i] * fronts.sign[_rows(fronts, front)[i]]
        for c in range(fronts.children.start[front], fronts.children.start[front + 1]):
            _add_child(fronts, fronts.children.item[c], scratch, values, sizes)
        eliminate_pivots(factor, front, scratch, sizes)


@kernel
def _shape(fronts: Fronts, front: int) -> tuple[int, int]:
    starts = fronts.rows.start
    return fronts.first[front + 1] - fronts.first[front], starts[front + 1] - starts[front]


@kernel
def _rows(fronts: Fronts, front: int) -> Vector:
    return fronts.rows.item[fronts.rows.start[front] :]


@kernel
def _lay_out(fronts: Fronts, front: int, scratch: Scratch, values: Vector) -> None:
    (pivots, height), rows = _shape(fronts, front), _rows(fronts, front)
    for j in range(height):
        scratch.local[rows[j]] = j
        if j < pivots:
            scratch.column[j] = fronts.panel[front] + j * (height + PADDING)
        else:
            scratch.column[j] = (
                fronts.update[front] + (j - pivots) * (height - pivots + PADDING) - pivots
            )
        column = registers(values[scratch.column[j] + j :])
        for i in range(register_count(values, height - j)):
            column[i] = 0.0
        for i in range(1, entries_per_register(values)):
            values[scratch.column[j] + height + i - 1] = 0.0


@kernel
def _add_child(fronts: Fronts, child: int, scratch: Scratch, values: Vector, sizes: Vector) -> None:
    pivots, height = _shape(fronts, child)
    count, rows, places = height - pivots, _rows(fronts, child)[pivots:], scratch.places
    update = values[fronts.update[child] :]
    for i in range(count):
        places[i] = scratch.local[rows[i]]
        sizes[places[i]] += update[count * (count + PADDING) + pivots + i]
    for j in range(count):
        source, target = update[j * (count + PADDING) :], values[scratch.column[places[j]] :]
        for i in range(j, count):
            target[places[i]] += source[i]


@entry(1, LANES)
def solve(factor: Factor, scratch: Scratch, x: Vector) -> None:
    """Replace `x` by `inverse(L S L') x`."""
    for front in range(factor.fronts.count):
        _forward(factor, front, scratch.numbers, x)
    for front in range(factor.fronts.count - 1, -1, -1):
        _backward(factor, front, scratch.numbers, x)


@kernel
def _forward(factor: Factor, front: int, part: Vector, x: Vector) -> None:
    """Four pivots at a time; in a last, shorter group, the missing ones repeat with weight 0."""
    fronts = factor.fronts
    (pivots, height), rows = _shape(fronts, front), _rows(fronts, front)
    own, panel = x[fronts.first[front] :], factor.values[fronts.panel[front] :]
    for i in range(pivots):
        part[i] = own[i]
    for i in range(pivots, height + PADDING):
        part[i] = 0.0
    for first in range(0, pivots, _GROUP):
        end = min(first + _GROUP, pivots)
        for p in range(first, end):
            column = panel[p * (height + PADDING) :]
            known = part[p] = part[p] * column[p]
            own[p] = known if p < fronts.variables[front] else -known
            for i in range(p + 1, end):
                part[i] -= known * column[i]
        a, b, c, d = _group(panel, first, end, height)
        xa, xb = part[first], part[first + 1] if first + 1 < end else 0.0
        xc = part[first + 2] if first + 2 < end else 0.0
        xd = part[first + 3] if first + 3 < end else 0.0
        rest = registers(part[end:])
        for i in range(register_count(x, height - end)):
            rest[i] -= (xa * a[i] + xb * b[i]) + (xc * c[i] + xd * d[i])
    for i in range(pivots, height):
        x[rows[i]] += part[i]


@kernel
def _backward(factor: Factor, front: int, part: Vector, x: Vector) -> None:
    fronts = factor.fronts
    (pivots, height), rows = _shape(fronts, front), _rows(fronts, front)
    own, panel = x[fronts.first[front] :], factor.values[fronts.panel[front] :]
    for i in range(height):
        part[i] = x[rows[i]]
    for i in range(height, height + PADDING):
        part[i] = 0.0
    for first in range((pivots - 1) // _GROUP * _GROUP, -1, -_GROUP):
        end = min(first + _GROUP, pivots)
        a, b, c, d = _group(panel, first, end, height)
        known, sa = registers(part[end:]), 0.0
        sb = sc = sd = 0.0
        for i in range(register_count(x, height - end)):
            sa, sb = sa + known[i] * a[i], sb + known[i] * b[i]
            sc, sd = sc + known[i] * c[i], sd + known[i] * d[i]
        for p in range(end - 1, first - 1, -1):
            column, k = panel[p * (height + PADDING) :], p - first
            rest = part[p] - total_like(sa if k == 0 else sb if k == 1 else sc if k == 2 else sd, x)
            for i in range(p + 1, end):
                rest -= part[i] * column[i]
            own[p] = part[p] = rest * column[p]


@kernel
def _group(
    panel: Vector, first: int, end: int, height: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """The columns from `first` up to `end`, below those rows. The last fills up to four."""
    below, pitch = panel[end:], height + PADDING
    return (
        registers(below[first * pitch :]),
        registers(below[min(first + 1, end - 1) * pitch :]),
        registers(below[min(first + 2, end - 1) * pitch :]),
        registers(below[(end - 1) * pitch :]),
    )
