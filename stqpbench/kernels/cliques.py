"""Bit-set search for a clique heavier than a target, in the complement of the stable-set graph.

Row v of `neighbours` is the set of v's neighbours. `sets` has rows of the same width: scratch sets,
colour classes, and for each depth the candidates and those of them to branch on.
"""

import numpy as np

from stqpbench.core.arrays import Floats, Indices
from stqpbench.kernels.bitsets import BLOCK, flip, meet, overlap, subtract
from stqpbench.kernels.compiler import (
    FLAG,
    INT,
    INT_TABLE,
    INTS,
    REAL,
    REALS,
    helper,
    inlined,
    kernel,
)
from stqpbench.kernels.lanes import highest_bit, int_at, lowest_bit, put, real_at, take_ticket

_OPEN, _ALIVE, _UNIVERSE, _CLASSES = range(4)
# The rows of `notes`. The last holds the state of the search.
_PATH, _FREE, _UNIT_VERTEX, _STATE = range(4)
NOTE_ROWS = 4
_HEIGHT, NODES = range(2)


def set_rows(n: int) -> int:
    return _CLASSES + (n + 1) + 2 * (n + 2)


@inlined
def _colour_class(neighbours: Indices, sets: Indices, pending: int, to: int, words: int) -> int:
    """Greedily pick pending vertices of which no two are neighbours. Zero if there are none."""
    width, found = neighbours.shape[1], 0
    meet(sets, _OPEN * width, pending, sets, pending, words)
    for w in range(words):
        open_bits, chosen = int_at(sets, _OPEN * width + w), 0
        while open_bits:
            row = (w * 64 + lowest_bit(open_bits)) * width
            chosen |= open_bits & -open_bits
            open_bits &= (open_bits - 1) & ~int_at(neighbours, row + w)
            subtract(sets, _OPEN * width, _OPEN * width, neighbours, row, words)
        put(sets, to + w, chosen)
        found |= chosen
    return found


@inlined
def _refute(
    neighbours: Indices, sets: Indices, notes: Indices, vertex: int, free: int, words: int
) -> int:
    """Seek classes that cannot all give a member to a clique with this vertex, and retire them.

    A class with one neighbour of all the vertices chosen so far forces that one. Returns the number
    of classes still free, which is unchanged when no class runs out.
    """
    width, length = neighbours.shape[1], notes.shape[1]
    alive, listed, forced = _ALIVE * width, _FREE * length, _UNIT_VERTEX * length
    meet(sets, alive, _UNIVERSE * width, neighbours, vertex * width, words)
    # Forced classes gather at the end of the list, from `waiting` on.
    waiting, k, quiet = free, 0, 0
    while quiet < waiting:
        k = k - 1 if k > 0 else waiting - 1
        colour = int_at(notes, listed + k)
        count = overlap(sets, colour, sets, alive, words)
        if count > 1:
            quiet += 1
            continue
        waiting -= 1
        put(notes, listed + k, int_at(notes, listed + waiting))
        put(notes, listed + waiting, colour)
        if count == 0:
            return _retire(neighbours, sets, notes, vertex, waiting, free, words)
        w = 0
        while not int_at(sets, colour + w) & int_at(sets, alive + w):
            w += 1
        unit = w * 64 + lowest_bit(int_at(sets, colour + w) & int_at(sets, alive + w))
        put(notes, forced + waiting, unit)
        meet(sets, alive, alive, neighbours, unit * width, words)
        quiet = 0
    return free


@inlined
def _retire(
    neighbours: Indices,
    sets: Indices,
    notes: Indices,
    vertex: int,
    empty: int,
    free: int,
    words: int,
) -> int:
    """Strike off the list the class that ran out, and only those forced classes that caused it."""
    width, length = neighbours.shape[1], notes.shape[1]
    listed, forced, excluded = _FREE * length, _UNIT_VERTEX * length, _OPEN * width
    # `excluded` holds the vertices whose exclusion has yet to be accounted for.
    meet(sets, excluded, int_at(notes, listed + empty), neighbours, vertex * width, words)
    kept = empty
    for k in range(empty + 1, free):
        colour, unit = int_at(notes, listed + k), int_at(notes, forced + k)
        subtract(sets, _ALIVE * width, excluded, neighbours, unit * width, words)
        # Where an earlier choice excludes a vertex too, it takes the blame.
        for earlier in range(k + 1, free):
            row = int_at(notes, forced + earlier) * width
            meet(sets, _ALIVE * width, _ALIVE * width, neighbours, row, words)
        if overlap(sets, _ALIVE * width, sets, _ALIVE * width, words):
            for w in range(words):
                more = int_at(sets, colour + w) & int_at(neighbours, vertex * width + w)
                put(sets, excluded + w, int_at(sets, excluded + w) | more)
            flip(sets, excluded, unit)
        else:
            put(notes, listed + kept, colour)
            kept += 1
    return kept


@helper
def _branches_by_count(
    neighbours: Indices, sets: Indices, notes: Indices, pending: int, room: int, words: int
) -> None:
    """Take from `pending` a set of vertices that holds no clique of more than `room`."""
    width, length = neighbours.shape[1], notes.shape[1]
    for k in range(room):
        colour = (_CLASSES + k) * width
        if not _colour_class(neighbours, sets, pending, colour, words):
            return
        for w in range(words):
            put(sets, pending + w, int_at(sets, pending + w) ^ int_at(sets, colour + w))
        put(notes, _FREE * length + k, colour)
    free = room
    for w in range(words):
        bits = int_at(sets, pending + w)
        while bits and free > 1:
            vertex = w * 64 + lowest_bit(bits)
            bits &= bits - 1
            left = _refute(neighbours, sets, notes, vertex, free, words)
            if left < free:
                flip(sets, pending, vertex)
            free = left


