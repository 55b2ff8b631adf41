"""Reductions that keep the weight of a sparse graph's heaviest stable set, and their memory.

An `Arena` holds a stack of graphs, each a `FRAME`: a run of `vertices`, whose lists of neighbours
lie in `links`, and a run of `log`, which says how to turn its stable sets into those of the graph
that it began as. Vertices are named by their place in the arena.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import types

from stqpbench.bounds.compiler import FLAG, INT, INTS, helper, inlined, kernel, records, structure
from stqpbench.common.arrays import Indices
from stqpbench.problem.edges import Edges

VERTEX = np.dtype(
    [
        ("weight", "i8"),
        ("mark", "i8"),  # equal to the latest stamp if it is in the set being looked at
        ("load", "i8"),  # if it is marked: the weight of its neighbours in a confining set
        ("start", "u4"),  # of its neighbours in `links`
        ("degree", "u4"),  # once it is removed, its list stays as it was then
        ("origin", "u4"),  # the vertex of the frame below that it is a copy of
        ("alive", "u1"),
        ("queued", "u1"),
        ("chosen", "u1"),  # in the stable set that is being rebuilt
    ],
    align=True,
)
# With kept == merged: `vertex` joins unless a neighbour has. Otherwise it was folded with the two.
ENTRY = np.dtype([("vertex", "u4"), ("kept", "u4"), ("merged", "u4")])
FRAME = np.dtype(
    [
        ("first", "i8"),  # its vertices are first ≤ v < end
        ("end", "i8"),
        ("links_end", "i8"),
        ("log_start", "i8"),
        ("log_end", "i8"),
        ("gained", "i8"),  # undoing every log down the stack adds this weight to a stable set
        ("bound", "i8"),  # on that stable set's weight in the end
        ("branch", "i8"),  # the vertex that the frame above has taken
    ]
)
COUNTERS = np.dtype(
    [
        ("stamp", "i8"),  # the latest
        ("queued", "i8"),
        ("work", "i8"),  # roughly, the links looked at
        ("cursor", "i8"),  # the vertex that a pass over frame 0 has come down to
        ("highest", "i8"),  # the highest degree when that pass began
        ("alive", "i8"),  # and the number of vertices
    ]
)

Frame = Any  # one record of FRAME
_HUB = 256  # a longer list is not searched
_LARGEST_CONFINING_SET = 24
_INSIDE = 2**60  # the load of a member of the confining set


class Arena(NamedTuple):
    vertices: Any  # VERTEX
    links: Any  # uint32
    log: Any  # ENTRY
    queue: Any  # uint32: the vertices to try the reductions on
    frames: Any  # FRAME
    counters: Any  # one of COUNTERS


_NAMES = types.uint32[::1]
ARENA = structure(
    Arena, records(VERTEX), _NAMES, records(ENTRY), _NAMES, records(FRAME), records(COUNTERS)
)


def new_arena(
    starts: Indices, neighbours: Any, weights: Indices, vertex_room: int, link_room: int
) -> Arena:
    """With this graph as frame 0, and so much room beyond it."""
    n, m = len(weights), len(neighbours)
    vertices, links = np.zeros(n + vertex_room, VERTEX), np.empty(m + link_room, np.uint32)
    own, links[:m] = vertices[:n], neighbours
    own["weight"], own["start"], own["degree"] = weights, starts[:-1], np.diff(starts)
    own["alive"] = 1
    frames, counters = np.zeros(min(n, vertex_room) + 3, FRAME), np.zeros(1, COUNTERS)
    frames["end"][0], frames["links_end"][0] = n, m
    return Arena(vertices, links, np.empty(n, ENTRY), np.empty(n, np.uint32), frames, counters)


def queue_all(a: Arena) -> None:
    """Every vertex of frame 0, so that those of the lowest degree are tried first."""
    own = a.vertices[: len(a.queue)]
    a.queue[:] = own["degree"].argsort(kind="stable")[::-1]
    own["queued"], a.counters["queued"] = 1, len(own)


@inlined
def link(a: Arena, v: int, k: int) -> int:
    """The k-th neighbour of v."""
    return a.links[np.uint64(a.vertices[v].start + k)]


@inlined
def new_stamp(a: Arena) -> int:
    a.counters[0].stamp += 1
    return a.counters[0].stamp


@inlined
def mark_neighbours(a: Arena, v: int) -> int:
    stamp = new_stamp(a)
    for k in range(a.vertices[v].degree):
        a.vertices[link(a, v, k)].mark = stamp
    return stamp


@inlined
def enqueue(a: Arena, v: int) -> None:
    if not a.vertices[v].queued:
        a.vertices[v].queued = 1
        a.queue[a.counters[0].queued] = v
        a.counters[0].queued += 1


@inlined
def place_of(a: Arena, u: int, v: int) -> int:
    """Where in `links` u's list names v."""
    place = a.vertices[u].start + 0
    while a.links[np.uint64(place)] != v:
        place += 1
    a.counters[0].work += a.vertices[u].degree
    return place


