"""Heuristics for the searches: an order of the vertices, a good stable set, a good colouring."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from stqpbench.bounds.compiler import FLAG_TABLE, INT, INT_TABLE, INTS, helper, kernel, structure
from stqpbench.bounds.descent_kernel import next_random, random_below
from stqpbench.bounds.lanes import int_at
from stqpbench.common.arrays import Bools, Indices
from stqpbench.exact.stable_set.clique_kernel import BitGraph

_RESTART_EVERY = 2000
_RANDOM_EVERY = 97
_NEVER = 2**62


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


class Colouring(NamedTuple):
    order: Indices  # the vertices, class by class
    barred: Indices  # for each class, the set of its members' neighbours
    heads: Indices  # for each class, its latest member, or −1
    following: Indices  # for each vertex, the member of its class before it, or −1
    turns: Indices  # the classes, in the order in which they are coloured next


def new_colouring(graph: BitGraph) -> Colouring:
    n = len(graph.weights)
    return Colouring(
        np.arange(n), np.empty(graph.neighbours.size, np.int64), *np.empty((3, n), np.int64)
    )


@kernel(INT_TABLE, structure(Colouring, *[INTS] * 5), INT, INT)
def recolour(neighbours: Indices, c: Colouring, first: int, rounds: int) -> int:
    """Colour greedily, class by class of the last colouring, which never takes more colours
    (Culberson). Returns their number, which no clique exceeds.
    """
    width, colours = neighbours.shape[1], 0
    for turn in range(first, first + rounds):
        colours = 0
        for v in c.order:
            k = 0
            while k < colours and int_at(c.barred, k * width + (v >> 6)) >> (v & 63) & 1:
                k += 1
            is_old = k < colours
            for w in range(width):
                c.barred[k * width + w] = c.barred[k * width + w] * is_old | neighbours[v, w]
            c.following[v], c.heads[k] = c.heads[k] if is_old else -1, v
            colours = max(colours, k + 1)
        # In turn: the classes in reverse, and at random.
        random = next_random(turn * 2654435761)
        for k in range(colours):
            random = next_random(random)
            j = random_below(random, k + 1) if turn & 1 else k
            c.turns[k] = c.turns[j]
            c.turns[j] = k
        place = 0
        for k in range(colours - 1, -1, -1):
            v = c.heads[c.turns[k]]
            while v >= 0:
                c.order[place] = v
                v = c.following[v]
                place += 1
    return colours
