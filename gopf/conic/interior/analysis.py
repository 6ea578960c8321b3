"""The plan of a factorization: the order of the unknowns, the fronts, and where they are stored.

It depends on the pattern alone, and serves every later box whose cliques fit its fronts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.pattern import Pattern
from gopf.conic.interior.records import PADDING, Fronts, Graph, Lists, SparseRows, integers

_PIVOT_SHARE = 0.05
"""Of its largest coefficient: the least on which an equality may pivot."""
_COPY_COST, _FRONT_COST = 6.0, 200.0
"""What a front costs beside its arithmetic, in multiplications: for each entry, and in all."""
_PIECES, _LEAST_PIECE = 24, 2e6
"""The tree is cut into so many pieces for threads, of at least so many multiplications."""
_TWIG = 1 / 8
"""From this fraction of a piece, a subtree that hangs on the tree's trunk is a piece too. That
leaves another thread something to do while one works its way up the trunk."""


class Analysis:
    def __init__(self, pattern: Pattern, kernels: Kernels) -> None:
        self._kernels, self.variables = kernels, pattern.form.variables
        step_of, parent, below = _elimination_steps(pattern, kernels)
        front_of, parent, pivots, below = _amalgamate(parent, np.bincount(step_of), below)
        is_multiplier = np.arange(pattern.unknowns) >= self.variables
        self.order = np.lexsort((step_of, is_multiplier, front_of[step_of]))
        self.position = np.argsort(self.order)
        """The place of each unknown in the order of elimination."""
        self._front_at = np.repeat(np.arange(len(pivots)), pivots)
        heights = pivots + below
        work = _work(pivots, below)
        self.work, self.tallest = float(work.sum()), int(heights.max())
        piece, self.above = _cut_into_pieces(parent, work)
        """For each piece of the tree, the one that waits for it; -1 for the last."""
        self.pieces = Lists.by_owner(piece, int(piece.max()) + 1)
        panel = np.append(0, np.cumsum(pivots * (heights + PADDING)))
        update, self.storage = _stack_updates(
            parent, piece, below * (below + PADDING) + heights, int(panel[-1])
        )
        self.fronts = Fronts(
            count=len(pivots),
            first=np.append(0, np.cumsum(pivots)),
            variables=np.bincount(self._front_at, ~is_multiplier[self.order]),
            rows=Lists(len(pivots), integers(len(pivots) + 1), integers(int(heights.sum()))),
            children=Lists.by_owner(parent, len(pivots)),
            panel=panel,
            update=update,
            sign=np.where(is_multiplier[self.order], -1.0, 1.0),
        )
        cliques, home = self.place(pattern)
        mark = integers(pattern.unknowns, -1)
        kernels.gather_rows(self.fronts, cliques, self.by_front(home), mark.ctypes)
        rows = self.fronts.rows
        assert (np.diff(rows.start) == heights).all()
        offset = np.repeat(np.arange(len(pivots)) * pattern.unknowns, heights)
        rows.item[:] = np.sort(rows.item + offset) - offset

    def place(self, pattern: Pattern) -> tuple[Lists, Ints]:
        """The cliques by position, and the front in which each begins; -1 for an empty one."""
        member, start = self.position[pattern.member], pattern.start
        first = np.minimum.reduceat(np.append(member, len(self.order) - 1), start[:-1])
        home = np.where(np.diff(start) > 0, self._front_at[first], -1)
        return Lists(len(home), start, member), home

    def by_front(self, home: Ints) -> Lists:
        return Lists.by_owner(home, self.fronts.count)

    def serves(self, pattern: Pattern) -> bool:
        if (pattern.form.variables, pattern.unknowns) != (self.variables, len(self.order)):
            return False
        cliques, home = self.place(pattern)
        mark = integers(pattern.unknowns, -1)
        return not self._kernels.count_strays(
            self.fronts, cliques, self.by_front(home), mark.ctypes
        )


class Fill(NamedTuple):
    """What a factorization takes: the entries of its factor, and its multiplications."""

    entries: float
    multiplications: float


def fill_of(cliques: sparse.csr_array, weights: Ints, kernels: Kernels) -> Fill:
    """Of a matrix with a dense block for each row of `cliques`, without writing that matrix.

    Each column of `cliques` stands for as many unknowns as its weight.
    """
    none = SparseRows.of(sparse.csr_array((0, len(weights))))
    lists = Lists(cliques.shape[0], cliques.indptr, cliques.indices)
    step_of, _, below = _eliminate(lists, weights, len(weights), none, kernels)
    pivots, rest = np.bincount(step_of, weights), below.astype(float)
    cubes = ((pivots + rest) ** 3 - rest**3).sum()
    return Fill(float(pivots @ (pivots / 2 + rest)), float(cubes / 6))


def _elimination_steps(pattern: Pattern, kernels: Kernels) -> tuple[Ints, Ints, Ints]:
    form, e = pattern.form, pattern.form.e
    is_large = np.abs(e.data) >= _PIVOT_SHARE
    is_large[e.indptr[e.shape[0] - form.long_rows] :] = False
    is_shared = np.bincount(e.indices)[e.indices] > 1
    is_large[is_shared & np.repeat(form.is_interlocked, np.diff(e.indptr))] = False
    cliques = Lists(len(pattern.start) - 1, pattern.start, pattern.member)
    equalities = replace(SparseRows.of(e), value=is_large)
    return _eliminate(cliques, integers(pattern.unknowns, 1), form.variables, equalities, kernels)


def _eliminate(
    cliques: Lists, weights: Ints, variables: int, equalities: SparseRows, kernels: Kernels
) -> tuple[Ints, Ints, Ints]:
    """The step of each unknown; and for each step its parent and the rows below its pivots."""
    capacity, steps = len(cliques.item) + len(weights), -1
    while steps < 0:
        capacity *= 3
        steps = kernels.eliminate(
            graph := _graph(cliques, weights, variables, equalities, capacity)
        )
    made = slice(graph.cliques, graph.cliques + steps)
    return (
        graph.step_of,
        np.maximum(graph.absorber[made] - graph.cliques, -1),
        graph.clique_weight[made],
    )


def _graph(
    given: Lists, weights: Ints, variables: int, equalities: SparseRows, capacity: int
) -> Graph:
    count, sizes = len(weights), np.diff(given.start)
    cliques = len(sizes) + count + 1

    def padded(values: Ints, length: int = cliques) -> Ints:
        return np.append(values, integers(length - len(values)))

    holders = Lists.by_owner(given.item, count)
    tournament = np.tile(np.arange(count), 2)
    for match in range(count - 1, 0, -1):
        tournament[match] = tournament[2 * match]
    return Graph(
        vertices=count,
        cliques=len(sizes),
        by_size=np.argsort(sizes, kind="stable"),
        equalities_from=variables,
        equalities=equalities,
        capacity=capacity,
        members=padded(given.item, capacity),
        member_start=padded(given.start),
        member_count=padded(sizes),
        clique_weight=padded(np.diff(np.append(0, np.cumsum(weights[given.item]))[given.start])),
        absorber=integers(cliques, -1),
        outside=integers(cliques),
        clique_mark=integers(cliques),
        holders=np.repeat(np.arange(len(sizes)), sizes)[holders.item],
        holder_start=holders.start,
        holder_count=np.diff(holders.start),
        weight=weights.copy(),
        next_twin=integers(count, -1),
        last_twin=np.arange(count),
        bucket=integers(count, -1),
        next_in_bucket=integers(count),
        signature=integers(count),
        vertex_mark=integers(count),
        is_claimed=integers(count),
        score=np.zeros(count),
        tournament=tournament,
        clock=integers(1),
        step_of=integers(count, -1),
    )


def _work(pivots: Ints, below: Ints) -> Floats:
    height = pivots + below
    return (height**3 - below**3) / 6 + _COPY_COST * height**2 / 2 + _FRONT_COST


def _amalgamate(parents: Ints, widths: Ints, below: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Merge each step into its parent if that saves work, and number the fronts in postorder.

    Returns the front of each step, and the parent, pivots and further rows of each front.
    """
    parent, pivots, rest = parents.tolist(), widths.tolist(), below.tolist()
    steps = len(parent)
    is_merged, subtree = [False] * steps, [0] * (steps + 1)
    for step, up in enumerate(parent):
        apart = _work(pivots[step], rest[step]) + _work(pivots[up], rest[up])
        if up >= 0 and _work(pivots[step] + pivots[up], rest[up]) <= apart:
            is_merged[step] = True
            pivots[up] += pivots[step]
        subtree[step] += not is_merged[step]
        subtree[up] += subtree[step]
    front, free = [0] * steps + [-1], [0] * steps + [subtree[-1]]
    for step in reversed(range(steps)):
        up = parent[step]
        front[step] = front[up] if is_merged[step] else free[up] - 1
        free[step] = free[up] - (not is_merged[step])
        free[up] -= subtree[step]
    front_of = np.array(front)
    tops = np.flatnonzero(~np.array(is_merged))
    tops = tops[np.argsort(front_of[tops])]
    return front_of[:-1], front_of[parents[tops]], np.array(pivots)[tops], below[tops]