@inlined
def unlink(a: Arena, u: int, v: int) -> None:
    a.links[place_of(a, u, v)] = link(a, u, a.vertices[u].degree - 1)
    a.vertices[u].degree -= 1
    enqueue(a, u)


@inlined
def note(a: Arena, frame: Frame, vertex: int, kept: int, merged: int) -> None:
    entry = a.log[frame.log_end]
    entry.vertex, entry.kept, entry.merged = vertex, kept, merged
    frame.log_end += 1


@helper
def remove(a: Arena, v: int) -> None:
    a.vertices[v].alive = 0
    for k in range(a.vertices[v].degree):
        unlink(a, link(a, v, k), v)


@helper
def undo(a: Arena, frame: Frame) -> None:
    """Extend the chosen vertices to a stable set of the graph that the frame began as."""
    for place in range(frame.log_end - 1, frame.log_start - 1, -1):
        v, kept, merged = a.log[place].vertex, a.log[place].kept, a.log[place].merged
        if kept != merged:
            a.vertices[merged].chosen = a.vertices[kept].chosen
            a.vertices[v].chosen = 1 - a.vertices[kept].chosen
        else:
            a.vertices[v].chosen = 1
            for k in range(a.vertices[v].degree):
                if a.vertices[link(a, v, k)].chosen:
                    a.vertices[v].chosen = 0


@helper
def take(a: Arena, frame: Frame, v: int, transfer: bool) -> None:
    """Put v into the stable set. With `transfer`, its neighbours must form a clique; those that
    are heavier then stay, lighter by v's weight, and v gives way if one of them is chosen."""
    weight = a.vertices[v].weight
    for k in range(a.vertices[v].degree - 1, -1, -1):
        u = link(a, v, k)
        a.vertices[u].weight -= weight
        if not transfer or a.vertices[u].weight <= 0:
            remove(a, u)
    remove(a, v)
    frame.gained += weight
    note(a, frame, v, v, v)


@inlined
def _fold(a: Arena, frame: Frame, v: int, kept: int, merged: int) -> None:
    """Some heaviest set has v or both its neighbours, so one vertex can stand for that choice."""
    remove(a, v)
    stamp, end = mark_neighbours(a, kept), frame.links_end
    for k in range(a.vertices[kept].degree):
        u = a.links[end + k] = link(a, kept, k)
        enqueue(a, u)
    a.vertices[kept].start = end
    for k in range(a.vertices[merged].degree):
        u = link(a, merged, k)
        if a.vertices[u].mark == stamp:
            unlink(a, u, merged)
        else:
            a.links[place_of(a, u, merged)] = kept
            a.links[end + a.vertices[kept].degree] = u
            a.vertices[kept].degree += 1
            enqueue(a, u)
    a.vertices[merged].alive = 0
    a.vertices[kept].weight += a.vertices[merged].weight - a.vertices[v].weight
    a.counters[0].work += a.vertices[kept].degree
    frame.links_end += a.vertices[kept].degree
    frame.gained += a.vertices[v].weight
    note(a, frame, v, kept, merged)


@inlined
def _reduce_at(a: Arena, frame: Frame, v: int) -> None:
    degree, weight, around = a.vertices[v].degree, a.vertices[v].weight, 0
    stamp = new_stamp(a)
    for k in range(degree):
        a.vertices[link(a, v, k)].mark = stamp
        around += a.vertices[link(a, v, k)].weight
    a.counters[0].work += 4 + degree
    if weight >= around or degree == 1:
        take(a, frame, v, weight < around)
        return
    # Domination: v can stand in for a neighbour u that is adjacent to all v's other neighbours.
    dominating = skipped = 0
    for k in range(degree):
        u = link(a, v, k)
        if a.vertices[u].degree > _HUB:
            skipped += 1
        elif a.vertices[u].degree >= degree:
            spare = a.vertices[u].degree - degree + 1  # u's neighbours that need not be v's
            a.counters[0].work += 2 * spare
            for j in range(a.vertices[u].degree):
                spare -= a.vertices[link(a, u, j)].mark != stamp
                if spare < 0:
                    break
            if spare >= 0:
                if a.vertices[u].weight <= weight:
                    remove(a, u)
                    return
                dominating += 1
    if dominating >= degree - 1:
        take(a, frame, v, dominating > 0)
    elif degree == 2 and not skipped:
        u, w = a.links[a.vertices[v].start], a.links[a.vertices[v].start + 1]
        fits = frame.links_end + a.vertices[u].degree + a.vertices[w].degree <= len(a.links)
        if fits and weight >= max(a.vertices[u].weight, a.vertices[w].weight):
            _fold(a, frame, v, u, w)