@helper
def _branches_by_weight(
    neighbours: Indices,
    weights: Floats,
    sets: Indices,
    unpaid: Floats,
    pending: int,
    room: float,
    words: int,
) -> float:
    """Take from `pending` a set that holds no clique heavier than `room`; returns its own bound.

    Each colour class pays the same amount off the weight of all its members, and a clique has at
    most one member in it.
    """
    colour, spent = _CLASSES * neighbours.shape[1], 0.0
    for w in range(words):
        bits = int_at(sets, pending + w)
        while bits:
            vertex = w * 64 + lowest_bit(bits)
            bits &= bits - 1
            put(unpaid, vertex, real_at(weights, vertex))
    while room > 0 and _colour_class(neighbours, sets, pending, colour, words):
        amount = room
        for w in range(words):
            bits = int_at(sets, colour + w)
            while bits:
                amount = min(amount, real_at(unpaid, w * 64 + lowest_bit(bits)))
                bits &= bits - 1
        for w in range(words):
            bits, paid = int_at(sets, colour + w), 0
            while bits:
                vertex = w * 64 + lowest_bit(bits)
                rest = real_at(unpaid, vertex) - amount
                put(unpaid, vertex, rest)
                paid |= bits & -bits if rest <= 0 else 0
                bits &= bits - 1
            put(sets, pending + w, int_at(sets, pending + w) ^ paid)
        room -= amount
        spent += amount
    return spent


@inlined
def _fill(sets: Indices, start: int, count: int, words: int) -> None:
    """Make a set of the first `count` vertices."""
    for w in range(words):
        rest = max(count - 64 * w, 0)
        put(sets, start + w, -1 if rest >= 64 else (1 << rest) - 1)


@kernel(INT_TABLE, REALS, INTS, REALS)
def colouring_bound(neighbours: Indices, weights: Floats, sets: Indices, unpaid: Floats) -> float:
    """An upper bound on the weight of every clique. `sets` needs room for five."""
    n, width = neighbours.shape
    pending = (_CLASSES + 1) * width
    _fill(sets, pending, n, width)
    return _branches_by_weight(neighbours, weights, sets, unpaid, pending, np.inf, width)


@kernel(INT_TABLE, REALS, FLAG, REAL, INTS, REALS, INT, INTS, INT_TABLE, REALS, REALS, REALS, INT)
def search_cliques(
    neighbours: Indices,
    weights: Floats,
    unweighted: bool,
    slack: float,
    ticket: Indices,
    targets: Floats,
    worker: int,
    sets: Indices,
    notes: Indices,
    carried: Floats,
    unpaid: Floats,
    x: Floats,
    budget: int,
) -> bool:
    """Take roots until none is left (true) or the budget is spent; a later call carries on.

    The target is the greatest of `targets`, in which each worker has a place. A heavier clique is
    marked in x, and the target becomes its weight times `slack`.
    """
    n, width = neighbours.shape
    frames = (_CLASSES + n + 1) * width
    depth, target, finished = notes[_STATE, _HEIGHT] - 1, 0.0, False
    for other in range(len(targets)):
        target = max(target, targets[other])
    _fill(sets, _UNIVERSE * width, n, width)
    while budget > 0:
        candidates = frames + 2 * max(depth, 0) * width
        if depth < 0:
            root = take_ticket(ticket)
            if root >= n:
                finished = True
                break
            depth, carried[0], notes[_PATH, 0] = np.int64(0), 0.0, root
            _fill(sets, candidates, root + 1, width)
            _fill(sets, candidates + width, depth, width)
            flip(sets, candidates + width, root)
        words = (notes[_PATH, 0] // (64 * BLOCK) + 1) * BLOCK
        w = words - 1
        while w >= 0 and not int_at(sets, candidates + width + w):
            w -= 1
        if w < 0:
            depth -= 1
            continue
        vertex = w * 64 + highest_bit(int_at(sets, candidates + width + w))
        child, pending = candidates + 2 * width, candidates + 3 * width
        meet(sets, child, candidates, neighbours, vertex * width, words)
        flip(sets, candidates, vertex)
        flip(sets, candidates + width, vertex)
        notes[_PATH, depth] = vertex
        notes[_STATE, NODES] += 1
        weight = carried[depth] + weights[vertex]
        depth += 1
        carried[depth] = weight
        size = overlap(sets, child, sets, child, words)
        budget -= (size + 4) * (words + 8)
        if weight > target and size == 0:
            target = targets[worker] = weight * slack
            for j in range(n):
                x[j] = 0.0
            for k in range(depth):
                x[notes[_PATH, k]] = 1.0
        meet(sets, pending, child, sets, child, words)
        if unweighted:
            room = int(min(target - weight, size))
            _branches_by_count(neighbours, sets, notes, pending, room, words)
            budget -= size * max(room, 0) * words // 16
        else:
            _branches_by_weight(neighbours, weights, sets, unpaid, pending, target - weight, words)
            budget -= size * size // 4
    notes[_STATE, _HEIGHT] = depth + 1
    return finished
