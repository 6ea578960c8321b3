"""An elimination order with little fill, and the rows of its fronts.

The graph is kept as a set of cliques, as in approximate minimum degree (Amestoy, Davis and Duff
1996), and here it also begins as one, so a block's edges are never listed. Vertices are ranked by
the fill that they would add (Rothberg and Eisenstat 1998): among overlapping blocks, that finds the
clique tree. Twins, which lie in the same cliques, are merged and leave together.
"""

from gopf.conic.interior.kernels.language import entry, kernel
from gopf.conic.interior.records import Fronts, Graph, Integers, Lists

_WAITING, _GONE = 1e200, 1e300
"""The scores of an equality that cannot be a pivot yet, and of a vertex that has left."""


@entry(1)
def eliminate(graph: Graph) -> int:
    """Fill `step_of`. Returns the number of steps, or -1 if `members` is too short."""
    for rank in range(graph.cliques):  # the largest first, so that they absorb the small ones
        _survey(graph, graph.by_size[graph.cliques - 1 - rank])
    for rank in range(graph.cliques):  # the largest last, so that they set the scores
        _survey(graph, graph.by_size[rank])
    steps = 0
    while graph.score[graph.tournament[1]] < _GONE:
        pivot = graph.tournament[1]
        if graph.score[pivot] < _WAITING and not _may_pivot(graph, pivot):
            _set_score(graph, pivot, _WAITING)
            continue
        clique = graph.cliques + steps
        if graph.member_start[clique] + graph.vertices > graph.capacity:
            return -1
        _join_cliques(graph, pivot, clique)
        while pivot >= 0:
            graph.step_of[pivot] = steps
            pivot = graph.next_twin[pivot]
        _survey(graph, clique)
        steps += 1
    return steps


@kernel
def _may_pivot(graph: Graph, vertex: int) -> bool:
    """An equality's diagonal is zero until one of its variables has gone.

    It claims a large one, which no other equality may then count on; or it waits for them all.
    """
    if vertex < graph.equalities_from:
        return True
    rows, row = graph.equalities, vertex - graph.equalities_from
    are_all_gone = True
    for p in range(rows.start[row], rows.start[row + 1]):
        variable = rows.column[p]
        if graph.step_of[variable] < 0:
            are_all_gone = False
        elif rows.value[p] > 0 and not graph.is_claimed[variable]:
            graph.is_claimed[variable] = 1
            return True
    return are_all_gone


@kernel
def _join_cliques(graph: Graph, pivot: int, clique: int) -> None:
    """The cliques that hold the pivot become one, without it."""
    now = _tick(graph)
    graph.weight[pivot] = 0
    _set_score(graph, pivot, _GONE)
    joined, count = graph.members[graph.member_start[clique] :], 0
    holders = graph.holders[graph.holder_start[pivot] :]
    for h in range(graph.holder_count[pivot]):
        old = holders[h]
        if graph.absorber[old] >= 0:
            continue
        graph.absorber[old] = clique
        members = graph.members[graph.member_start[old] :]
        for m in range(graph.member_count[old]):
            vertex = members[m]
            if graph.weight[vertex] and graph.vertex_mark[vertex] != now:
                graph.vertex_mark[vertex] = now
                graph.clique_weight[clique] += graph.weight[vertex]
                joined[count] = vertex
                count += 1
                _swap_holder(graph, vertex, old, clique)
    graph.member_count[clique] = count
    graph.member_start[clique + 1] = graph.member_start[clique] + count


@kernel
def _swap_holder(graph: Graph, vertex: int, old: int, new: int) -> None:
    holders, place = graph.holders[graph.holder_start[vertex] :], 0
    while holders[place] != old:
        place += 1
    holders[place] = new


@kernel
def _survey(graph: Graph, clique: int) -> None:
    """Absorb the cliques inside this one, merge its twins, and score its members anew."""
    if graph.absorber[clique] >= 0:
        return
    members, count = graph.members[graph.member_start[clique] :], graph.member_count[clique]
    _weigh_outside(graph, members, count)
    for m in range(count):
        if graph.weight[members[m]]:
            _drop_absorbed(graph, members[m], clique)
            _merge_into_twin(graph, members[m])
    for m in range(count):
        vertex = members[m]
        graph.bucket[graph.signature[vertex] % graph.vertices] = -1
        if graph.weight[vertex]:
            holders, outside = graph.holders[graph.holder_start[vertex] :], 0
            for h in range(graph.holder_count[vertex]):
                outside += graph.outside[holders[h]]
            inside = graph.clique_weight[clique] - graph.weight[vertex]
            fill = outside * (inside + 0.5 * outside)
            _set_score(graph, vertex, fill / graph.weight[vertex] ** 0.5)


