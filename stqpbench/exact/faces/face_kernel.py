"""Face search: is M = A − teeᵀ copositive? docs/contributing/exact.md proves the rules.

A node is a set S on which M is positive definite. Its frame has one column for each candidate j,
and these rows: the pivot that j would have in the LDLᵀ factorisation of M on S + j; the slope
cᵀM_SS⁻¹M_Sj, where cᵢ = √Mᵢᵢ; and the rows of the factor DLᵀ. A column whose pivot is zero is not,
or no longer, a candidate.
"""

import math
from typing import NamedTuple

import numpy as np

from stqpbench.bounds.compiler import (
    INT,
    INT_TABLE,
    INTS,
    REAL,
    REALS,
    inlined,
    kernel,
    records,
    structure,
)
from stqpbench.bounds.descent_kernel import (
    PADDED,
    SPARSE_POINT,
    Padded,
    SparsePoint,
    descend,
    write_point,
)
from stqpbench.bounds.lanes import (
    LANES,
    below,
    broadcast,
    compress_store,
    count_bits,
    gather,
    int_at,
    load,
    lowest_bit,
    minus,
    plus_product,
    put,
    real_at,
    store,
    take_ticket,
    times,
)
from stqpbench.common.arrays import Floats, Indices

PIVOT, SLOPE, FACTOR = range(3)  # the rows of a frame
NODE = np.dtype(
    [
        ("start", np.int64),  # of its frame in the pool
        ("stride", np.int64),  # of the frame's rows: the candidates and a spare vector
        ("branches_left", np.int64),
        ("chosen", np.int64),  # the column of the branch being searched
        ("length", np.float64),  # c for that column's vertex
        ("reciprocal", np.float64),  # of that column's pivot
        ("multiplier", np.float64),  # of that column's factor row, in the present elimination
    ]
)
FINISHED, PAUSED, OUT_OF_ROOM = range(3)
CURSOR = np.dtype(
    [
        ("number", np.int64),  # of the worker
        ("root", np.int64),
        ("height", np.int64),  # of its path; 0 between roots
        ("nodes", np.int64),
        ("level", np.float64),  # the t of its frames
    ]
)
_DESCENT_BUDGET = 500_000


class Frames(NamedTuple):
    """The nodes from the root to the present one. All but the pool have one row for each depth."""

    path: np.ndarray  # of NODE
    vertices: Indices  # for each column
    branches: Indices  # the columns to branch on, the steepest last
    pool: Floats  # the frames, end to end


class Child(NamedTuple):
    """The rows of the node being formed, still in its parent's columns."""

    factor: Floats
    pivots: Floats
    slopes: Floats
    kept: Indices  # at the first column of each vector, the mask of those that remain candidates
    suspects: Indices  # likewise, those just dropped that may lead to a better point


FRAMES = structure(Frames, records(NODE), INT_TABLE, INT_TABLE, REALS)
CHILD = structure(Child, REALS, REALS, REALS, INTS, INTS)


def empty_frames(width: int, depth: int, pool_size: int) -> Frames:
    vertices, branches = np.empty((depth, width), np.int64), np.empty((depth, width), np.int64)
    return Frames(np.empty(depth, NODE), vertices, branches, np.empty(pool_size))


def empty_child(width: int) -> Child:
    reals, masks = np.empty((3, width)), np.empty((2, width), np.int64)
    return Child(reals[0], reals[1], reals[2], masks[0], masks[1])


