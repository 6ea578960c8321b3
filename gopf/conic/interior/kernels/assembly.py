"""Adds each cone's part of `G'DG`, and the equalities, to the lower triangle of a front."""

from gopf.conic.interior.kernels.language import Lanes, kernel
from gopf.conic.interior.records import LANES, Desk, Elements, Fronts, Scaling, Vector


@kernel
def assemble(
    elements: Elements, scaling: Scaling, fronts: Fronts, front: int, desk: Desk, values: Vector
) -> None:
    cones = elements.hermitian_in
    if cones.start[front] < cones.start[front + 1]:
        for c in range(cones.start[front], cones.start[front + 1]):
            _add_hermitian(elements, scaling, cones.item[c], desk, values)
        for i in range(fronts.rows.start[front + 1] - fronts.rows.start[front]):
            values[desk.column[i] + i] *= 2.0
    cones = elements.second_order_in
    for c in range(cones.start[front], cones.start[front + 1]):
        _add_second_order(elements, scaling, cones.item[c], desk, values)
    cones = elements.linear_in
    for c in range(cones.start[front], cones.start[front + 1]):
        _add_linear(elements, scaling, cones.item[c], desk, values)
    coupling = elements.coupling
    for unknown in range(fronts.first[front], fronts.first[front + 1]):
        column = values[desk.column[desk.local[unknown]] :]
        column[desk.local[unknown]] += elements.regularization[unknown]
        for p in range(coupling.start[unknown], coupling.start[unknown + 1]):
            if coupling.column[p] > unknown:
                column[desk.local[coupling.column[p]]] += coupling.value[p]


@kernel
def _add_linear(elements: Elements, scaling: Scaling, row: int, desk: Desk, values: Vector) -> None:
    """`(z / s) g g'`."""
    g, weight = elements.g, scaling.weight[row]
    end = g.start[row + 1]
    for p in range(g.start[row], end):
        column, weighted = values[desk.column[desk.local[g.column[p]]] :], weight * g.value[p]
        for q in range(p, end):
            column[desk.local[g.column[q]]] += weighted * g.value[q]


@kernel
def _add_second_order(
    elements: Elements, scaling: Scaling, cone: int, desk: Desk, values: Vector
) -> None:
    """`V'V` for `V = inverse(W) G`, which stays semidefinite however it is rounded."""
    g, head, size = elements.g, elements.second_order.start[cone], elements.second_order.size[cone]
    supports = elements.second_order_support
    support = supports.item[supports.start[cone] :]
    count = supports.start[cone + 1] - supports.start[cone]
    v, w = desk.scratch, scaling.weight[head:]
    for j in range(count):
        desk.slot[support[j]], desk.places[j] = j, desk.local[support[j]]
    for p in range(count * size):
        v[p] = 0.0
    for i in range(size):
        for p in range(g.start[head + i * LANES], g.start[head + i * LANES + 1]):
            v[desk.slot[g.column[p]] * size + i] = g.value[p] * scaling.inverse[head]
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
            _add(desk, values, desk.places[k], desk.places[j], total)


@kernel
def _add_hermitian(
    elements: Elements, scaling: Scaling, cone: int, desk: Desk, values: Vector
) -> None:
    """`Re tr(M P N Z)` for the matrices `M` and `N` of any two terms, with `P = inverse(S)`.

    For atoms, `tr(a b' P c d' Z) = (b'Pc) (d'Za)`, and the framed scaling holds those factors.
    The diagonal gets half of its due, and the caller doubles it.
    """
    terms, frame = elements.terms, elements.hermitian.frame[cone]
    row = 2 * LANES * (elements.hermitian.size[cone] + 1)
    inverse, dual = scaling.framed_inverse[frame:], scaling.framed_dual[frame:]
    first, end = terms.start[cone], terms.start[cone + 1]
    for t in range(first, end):
        a, b = terms.left[t] * row, terms.right[t] * row
        real, imag = desk.local[terms.real[t]], desk.local[terms.imag[t]]
        for u in range(t, end):
            c, d = 2 * LANES * terms.left[u], 2 * LANES * terms.right[u]
            re1, im1 = _times_conjugate(inverse[b + c :], dual[a + d :])
            re2, im2 = _times_conjugate(inverse[b + d :], dual[a + c :])
            re3, im3 = _times_conjugate(inverse[a + c :], dual[b + d :])
            re4, im4 = _times_conjugate(inverse[a + d :], dual[b + c :])
            once = 0.5 if u == t else 1.0
            x, y = once * terms.real_weight[t], once * terms.imag_weight[t]
            other, weight = desk.local[terms.real[u]], terms.real_weight[u]
            _add(desk, values, real, other, x * weight * ((re1 + re4) + (re2 + re3)))
            _add(desk, values, imag, other, y * weight * ((im4 - im1) + (im3 - im2)))
            other, weight = desk.local[terms.imag[u]], terms.imag_weight[u]
            _add(desk, values, real, other, x * weight * ((im4 - im1) - (im3 - im2)))
            _add(desk, values, imag, other, y * weight * ((re2 + re3) - (re1 + re4)))


@kernel
def _times_conjugate(p: Vector, z: Vector) -> tuple[Lanes, Lanes]:
    return p[0] * z[0] + p[LANES] * z[LANES], p[LANES] * z[0] - p[0] * z[LANES]


@kernel
def _add(desk: Desk, values: Vector, i: int, j: int, value: Lanes) -> None:
    values[desk.column[min(i, j)] + max(i, j)] += value
