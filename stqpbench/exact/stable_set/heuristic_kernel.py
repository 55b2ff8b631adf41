"""Heuristics: an order of the vertices, good stable sets, colourings and cuts."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from stqpbench.bounds.compiler import (
    FLAG_TABLE,
    INT,
    INT_TABLE,
    INTS,
    REALS,
    helper,
    inlined,
    kernel,
    structure,
)
from stqpbench.bounds.descent_kernel import next_random, random_below
from stqpbench.common.arrays import Bools, Floats, Indices

_RESTART_EVERY = 2000
_RANDOM_EVERY = 97
_NEVER, _MANY = 2**62, 2**16
_SLIGHT = 0.005  # of a cut's violation


class Tabu(NamedTuple):
    """For each vertex."""

    barred_until: Indices  # the step from which it may enter again; never, for a member
    gains: Indices  # its weight, less that of its neighbours in the set
    entries: Indices  # how often it has entered
    best: Bools  # whether it is in the last record set


def new_tabu(n: int) -> Tabu:
    return Tabu(
        np.empty(n, np.int64), np.empty(n, np.int64), np.zeros(n, np.int64), np.empty(n, np.bool_)
    )


@kernel(FLAG_TABLE, INTS, INTS, INTS)
def order_vertices(adjacency: Bools, weights: Indices, reach: Indices, order: Indices) -> None:
    """Repeatedly put last the vertex that is lightest together with its non-neighbours."""
    n = len(weights)
    for i in range(n):
        reach[i] = 0
        for j in range(n):
            reach[i] += 0 if adjacency[i, j] else weights[j]
    for place in range(n - 1, -1, -1):
        last, lightest = 0, _NEVER
        for j in range(n):
            if reach[j] <= lightest:
                last, lightest = j, reach[j]
        order[place], reach[last], weight = last, _NEVER, weights[last]
        for j in range(n):
            reach[j] -= 0 if adjacency[last, j] else weight


@helper
def _charge(adjacency: Bools, gains: Indices, vertex: int, weight: int) -> None:
    for j in range(len(gains)):
        gains[j] -= weight if adjacency[vertex, j] else 0


@kernel(FLAG_TABLE, INTS, structure(Tabu, INTS, INTS, INTS, types.boolean[::1]), INT, INT, INT)
def tabu_search(
    adjacency: Bools, weights: Indices, tabu: Tabu, best: int, first: int, steps: int
) -> int:
    """Keep forcing in the vertex that gains most, and bar for a while those that it pushes out.

    A tie goes to the vertex that has entered least often, which uncovers sets hidden among
    unpromising vertices. Returns the weight of the record, if that beats `best`. A later call
    carries on.
    """
    n, barred_until, gains = len(weights), tabu.barred_until, tabu.gains
    for step in range(first, first + steps):
        random = next_random(next_random(step * 2654435761))
        entering = random_below(random, n)
        if step % _RESTART_EVERY == 0:
            for j in range(n):
                barred_until[j], gains[j] = 0, weights[j]
        elif step % _RANDOM_EVERY:
            start, most, fewest = entering, -_NEVER, 0
            for offset in range(n):
                j = start + offset - (n if start + offset >= n else 0)
                is_open = gains[j] >= most and barred_until[j] <= step
                if is_open and (gains[j] > most or tabu.entries[j] < fewest):
                    entering, most, fewest = j, gains[j], tabu.entries[j]
        if barred_until[entering] != _NEVER:
            barred_until[entering] = _NEVER
            tabu.entries[entering] += 1
            _charge(adjacency, gains, entering, weights[entering])
        weight = 0
        for j in range(n):
            if barred_until[j] == _NEVER:
                if adjacency[entering, j]:
                    _charge(adjacency, gains, j, -weights[j])
                    random = next_random(random)
                    barred_until[j] = step + 3 + random_below(random, np.int64(10))
                else:
                    weight += weights[j]
        if weight > best:
            best = weight
            for j in range(n):
                tabu.best[j] = barred_until[j] == _NEVER
    return best


@kernel(INTS, types.int32[::1], INTS, types.boolean[::1])
def choose_greedily(starts: Indices, neighbours: Any, order: Indices, chosen: Bools) -> None:
    """`chosen` comes all true. In this order, each vertex left in it removes its neighbours."""
    for v in order:
        if chosen[v]:
            for place in range(starts[v], starts[v + 1]):
                chosen[neighbours[place]] = False


@kernel(INT_TABLE, INTS, INT_TABLE, INTS)
def colour_greedily(neighbours: Indices, order: Indices, barred: Indices, colours: Indices) -> int:
    """Give each vertex the first colour that no neighbour has. Returns the number of colours."""
    count = 0
    for v in order:
        k = 0
        while k < count and barred[k, v >> 6] >> (v & 63) & 1:
            k += 1
        for w in range(neighbours.shape[1]):
            barred[k, w] = barred[k, w] * (k < count) | neighbours[v, w]
        colours[v], count = k, max(count, k + 1)
    return count


class Transversal(NamedTuple):
    """A choice of one vertex in each clique of a partition, whose cliques are runs of vertices."""

    adjacency: Bools
    starts: Indices  # of each clique, and of none after the last
    chosen: Indices  # by clique
    changed: Indices  # by clique: the step at which its choice last changed
    listed: Indices  # room for a list of cliques
    clashes: Any  # int16, by vertex: its chosen neighbours, and itself if it is chosen


def new_transversal(adjacency: Bools, sizes: Indices) -> Transversal:
    starts, (changed, listed) = np.append(0, sizes.cumsum()), np.zeros((2, len(sizes)), np.int64)
    np.fill_diagonal(adjacency, True)
    clashes = adjacency[starts[:-1]].sum(axis=0, dtype=np.int16)
    return Transversal(adjacency, starts, starts[:-1].copy(), changed, listed, clashes)


@inlined
def _best_change(t: Transversal, k: int, random: int) -> tuple[int, int]:
    """The best other vertex of clique k, and the clashes that it adds. Chance breaks a tie."""
    old = t.chosen[k]
    least = (_MANY + t.clashes[old]) << 32 | old
    for v in range(t.starts[k], t.starts[k + 1]):
        chance = (random * (v * v + 1) >> 32) & 0xFFFF0000
        least = min(least, _NEVER if v == old else t.clashes[np.uint64(v)] << 32 | chance | v)
    return least & 0xFFFF, (least >> 32) - t.clashes[old]


@kernel(structure(Transversal, FLAG_TABLE, *[INTS] * 4, types.int16[::1]), INT, INT)
def mend_clashes(t: Transversal, first: int, steps: int) -> bool:
    """Change the choice until it is a stable set (true). A later call carries on.

    Of two chosen neighbours, the one that has stood longer gives way, unless that adds clashes and
    a change of the other adds fewer (after Rosin's ULSA).
    """
    random = next_random(first)
    for step in range(first + 1, first + steps + 1):
        count, random = 0, next_random(random)
        for k in range(len(t.chosen)):
            t.listed[np.uint64(count)] = k
            count += t.clashes[np.uint64(t.chosen[k])] > 1
        if count == 0:
            return True
        one, partners = t.listed[random_below(random, count)], 0
        for place in range(count):
            k = t.listed[partners] = t.listed[place]
            partners += t.adjacency[t.chosen[one], t.chosen[k]] & (k != one)
        random = next_random(random)
        other = t.listed[random_below(random, partners)]
        if t.changed[other] < t.changed[one]:
            one, other = other, one
        new, added = _best_change(t, one, random)
        if added > 0 and t.changed[other] < step - 1:
            rival, rival_added = _best_change(t, other, random)
            if rival_added < added + (random >> 31 & 1):
                one, new = other, rival
        old, t.chosen[one], t.changed[one] = t.chosen[one], new, step
        for v in range(len(t.clashes)):
            t.clashes[v] += np.int16(t.adjacency[new, v]) - np.int16(t.adjacency[old, v])
    return False


@kernel(INTS, types.int32[::1], REALS, INT, REALS, INTS, INTS)
def seek_odd_walk(
    starts: Indices,
    neighbours: Any,
    x: Floats,
    source: int,
    lengths: Floats,
    previous: Indices,
    queue: Indices,
) -> tuple[int, int]:
    """Seek a vertex with an even and an odd path from the source, together shorter than 1, where
    the edge uv has the length 1 − xᵤ − xᵥ. Node 2v + 1 is v at the end of an odd path, and 2v of an
    even one. Returns one of its nodes, or −1, and the nodes visited. `lengths` is 1 between calls.
    """
    head, tail, met = 0, 1, -1
    queue[0], lengths[2 * source], previous[2 * source] = 2 * source, 0.0, -1
    while head < tail and met < 0:
        node, head = queue[head], head + 1
        for place in range(starts[node >> 1], starts[(node >> 1) + 1]):
            v = neighbours[place]
            after, length = 2 * v + 1 - (node & 1), lengths[node] + max(1 - x[node >> 1] - x[v], 0)
            if length < lengths[after] - _SLIGHT and x[v] > _SLIGHT and tail < len(queue):
                lengths[after], previous[after], queue[tail] = length, node, after
                tail += 1
                met = after if length + lengths[after ^ 1] < 1 - _SLIGHT else met
    for place in range(tail):
        lengths[queue[place]] = 1.0
    return met, tail
