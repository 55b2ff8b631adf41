"""Face search: is M = A − teeᵀ copositive? docs/exact.md proves the rules.

A node is a set S on which M is positive definite. Its frame, in `pool`, has one column for each
candidate j and these rows: j itself; the pivot that j would have in the LDLᵀ factorisation of M on
S + j; the slope eᵀM_SS⁻¹M_Sj; the columns to branch on; and the rows of the factor DLᵀ. A column
whose pivot is zero is not, or no longer, a candidate.
"""

import numpy as np

from stqpbench.core.arrays import Floats, Indices
from stqpbench.kernels.compiler import (
    INT,
    INT_TABLE,
    INTS,
    MATRIX,
    REALS,
    helper,
    inlined,
    kernel,
)
from stqpbench.kernels.descent import descend, write_point
from stqpbench.kernels.lanes import (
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
from stqpbench.kernels.tolerances import MARGIN

FINISHED, PAUSED, OUT_OF_ROOM = range(3)
# The columns of `stack`, which has one row for each depth and a last row for the search itself.
_START, _STRIDE, _BRANCHES, _CHOSEN = range(4)
_HEIGHT, _ROOT, NODES = range(3)
STACK_COLUMNS = 4
_VERTEX, _PIVOT, _SLOPE, _BRANCH, _FACTOR = range(5)
# The pool begins with rows of A's width: the child's three new rows and its masks, and then the
# path's reciprocal pivots and multipliers, and the level.
_NEW_FACTOR, _NEW_PIVOT, _NEW_SLOPE, _MASKS, _RECIPROCAL, _MULTIPLIER, _LEVEL = range(7)
FIXED_ROWS = 7


@inlined
def _eliminate(
    a: Floats, pool: Floats, start: int, stride: int, depth: int, column: int, level: float
) -> tuple[int, int, int]:
    """Add a column's vertex to S, leaving the child's rows in the scratch space.

    Returns the number of candidates left, and whether a negative slope is found among them and
    among the columns just dropped.
    """
    width = a.shape[1]
    pivots, slopes = start + _PIVOT * stride, start + _SLOPE * stride
    factor, multipliers = start + _FACTOR * stride, _MULTIPLIER * width
    reciprocal = 1 / real_at(pool, pivots + column)
    put(pool, _RECIPROCAL * width + depth, reciprocal)
    for k in range(depth):
        entry = real_at(pool, factor + k * stride + column)
        put(pool, multipliers + k, -entry * real_at(pool, _RECIPROCAL * width + k))
    row = int_at(pool, start + column) * width
    tilt = broadcast((1 - real_at(pool, slopes + column)) * reciprocal)
    zero = broadcast(0.0)
    put(pool, pivots + column, 0.0)
    count = downhill = suspect = 0
    for j in range(0, stride - LANES, LANES):
        entry = minus(gather(a, row, pool, start + j), broadcast(level))
        for k in range(depth):
            multiplier = broadcast(real_at(pool, multipliers + k))
            entry = plus_product(entry, multiplier, load(pool, factor + k * stride + j))
        before = load(pool, pivots + j)
        pivot = plus_product(before, times(entry, broadcast(-reciprocal)), entry)
        slope = plus_product(load(pool, slopes + j), entry, tilt)
        kept, falling = below(zero, pivot), below(slope, zero)
        dropped = below(zero, before) & falling & ~kept
        store(pool, _NEW_FACTOR * width + j, entry)
        store(pool, _NEW_PIVOT * width + j, pivot)
        store(pool, _NEW_SLOPE * width + j, slope)
        put(pool, _MASKS * width + j, kept)
        put(pool, _MASKS * width + j + 1, dropped)
        count += count_bits(kept)
        downhill |= kept & falling
        suspect |= dropped
    return count, downhill, suspect


@inlined
def _push(
    pool: Floats, width: int, start: int, stride: int, depth: int, child: int, step: int
) -> int:
    """Pack the surviving columns into a frame at `child`. Returns its number of branches."""
    zero, count = broadcast(0.0), 0
    for j in range(0, stride - LANES, LANES):
        kept, to = int_at(pool, _MASKS * width + j), child + count
        compress_store(pool, to, load(pool, start + j), kept)
        compress_store(pool, to + _PIVOT * step, load(pool, _NEW_PIVOT * width + j), kept)
        compress_store(pool, to + _SLOPE * step, load(pool, _NEW_SLOPE * width + j), kept)
        for k in range(_FACTOR, _FACTOR + depth):
            compress_store(pool, to + k * step, load(pool, start + k * stride + j), kept)
        compress_store(
            pool, to + (_FACTOR + depth) * step, load(pool, _NEW_FACTOR * width + j), kept
        )
        count += count_bits(kept)
    for k in range(_FACTOR + depth + 1):
        store(pool, child + k * step + count, zero)
    slopes, branches, found = child + _SLOPE * step, child + _BRANCH * step, 0
    for j in range(0, count, LANES):
        falling = below(load(pool, slopes + j), zero)
        while falling:
            column = j + lowest_bit(falling)
            falling &= falling - 1
            # Insert so that the steepest comes last, to be taken first.
            slope, place = real_at(pool, slopes + column), found
            while place and real_at(pool, slopes + int_at(pool, branches + place - 1)) < slope:
                put(pool, branches + place, int_at(pool, branches + place - 1))
                place -= 1
            put(pool, branches + place, column)
            found += 1
    return found


@helper
def _witness(a: Floats, pool: Floats, stack: Indices, depth: int, work: Floats, t: float) -> int:
    """Look among the dropped columns for a point of value t or less. Returns its size, or 0."""
    width, start, stride = a.shape[1], stack[depth, _START], stack[depth, _STRIDE]
    for column in range(stride - LANES):
        lane = column % LANES
        if not int_at(pool, _MASKS * width + column - lane + 1) >> lane & 1:
            continue
        # Back-substitute for z = (−M_SS⁻¹M_Sj, 1), which has zᵀMz ≤ 0.
        size, positive, negative = depth + 2, 1.0, 0.0
        put(work, depth + 1, 1.0)
        put(work, width + depth + 1, int_at(pool, start + column))
        for k in range(depth, -1, -1):
            new = _NEW_FACTOR * width if k == depth else start + (_FACTOR + k) * stride
            total = real_at(pool, new + column)
            for i in range(k + 1, depth + 1):
                entry = stack[i, _START] + (_FACTOR + k) * stack[i, _STRIDE] + stack[i, _CHOSEN]
                total += real_at(pool, entry) * real_at(work, i)
            mass = -total * real_at(pool, _RECIPROCAL * width + k)
            put(work, k, mass)
            put(work, width + k, int_at(pool, stack[k, _START] + stack[k, _CHOSEN]))
            positive, negative = positive + max(mass, 0.0), negative + max(-mass, 0.0)
        if negative > 0.01 * positive:
            continue
        # Rounding may have cost z its sign, so the clipped point is judged by its value alone.
        value = 0.0
        for k in range(size):
            put(work, k, max(real_at(work, k), 0.0) / positive)
            row = int_at(work, width + k) * width
            for i in range(k + 1):
                term = real_at(work, i) * real_at(a, row + int_at(work, width + i))
                value += (1 if i == k else 2) * real_at(work, k) * term
        if value < t + MARGIN / 2:
            return size
    return 0


@helper
def _plant(diagonal: Floats, pool: Floats, stack: Indices, width: int, root: int, t: float) -> None:
    """The frame of the empty set: the vertices up to the root, which is the only branch."""
    start, stride = FIXED_ROWS * width, (root // LANES + 2) * LANES
    for j in range(root + 1):
        put(pool, start + j, j)
    for j in range(0, root + 1, LANES):
        store(pool, start + _PIVOT * stride + j, minus(load(diagonal, j), broadcast(t)))
        store(pool, start + _SLOPE * stride + j, broadcast(0.0))
    store(pool, start + root + 1, broadcast(0.0))
    store(pool, start + _PIVOT * stride + root + 1, broadcast(0.0))
    put(pool, start + _BRANCH * stride, root)
    put(pool, _LEVEL * width, t)
    stack[0, _START], stack[0, _STRIDE], stack[0, _BRANCHES] = start, stride, 1


@kernel(MATRIX, REALS, INTS, REALS, REALS, INT, REALS, INT_TABLE, MATRIX, REALS, INT)
def search_faces(
    a: Floats,
    diagonal: Floats,
    ticket: Indices,
    cleared: Floats,
    levels: Floats,
    worker: int,
    pool: Floats,
    stack: Indices,
    work: Floats,
    x: Floats,
    budget: int,
) -> int:
    """Take roots until none is left or the budget is spent; a later call carries on.

    The level t is the least of `levels`, in which each worker has a place. A better point goes into
    x and lowers the level. `cleared` gets the level under which each root was searched in full.
    """
    n, width = a.shape
    depth, root, nodes = stack[n, _HEIGHT] - 1, stack[n, _ROOT], 0
    level, outcome = real_at(pool, _LEVEL * width), PAUSED
    stale = depth >= 0
    while budget > 0:
        if depth < 0 or stale:
            lowest = np.inf
            for other in range(len(levels)):
                lowest = min(lowest, levels[other])
            if depth < 0:
                root = take_ticket(ticket)
                if root >= n:
                    outcome = FINISHED
                    break
                if cleared[root] < np.inf:
                    continue
            if depth < 0 or lowest < level:
                depth, level = np.int64(0), lowest
                _plant(diagonal, pool, stack, width, root, level)
            stale = False
        frame = depth * STACK_COLUMNS
        start, stride = int_at(stack, frame + _START), int_at(stack, frame + _STRIDE)
        left = int_at(stack, frame + _BRANCHES) - 1
        if left < 0:
            depth -= 1
            if depth < 0:
                cleared[root] = level
            continue
        child = start + (_FACTOR + depth) * stride
        if child + (_FACTOR + depth + 1) * stride > len(pool):
            outcome = OUT_OF_ROOM
            break
        column = int_at(pool, start + _BRANCH * stride + left)
        put(stack, frame + _BRANCHES, left)
        put(stack, frame + _CHOSEN, column)
        nodes += 1
        budget -= (depth + 8) * (stride // LANES + 2)
        count, downhill, suspect = _eliminate(a, pool, start, stride, depth, column, level)
        if suspect:
            budget -= stride + depth * depth * 8
            size = _witness(a, pool, stack, depth, work, level)
            if size:
                size, value, unspent = descend(a, work, size, np.inf, 500_000)
                write_point(work, size, x)
                levels[worker] = min(value, level + MARGIN / 2) - MARGIN
                budget -= 500_000 - unspent
                stale = True
                continue
        if downhill and count > 1:
            step = (count + 2 * LANES - 1) & -LANES
            branches = _push(pool, width, start, stride, depth, child, step)
            budget -= branches * branches // 4
            depth += 1
            put(stack, frame + STACK_COLUMNS + _START, child)
            put(stack, frame + STACK_COLUMNS + _STRIDE, step)
            put(stack, frame + STACK_COLUMNS + _BRANCHES, branches)
    stack[n, _HEIGHT], stack[n, _ROOT] = depth + 1, root
    stack[n, NODES] += nodes
    return outcome
