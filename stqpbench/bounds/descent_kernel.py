"""Local descent on a padded copy of Q, by moving mass between two vertices at a time.

Vertices are compared by their score r·|r|/(|Aⱼⱼ| + |v|), where v is the point's value and
r = (Ax)ⱼ − v. It estimates what a move would gain, whatever the units of variable j.
"""

from typing import NamedTuple

import numba
import numpy as np

from stqpbench.bounds.compiler import (
    GIVEN_MATRIX,
    INT,
    INTS,
    MATRIX,
    REAL,
    REALS,
    helper,
    inlined,
    kernel,
    structure,
)
from stqpbench.bounds.lanes import (
    LANES,
    below,
    broadcast,
    int_at,
    least,
    least_lane,
    load,
    lowest_bit,
    magnitude,
    minus,
    over,
    plus,
    plus_product,
    put,
    real_at,
    store,
    times,
)
from stqpbench.common.arrays import Floats, Indices

# Larger entries are lowered to this, which keeps products finite and every bound valid.
CAP = 1e100
_STATIONARY = 1e-13
_ROUGHLY = 1e-3
_NEGLIGIBLE_MASS = 1e-14
_TINY = 1e-290
_PATIENCE = 12  # rounds without a lower value
_ALLOWANCE = 2_000_000  # for one descent of many


class Padded(NamedTuple):
    """Each row ends with at least one spare vector, filled with CAP so that no descent enters."""

    rows: Floats
    diagonal: Floats
    max_support: int  # of any point that a kernel makes; at least 2


PADDED = structure(Padded, MATRIX, REALS, INT)


@numba.njit(fastmath={"reassoc", "nsz"}, error_model="numpy", _nrt=False, no_cpython_wrapper=True)
def _attraction(row: Floats, middle: float, factor: float) -> float:
    total = 0.0
    for j in range(len(row)):
        nearness = max((middle - row[j]) * factor, 0.0)
        total += nearness * nearness
    return total


@kernel(GIVEN_MATRIX, REAL, REAL, REAL, REALS)
def rate_vertices(q: Floats, floor: float, scale: float, factor: float, rating: Floats) -> None:
    """Lower for a vertex with many small entries, which is likelier to be in a good support."""
    for i in range(len(q)):
        height = (q[i, i] - floor) * factor
        rating[i] = -_attraction(q[i], floor + scale / 2, factor) / height


@kernel(GIVEN_MATRIX, REAL, REAL, REAL, INTS, INT, INT, PADDED)
def copy_rows(
    q: Floats,
    shift: float,
    factor: float,
    deflation: float,
    order: Indices,
    start: int,
    stop: int,
    a: Padded,
) -> None:
    """Fill some rows with (Q − shift)·factor, its diagonal lowered by the fraction `deflation`."""
    n, width = a.rows.shape
    for i in range(start, stop):
        source = order[i] * n
        for j in range(n):
            entry = (real_at(q, source + int_at(order, j)) - shift) * factor
            put(a.rows, i * width + j, min(entry, CAP))
        for j in range(n, width):
            a.rows[i, j] = a.diagonal[j] = CAP
        a.rows[i, i] -= deflation * abs(a.rows[i, i])
        a.diagonal[i] = a.rows[i, i]


class SparsePoint(NamedTuple):
    """The first `size` places of the first three arrays describe a point's members."""

    members: Indices
    masses: Floats
    slopes: Floats  # (Ax)ⱼ
    gradient: Floats  # (Ax)ⱼ for every vertex
    scores: Floats  # for every vertex; CAP for a member


SPARSE_POINT = structure(SparsePoint, INTS, REALS, REALS, REALS, REALS)


def empty_point(a: Padded) -> SparsePoint:
    width = len(a.diagonal)
    reals = np.empty((4, width))
    return SparsePoint(np.empty(width, np.int64), reals[0], reals[1], reals[2], reals[3])


@inlined
def next_random(state: int) -> int:
    """A linear congruential step; the high bits are the random ones."""
    return state * 6364136223846793005 + 1442695040888963407


@inlined
def random_below(state: int, count: int) -> int:
    return (((state >> 32) & 0xFFFFFFFF) * count) >> 32


@inlined
def _price(a: Padded, point: SparsePoint, size: int) -> tuple[int, float, float]:
    """Drop empty members and compute Ax afresh. Returns the size, the value and Σ|Aⱼⱼ|xⱼ²."""
    width = len(a.diagonal)
    kept, total, squares = 0, 0.0, 0.0
    for k in range(size):
        mass = real_at(point.masses, k)
        squares += mass * mass * abs(real_at(a.diagonal, int_at(point.members, k)))
    for k in range(size):
        mass, j = real_at(point.masses, k), int_at(point.members, k)
        # A tiny mass still counts if its variable's units are large.
        reach = abs(real_at(a.diagonal, j)) / (squares + _TINY)
        if mass * mass * max(reach, 1.0) > _NEGLIGIBLE_MASS**2:
            put(point.masses, kept, mass)
            put(point.members, kept, j)
            kept += 1
            total += mass
    for j in range(0, width, LANES):
        store(point.gradient, j, broadcast(0.0))
    for k in range(kept):
        mass, row = real_at(point.masses, k) / total, int_at(point.members, k) * width
        put(point.masses, k, mass)
        for j in range(0, width, LANES):
            sums = plus_product(load(point.gradient, j), broadcast(mass), load(a.rows, row + j))
            store(point.gradient, j, sums)
    value = 0.0
    for k in range(kept):
        slope = real_at(point.gradient, int_at(point.members, k))
        put(point.slopes, k, slope)
        value += slope * real_at(point.masses, k)
    return kept, value, squares


