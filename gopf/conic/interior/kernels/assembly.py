"""Adds each cone's part of `G'DG`, and the equalities, to the lower triangle of a front."""

from gopf.conic.interior.kernels import hermitian, symmetric
from gopf.conic.interior.kernels.language import Lanes, kernel, register_count, registers, value_at
from gopf.conic.interior.records import (
    LANES,
    ConeScaling,
    Elements,
    Fronts,
    Integers,
    Scratch,
    SparseRows,
    Vector,
)


@kernel
def assemble(
    elements: Elements,
    scaling: ConeScaling,
    fronts: Fronts,
    front: int,
    scratch: Scratch,
    values: Vector,
) -> None:
    cones = elements.framed_in
    if cones.start[front] < cones.start[front + 1]:
        for c in range(cones.start[front], cones.start[front + 1]):
            _add_framed(elements, scaling, cones.item[c], scratch, values)
        for i in range(fronts.rows.start[front + 1] - fronts.rows.start[front]):
            values[scratch.column[i] + i] *= 2.0
    cones = elements.matrices_in
    for c in range(cones.start[front], cones.start[front + 1]):
        _add_matrix(elements, scaling, cones.item[c], scratch, values)
    cones = elements.second_order_in
    for c in range(cones.start[front], cones.start[front + 1]):
        _add_second_order(elements, scaling, cones.item[c], scratch, values)
    cones = elements.linear_in
    for c in range(cones.start[front], cones.start[front + 1]):
        _add_linear(elements, scaling, cones.item[c], scratch, values)
    coupling = elements.coupling
    for unknown in range(fronts.first[front], fronts.first[front + 1]):
        column = values[scratch.column[scratch.local[unknown]] :]
        column[scratch.local[unknown]] += elements.regularization[unknown]
        for p in range(coupling.start[unknown], coupling.start[unknown + 1]):
            if coupling.column[p] > unknown:
                column[scratch.local[coupling.column[p]]] += value_at(coupling, p)


@kernel
def _add_linear(
    elements: Elements, scaling: ConeScaling, row: int, scratch: Scratch, values: Vector
) -> None:
    """`(z / s) g g'`."""
    g, weight = elements.g, scaling.weight[row]
    end = g.start[row + 1]
    for p in range(g.start[row], end):
        column, weighted = (
            values[scratch.column[scratch.local[g.column[p]]] :],
            weight * value_at(g, p),
        )
        for q in range(p, end):
            column[scratch.local[g.column[q]]] += weighted * value_at(g, q)


@kernel
def _add_second_order(
    elements: Elements, scaling: ConeScaling, cone: int, scratch: Scratch, values: Vector
) -> None:
    """`V'V` for `V = inverse(W) G`, which stays semidefinite however it is rounded."""
    g, head, size = elements.g, elements.second_order.start[cone], elements.second_order.size[cone]
    count, v, w = _take_support(elements, cone, scratch), scratch.numbers, scaling.weight[head:]
    for p in range(count * size):
        v[p] = 0.0
    for i in range(size):
        for p in range(g.start[head + i * LANES], g.start[head + i * LANES + 1]):
            v[scratch.slot[g.column[p]] * size + i] = value_at(g, p) * scaling.inverse[head]
    shrink = 1.0 / (1.0 + w[0])
    for j in range(count):
        column, along = v[j * size :], 0.0
        for i in range(1, size):
            along += w[i * LANES] * column[i]
        shift = along * shrink - column[0]
        column[0] = w[0] * column[0] - along
        for i in range(1, size):
            column[i] += shift * w[i * LANES]
        for k in range(j + 1):
            total = 0.0
            for i in range(size):
                total += column[i] * v[k * size + i]
            values[scratch.column[scratch.places[k]] + scratch.places[j]] += total


@kernel
def _take_support(elements: Elements, cone: int, scratch: Scratch) -> int:
    """Number the cone's unknowns in `slot`, and list their rows of the front in `places`."""
    supports = elements.support
    support = supports.item[supports.start[cone] :]
    count = supports.start[cone + 1] - supports.start[cone]
    for j in range(count):
        scratch.slot[support[j]], scratch.places[j] = j, scratch.local[support[j]]
    return count


