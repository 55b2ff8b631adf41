"""Bit-set search for a clique heavier than a target, in the complement of the stable-set graph.

Root r covers the cliques whose last vertex is r. At each node, colour classes cover as much of the
candidates as the target has room for, and only the rest are branched on.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from stqpbench.bounds.compiler import (
    FLAG,
    INT,
    INT_TABLE,
    INTS,
    REAL,
    helper,
    inlined,
    kernel,
    records,
    structure,
)
from stqpbench.bounds.lanes import highest_bit, int_at, lowest_bit, put, take_ticket
from stqpbench.common.arrays import Bools, Indices
from stqpbench.exact.stable_set.bitset_kernel import (
    BLOCK,
    CLASS_SIZE,
    CLASSES,
    PROPAGATION,
    Propagation,
    add_class,
    begin,
    fill,
    flip,
    meet,
    new_propagation,
    overlap,
    refute,
    subtract,
    width_for,
)

STATE = np.dtype(
    [
        ("number", "i8"),  # its place in the team
        ("depth", "i8"),  # 0 between two tickets
        ("root", "i8"),  # what its ticket stands for
        ("nodes", "i8"),
    ]
)
_OPEN, _CLASS, FIRST_FRAME = range(3)
NONE_LEFT = -1


class Team(NamedTuple):
    """What the workers of a search share, with this kernel or that of branch and reduce."""

    ticket: Indices  # one counter, from which the workers take the parts of the search
    targets: Indices  # a place for each worker; only a set heavier than all of them is sought
    slack: float  # on finding a set, a worker writes its weight times this in its place


class Worker(NamedTuple):
    state: Any  # one of STATE
    members: Bools  # the last set that it found


TEAM = structure(Team, INTS, INTS, REAL)
WORKER = structure(Worker, records(STATE), types.boolean[::1])


def new_worker(number: int, n: int) -> Worker:
    return Worker(np.array([(number, 0, 0, 0)], STATE), np.zeros(n, np.bool_))


@inlined
def shared_target(team: Team) -> int:
    target = 0
    for other in range(len(team.targets)):
        target = max(target, team.targets[other])
    return target


class BitGraph(NamedTuple):
    neighbours: Indices  # row v is the set of v's neighbours, in a whole number of blocks
    weights: Indices
    unweighted: bool  # every weight is 1


class Stack(NamedTuple):
    """A worker's place in its search."""

    # Sets as wide as a row of `neighbours`: the vertices that may yet join a colour class; that
    # class; and from FIRST_FRAME on, for each depth, the candidates and those of them to branch on.
    sets: Indices
    path: Indices  # the clique's vertex at each depth
    carried: Indices  # the weight of the clique above each depth
    unpaid: Indices  # by vertex: the weight that no colour class has yet covered
    propagation: Propagation


BIT_GRAPH = structure(BitGraph, INT_TABLE, INTS, FLAG)
STACK = structure(Stack, INTS, INTS, INTS, INTS, PROPAGATION)


def new_stack(graph: BitGraph) -> Stack:
    n, width = graph.neighbours.shape
    sets = np.empty((FIRST_FRAME + 2 * (n + 2)) * width, np.int64)
    path, carried, unpaid = np.empty((3, n + 1), np.int64)
    return Stack(sets, path, carried, unpaid, new_propagation(n, width))


@inlined
def _colour_class(neighbours: Indices, stack: Stack, pending: int, slot: int, words: int) -> int:
    """Greedily pick pending vertices of which no two are neighbours, and give them the slots from
    this one on. Returns their number."""
    sets, width, size = stack.sets, neighbours.shape[1], 0
    meet(sets, _OPEN * width, pending, sets, pending, words)
    for w in range(words):
        open_bits, chosen = int_at(sets, _OPEN * width + w), 0
        while open_bits:
            vertex = w * 64 + lowest_bit(open_bits)
            put(stack.propagation.slot_of, vertex, slot + size)
            put(stack.propagation.vertex_at, slot + size, vertex)
            row, size = vertex * width, size + 1
            chosen |= open_bits & -open_bits
            open_bits &= (open_bits - 1) & ~int_at(neighbours, row + w)
            subtract(sets, _OPEN * width, _OPEN * width, neighbours, row, words)
        put(sets, _CLASS * width + w, chosen)
    return size