@helper
def reduce_frame(a: Arena, frame: Frame, work_limit: int) -> bool:
    """Apply the reductions until none is left (true), or the work reaches the limit."""
    counters = a.counters[0]
    while counters.queued and counters.work < work_limit:
        counters.queued -= 1
        v = a.queue[counters.queued]
        a.vertices[v].queued = 0
        if a.vertices[v].alive and a.vertices[v].degree <= _HUB:
            _reduce_at(a, frame, v)
    return counters.work < work_limit


@inlined
def _is_unconfined(a: Arena, v: int) -> bool:
    """Whether some heaviest stable set lacks v (Xiao and Nagamochi). The queue must be empty.

    Suppose that every one holds a set S, at first {v}. If u weighs as much as its neighbours in S,
    then each holds another neighbour of u, or u could replace them. If u has just one outside S and
    its neighbours, that joins S. If it has none, the supposition was false.
    """
    stamp, count, joining = new_stamp(a), 0, v
    for _ in range(_LARGEST_CONFINING_SET):
        member = a.vertices[joining]
        member.mark, member.load = stamp, _INSIDE
        for k in range(member.degree):
            u = link(a, joining, k)
            if a.vertices[u].mark != stamp:
                a.vertices[u].mark, a.vertices[u].load, a.queue[count] = stamp, 0, u
                count += 1
            a.vertices[u].load += member.weight
        joining = v
        for place in range(count):
            u, outside, last = a.queue[place], 0, v
            if a.vertices[u].load <= a.vertices[u].weight:
                for k in range(a.vertices[u].degree):
                    if a.vertices[link(a, u, k)].mark != stamp:
                        outside, last = outside + 1, link(a, u, k)
                        if outside > 1:
                            break
                if outside == 0:
                    return True
                joining = last if outside == 1 else joining
        a.counters[0].work += 8 * count
        if joining == v:
            break
    return False


@kernel(ARENA, INTS, FLAG, INT)
def reduce_graph(a: Arena, taken: Indices, peel: bool, budget: int) -> bool:
    """Take these vertices of frame 0, then reduce it: to the end (true), or for the budget.

    Whenever no other reduction is left, it removes an unconfined vertex. To `peel` is to set aside
    one of the highest degree instead. That empties the graph, and undoing the log then gives a good
    stable set, but not always the heaviest.
    """
    frame, counters = a.frames[0], a.counters[0]
    limit = counters.work + budget
    for vertex in taken:
        take(a, frame, np.uint32(vertex), np.bool_(False))
    while reduce_frame(a, frame, limit):
        if counters.cursor == 0:
            before, counters.alive, counters.highest = counters.alive, 0, 0
            for j in range(frame.end):
                counters.alive += a.vertices[j].alive
                counters.highest = max(counters.highest, a.vertices[j].degree * a.vertices[j].alive)
            if counters.alive == before:
                return True
            counters.cursor = frame.end
        counters.cursor -= 1
        counters.work += 1
        v = np.uint32(counters.cursor)
        is_high = 16 * a.vertices[v].degree >= 15 * counters.highest
        if a.vertices[v].alive and (is_high if peel else _is_unconfined(a, v)):
            remove(a, v)
            if peel:
                note(a, frame, v, v, v)
    return False


@kernel(ARENA)
def undo_reductions(a: Arena) -> None:
    undo(a, a.frames[0])


@kernel(INTS, types.int32[::1], INTS, INTS)
def label_components(starts: Indices, neighbours: Any, labels: Indices, stack: Indices) -> None:
    """`labels` comes filled with −1, and gets the first vertex of each vertex's component."""
    for first in range(len(labels)):
        height = int(labels[first] < 0)
        if height:
            labels[first] = stack[0] = first
        while height:
            height -= 1
            for place in range(starts[stack[height]], starts[stack[height] + 1]):
                if labels[neighbours[place]] < 0:
                    labels[neighbours[place]], stack[height] = first, neighbours[place]
                    height += 1


def components(edges: Edges) -> Iterator[tuple[Indices, Edges]]:
    """The vertices and edges of each connected component, the smallest first."""
    labels = np.full(edges.n, -1)
    label_components(edges.starts, edges.neighbours, labels, np.empty(edges.n, np.int64))
    sizes = np.bincount(labels)
    order = np.lexsort((labels, sizes[labels]))
    grouped, first = edges.restricted(order), 0
    for size in np.sort(sizes[sizes > 0]).tolist():
        starts = grouped.starts[first : first + size + 1]
        neighbours = grouped.neighbours[starts[0] : starts[-1]] - first
        yield order[first : first + size], Edges(starts - starts[0], neighbours)
        first += size