@kernel
def _add_matrix(
    elements: Elements, scaling: ConeScaling, cone: int, scratch: Scratch, values: Vector
) -> None:
    """A semidefinite cone without a frame: `D` is written out, and multiplied by `G` twice."""
    g, count = elements.g, _take_support(elements, elements.second_order.count + cone, scratch)
    is_real = cone >= elements.hermitian.count
    cones = elements.symmetric if is_real else elements.hermitian
    cone -= elements.hermitian.count if is_real else 0
    head, order = cones.start[cone], cones.size[cone]
    size = order * (order + 1) // 2 if is_real else order * order
    pitch = -(-max(size, count) // LANES) * LANES
    first, second = scratch.numbers, scratch.numbers[pitch * pitch :]
    p, z = second, second[2 * order * order :]
    if is_real:
        symmetric.unpack(scaling.weight[head:], LANES, order, p)
        symmetric.unpack(scaling.z[head:], LANES, order, z)
        symmetric.hessian(p, z, order, first, pitch)
    else:
        hermitian.unpack(scaling.weight[head:], LANES, order, p)
        hermitian.unpack(scaling.z[head:], LANES, order, z)
        hermitian.hessian(p, z, order, first, pitch)
    _gather_rows(g, head, size, scratch.slot, first, second, count, size, pitch)
    for i in range(size):
        for j in range(count):
            first[i * pitch + j] = second[j * pitch + i]
    _gather_rows(g, head, size, scratch.slot, first, second, count, 0, pitch)
    for j in range(count):
        column, row = values[scratch.column[scratch.places[j]] :], second[j * pitch :]
        for k in range(j, count):
            column[scratch.places[k]] += row[k]


@kernel
def _gather_rows(
    g: SparseRows,
    head: int,
    size: int,
    slot: Integers,
    source: Vector,
    out: Vector,
    count: int,
    width: int,
    pitch: int,
) -> None:
    """`out = G' source` for a cone's rows of `G`. With no `width`, only its upper triangle."""
    end = register_count(out, width or count)
    for j in range(count):
        target = registers(out[j * pitch :])
        for k in range(0 if width else register_count(out, j + 1) - 1, end):
            target[k] = 0.0
    for i in range(size):
        row = registers(source[i * pitch :])
        for p in range(g.start[head + i * LANES], g.start[head + i * LANES + 1]):
            j, weight = slot[g.column[p]], value_at(g, p)
            target = registers(out[j * pitch :])
            for k in range(0 if width else register_count(out, j + 1) - 1, end):
                target[k] += weight * row[k]


@kernel
def _add_framed(
    elements: Elements, scaling: ConeScaling, cone: int, scratch: Scratch, values: Vector
) -> None:
    """`Re tr(M P N Z)` for the matrices `M` and `N` of any two terms, with `P = inverse(S)`.

    The framed scaling holds `P` and `Z` between any two atoms. The diagonal gets half of its due,
    and the caller doubles it.
    """
    terms, frame = elements.terms, elements.hermitian.frame[cone]
    row = 2 * LANES * (elements.hermitian.size[cone] + 1)
    inverse, dual = scaling.framed_inverse[frame:], scaling.framed_dual[frame:]
    first, end = terms.start[cone], terms.start[cone + 1]
    for t in range(first, end):
        a, b = terms.left[t] * row, terms.right[t] * row
        real, imag = scratch.local[terms.real[t]], scratch.local[terms.imag[t]]
        for u in range(t, end):
            c, d = 2 * LANES * terms.left[u], 2 * LANES * terms.right[u]
            rr, ir, ri, ii = hermitian.traces(inverse, dual, a + c, a + d, b + c, b + d, LANES)
            once = 0.5 if u == t else 1.0
            x, y = once * terms.real_weight[t], once * terms.imag_weight[t]
            other, weight = scratch.local[terms.real[u]], terms.real_weight[u]
            _add(scratch, values, real, other, x * weight * rr)
            _add(scratch, values, imag, other, y * weight * ir)
            other, weight = scratch.local[terms.imag[u]], terms.imag_weight[u]
            _add(scratch, values, real, other, x * weight * ri)
            _add(scratch, values, imag, other, y * weight * ii)


@kernel
def _add(scratch: Scratch, values: Vector, i: int, j: int, value: Lanes) -> None:
    values[scratch.column[min(i, j)] + max(i, j)] += value
