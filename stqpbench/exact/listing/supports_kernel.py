"""Face search for every KKT point whose support is strictly convex (docs/contributing/listing.md).

It works on A = D(Q − teeᵀ)D and b = De, for a t below the minimum and a diagonal D that brings A's
diagonal into [1/4, 1]. A node is a set S on which A is positive definite, with w = A_SS⁻¹b.

Doubles only rule supports out, and only beyond a bound on their rounding. The computed factor is
exact for a matrix within ε of A, so a pivot errs by at most ε(1 + κ), where κ is the trace of
A_SS⁻¹. A node whose error is too large is handed back, to be searched in exact arithmetic.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stqpbench.bounds.compiler import (
    FLAG_TABLE,
    INT,
    INTS,
    MATRIX,
    REAL,
    REALS,
    helper,
    inlined,
    kernel,
    records,
    structure,
)
from stqpbench.bounds.descent_kernel import PADDED, Padded
from stqpbench.bounds.lanes import (
    LANES,
    below,
    broadcast,
    count_bits,
    gather,
    int_at,
    load,
    magnitude,
    plus_product,
    put,
    real_at,
    store,
)
from stqpbench.common.arrays import Bools, Floats, Indices
from stqpbench.exact.faces.face_kernel import (
    CHILD,
    FACTOR,
    FRAMES,
    PIVOT,
    SLOPE,
    Child,
    Frames,
    add_branches,
    eliminate,
    empty_child,
    empty_frames,
    push,
)

FINISHED, PAUSED, IN_DOUBT = range(3)
DEEPEST = 64
# The frames hold each pivot plus this, and no node may err by as much. So a column that
# `eliminate` drops has a negative pivot in exact arithmetic too.
_LARGEST_ERROR = 2.0**-22
_ROUNDOFF = 2.0**-53
# bᵀw starts from this in place of 0, so that the error bounds cover underflow. Entries of A may be
# lowered to CAP, which still outweighs the least of those bounds.
_LEAST_TOTAL, CAP = 1e-200, 1e150
_FEW_BRANCHES = 4  # not worth another pass over the candidates
_OUTPUT = 2**14  # entries

SUMS = np.dtype(
    [
        ("trace", np.float64),  # κ
        ("total", np.float64),  # bᵀw
        ("determinant", np.float64),  # of Q − teeᵀ on S
        ("error", np.float64),  # of a pivot; the other errors are multiples of it
        ("cleared", np.int64),  # the cleared sets that hold S, a bit for each
    ]
)
PLACE = np.dtype([("depth", np.int64), ("nodes", np.int64), ("found", np.int64)])


class ScaledMatrix(NamedTuple):
    a: Padded  # with b² in place of the diagonal, which makes b the frames' c
    b: Floats
    units: Floats  # for each vertex, 1/D²
    cleared: Indices  # for each vertex, the sets that need no more search and hold it, as bits


class Lister(NamedTuple):
    place: np.ndarray  # one PLACE, from which a later call carries on
    frames: Frames
    child: Child
    sums: np.ndarray  # of SUMS, for each depth
    inverse: Floats  # the rows of L⁻¹
    w: Floats  # for each depth
    supports: Bools  # a row for each support found by this call
    masses: Floats  # and its w, times the determinant: integers but for rounding, if Q's are


_SCALED = structure(ScaledMatrix, PADDED, REALS, REALS, INTS)
_LISTER = structure(
    Lister, records(PLACE), FRAMES, CHILD, records(SUMS), MATRIX, MATRIX, FLAG_TABLE, MATRIX
)


def new_lister(a: Padded, roots: Indices) -> Lister:
    """At the empty set, which branches on every vertex, the last of `roots` first."""
    n, width = a.rows.shape
    depths = min(n, DEEPEST) + 1
    frames = empty_frames(width, depths, depths * (FACTOR + depths) * width)
    frames.path[0] = 0
    frames.path[0]["stride"], frames.path[0]["branches_left"] = width, n
    frames.vertices[0], frames.pool[: FACTOR * width] = 0, 0.0
    frames.vertices[0, :n], frames.branches[0, :n] = np.arange(n), roots
    frames.pool[PIVOT * width :][:n] = a.rows.diagonal() + _LARGEST_ERROR
    sums = np.empty(depths, SUMS)
    sums[0] = 0.0, _LEAST_TOTAL, 1.0, 0.0, -1
    inverse, w = np.zeros((2, depths, DEEPEST + LANES))
    shape = (max(_OUTPUT // n, 16), n)
    output = np.empty(shape, np.bool_), np.empty(shape)
    return Lister(np.zeros(1, PLACE), frames, empty_child(width), sums, inverse, w, *output)


def node_at(lister: Lister, depth: int) -> tuple[list[int], list[int]]:
    """The members that follow from the branches down to this depth, and its other candidates."""
    path, vertices, _, pool = lister.frames
    start, stride = int(path[depth]["start"]), int(path[depth]["stride"])
    members = vertices[np.arange(depth + 1), path["chosen"][: depth + 1]]
    pivots = pool[start + PIVOT * stride :][: stride - LANES]
    return members.tolist(), vertices[depth, : stride - LANES][pivots > 0].tolist()


@inlined
def _update_solution(lister: Lister, depth: int, tilt: float) -> float:
    """Add a row to L⁻¹, and `tilt` times that row to w. Returns the row's squared length."""
    inverse, w, row = lister.inverse, lister.w, lister.w.shape[1]
    for j in range(0, depth + 1, LANES):
        entries = broadcast(0.0)
        for k in range(j, depth):
            multiplier = broadcast(lister.frames.path[np.uint64(k)].multiplier)
            entries = plus_product(entries, multiplier, load(inverse, k * row + j))
        store(inverse, depth * row + j, entries)
        before = load(w, depth * row + j)
        store(w, (depth + 1) * row + j, plus_product(before, broadcast(tilt), entries))
    put(inverse, depth * row + depth, 1.0)
    put(w, (depth + 1) * row + depth, tilt)
    square = 0.0
    for k in range(depth + 1):
        square += real_at(inverse, depth * row + k) ** 2
    return square