def _cut_into_pieces(parents: Ints, work: Floats) -> tuple[Ints, list[int]]:
    """The piece of each front, and the piece above each piece.

    Those with the most work between them and the root come first, since all else waits for them.
    """
    parent, carried, subtree = parents.tolist(), [*work.tolist(), 0.0], [*work.tolist(), 0.0]
    for front, up in enumerate(parent):
        subtree[up] += subtree[front]
    share, tops = max(subtree[-1] / _PIECES, _LEAST_PIECE), []
    for front, up in enumerate(parent):
        is_twig = subtree[front] < share <= subtree[up]
        if up >= 0 and carried[front] >= (max(_TWIG * share, _LEAST_PIECE) if is_twig else share):
            tops.append(front)
        else:
            carried[up] += carried[front]
    top, ahead = [-1] * (len(parent) + 1), {-1: carried[-1]}
    for front in tops:
        top[front] = front
    for front in reversed(range(len(parent))):
        if top[front] == front:
            ahead[front] = carried[front] + ahead[top[parent[front]]]
        else:
            top[front] = top[parent[front]]
    number = {front: piece for piece, front in enumerate(sorted(ahead, key=lambda f: -ahead[f]))}
    above = [-1 if front < 0 else number[top[parent[front]]] for front in number]
    return np.array([number[front] for front in top[:-1]]), above


def _stack_updates(parents: Ints, pieces: Ints, sizes: Ints, start: int) -> tuple[Ints, int]:
    """Where each front leaves its update, and the end of all storage.

    Each piece has two stacks, for fronts of even and of odd depth. So a front is built in its final
    place while its children's updates lie on top of the other stack, and nothing is copied.
    """
    parent, size = parents.tolist(), sizes.tolist()
    stack = (2 * pieces).tolist()
    for front in reversed(range(len(parent))):
        if (up := parent[front]) >= 0 and stack[up] // 2 == stack[front] // 2:
            stack[front] = stack[up] ^ 1
    top, peak = [0] * (max(stack) // 2 * 2 + 2), [0] * (max(stack) // 2 * 2 + 2)
    offset, consumed = [0] * len(parent), [0] * (len(parent) + 1)
    for front, mine in enumerate(stack):
        offset[front] = top[mine]
        top[mine] += size[front]
        peak[mine] = max(peak[mine], top[mine])
        top[mine ^ 1] -= consumed[front]
        if stack[parent[front]] == mine ^ 1:
            consumed[parent[front]] += size[front]
    bases = start + np.append(0, np.cumsum(peak))
    return bases[stack] + offset, int(bases[-1])