@kernel
def _weigh_outside(graph: Graph, members: Integers, count: int) -> None:
    """For each clique that shares one of these members, the weight of its others."""
    now = _tick(graph)
    for m in range(count):
        weight, holders = graph.weight[members[m]], graph.holders[graph.holder_start[members[m]] :]
        for h in range(graph.holder_count[members[m]] if weight else 0):
            other = holders[h]
            if graph.clique_mark[other] != now:
                graph.clique_mark[other] = now
                graph.outside[other] = graph.clique_weight[other]
            graph.outside[other] -= weight


@kernel
def _drop_absorbed(graph: Graph, vertex: int, clique: int) -> None:
    holders, kept, signature = graph.holders[graph.holder_start[vertex] :], 0, 0
    for h in range(graph.holder_count[vertex]):
        other = holders[h]
        if other != clique and graph.absorber[other] < 0 and graph.outside[other] == 0:
            graph.absorber[other] = clique
        if graph.absorber[other] < 0:
            holders[kept] = other
            kept += 1
            signature += other
    graph.holder_count[vertex], graph.signature[vertex] = kept, signature


@kernel
def _merge_into_twin(graph: Graph, vertex: int) -> None:
    if vertex >= graph.equalities_from:
        return
    bucket = graph.signature[vertex] % graph.vertices
    twin = graph.bucket[bucket]
    while twin >= 0 and not _are_twins(graph, vertex, twin):
        twin = graph.next_in_bucket[twin]
    if twin < 0:
        graph.next_in_bucket[vertex] = graph.bucket[bucket]
        graph.bucket[bucket] = vertex
        return
    graph.weight[twin] += graph.weight[vertex]
    graph.weight[vertex] = 0
    graph.next_twin[graph.last_twin[twin]] = vertex
    graph.last_twin[twin] = graph.last_twin[vertex]
    _set_score(graph, vertex, _GONE)


@kernel
def _are_twins(graph: Graph, first: int, second: int) -> bool:
    count = graph.holder_count[first]
    if graph.signature[first] != graph.signature[second] or graph.holder_count[second] != count:
        return False
    now, shared = _tick(graph), 0
    for h in range(count):
        graph.clique_mark[graph.holders[graph.holder_start[first] + h]] = now
    for h in range(count):
        shared += graph.clique_mark[graph.holders[graph.holder_start[second] + h]] == now
    return shared == count


@kernel
def _set_score(graph: Graph, vertex: int, score: float) -> None:
    """Each match of the tournament is won by the lower score; `tournament[1]` is the final."""
    graph.score[vertex] = score
    match = (graph.vertices + vertex) >> 1
    while match:
        first, second = graph.tournament[2 * match], graph.tournament[2 * match + 1]
        graph.tournament[match] = first if graph.score[first] <= graph.score[second] else second
        match >>= 1


@kernel
def _tick(graph: Graph) -> int:
    graph.clock[0] += 1
    return graph.clock[0]


@entry(1)
def gather_rows(fronts: Fronts, cliques: Lists, cliques_in: Lists, mark: Integers) -> None:
    """A front holds its pivots, the cliques that begin in it, and what its children leave."""
    rows = fronts.rows
    for front in range(fronts.count):
        end = rows.start[front]
        for pivot in range(fronts.first[front], fronts.first[front + 1]):
            rows.item[end], mark[pivot] = pivot, front
            end += 1
        for c in range(cliques_in.start[front], cliques_in.start[front + 1]):
            end = _add_rows(fronts, front, end, cliques, cliques_in.item[c], mark)
        for c in range(fronts.children.start[front], fronts.children.start[front + 1]):
            end = _add_rows(fronts, front, end, rows, fronts.children.item[c], mark)
        rows.start[front + 1] = end


@kernel
def _add_rows(
    fronts: Fronts, front: int, end: int, lists: Lists, which: int, mark: Integers
) -> int:
    for p in range(lists.start[which], lists.start[which + 1]):
        row = lists.item[p]
        if row >= fronts.first[front] and mark[row] != front:
            fronts.rows.item[end], mark[row] = row, front
            end += 1
    return end


@entry(1)
def count_strays(fronts: Fronts, cliques: Lists, cliques_in: Lists, mark: Integers) -> int:
    """How many members of these cliques lie outside the front in which their clique begins."""
    strays = 0
    for front in range(fronts.count):
        for p in range(fronts.rows.start[front], fronts.rows.start[front + 1]):
            mark[fronts.rows.item[p]] = front
        for c in range(cliques_in.start[front], cliques_in.start[front + 1]):
            clique = cliques_in.item[c]
            for p in range(cliques.start[clique], cliques.start[clique + 1]):
                strays += mark[cliques.item[p]] != front
    return strays
