"""Pivoting the best point's support out, which leaves a question about the other vertices."""

from collections.abc import Generator

import numpy as np
import scipy.linalg

from stqpbench.bounds.algebra import multipliers_at, proves_level
from stqpbench.common.arrays import Floats
from stqpbench.common.work import Work, elementwise, factorisation
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import Attempt, Lifted, Reduction, Search
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.problem import Problem

METHOD = "pivoting out the support"
_SHRINKAGES = (0.15, 0.4, 0.04)


def pivot_support_out(search: Search, convex_only: bool = False) -> Attempt:
    """Try a few factorisations of what is left. If they fail, the other methods decide its sign,
    unless `convex_only`."""
    x = search.best_point()
    yield from search.refine(x, convex_only)
    best, slack = search.best_level, search.level_gap / 4
    level, multipliers = search.target_level - slack, multipliers_at(search.a.matrix, x)[x == 0]
    reduced = yield from pivot_out(search.a.matrix, x, multipliers, level, slack)
    if reduced is None or not (reduced.diagonal() > 0).all():
        return None
    for shrinkage in _SHRINKAGES:
        if (yield from _shrinks_to_semidefinite(reduced, multipliers, shrinkage)):
            search.offer_level(level - slack, METHOD)
            return None
    if convex_only:
        return None
    problem, bound = Problem(np.minimum(reduced, reduced.T)), search.a.bound_of(level - slack)
    part = Search(problem, Goal.sign(problem, strict=False), search.threads, may_pivot=False)

    def lift() -> Lifted:
        return Lifted(None, bound if part.bracket.lower >= 0 else -np.inf, METHOD)

    return Reduction([part], lift, lambda: search.best_level < best - search.level_gap)


def pivot_out(
    a: Floats, x: Floats, multipliers: Floats, level: float, slack: float
) -> Generator[Work, None, Floats | None]:
    """A matrix Z on the vertices outside x's support S. If Z is copositive, ν ≥ level − slack.

    With the multipliers s taken from its rows outside S, Z is the Schur complement of A − teeᵀ,
    lowered by the error of the factorisation. None if S is not strictly convex.
    """
    support, others = np.flatnonzero(x), np.flatnonzero(x == 0)
    error = (len(support) + 8) * EPSILON
    inner = a[np.ix_(support, support)] - level + slack * np.eye(len(support))
    sizes = np.sqrt(abs(inner.diagonal()))
    factor, failed = scipy.linalg.lapack.dpotrf(inner - error * np.outer(sizes, sizes), lower=True)
    if failed or not len(others):
        return None
    between = a[np.ix_(support, others)] - level - multipliers
    rows = scipy.linalg.solve_triangular(factor, between, lower=True, check_finite=False)
    yield elementwise(a.size) + factorisation(len(support) ** 2 * len(a))
    outer = a[np.ix_(others, others)] - level
    yield elementwise(outer.size, passes=6)
    reduced: Floats = outer - 4 * EPSILON * abs(outer)
    yield elementwise(outer.size, passes=3)
    reduced -= rows.T @ rows
    yield elementwise(outer.size, passes=4) + factorisation(outer.size * len(support))
    sizes = np.sqrt(error * (abs(outer.diagonal()) + (rows**2).sum(axis=0)))
    reduced -= np.outer(sizes, sizes)
    return reduced if np.isfinite(reduced).all() else None


def _shrinks_to_semidefinite(
    reduced: Floats, multipliers: Floats, shrinkage: float
) -> Generator[Work, None, bool]:
    """Z = C + seᵀ + esᵀ. Drawing C towards its diagonal, as far as s allows, outweighs the noise
    in a semidefinite matrix whose entries were rounded."""

    def nonnegative(start: int, stop: int) -> Floats:
        sums = multipliers[start:, None] + multipliers[start:stop]
        entries: Floats = shrinkage * reduced[start:, start:stop] + (1 - shrinkage) * sums
        np.fill_diagonal(entries, 0)
        return entries

    return proves_level(reduced, 0.0, 0.0, nonnegative)
