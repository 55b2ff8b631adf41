"""Local descent on the simplex, by moving mass between two vertices at a time.

A point is a list of `size` members with their masses. `a` has rows padded to whole vectors.
"""

import numpy as np

from stqpbench.core.arrays import Floats, Indices
from stqpbench.kernels.compiler import INT, INTS, MATRIX, REAL, REALS, helper, inlined, kernel
from stqpbench.kernels.lanes import (
    LANES,
    below,
    broadcast,
    int_at,
    least,
    load,
    lowest_bit,
    plus_product,
    put,
    real_at,
    store,
)
from stqpbench.kernels.tolerances import CAP, NOISE

WORK_ROWS = 4  # of a work table: masses, members, the members' slopes, all slopes
_STATIONARY = 1e-13
_ROUGHLY = 1e-3


@inlined
def next_random(state: int) -> int:
    """A linear congruential step; the high bits are the random ones."""
    return state * 6364136223846793005 + 1442695040888963407


@inlined
def random_below(state: int, count: int) -> int:
    return (((state >> 32) & 0xFFFFFFFF) * count) >> 32


@helper
def _price(a: Floats, work: Floats, size: int) -> tuple[int, float]:
    """Drop empty members and compute Ax afresh. Returns the new size and the point's value."""
    width = a.shape[1]
    members, slopes, gradient = width, 2 * width, 3 * width
    kept, total = 0, 0.0
    for k in range(size):
        mass = real_at(work, k)
        if mass > NOISE:
            put(work, kept, mass)
            put(work, members + kept, int_at(work, members + k))
            kept += 1
            total += mass
    for j in range(0, width, LANES):
        store(work, gradient + j, broadcast(0.0))
    for k in range(kept):
        mass, row = real_at(work, k) / total, int_at(work, members + k) * width
        put(work, k, mass)
        for j in range(0, width, LANES):
            sums = plus_product(load(work, gradient + j), broadcast(mass), load(a, row + j))
            store(work, gradient + j, sums)
    value = 0.0
    for k in range(kept):
        slope = real_at(work, gradient + int_at(work, members + k))
        put(work, slopes + k, slope)
        put(work, gradient + int_at(work, members + k), CAP)  # so that it is not admitted twice
        value += slope * real_at(work, k)
    return kept, value


@helper
def _admit(work: Floats, size: int, threshold: float) -> tuple[int, float]:
    """Add the steepest outsiders with slopes below the threshold; more of them to a large face."""
    width = work.shape[1]
    members, slopes, gradient = width, 2 * width, 3 * width
    steepest = threshold
    for _ in range(1 + size // 8):
        lows = broadcast(threshold)
        for j in range(0, width, LANES):
            lows = least(load(work, gradient + j), lows)
        if not below(lows, broadcast(threshold)):
            break
        # The spare vector at the end of the row of slopes.
        store(work, gradient - LANES, lows)
        slope = threshold
        for lane in range(LANES):
            slope = min(slope, real_at(work, gradient - LANES + lane))
        j = 0
        while below(broadcast(slope), load(work, gradient + j)) == 255:
            j += LANES
        j += lowest_bit(~below(broadcast(slope), load(work, gradient + j)))
        put(work, size, 0.0)
        put(work, members + size, j)
        put(work, slopes + size, slope)
        put(work, gradient + j, CAP)
        size += 1
        steepest = min(steepest, slope)
    return size, threshold - steepest


@helper
def _balance(a: Floats, work: Floats, size: int, tolerance: float) -> int:
    """Even out the members' slopes. Returns the number of moves, of which there are not many."""
    width = a.shape[1]
    members, slopes = width, 2 * width
    most = 30 + 3 * size
    for moves in range(most):
        taker, low = 0, np.inf
        for k in range(size):
            slope = real_at(work, slopes + k)
            taker, low = (k, slope) if slope < low else (taker, low)
        i = int_at(work, members + taker)
        into, own = i * width, real_at(a, i * width + i)
        # The giver is the member with the most to gain: one with a huge diagonal may have none.
        giver, gain, amount = -1, 0.0, 0.0
        for k in range(size):
            j, rise = int_at(work, members + k), real_at(work, slopes + k) - low
            curvature = own + real_at(a, j * width + j) - 2 * real_at(a, into + j)
            step = min(real_at(work, k), rise / max(curvature, 1e-100))
            saving = step * (2 * rise - step * curvature)
            if (saving > gain) & (rise > tolerance):
                giver, gain, amount = k, saving, step
        if giver < 0:
            return moves
        put(work, taker, real_at(work, taker) + amount)
        put(work, giver, real_at(work, giver) - amount)
        out_of = int_at(work, members + giver) * width
        for k in range(size):
            j = int_at(work, members + k)
            change = real_at(a, into + j) - real_at(a, out_of + j)
            put(work, slopes + k, real_at(work, slopes + k) + amount * change)
    return most


@helper
def descend(
    a: Floats, work: Floats, size: int, rival: float, budget: int
) -> tuple[int, float, int]:
    """Improve the point in `work`; to full accuracy only if it beats `rival`.

    Returns its size, its value and what is left of the budget.
    """
    while True:
        size, value = _price(a, work, size)
        budget -= (size + 4) * (a.shape[1] // LANES + 4)
        if budget <= 0:
            return size, value, budget
        accuracy = value * (_STATIONARY if value < rival else _ROUGHLY)
        grown, violation = _admit(work, size, value - accuracy)
        moves = _balance(a, work, grown, max(accuracy, violation / 4))
        if moves == 0:
            return size, value, budget
        size = grown
        budget -= 3 * moves * size


@helper
def write_point(work: Floats, size: int, x: Floats) -> None:
    for j in range(len(x)):
        x[j] = 0.0
    for k in range(size):
        put(x, int_at(work, work.shape[1] + k), real_at(work, k))


@kernel(MATRIX, MATRIX, REALS, INT)
def polish(a: Floats, work: Floats, x: Floats, budget: int) -> tuple[float, bool]:
    """Descend from x, in place. Returns the value and whether x is now stationary."""
    for j in range(len(x)):
        put(work, j, x[j])
        put(work, a.shape[1] + j, j)
    size, value, left = descend(a, work, len(x), np.inf, budget)
    write_point(work, size, x)
    return value, left > 0


@kernel(MATRIX, MATRIX, REALS, REAL, INTS, INT)
def restart(a: Floats, work: Floats, x: Floats, best: float, tried: Indices, budget: int) -> float:
    """Descend from each vertex, then from random edges. A point below `best` goes into x."""
    n, width = a.shape
    while budget > 0:
        first = second = tried[0] % n
        state = next_random(tried[0] * 2654435761)
        for _ in range(1 + tried[0] % 23 if tried[0] >= n else 0):
            state = next_random(state)
            other = random_below(state, n)
            if second == first or a[first, other] < a[first, second]:
                second = other
        tried[0] += 1
        put(work, 0, 0.5)
        put(work, 1, 0.5)
        put(work, width, first)
        put(work, width + 1, second)
        allowance = 2_000_000
        size, value, left = descend(a, work, 1 + (second != first), best, allowance)
        budget -= allowance - left
        if value < best:
            best = value
            write_point(work, size, x)
    return best