@inlined
def branches_by_count(graph: BitGraph, stack: Stack, pending: int, room: int, words: int) -> None:
    """Take from `pending` a set of vertices that holds no clique of more than `room`."""
    neighbours, sets, free = graph.neighbours, stack.sets, np.int64(0)
    colour, first = _CLASS * neighbours.shape[1], max(room - CLASSES, 0)
    begin(stack.propagation, words)
    for k in range(room):
        size = _colour_class(neighbours, stack, pending, max(k - first, 0) * CLASS_SIZE, words)
        if size == 0:
            return
        for w in range(words):
            put(sets, pending + w, int_at(sets, pending + w) ^ int_at(sets, colour + w))
        if k >= first and size <= CLASS_SIZE:
            add_class(stack.propagation, sets, colour, k - first, size, words)
            free |= 1 << (k - first)
    for w in range(words):
        bits = int_at(sets, pending + w)
        while bits and free & (free - 1):
            vertex = w * 64 + lowest_bit(bits)
            bits &= bits - 1
            used = refute(stack.propagation, neighbours, vertex, free, words)
            if used:
                flip(sets, pending, vertex)
                free ^= used


@helper
def branches_by_weight(graph: BitGraph, stack: Stack, pending: int, room: int, words: int) -> int:
    """Take from `pending` a set that holds no clique heavier than `room`; returns its own bound.

    Each colour class pays the same amount off the weight of all its members, and a clique has at
    most one member in it.
    """
    sets, unpaid, no_slot = stack.sets, stack.unpaid, np.int64(0)
    colour, spent = _CLASS * graph.neighbours.shape[1], 0
    for w in range(words):
        bits = int_at(sets, pending + w)
        while bits:
            vertex = w * 64 + lowest_bit(bits)
            bits &= bits - 1
            put(unpaid, vertex, int_at(graph.weights, vertex))
    while room > 0 and _colour_class(graph.neighbours, stack, pending, no_slot, words):
        amount = room
        for w in range(words):
            bits = int_at(sets, colour + w)
            while bits:
                amount = min(amount, int_at(unpaid, w * 64 + lowest_bit(bits)))
                bits &= bits - 1
        for w in range(words):
            bits, paid = int_at(sets, colour + w), 0
            while bits:
                vertex = w * 64 + lowest_bit(bits)
                rest = int_at(unpaid, vertex) - amount
                put(unpaid, vertex, rest)
                paid |= bits & -bits if rest <= 0 else 0
                bits &= bits - 1
            put(sets, pending + w, int_at(sets, pending + w) ^ paid)
        room -= amount
        spent += amount
    return spent


@kernel(BIT_GRAPH, STACK)
def colouring_bound(graph: BitGraph, stack: Stack) -> int:
    """An upper bound on the weight of every clique."""
    n, width = graph.neighbours.shape
    fill(stack.sets, FIRST_FRAME * width, n, width)
    return branches_by_weight(graph, stack, FIRST_FRAME * width, np.int64(2**62), width)


