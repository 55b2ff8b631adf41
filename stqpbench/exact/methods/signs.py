"""Reductions that keep the sign of the minimum: leaving out riskless variables, and scaling."""

import math

import numpy as np

from stqpbench.bounds.simple import best_edge
from stqpbench.common.arrays import Floats
from stqpbench.common.work import elementwise
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import Attempt, Lifted, Reduction, Search
from stqpbench.problem.accuracy import EXACT_GAP
from stqpbench.problem.problem import Problem

_TALLEST = 4.0  # beside a diagonal below 2, such an entry's own edge decides the sign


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
    return _best_between(q, int(zeros[row]), int(column))


def _best_between(q: Floats, *ends: int) -> Floats:
    x = np.zeros(len(q))
    x[list(ends)] = best_edge(q[np.ix_(ends, ends)])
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
