"""A node's relaxation, and the active-set steps that solve it at one price of a nonzero.

It is to minimise xᵀRx + cᵀx + Σ hᵢ(xᵢ) subject to Bx = 0. Each row of B has a slack variable, whose
limits are the row's. hᵢ is the convex envelope of dᵢxᵢ² plus the price if xᵢ > 0: linear up to a
knee, and quadratic after it. An augmented Lagrangian takes the rows, so any start will do.

The steps use a Cholesky factor UᵀU that gains and loses one variable at a time. Row i of U holds
the reciprocal of its diagonal entry, then the rest. Rows and vectors have zeros past the factor's
size, so loops run over whole vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from stqpbench.bounds.compiler import INTS, MATRIX, REAL, REALS, helper, inlined, records, structure
from stqpbench.bounds.lanes import (
    LANES,
    Emitter,
    broadcast,
    instruction,
    int_at,
    load,
    plus_product,
    put,
    real_at,
    store,
    times,
)
from stqpbench.common.arrays import Floats, Indices

_RIDGE = 1e-14  # of the diagonal. Along a flat direction, a step then runs to the nearest limit.
UNDECIDED, CHOSEN, EXCLUDED = range(3)  # whether a variable takes up one of the k places
HELD, LINEAR, QUADRATIC = range(3)  # the piece of hᵢ along which it may move

VARIABLE = np.dtype(
    [
        ("status", np.int64),
        ("piece", np.int64),
        ("factored", np.int64),  # the piece for which it is in the factor
        ("cost", np.float64),  # cᵢ
        ("square", np.float64),  # dᵢ
        ("inverse_root", np.float64),  # of dᵢ
        ("size", np.float64),  # σᵢ, with |Rᵢⱼ| ≤ σᵢσⱼ
        ("least", np.float64),  # if it is chosen
        ("most", np.float64),
        ("low", np.float64),  # under its present status
        ("knee", np.float64),
        ("high", np.float64),
        ("slope", np.float64),  # of the linear piece
        ("pull", np.float64),  # tᵢ = (Bᵀπ − 2Rx − c)ᵢ
        ("noise", np.float64),  # the rounding error of tᵢ
        ("gain", np.float64),  # gᵢ, the greatest tᵢx − dᵢx² if it is chosen
    ]
)
ROW = np.dtype(
    [
        ("centre", np.float64),  # the multiplier in the augmented Lagrangian
        ("multiplier", np.float64),  # π, the estimate that the last step gives
        ("residual", np.float64),
    ]
)
STATE = np.dtype(
    [
        ("size", np.int64),  # of the factor
        ("work", np.int64),
        ("price", np.float64),  # μ, of a nonzero; negative if the support must be larger
        ("penalty", np.float64),  # ρ, on the residuals' squares
        ("rounding", np.float64),  # γ, the relative error of a sum or a factorisation
    ]
)


@instruction(REAL)
def sum_of_lanes(e: Emitter, vector: Any) -> Any:
    terms = [e.builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(LANES)]
    while half := len(terms) // 2:
        terms = [e.builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
    return terms[0]


@inlined
def add_multiple(total: Floats, at: int, factor: float, terms: Floats, start: int, n: int) -> None:
    for j in range(0, n, LANES):
        vector = plus_product(load(total, at + j), broadcast(factor), load(terms, start + j))
        store(total, at + j, vector)


@inlined
def dot(a: Floats, at: int, b: Floats, start: int, n: int) -> float:
    total = broadcast(0.0)
    for j in range(0, n, LANES):
        total = plus_product(total, load(a, at + j), load(b, start + j))
    return sum_of_lanes(total)


@helper
def forward(u: Floats, size: int, b: Floats) -> float:
    """Replace b by U⁻ᵀb, and return the square of its length."""
    width, square = u.shape[1], 0.0
    for i in range(size):
        entry = real_at(b, i) * real_at(u, i * width + i)
        put(b, i, entry)
        square += entry * entry
        add_multiple(b, i + 1, -entry, u, i * width + i + 1, size - i - 1)
    return square


@helper
def backward(u: Floats, size: int, b: Floats) -> None:
    """Replace b by U⁻¹b."""
    width = u.shape[1]
    for i in range(size - 1, -1, -1):
        known = dot(u, i * width + i + 1, b, i + 1, size - i - 1)
        put(b, i, (real_at(b, i) - known) * real_at(u, i * width + i))


@helper
def append(u: Floats, size: int, column: Floats, diagonal: float) -> None:
    width = u.shape[1]
    pivot = max(diagonal - forward(u, size, column), 0.0) + _RIDGE * diagonal
    for i in range(size):
        put(u, i * width + size, real_at(column, i))
    put(u, size * width + size, 1 / math.sqrt(pivot))


@helper
def delete(u: Floats, size: int, place: int, spare: Floats) -> None:
    """Later variables move up one place, and Givens rotations fold the lost row into theirs."""
    width = u.shape[1]
    for j in range(place + 1, size + LANES, LANES):
        store(spare, j, load(u, place * width + j))
    for i in range(place):
        for j in range(i * width + place, i * width + size, LANES):
            store(u, j, load(u, j + 1))
    for i in range(place + 1, size):
        own, lost = 1 / real_at(u, i * width + i), real_at(spare, i)
        reciprocal = 1 / math.sqrt(own * own + lost * lost)
        cosine, sine = broadcast(own * reciprocal), lost * reciprocal
        put(u, (i - 1) * width + i - 1, reciprocal)
        for j in range(i + 1, size + 1, LANES):
            row, rest = load(u, i * width + j), load(spare, j)
            rotated = plus_product(times(cosine, row), broadcast(sine), rest)
            store(u, (i - 1) * width + j - 1, rotated)
            store(spare, j, plus_product(times(cosine, rest), broadcast(-sine), row))


class Relaxation(NamedTuple):
    """Matrices and vectors end with spare zeros. The slack variables come last."""

    state: np.ndarray  # one STATE
    variables: np.ndarray  # of VARIABLE
    rows: np.ndarray  # of ROW
    curvature: Floats  # R
    coefficients: Floats  # B
    magnitudes: Floats  # of B's entries as they were written, which bound their rounding
    u: Floats  # the factor of R + D + ρBᵀB on the variables that may move
    members: Indices  # those variables, in the factor's order
    x: Floats
    product: Floats  # Rx
    descent: Floats  # minus half the gradient, in the factor's order
    spare: Floats


RELAXATION = structure(
    Relaxation,
    *(records(STATE), records(VARIABLE), records(ROW)),
    *(MATRIX, MATRIX, MATRIX, MATRIX, INTS, REALS, REALS, REALS, REALS),
)


@helper
def shape_pieces(r: Relaxation) -> None:
    """Set each hᵢ for its status and the price, and move x within its limits."""
    price = r.state[0].price
    root = math.sqrt(max(price, 0.0))
    for i in range(len(r.variables)):
        v = r.variables[i]
        v.low = v.knee = v.high = 0.0
        if v.status == CHOSEN:
            v.low, v.knee, v.high = v.least, v.least, v.most
        elif v.status == UNDECIDED:
            v.high = v.most
            knee = root * v.inverse_root if v.square or price < 0 else v.most
            v.knee = min(max(knee, v.least), v.most)
            v.slope = v.square * v.knee + price / v.knee if v.knee else 0.0
        r.x[i] = x = min(max(r.x[i], v.low), v.high)
        v.piece = LINEAR if v.low < x < v.knee else QUADRATIC if v.knee < x < v.high else HELD
    r.state[0].work += 8 * len(r.variables)


@helper
def multiply(r: Relaxation) -> None:
    width, n = len(r.x), len(r.variables) - len(r.rows)
    for j in range(0, n, LANES):
        store(r.product, j, broadcast(0.0))
    for i in range(n):
        if real_at(r.x, i):
            add_multiple(r.product, 0, real_at(r.x, i), r.curvature, i * width, n)
            r.state[0].work += 4 + n // 4


@inlined
def _join(r: Relaxation, i: int) -> None:
    state, v, width = r.state[0], r.variables[np.uint64(i)], len(r.x)
    size = state.size
    put(r.members, size, i)
    for j in range(size + 1):
        put(r.spare, j, real_at(r.curvature, i * width + int_at(r.members, j)))
    for start in range(0, len(r.rows) * width, width):
        weight = state.penalty * real_at(r.coefficients, start + i)
        for j in range(size + 1 if weight else 0):
            entry = real_at(r.coefficients, start + int_at(r.members, j))
            put(r.spare, j, real_at(r.spare, j) + weight * entry)
    diagonal = real_at(r.spare, size) + (v.square if v.piece == QUADRATIC else 0.0)
    store(r.spare, size, broadcast(0.0))
    append(r.u, size, r.spare, diagonal)
    v.factored, state.size = v.piece, size + 1
    state.work += size * (12 + size // 8 + len(r.rows))


@inlined
def _leave(r: Relaxation, place: int) -> None:
    state = r.state[0]
    r.variables[np.uint64(int_at(r.members, place))].factored = HELD
    delete(r.u, state.size, place, r.spare)
    state.size -= 1
    for j in range(place, state.size):
        put(r.members, j, int_at(r.members, j + 1))
        put(r.descent, j, real_at(r.descent, j + 1))
    state.work += (state.size - place + 4) * (16 + state.size // 4)


@helper
def set_penalty(r: Relaxation, penalty: float) -> None:
    """The factor is emptied, and the next step builds it afresh."""
    state = r.state[0]
    for i in range(state.size):
        r.variables[r.members[i]].factored = HELD
        for j in range(i, state.size):
            r.u[i, j] = 0.0
    state.size, state.penalty = 0, penalty


@inlined
def _find_descent(r: Relaxation) -> None:
    state, width = r.state[0], len(r.x)
    for j in range(state.size):
        i = int_at(r.members, j)
        v = r.variables[np.uint64(i)]
        own = v.slope / 2 if v.piece == LINEAR else v.square * real_at(r.x, i)
        put(r.descent, j, -real_at(r.product, i) - v.cost / 2 - own)
    for k in range(len(r.rows)):
        row = r.rows[k]
        row.residual = dot(r.coefficients, k * width, r.x, 0, len(r.variables))
        # The rounding of a row with large terms must not disturb one with small terms.
        if abs(row.residual) < 1e-15 * abs(real_at(r.x, len(r.variables) - len(r.rows) + k)):
            row.residual = 0.0
        weight = row.centre / 2 - state.penalty * row.residual
        for j in range(state.size):
            entry = real_at(r.coefficients, k * width + int_at(r.members, j))
            put(r.descent, j, real_at(r.descent, j) + weight * entry)


@inlined
def _step(r: Relaxation) -> tuple[int, bool]:
    """A Newton step, as far as the pieces allow. Returns the place that blocks it, or −1, and
    whether that variable was rising."""
    state, width, step = r.state[0], len(r.x), r.spare
    size, length, blocking, end = state.size, 1.0, -1, 0.0
    for j in range(size):
        put(step, j, real_at(r.descent, j))
    store(step, size, broadcast(0.0))
    forward(r.u, size, step)
    backward(r.u, size, step)
    for j in range(size):
        i, change = int_at(r.members, j), real_at(step, j)
        v, x = r.variables[np.uint64(i)], real_at(r.x, i)
        low, high = (v.low, v.knee) if v.piece == LINEAR else (v.knee, v.high)
        if not low <= x + length * change <= high:
            blocking, end = j, high if change > 0 else low
            length = min(max((end - x) / change, 0.0), length)
    for j in range(size):
        i = int_at(r.members, j)
        put(r.x, i, real_at(r.x, i) + length * real_at(step, j))
        put(r.descent, j, (1 - length) * real_at(r.descent, j))
    # Adding the change keeps the rounding of x, which the penalty would magnify, out of π.
    for k in range(len(r.rows)):
        change = 0.0
        for j in range(size):
            change += real_at(r.coefficients, k * width + int_at(r.members, j)) * real_at(step, j)
        r.rows[k].residual += length * change
    state.work += size * (30 + size // 4 + len(r.rows))
    if blocking < 0:
        return -1, False
    put(r.x, int_at(r.members, blocking), end)
    return blocking, real_at(step, blocking) > 0


@helper
def minimise(r: Relaxation, deadline: int) -> bool:
    """Minimise over the variables that may move. False if the work reaches the deadline first."""
    state = r.state[0]
    for place in range(state.size - 1, -1, -1):
        v = r.variables[np.uint64(int_at(r.members, place))]
        if v.factored != v.piece:
            _leave(r, place)
    for i in range(len(r.variables)):
        if r.variables[i].factored != r.variables[i].piece:
            _join(r, i)
            if state.work > deadline:
                return False
    _find_descent(r)
    while True:
        place, is_rising = _step(r)
        if place < 0:
            break
        i, descent = int_at(r.members, place), real_at(r.descent, place)
        v = r.variables[np.uint64(i)]
        _leave(r, place)
        is_smooth = v.status == UNDECIDED and v.least < v.knee < v.high
        if is_smooth and is_rising == (v.piece == LINEAR) and state.work <= deadline:
            v.piece = QUADRATIC if is_rising else LINEAR
            _join(r, i)
            put(r.descent, state.size - 1, descent)
        else:
            v.piece = HELD
        if state.work > deadline:
            break
    multiply(r)
    for k in range(len(r.rows)):
        row = r.rows[k]
        row.multiplier = row.centre - 2 * state.penalty * row.residual
    return place < 0


@helper
def release(r: Relaxation) -> int:
    """Let the held variables move that are pulled hardest. Returns their number."""
    state, count = r.state[0], 0
    first, wishes = state.size, r.spare  # the list of them follows the members
    for i in range(len(r.variables)):
        v, x = r.variables[i], r.x[i]
        if v.piece == HELD and v.low < v.high:
            up = v.pull - (v.slope if x < v.knee else 2 * v.square * x) if x < v.high else 0.0
            down = (2 * v.square * x if x > v.knee else v.slope) - v.pull if x > v.low else 0.0
            if max(up, down) > v.noise:
                put(wishes, count, up if up > down else -down)
                put(r.members, first + count, i)
                count += 1
    count, waiting = min(count, 3 + state.size // 4), count
    for _ in range(count):
        best = 0
        for j in range(waiting):
            if abs(real_at(wishes, j)) > abs(real_at(wishes, best)):
                best = j
        i = int_at(r.members, first + best)
        v, x = r.variables[np.uint64(i)], real_at(r.x, i)
        is_linear = x < v.knee if real_at(wishes, best) > 0 else x <= v.knee
        v.piece = LINEAR if is_linear else QUADRATIC
        put(wishes, best, 0.0)
    state.work += 3 * len(r.variables) + count * waiting
    return count