@inlined
def start_root(a: Padded, frames: Frames, root: int, level: float) -> None:
    """The frame of the empty set: the vertices up to the root, which is the only branch."""
    stride = (root // LANES + 2) * LANES
    for j in range(root + 1):
        put(frames.vertices, j, j)
    store(frames.vertices, root + 1, broadcast(0.0))
    for j in range(0, root + 1, LANES):
        store(frames.pool, PIVOT * stride + j, minus(load(a.diagonal, j), broadcast(level)))
        store(frames.pool, SLOPE * stride + j, broadcast(0.0))
    store(frames.pool, PIVOT * stride + root + 1, broadcast(0.0))
    put(frames.branches, 0, root)
    node = frames.path[0]
    node.start, node.stride, node.branches_left = 0, stride, 1


@inlined
def eliminate(
    a: Padded, frames: Frames, child: Child, depth: int, level: float
) -> tuple[int, int, int]:
    """Add the chosen column's vertex to S.

    Returns the number of candidates left, and whether a negative slope is found among them and
    among the columns just dropped.
    """
    width, pool, path = len(a.diagonal), frames.pool, frames.path
    node = path[np.uint64(depth)]
    start, stride, column = node.start, node.stride, node.chosen
    pivots, slopes, factor = start + PIVOT * stride, start + SLOPE * stride, start + FACTOR * stride
    node.reciprocal = reciprocal = 1 / real_at(pool, pivots + column)
    for k in range(depth):
        earlier = path[np.uint64(k)]
        earlier.multiplier = -real_at(pool, factor + k * stride + column) * earlier.reciprocal
    vertex = int_at(frames.vertices, depth * width + column)
    node.length = length = math.sqrt(real_at(a.diagonal, vertex) - level)
    tilt = broadcast((length - real_at(pool, slopes + column)) * reciprocal)
    zero = broadcast(0.0)
    put(pool, pivots + column, 0.0)
    count = downhill = any_suspect = 0
    for j in range(0, stride - LANES, LANES):
        entry = gather(a.rows, vertex * width, frames.vertices, depth * width + j)
        entry = minus(entry, broadcast(level))
        for k in range(depth):
            multiplier = broadcast(path[np.uint64(k)].multiplier)
            entry = plus_product(entry, multiplier, load(pool, factor + k * stride + j))
        before = load(pool, pivots + j)
        pivot = plus_product(before, times(entry, broadcast(-reciprocal)), entry)
        slope = plus_product(load(pool, slopes + j), entry, tilt)
        kept, falling = below(zero, pivot), below(slope, zero)
        suspects = below(zero, before) & falling & ~kept
        store(child.factor, j, entry)
        store(child.pivots, j, pivot)
        store(child.slopes, j, slope)
        put(child.kept, j, kept)
        put(child.suspects, j, suspects)
        count += count_bits(kept)
        downhill |= kept & falling
        any_suspect |= suspects
    return count, downhill, any_suspect


@inlined
def add_branches(frames: Frames, depth: int, found: int, first: int, mask: int) -> int:
    """Sort the mask's columns, from `first` on, into a node's branches. Returns their number."""
    pool, branches, node = frames.pool, frames.branches, frames.path[np.uint64(depth)]
    slopes, row = node.start + SLOPE * node.stride, depth * branches.shape[1]
    while mask:
        column = first + lowest_bit(mask)
        mask &= mask - 1
        slope, place = real_at(pool, slopes + column), row + found
        while place > row and real_at(pool, slopes + int_at(branches, place - 1)) < slope:
            put(branches, place, int_at(branches, place - 1))
            place -= 1
        put(branches, place, column)
        found += 1
    return found


@inlined
def push(frames: Frames, child: Child, depth: int, count: int) -> int:
    """Pack the child's `count` candidates into the next frame. Returns its number of branches."""
    width, pool, vertices = len(child.pivots), frames.pool, frames.vertices
    parent, node = frames.path[np.uint64(depth)], frames.path[np.uint64(depth + 1)]
    source, stride = parent.start, parent.stride
    node.start = start = source + (FACTOR + depth) * stride
    node.stride = step = (count + 2 * LANES - 1) & -LANES
    zero, row, packed = broadcast(0.0), (depth + 1) * width, 0
    for j in range(0, stride - LANES, LANES):
        kept, to = int_at(child.kept, j), start + packed
        compress_store(vertices, row + packed, load(vertices, row - width + j), kept)
        compress_store(pool, to + PIVOT * step, load(child.pivots, j), kept)
        compress_store(pool, to + SLOPE * step, load(child.slopes, j), kept)
        for k in range(FACTOR, FACTOR + depth):
            compress_store(pool, to + k * step, load(pool, source + k * stride + j), kept)
        compress_store(pool, to + (FACTOR + depth) * step, load(child.factor, j), kept)
        packed += count_bits(kept)
    store(vertices, row + count, zero)
    for k in range(FACTOR + depth + 1):
        store(pool, start + k * step + count, zero)
    node.branches_left = 0
    for j in range(0, count, LANES):
        falling = below(load(pool, start + SLOPE * step + j), zero)
        node.branches_left = add_branches(frames, depth + 1, node.branches_left, j, falling)
    return node.branches_left


class FaceRoots(NamedTuple):
    """What the workers of one search share."""

    ticket: Indices  # the next root that nobody has taken
    cleared: Floats  # for each root, the level under which it was searched in full, or ∞
    levels: Floats  # for each worker, the lowest level that it knows; t is the least of them


class FaceWorker(NamedTuple):
    cursor: np.ndarray  # one CURSOR, from which a later call carries on
    frames: Frames
    child: Child
    point: SparsePoint
    x: Floats  # the last point with which it lowered its level


_ROOTS = structure(FaceRoots, INTS, REALS, REALS)
_WORKER = structure(FaceWorker, records(CURSOR), FRAMES, CHILD, SPARSE_POINT, REALS)


@inlined
def _back_substitute(a: Padded, worker: FaceWorker, depth: int, column: int, level: float) -> bool:
    """Make z = (−M_SS⁻¹M_Sj, 1) the worker's point. False as soon as it is plainly not z ≥ 0."""
    (path, vertices, _, pool), width = worker.frames, len(a.diagonal)
    members, masses, node = worker.point.members, worker.point.masses, path[np.uint64(depth)]
    vertex = int_at(vertices, depth * width + column)
    positive, negative = math.sqrt(real_at(a.diagonal, vertex) - level), 0.0
    total = real_at(worker.child.factor, column)
    for k in range(depth, -1, -1):
        own = path[np.uint64(k)]
        if k < depth:
            total = real_at(pool, node.start + (FACTOR + k) * node.stride + column)
        for i in range(k + 1, depth + 1):
            later = path[np.uint64(i)]
            entry = real_at(pool, later.start + (FACTOR + k) * later.stride + later.chosen)
            total += entry * real_at(masses, i)
        mass = -total * own.reciprocal
        positive += max(mass, 0.0) * own.length
        negative -= min(mass, 0.0) * own.length
        if negative > 0.02 * positive:
            return False
        put(masses, k, mass)
        put(members, k, int_at(vertices, k * width + own.chosen))
    put(masses, depth + 1, 1.0)
    put(members, depth + 1, vertex)
    return True


@inlined
def _witness(
    a: Padded, worker: FaceWorker, depth: int, level: float, margin: float, rounding: float
) -> tuple[int, float]:
    """Look among the dropped columns for a point whose value is at most the level, or too near it
    to tell. Returns its size, or 0, and the rounding error of its value."""
    members, masses, size = worker.point.members, worker.point.masses, depth + 2
    for first in range(0, worker.frames.path[np.uint64(depth)].stride - LANES, LANES):
        suspects = int_at(worker.child.suspects, first)
        while suspects:
            column = first + lowest_bit(suspects)
            suspects &= suspects - 1
            if not _back_substitute(a, worker, depth, column, level):
                continue
            # Rounding may have cost z its sign, so the clipped point is judged by its value alone.
            total = excess = error = 0.0
            for k in range(size):
                total += max(masses[k], 0.0)
            for k in range(size):
                masses[k] = max(masses[k], 0.0) / total
                square = masses[k] * (a.diagonal[members[k]] - level) * masses[k]
                excess, error = excess + square, error + rounding * square
                for i in range(k):
                    excess += 2 * masses[k] * (a.rows[members[k], members[i]] - level) * masses[i]
            if excess < margin / 2 + error:
                return size, error
    return 0, 0.0


@kernel(PADDED, _ROOTS, _WORKER, REAL, REAL, INT)
def search_faces(
    a: Padded, roots: FaceRoots, worker: FaceWorker, margin: float, rounding: float, budget: int
) -> int:
    """Take roots until none is left or the budget is spent.

    A point found at the level or below moves the level to `margin` under it. `rounding` is the
    relative error to expect of a factorisation.
    """
    n, width = a.rows.shape
    cursor, frames = worker.cursor[0], worker.frames
    depth, level, nodes, outcome = cursor.height - 1, cursor.level, 0, PAUSED
    stale = depth >= 0
    while budget > 0:
        if depth < 0 or stale:
            lowest = np.inf
            for other in range(len(roots.levels)):
                lowest = min(lowest, roots.levels[other])
            if depth < 0:
                cursor.root = take_ticket(roots.ticket)
                if cursor.root >= n:
                    outcome = FINISHED
                    break
                if roots.cleared[cursor.root] < np.inf:
                    continue
            if depth < 0 or lowest < level:
                depth, level = np.int64(0), lowest
                start_root(a, frames, cursor.root, level)
            stale = False
        node = frames.path[np.uint64(depth)]
        if node.branches_left == 0:
            depth -= 1
            if depth < 0:
                roots.cleared[cursor.root] = level
            continue
        end = node.start + (2 * (FACTOR + depth) + 1) * node.stride
        if end > len(frames.pool) or depth + 1 == len(frames.path):
            outcome = OUT_OF_ROOM
            break
        node.branches_left -= 1
        node.chosen = int_at(frames.branches, depth * width + node.branches_left)
        nodes += 1
        budget -= (depth + 8) * (node.stride // LANES + 2)
        count, downhill, suspect = eliminate(a, frames, worker.child, depth, level)
        if suspect:
            budget -= node.stride + depth * depth * 8
            size, error = _witness(a, worker, depth, level, margin, rounding)
            if size:
                size, value, unspent = descend(a, worker.point, size, np.inf, _DESCENT_BUDGET)
                write_point(worker.point, size, worker.x)
                value = min(value, level + margin / 2)
                roots.levels[cursor.number] = value - margin - error - rounding * abs(value)
                budget -= _DESCENT_BUDGET - unspent
                stale = True
                continue
        if downhill and count > 1 and depth + 2 < a.max_support:
            branches = push(frames, worker.child, depth, count)
            budget -= branches * branches // 4
            depth += 1
    cursor.height, cursor.level = depth + 1, level
    cursor.nodes += nodes
    return outcome
