"""Reductions to easier problems: blocks, the risky variables, even units, and any support."""

import math
from dataclasses import replace

import numpy as np

from stqpbench.bounds.simple import best_edge, harmonic_bound
from stqpbench.common.arrays import Bools, Floats, Indices
from stqpbench.common.work import OVERHEAD, elementwise
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import Attempt, Lifted, Reduction, Search
from stqpbench.problem.accuracy import EXACT_GAP
from stqpbench.problem.feasible_set import SIMPLEX
from stqpbench.problem.problem import Problem

_BLOCKS = "splitting into blocks"
_TALLEST = 4.0  # beside a diagonal below 2, such an entry's own edge decides the sign


def components(linked: Bools) -> list[Indices]:
    """The connected components of the graph with this adjacency matrix."""
    unseen, found = np.ones(len(linked), bool), []
    for first in range(len(linked)):
        if not unseen[first]:
            continue
        layers = [np.array([first])]
        while len(layers[-1]):
            unseen[layers[-1]] = False
            layers.append(np.flatnonzero(linked[layers[-1]].any(axis=0) & unseen))
        found.append(np.concatenate(layers))
    return found


def split(search: Search) -> Attempt:
    problem, q = search.problem, search.problem.q
    # No entry between these blocks is below the level, so a point below it needs only one of them.
    level = min(search.bracket.upper, math.nextafter(search.goal.high_enough, -math.inf))
    yield (one_search := elementwise(q.size, passes=2) + 10 * OVERHEAD)
    if len(blocks := components(q < level)) > 1:
        return _each_block(search, blocks, level, is_constant=False)
    values, counts = np.unique(q[0, 1:], return_counts=True)
    for between in sorted({problem.floor, 0.0, float(values[counts.argmax()])}):
        if between in values:
            yield one_search
            if len(blocks := components(q != between)) > 1:
                return _each_block(search, blocks, between, is_constant=True)
    return None


def _each_block(
    search: Search, blocks: list[Indices], between: float, is_constant: bool
) -> Reduction:
    """All entries between blocks are at least `between`, or equal to it if `is_constant`.

    If every block's minimum νₖ is above that c, then 1/(ν − c) ≤ Σ 1/(νₖ − c), with equality for
    a constant. Otherwise ν is the least νₖ.
    """
    problem, bracket = search.problem, search.bracket

    def tolerance(value: float, rounding: float) -> float:
        # A block's error counts with the square of its mass.
        height = bracket.upper - between
        leverage = max((value - between) / height, 1) if is_constant and height > 0 else 1
        return search.gap / 2 * leverage + 4 * math.ulp(value)

    goal = Goal(tolerance, search.goal.fraction)
    if not is_constant:
        high_enough = min(bracket.upper, search.goal.high_enough)
        goal = replace(goal, low_enough=search.goal.low_enough, high_enough=high_enough)
    parts = [search.part(Problem(problem.q[np.ix_(block, block)]), goal) for block in blocks]

    def lift() -> Lifted:
        heights = np.array([part.bracket.upper - between for part in parts])
        is_mixed, x = is_constant and heights.min() > 0, np.zeros(problem.n)
        masses = heights.min() / heights if is_mixed else np.arange(len(parts)) == heights.argmin()
        for block, part, mass in zip(blocks, parts, masses, strict=True):
            x[block] = mass * part.bracket.x
        lowers = np.array([part.bracket.lower for part in parts])
        bound = float(lowers.min())
        if bound > between:
            bound = harmonic_bound(between, lowers - between)
        return Lifted(x / x.sum(), bound, _BLOCKS, any(part.out_of_digits for part in parts))

    return Reduction(parts, lift)


def has_riskless(search: Search) -> bool:
    """Whether the least diagonal entry is 0, so that the unit is 0 until a point is negative."""
    return search.problem.magnitudes.hangs_on_sign(search.bracket.upper)


def without_riskless(search: Search) -> Attempt:
    problem, bracket = search.problem, search.bracket
    q, is_risky = problem.q, problem.diagonal > 0
    yield elementwise(q.size)
    if (q[~is_risky] < 0).any():
        bracket.offer_point(_leaving_zero(q))
        search.out_of_digits = bracket.upper == 0  # its value is too small for a double
        return None
    # Mass on a riskless variable cannot make a point negative, so the others decide the sign.
    risky = Problem(q[np.ix_(is_risky, is_risky)], feasible=problem.feasible)
    part = search.part(risky, Goal.sign(risky, min(search.goal.fraction, EXACT_GAP)))

    def lift() -> Lifted:
        x, found = np.zeros(problem.n), part.bracket
        x[is_risky] = found.x
        is_undecided = part.is_over and found.lower < 0 <= found.upper
        return Lifted(x, min(found.lower, 0.0), found.bound.method, is_undecided)

    return Reduction([part], lift)


def _leaving_zero(q: Floats) -> Floats:
    """The best point on the steepest edge that falls from a zero on the diagonal."""
    zeros = np.flatnonzero(q.diagonal() == 0)
    steepness = q[zeros] / np.sqrt(q.diagonal() + 2 * abs(q[zeros]) + math.ulp(0.0))
    row, column = np.unravel_index(steepness.argmin(), steepness.shape)
    x, ends = np.zeros(len(q)), [int(zeros[row]), int(column)]
    x[ends] = best_edge(q[np.ix_(ends, ends)])
    return x


def equilibrated(search: Search) -> Attempt:
    """Q is copositive exactly when DQD is, and powers of two in D change no digit."""
    problem = search.problem
    scales = np.ldexp(1.0, -(np.frexp(problem.diagonal)[1] // 2))
    entries = np.triu(problem.q * scales * scales[:, None])
    yield elementwise(entries.size, passes=8)
    # Lowering an entry keeps every bound. Raising one would not, but then a point is negative.
    keeps_bounds = entries.min() >= -_TALLEST
    entries = entries.clip(-_TALLEST, _TALLEST)
    even = Problem(entries + np.triu(entries, 1).T, feasible=problem.feasible)
    goal = Goal.sign(even, search.goal.fraction, strict=search.goal.high_enough > 0)
    part = search.part(even, goal)

    def lift() -> Lifted:
        found = part.bracket
        x = found.x * (scales / scales[found.x > 0].max())
        widest = float(scales.max() if found.lower > 0 else scales.min())
        bound = found.lower / widest / widest if keeps_bounds else -math.inf
        if 0 < abs(bound) < np.finfo(float).tiny or bound == 0 > found.lower:  # it was rounded
            bound = math.nextafter(bound, -math.inf)
        return Lifted(x / x.sum(), bound, found.bound.method, part.is_over)

    return Reduction([part], lift)


def unconstrained(search: Search) -> Attempt:
    """Drop the limit on the support. Every bound carries over, and so does a point within it."""
    yield OVERHEAD
    part = search.part(search.problem.subject_to(SIMPLEX), search.goal)
    found = part.bracket
    return Reduction([part], lambda: Lifted(found.x, found.lower, found.bound.method))