@kernel(BIT_GRAPH, STACK, TEAM, WORKER, INT)
def search_cliques(graph: BitGraph, stack: Stack, team: Team, worker: Worker, budget: int) -> bool:
    """Take roots until none is left (true) or the budget is spent; a later call carries on."""
    (n, width), sets, own = graph.neighbours.shape, stack.sets, worker.state[0]
    depth, target, finished = own.depth - 1, shared_target(team), False
    while budget > 0:
        candidates = (FIRST_FRAME + 2 * max(depth, 0)) * width
        branches = candidates + width
        if depth < 0:
            own.root = take_ticket(team.ticket)
            if own.root >= n:
                finished = True
                break
            depth, stack.carried[0] = np.int64(0), 0
            fill(sets, candidates, own.root + 1, width)
            fill(sets, branches, depth, width)
            flip(sets, branches, own.root)
        words = (own.root // (64 * BLOCK) + 1) * BLOCK
        w = words - 1
        while w >= 0 and not int_at(sets, branches + w):
            w -= 1
        if w < 0:
            depth -= 1
            continue
        vertex = w * 64 + highest_bit(int_at(sets, branches + w))
        child, pending = candidates + 2 * width, branches + 2 * width
        meet(sets, child, candidates, graph.neighbours, vertex * width, words)
        flip(sets, candidates, vertex)
        flip(sets, branches, vertex)
        own.nodes += 1
        weight = stack.carried[depth] + graph.weights[vertex]
        stack.path[depth], stack.carried[depth + 1] = vertex, weight
        depth += 1
        size = overlap(sets, child, sets, child, words)
        budget -= (size + 4) * (words + 8)
        if weight > target and size == 0:
            target = team.targets[own.number] = int(weight * team.slack)
            for j in range(n):
                worker.members[j] = False
            for k in range(depth):
                worker.members[stack.path[k]] = True
        meet(sets, pending, child, sets, child, words)
        if graph.unweighted:
            room = target - weight
            if size <= room:
                depth -= 1
                continue
            branches_by_count(graph, stack, pending, room, words)
            budget -= size * max(room, 0) * words // 16
        else:
            branches_by_weight(graph, stack, pending, target - weight, words)
            budget -= size * size // 4
    own.depth = depth + 1
    return finished


class EarlierNeighbours(NamedTuple):
    """Those of v are the first `counts[v]` from `neighbours[starts[v]]` on."""

    starts: Indices
    counts: Indices
    neighbours: Any  # int32
    weights: Indices


class Neighbourhood(NamedTuple):
    """A root and its earlier neighbours, numbered from 0. The root is the first."""

    vertices: Indices  # each one's number in the large graph
    weights: Indices
    rows: Indices  # each one's neighbours, as a set no wider than it need be
    places: Indices  # for each vertex of the large graph, its number here; or a stale one


_EARLIER = structure(EarlierNeighbours, INTS, INTS, types.int32[::1], INTS)


def new_neighbourhood(n: int, largest: int) -> Neighbourhood:
    sizes = (largest, largest, largest * width_for(largest), n)
    return Neighbourhood(*(np.zeros(size, np.int64) for size in sizes))


@kernel(_EARLIER, structure(Neighbourhood, *[INTS] * 4), TEAM, INT)
def next_neighbourhood(
    graph: EarlierNeighbours, part: Neighbourhood, team: Team, budget: int
) -> int:
    """Take roots until one may be the last vertex of a clique heavier than the target.

    Returns the size of its neighbourhood; or NONE_LEFT; or 0 when the budget is spent.
    """
    target = shared_target(team)
    while budget > 0:
        root = take_ticket(team.ticket)
        if root >= len(graph.weights):
            return NONE_LEFT
        size, total = graph.counts[root] + 1, 0
        for k in range(size):
            v = graph.neighbours[graph.starts[root] + k - 1] if k else root
            part.vertices[k], part.weights[k], part.places[v] = v, graph.weights[v], k
            total += graph.weights[v]
        budget -= 8 * size
        if total <= target:
            continue
        width, heaviest = ((size - 1) // (64 * BLOCK) + 1) * BLOCK, graph.weights[root]
        for w in range(size * width):
            part.rows[w] = 0
        for k in range(size):
            v = part.vertices[k]
            reach = graph.weights[root] + part.weights[k]  # of a clique whose last two these are
            for place in range(graph.starts[v], graph.starts[v] + graph.counts[v]):
                u = graph.neighbours[place]
                j = part.places[u]
                if j < size and part.vertices[j] == u:
                    flip(part.rows, k * width, j)
                    flip(part.rows, j * width, k)
                    reach += part.weights[j]
            heaviest = max(heaviest, reach if k else 0)
            budget -= 8 + 2 * graph.counts[v]
        if heaviest > target:
            return size
    return 0