@inlined
def _admit(
    a: Padded, point: SparsePoint, size: int, value: float, least_gain: float
) -> tuple[int, float]:
    """Add the outsiders with the most to gain, more of them to a large face. Returns the new size
    and the greatest gain."""
    width, scores = len(a.diagonal), point.scores
    for j in range(0, width, LANES):
        excess = minus(load(point.gradient, j), broadcast(value))
        curvature = plus(magnitude(load(a.diagonal, j)), broadcast(abs(value) + _TINY))
        store(scores, j, over(times(excess, magnitude(excess)), curvature))
    for k in range(size):
        put(scores, int_at(point.members, k), CAP)
    greatest = 0.0
    for _ in range(min(1 + size // 8, a.max_support - size)):
        lows = broadcast(0.0)
        for j in range(0, width, LANES):
            lows = least(load(scores, j), lows)
        score = least_lane(lows)
        if not score < -least_gain:
            break
        j = 0
        while below(broadcast(score), load(scores, j)) == 255:
            j += LANES
        j += lowest_bit(~below(broadcast(score), load(scores, j)))
        put(point.members, size, j)
        put(point.masses, size, 0.0)
        put(point.slopes, size, real_at(point.gradient, j))
        put(scores, j, CAP)
        size += 1
        greatest = max(greatest, -score)
    return size, greatest


@inlined
def _balance(a: Padded, point: SparsePoint, size: int, value: float, least_gain: float) -> int:
    """Even out the members' slopes. Returns the number of moves, of which there are not many."""
    width, members, masses, slopes = len(a.diagonal), point.members, point.masses, point.slopes
    most, base = 30 + 3 * size, abs(value) + _TINY
    for moves in range(most):
        taker, lowest = 0, np.inf
        for k in range(size):
            excess = real_at(slopes, k) - value
            score = excess * abs(excess) / (abs(real_at(a.diagonal, int_at(members, k))) + base)
            taker, lowest = (k, score) if score < lowest else (taker, lowest)
        low, into = real_at(slopes, taker), int_at(members, taker) * width
        own = real_at(a.diagonal, int_at(members, taker))
        giver, gain, amount = -1, 0.0, 0.0
        for k in range(size):
            j, rise = int_at(members, k), real_at(slopes, k) - low
            other = real_at(a.diagonal, j)
            curvature = own + other - 2 * real_at(a.rows, into + j)
            step = min(real_at(masses, k), rise / max(curvature, _TINY))
            saving = step * (2 * rise - step * curvature)
            if (saving > gain) & (rise * abs(rise) > least_gain * (abs(own) + abs(other) + base)):
                giver, gain, amount = k, saving, step
        if giver < 0:
            return moves
        put(masses, taker, real_at(masses, taker) + amount)
        put(masses, giver, real_at(masses, giver) - amount)
        value -= gain
        out_of = int_at(members, giver) * width
        for k in range(size):
            j = int_at(members, k)
            change = real_at(a.rows, into + j) - real_at(a.rows, out_of + j)
            put(slopes, k, real_at(slopes, k) + amount * change)
    return most


@helper
def descend(
    a: Padded, point: SparsePoint, size: int, rival: float, budget: int
) -> tuple[int, float, int]:
    """Improve the point; to full accuracy only if it beats `rival`.

    Returns its size, its value and what is left of the budget.
    """
    lowest, idle = np.inf, 0
    while True:
        size, value, squares = _price(a, point, size)
        budget -= (size + 4) * (len(a.diagonal) // LANES + 4)
        lowest, idle = (value, 0) if value < lowest else (lowest, idle + 1)
        if budget <= 0 or idle == _PATIENCE:
            return size, value, budget
        least_gain = (abs(value) + squares) * (_STATIONARY if value < rival else _ROUGHLY) ** 2
        grown, gain = _admit(a, point, size, value, least_gain)
        moves = _balance(a, point, grown, value, max(least_gain, gain / 48))
        if moves == 0:
            return size, value, budget
        size = grown
        budget -= 3 * moves * size


@helper
def write_point(point: SparsePoint, size: int, x: Floats) -> None:
    for j in range(len(x)):
        x[j] = 0.0
    for k in range(size):
        put(x, int_at(point.members, k), real_at(point.masses, k))


@kernel(PADDED, SPARSE_POINT, REALS, INT)
def polish(a: Padded, point: SparsePoint, x: Floats, budget: int) -> tuple[float, int]:
    """Descend from x, in place. Returns the value, and the budget left if the descent has ended."""
    for j in range(len(x)):
        point.members[j], point.masses[j] = j, x[j]
    size, value, left = descend(a, point, len(x), np.inf, budget)
    write_point(point, size, x)
    return value, left


@kernel(PADDED, SPARSE_POINT, REALS, REAL, INT, INT, INT)
def restart(
    a: Padded, point: SparsePoint, x: Floats, best: float, start: int, stop: int, budget: int
) -> tuple[float, int, int]:
    """Descend from numbered starts: each vertex, then random edges. A point below `best` goes
    into x. Returns the least value, the number of the next start and the work done."""
    n, work = len(a.rows), 0
    while work < budget and start < stop:
        first = second = start % n
        state = next_random(start * 2654435761)
        for _ in range(1 + start % 23 if start >= n else 0):
            state = next_random(state)
            other = random_below(state, n)
            if second == first or a.rows[first, other] < a.rows[first, second]:
                second = other
        start += 1
        point.members[0], point.members[1] = first, second
        point.masses[0] = point.masses[1] = 0.5
        size, value, left = descend(a, point, 1 + (second != first), best, _ALLOWANCE)
        work += _ALLOWANCE - left
        if value < best:
            best = value
            write_point(point, size, x)
    return best, start, work