@inlined
def _member(frames: Frames, k: int) -> int:
    column = frames.path[np.uint64(k)].chosen
    return int_at(frames.vertices, k * frames.vertices.shape[1] + column)


@inlined
def _may_be_kkt(m: ScaledMatrix, lister: Lister, size: int, error: float) -> bool:
    """Whether Aw ≥ b may hold at all vertices, if no entry of w errs by more than this."""
    width, row = len(m.b), size * lister.w.shape[1]
    for j in range(0, width - LANES, LANES):
        most = broadcast(0.0)
        for k in range(size):
            entries = load(m.a.rows, _member(lister.frames, k) * width + j)
            most = plus_product(most, entries, broadcast(real_at(lister.w, row + k)))
            most = plus_product(most, magnitude(entries), broadcast(2 * error))
        if below(most, load(m.b, j)):
            return False
    return True


@inlined
def _share(sums: Any, height: float) -> float:
    """Some vertex of a support that is low enough has a slope below this share of b."""
    share: float = min(height * sums.total * (1 + sums.error), 1.0)
    return share


@inlined
def _falling(
    m: ScaledMatrix, vertices: Indices, at: int, slopes: Floats, share: float, error: float
) -> int:
    """The mask of the lanes whose slope is below share·b + error."""
    limit = plus_product(broadcast(error), broadcast(share), gather(m.b, 0, vertices, at))
    return below(slopes, limit)


@helper
def _take_if_fewer(
    m: ScaledMatrix, lister: Lister, depth: int, count: int, vertex: int, least: float, taken: int
) -> int:
    """Eliminate a vertex's row of A, or for −1 a row of zeros, with the path's multipliers. Take
    the candidates where it exceeds `least`, if fewer than `taken` do. Returns the number taken."""
    (path, vertices, _, pool), child, width = lister.frames, lister.child, len(m.b)
    node, above = path[np.uint64(depth)], 0
    for j in range(0, count, LANES):
        entries = broadcast(0.0)
        if vertex >= 0:
            entries = gather(m.a.rows, vertex * width, vertices, depth * width + j)
        for k in range(depth):
            factors = load(pool, node.start + (FACTOR + k) * node.stride + j)
            entries = plus_product(entries, broadcast(path[np.uint64(k)].multiplier), factors)
        mask = below(broadcast(least), entries) & (1 << min(count - j, LANES)) - 1
        put(child.suspects, j, mask)
        above += count_bits(mask)
    for j in range(0, count if above < taken else 0, LANES):
        put(child.kept, j, int_at(child.suspects, j))
    return min(above, taken)


