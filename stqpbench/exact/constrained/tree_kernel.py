"""Depth-first branching on whether a variable is chosen or excluded, pruned by a dual bound.

The bound holds for any x and multipliers, however badly the relaxation was solved.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stqpbench.bounds.compiler import (
    INT,
    INT_TABLE,
    MATRIX,
    REAL,
    helper,
    inlined,
    kernel,
    records,
    structure,
)
from stqpbench.bounds.lanes import LANES, broadcast, int_at, put, real_at, store
from stqpbench.common.arrays import Floats, Indices
from stqpbench.exact.constrained import relaxation_kernel
from stqpbench.exact.constrained.relaxation_kernel import (
    CHOSEN,
    EXCLUDED,
    LINEAR,
    QUADRATIC,
    RELAXATION,
    UNDECIDED,
    Relaxation,
    minimise,
    multiply,
    release,
    set_penalty,
    shape_pieces,
)

_EPSILON = float(np.finfo(np.float64).eps)
_UNDERFLOW = 1e-280  # more than all that products can lose by it
# FOUND: x seems feasible and better. STUCK: the node is solved and its bound is still too low; the
# next call drops it. FRACTIONAL: the node needs branching, which was not allowed.
FINISHED, PAUSED, FOUND, STUCK, FRACTIONAL = range(5)
STARTING, SOLVING, CLOSED = range(3)
_NONE_LEFT, _SOLVE_AGAIN = -2, -1  # in place of a variable to branch on
DUST = 1e-14  # an entry of x below this counts as 0
PENALTY = 1e4  # times a typical curvature. Each update of the multipliers gains four digits.
_FEASIBLE = 2e-14  # a row's residual, as a fraction of its terms
_MOST_REPRICINGS = 12
_MOST_IDLE = 40  # rounds at one node that lower no value
_MOST_UPDATES = 60  # of the multipliers at one node
_GREATEST_PENALTY = 1e12  # times the curvature; beyond it, the factor has no digits left for R

CURSOR = np.dtype(
    [
        ("phase", np.int64),
        ("min_support", np.int64),
        ("max_support", np.int64),
        ("needed", np.int64),  # the fewest variables that are still to be chosen
        ("places", np.int64),  # the most
        ("bottom", np.int64),  # of the stack; the caller may take nodes from this end
        ("top", np.int64),
        ("nodes", np.int64),
        ("repricings", np.int64),  # at this node
        ("updates", np.int64),
        ("idle", np.int64),
        ("is_feasible", np.int64),  # whether x met the rows at the last update
        ("bound", np.float64),  # of this node
        ("closed", np.float64),  # the least bound of all that was pruned
        ("offered", np.float64),  # the value at which this node last gave a point
        ("merit", np.float64),  # the least augmented Lagrangian since it last changed
        ("violation", np.float64),  # of the rows, at the last update of the multipliers
        ("excess", np.float64),  # of the support, at the last change of the price
        ("trust", np.float64),  # the factor by which the root of the price may change
        ("penalty", np.float64),  # with which each node starts
    ]
)
WAITING = np.dtype([("born", np.int64), ("bound", np.float64), ("price", np.float64)])


@inlined
def _find_pulls(r: Relaxation, weight: float) -> tuple[float, float]:
    """Returns xᵀRx and Σσᵢxᵢ, whose square bounds the terms of that."""
    width, tangent, reach = len(r.x), 0.0, 0.0
    for i in range(len(r.variables)):
        v, product = r.variables[i], real_at(r.product, i)
        tangent += real_at(r.x, i) * product
        reach += abs(real_at(r.x, i)) * v.size
        v.pull, v.noise = -weight * (v.cost + 2 * product), weight * abs(v.cost)
    for k in range(len(r.rows)):
        multiplier = r.rows[k].multiplier
        for i in range(len(r.variables)):
            v = r.variables[i]
            v.pull += multiplier * real_at(r.coefficients, k * width + i)
            v.noise += abs(multiplier) * real_at(r.magnitudes, k * width + i)
    return tangent, reach


@helper
def dual_bound(r: Relaxation, cursor: Any, weight: float) -> tuple[float, float, float]:
    """A lower bound on `weight` times the objective at the cursor's node.

    The weight is 1, or 0 to prove by a positive bound that there is no point. Also returns the
    gain that would give way to one more variable, and the gain that would replace one.
    """
    needed, places = cursor.needed, cursor.places
    n, rounding = len(r.variables) - len(r.rows), r.state[0].rounding
    tangent, reach = _find_pulls(r, weight)
    # A variable with d = 0 would gain its whole cap times any error in its pull. Lowering the
    # simplex's multiplier pays for the greatest of those errors, once.
    lowering = 0.0
    for i in range(len(r.variables)):
        v = r.variables[i]
        error = (len(r.rows) / 2 + 4) * _EPSILON * v.noise
        v.gain, v.noise = error, error + weight * rounding * v.size * reach
        if i < n and not v.square and (v.piece == QUADRATIC or v.pull <= v.noise):
            lowering = max(lowering, weight * (v.pull + error))
    total = size = lowering
    top, count, taken = r.spare, 0, 0
    for i in range(len(r.variables)):
        v = r.variables[i]
        if v.status == EXCLUDED:
            continue
        # Only slack variables can be negative, and they have d = 0.
        error, square = v.gain, weight * v.square
        pull = v.pull + error - lowering if i < n else v.pull
        x = v.most if pull > 0 else v.least
        if square:
            x = min(max(pull / (2 * square), v.least), v.most)
        error = 0.0 if i < n else error * max(-v.least, v.most)
        error += 8 * _EPSILON * (abs(pull * x) + (lowering + square * x) * abs(x))
        v.gain = gain = (pull - square * x) * x + error
        if v.status == CHOSEN or (gain > 0 and places == n and not needed) or gain != gain:
            total, size = total + gain, size + abs(gain)
        elif (gain > 0 or needed) and (count <= places or gain > real_at(top, places)):
            place = min(count, places)
            count = place + 1
            while place and real_at(top, place - 1) < gain:
                put(top, place, real_at(top, place - 1))
                place -= 1
            put(top, place, gain)
    while taken < min(count, places) and (taken < needed or top[taken] > 0):
        total, size, taken = total + top[taken], size + abs(top[taken]), taken + 1
    r.state[0].work += len(r.variables) * (16 + len(r.rows)) + count * count
    bound = -weight * tangent - total - rounding * (size + 3 * weight * reach * reach) - _UNDERFLOW
    last = top[taken - 1] if taken and (taken == places or top[taken - 1] < 0) else 0.0
    following = top[taken] if taken < count and (taken == needed or top[taken] > 0) else 0.0
    return bound if bound < np.inf else -np.inf, last, following


class SupportTree(NamedTuple):
    """The tables have one row for each node on the stack."""

    cursor: np.ndarray  # one CURSOR, from which a later call carries on
    stack: np.ndarray  # of WAITING, where `born` is the work at which a node was put there
    statuses: Indices
    starts: Floats  # the parent's x, and then its multipliers


_TREE = structure(SupportTree, records(CURSOR), records(WAITING), INT_TABLE, MATRIX)


@inlined
def _push(r: Relaxation, tree: SupportTree, bound: float) -> None:
    top, count = tree.cursor[0].top, len(r.variables)
    node = tree.stack[top]
    node.born, node.bound, node.price = r.state[0].work, bound, r.state[0].price
    for i in range(count):
        tree.statuses[top, i], tree.starts[top, i] = r.variables[i].status, r.x[i]
    for k in range(len(r.rows)):
        tree.starts[top, count + k] = r.rows[k].centre
    tree.cursor[0].top += 1


@inlined
def _pop(r: Relaxation, tree: SupportTree) -> None:
    cursor, count = tree.cursor[0], len(r.variables)
    cursor.top = top = cursor.top - 1
    cursor.bound, r.state[0].price = tree.stack[top].bound, tree.stack[top].price
    for i in range(count):
        r.variables[i].status, r.x[i] = tree.statuses[top, i], tree.starts[top, i]
    for k in range(len(r.rows)):
        r.rows[k].centre = tree.starts[top, count + k]


@inlined
def _start_node(r: Relaxation, tree: SupportTree) -> None:
    cursor, n = tree.cursor[0], len(r.variables) - len(r.rows)
    places, undecided = cursor.max_support, 0
    for i in range(n):
        places -= r.variables[i].status == CHOSEN
        undecided += r.variables[i].status == UNDECIDED
    needed = max(places - (cursor.max_support - cursor.min_support), 0)
    for i in range(n if places == 0 or needed >= undecided else 0):
        if r.variables[i].status == UNDECIDED:
            r.variables[i].status = CHOSEN if needed else EXCLUDED
    if not 0 < places < undecided:
        places, r.state[0].price = n, min(r.state[0].price, 0.0)
    if not 0 < needed < undecided:
        needed, r.state[0].price = 0, max(r.state[0].price, 0.0)
    cursor.phase, cursor.nodes = SOLVING, cursor.nodes + 1
    cursor.needed, cursor.places = needed, places
    cursor.repricings = cursor.updates = cursor.idle = cursor.is_feasible = 0
    cursor.offered = cursor.merit = cursor.violation = np.inf
    cursor.excess, cursor.trust = 0.0, 3.0
    if r.state[0].penalty != cursor.penalty or cursor.nodes % 256 == 0:
        set_penalty(r, cursor.penalty)
    shape_pieces(r)
    multiply(r)


@inlined
def _survey(r: Relaxation, needed: int, places: int) -> tuple[float, float, bool]:
    """The augmented Lagrangian, the excess of the relaxed support over the limit that it should
    meet, and whether the relaxation is exact at x."""
    state = r.state[0]
    limit = needed if state.price < 0 else places
    value, support, count, is_exact = -state.price * limit, 0.0, 0, True
    for i in range(len(r.variables) - len(r.rows)):
        v, x = r.variables[i], r.x[i]
        value += (v.cost + real_at(r.product, i)) * x
        if v.status == CHOSEN:
            value += v.square * x * x
        elif x > 0 and x >= v.knee:
            value += v.square * x * x + state.price
            support, count = support + (x > DUST), count + (x > DUST)
        elif x > 0:
            value, support = value + v.slope * x, support + x / v.knee
            if x > DUST:
                count += 1
                is_exact &= x > v.knee - DUST or (x >= v.least and not (state.price or v.square))
    for k in range(len(r.rows)):
        row = r.rows[k]
        value += (state.penalty * row.residual - row.centre) * row.residual
    excess = support - (limit if state.price else min(max(support, needed), places))
    return value, excess, is_exact and (count == limit if state.price else count <= places)


@inlined
def _next_price(r: Relaxation, excess: float, middle: float, trust: float) -> float:
    """A Newton step for the root of the price, in which the conditions are mostly linear."""
    state, price, stretching, turning = r.state[0], r.state[0].price, 0.0, 0.0
    for j in range(state.size):
        i = int_at(r.members, j)
        v = r.variables[np.uint64(i)]
        put(r.spare, j, 1 / v.knee if v.piece == LINEAR else 0.0)
        if v.piece == LINEAR and v.least < v.knee < v.most:
            stretching += real_at(r.x, i) / v.knee
        turning = max(turning, v.square * v.least**2)  # the price at which its knee starts to move
    for j in range(state.size, state.size + 2 * LANES, LANES):
        store(r.spare, j, broadcast(0.0))
    give = relaxation_kernel.forward(r.u, state.size, r.spare)
    response = price * give + stretching
    state.work += state.size * (16 + state.size // 8)
    if give and turning and not price:
        return min(max(2 * excess / give, -turning), turning)
    if not response:
        return middle
    ratio = response / (response - excess) if excess / response < 1 else trust
    return price * min(max(ratio, 1 / trust), trust) ** 2


@inlined
def _update_multipliers(r: Relaxation, tree: SupportTree) -> tuple[bool, bool]:
    """Returns whether x meets the rows, and whether it is proved that no point does."""
    cursor, state, width = tree.cursor[0], r.state[0], len(r.x)
    violation = 0.0
    for k in range(len(r.rows)):
        row, terms = r.rows[k], 0.0
        for i in range(len(r.variables) - len(r.rows)):
            terms += real_at(r.magnitudes, k * width + i) * real_at(r.x, i)
        is_zero = real_at(r.x, len(r.variables) - len(r.rows) + k) == 0  # so may its terms be
        if abs(row.residual) > _FEASIBLE * terms + 1e-19 * is_zero:
            violation = max(violation, abs(row.residual))
        row.centre, row.multiplier = row.multiplier, -row.residual
    is_slow, cursor.violation = violation > cursor.violation / 10, violation or np.inf
    cursor.updates, cursor.merit = cursor.updates + 1, np.inf
    if is_slow:
        curvature = cursor.penalty / PENALTY
        for i in range(len(r.variables)):
            if r.x[i]:
                curvature = max(curvature, r.variables[i].size ** 2)
        if state.penalty < _GREATEST_PENALTY * curvature:
            set_penalty(r, 100 * state.penalty)
    return violation == 0, is_slow


@inlined
def _branch(r: Relaxation, tree: SupportTree, gains: tuple[float, ...], cutoff: float) -> int:
    """Settle the variables whose other status the bound prunes. Returns the one to branch on."""
    cursor, (bound, last, following) = tree.cursor[0], gains
    best, best_score, has_changed, price = _NONE_LEFT, -1.0, False, r.state[0].price
    kept = 1 - r.state[0].rounding
    for i in range(len(r.variables) - len(r.rows)):
        v, x = r.variables[i], r.x[i]
        if v.status != UNDECIDED:
            continue
        rise = max(v.gain - following, last - v.gain)
        other = bound + kept * rise - (1 - kept) * abs(bound)
        if other >= cutoff:
            cursor.closed = min(cursor.closed, other)
            v.status = CHOSEN if v.gain > following else EXCLUDED
            has_changed |= x < v.knee if v.status == CHOSEN else x > 0
            best = max(best, _SOLVE_AGAIN)
        else:
            is_idle = not price and cursor.excess <= 0 and x >= v.least
            score = 0.0 if is_idle else x
            if score > best_score:
                best, best_score = i, score
    return _SOLVE_AGAIN if has_changed else best


@kernel(RELAXATION, _TREE, REAL, REAL, INT, INT)
def search_supports(
    r: Relaxation, tree: SupportTree, cutoff: float, haste: float, may_branch: int, budget: int
) -> int:
    """Prune nodes whose bound reaches the cutoff, until none is left or the budget is spent.

    A node branches once its bound could still rise by only `haste` times what it lacks.
    """
    cursor, state = tree.cursor[0], r.state[0]
    deadline, scale = state.work + budget, cursor.penalty / PENALTY
    while state.work <= deadline:
        if cursor.phase != CLOSED and cursor.bound >= cutoff:
            cursor.phase, cursor.closed = CLOSED, min(cursor.closed, cursor.bound)
        if cursor.phase == CLOSED:
            if cursor.top == cursor.bottom:
                return FINISHED
            _pop(r, tree)
            cursor.phase = STARTING
            continue
        if cursor.phase == STARTING:
            _start_node(r, tree)
        if not minimise(r, deadline):
            break
        # A price that keeps growing may mean that no support has the right size.
        is_growing = cursor.repricings > 3 and cursor.excess * state.price > 0
        if is_growing and dual_bound(r, cursor, 0.0)[0] > 0:
            cursor.phase = CLOSED
            continue
        gains = bound, last, following = dual_bound(r, cursor, 1.0)
        cursor.bound = max(cursor.bound, bound)
        if bound >= cutoff:
            continue
        value, excess, is_exact = _survey(r, cursor.needed, cursor.places)
        is_idle = not value < cursor.merit
        cursor.merit, cursor.idle = min(cursor.merit, value), cursor.idle + is_idle
        is_worn = cursor.idle > _MOST_IDLE or cursor.updates > _MOST_UPDATES

        # `rise` estimates what a better price and better multipliers could add to the bound.
        price, rise = state.price, 0.0
        if not is_exact and (price or excess) and cursor.repricings < _MOST_REPRICINGS:
            trust = math.sqrt(cursor.trust) if excess * cursor.excess < 0 else cursor.trust
            price = _next_price(r, excess, (last + following) / 2, trust)
            if not state.price and price * np.sign(excess) < 1e-9 * scale:
                price = 1e-6 * scale * np.sign(excess)
            rise = max((price - state.price) * excess / 2, 0.0)
            if rise > value - bound:
                cursor.excess, cursor.trust, cursor.merit = excess, trust, np.inf
                cursor.repricings += 1
            else:
                price = state.price
        for k in range(len(r.rows)):
            rise += state.penalty * r.rows[k].residual ** 2
        # Until a point is known, the rows may have none, and branching would not show it.
        lack = cutoff - bound if cutoff < np.inf else scale * cursor.is_feasible / 100
        if is_worn or (not is_exact and abs(value - bound) + rise < haste * lack):
            for k in range(len(r.rows)):
                r.rows[k].centre = r.rows[k].multiplier
            cursor.excess = excess
            chosen = _NONE_LEFT if is_exact else _branch(r, tree, gains, cutoff)
            if chosen == _NONE_LEFT:
                cursor.phase = CLOSED
                return STUCK
            cursor.phase = STARTING
            if not may_branch:
                return FRACTIONAL
            if chosen != _SOLVE_AGAIN:
                r.variables[chosen].status = EXCLUDED
                _push(r, tree, cursor.bound)
                r.variables[chosen].status = CHOSEN
            continue
        if price != state.price:
            state.price = price
            shape_pieces(r)
            release(r)
        elif not release(r) or is_idle:
            cursor.is_feasible, is_slow = _update_multipliers(r, tree)
            if is_slow and dual_bound(r, cursor, 0.0)[0] > 0:
                cursor.phase = CLOSED
            elif is_exact and cursor.is_feasible and value < min(cutoff, cursor.offered):
                cursor.offered = value
                return FOUND
    return PAUSED