@inlined
def _choose_branches(
    m: ScaledMatrix, lister: Lister, depth: int, count: int, height: float, negative: int
) -> None:
    """Take the smallest of three sets of candidates, each of which meets every support below:
    the falling ones; those that raise the mass of the member `negative`; and those that raise
    the steepest candidate's slope."""
    (path, vertices, _, pool), child = lister.frames, lister.child
    node, sums, row = path[np.uint64(depth)], lister.sums[np.uint64(depth)], depth * len(m.b)
    slopes, slope_error = node.start + SLOPE * node.stride, sums.error * math.sqrt(sums.total)
    share, taken = _share(sums, height), 0
    for j in range(0, count, LANES):
        falling = _falling(m, vertices, row + j, load(pool, slopes + j), share, slope_error)
        falling &= (1 << min(count - j, LANES)) - 1
        put(child.kept, j, falling)
        taken += count_bits(falling)
    if negative >= 0:
        for k in range(depth):
            member = path[np.uint64(k)]
            member.multiplier = -lister.inverse[k, negative] * member.reciprocal
        least = -sums.error * math.sqrt(1 + sums.trace)
        taken = _take_if_fewer(m, lister, depth, count, np.int64(-1), least, taken)
    steepest, fall = 0, 0.0
    for j in range(count if taken > _FEW_BRANCHES else 0):
        own = real_at(m.b, int_at(vertices, row + j)) - real_at(pool, slopes + j) - slope_error
        steepest, fall = j if own > fall else steepest, max(own, fall)
    if fall > 0:
        for k in range(depth):
            entry = real_at(pool, node.start + (FACTOR + k) * node.stride + steepest)
            path[np.uint64(k)].multiplier = -entry * path[np.uint64(k)].reciprocal
        # If A ≥ 0, no mass exceeds 4, and so entries that may be 0 cannot make up for the fall.
        least = sums.error if height == np.inf and fall > 8 * count * sums.error else -sums.error
        _take_if_fewer(m, lister, depth, count, int_at(vertices, row + steepest), least, taken)
    node.branches_left = 0
    for j in range(0, count, LANES):
        chosen = int_at(child.kept, j)
        node.branches_left = add_branches(lister.frames, depth, node.branches_left, j, chosen)


@kernel(_SCALED, _LISTER, REAL, REAL, INT)
def list_supports(m: ScaledMatrix, lister: Lister, height: float, grain: float, budget: int) -> int:
    """Search on, for points whose value is at most `height` above t, in the units of A.

    It may be infinite only if A has no negative entry. Every minor of Q − teeᵀ is a multiple of
    `grain`, which may be 0. After IN_DOUBT, the caller must search the branch just taken.
    """
    place, frames, child, width = lister.place[0], lister.frames, lister.child, len(m.b)
    depth, found, outcome, row = place.depth, 0, PAUSED, lister.w.shape[1]
    while found < len(lister.supports):
        node, sums = frames.path[np.uint64(depth)], lister.sums[np.uint64(depth)]
        if node.branches_left == 0:
            if depth == 0:
                outcome = FINISHED
                break
            depth -= 1
            continue
        if budget <= 0:
            break
        node.branches_left -= 1
        node.chosen = int_at(frames.branches, depth * width + node.branches_left)
        place.nodes += 1
        budget -= (depth + 8) * (node.stride // LANES + 4)
        vertex, at = _member(frames, depth), node.start + PIVOT * node.stride + node.chosen
        pivot = real_at(frames.pool, at) - _LARGEST_ERROR
        scale = sums.determinant * real_at(m.units, vertex)
        if pivot + sums.error < 0 or (pivot + sums.error) * scale < grain / 2:
            put(frames.pool, at, 0.0)
            continue
        put(frames.pool, at, pivot)
        gap = real_at(m.b, vertex) - real_at(frames.pool, at + (SLOPE - PIVOT) * node.stride)
        count, _, _ = eliminate(m.a, frames, child, depth, 0.0)
        size, tilt = depth + 1, gap * node.reciprocal
        trace = sums.trace + _update_solution(lister, depth, tilt) * node.reciprocal
        error = 4 * (size + 2) * (size + 8) * _ROUNDOFF * (1 + trace)
        if not (pivot > 0 and error < _LARGEST_ERROR and size < DEEPEST):
            outcome = IN_DOUBT
            break

        own = lister.sums[np.uint64(size)]
        own.trace, own.total, own.error = trace, sums.total + gap * tilt, error
        own.determinant, own.cleared = pivot * scale, sums.cleared & int_at(m.cleared, vertex)
        share, slope_error = _share(own, height), error * math.sqrt(own.total)
        may_fall = falls = 0
        for j in range(0, node.stride - LANES, LANES):
            kept, slopes, first = int_at(child.kept, j), load(child.slopes, j), depth * width + j
            may_fall |= kept & _falling(m, frames.vertices, first, slopes, share, slope_error)
            falls |= kept & _falling(m, frames.vertices, first, slopes, 1.0, -slope_error)
        mass_error = slope_error * math.sqrt(1 + trace)
        negative, least = -1, -mass_error
        for k in range(size):
            mass = real_at(lister.w, size * row + k)
            negative, least = k if mass < least else negative, min(mass, least)

        if share == 1 and not falls and negative < 0 and _may_be_kkt(m, lister, size, mass_error):
            for j in range(lister.supports.shape[1]):
                lister.supports[found, j], lister.masses[found, j] = False, 0.0
            for k in range(size):
                j = _member(frames, k)
                lister.supports[found, j] = True
                lister.masses[found, j] = lister.w[size, k] * m.b[j] * own.determinant
            found += 1
        if may_fall:
            push(frames, child, depth, count)
            cleared = own.cleared
            for j in range(count if cleared else 0):
                cleared &= int_at(m.cleared, int_at(frames.vertices, size * width + j))
            if not cleared:
                _choose_branches(m, lister, size, count, height, negative)
                depth = size
    place.depth, place.found = depth, found
    return outcome
