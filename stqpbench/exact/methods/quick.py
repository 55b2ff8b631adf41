"""What is quick to try: the ℓ1 bound, local descents, and dropping a limit on the support."""

import numpy as np

from stqpbench.bounds import descent_kernel
from stqpbench.bounds.simple import harmonic_bound
from stqpbench.common.work import BUDGET, OVERHEAD, Steps, elementwise
from stqpbench.exact.search import Attempt, Lifted, Reduction, Search
from stqpbench.problem.feasible_set import SIMPLEX

_STARTS_A_VERTEX = 200


def l1_bound(search: Search) -> Steps:
    problem = search.problem
    bound = harmonic_bound(problem.floor, problem.diagonal - problem.floor)
    search.bracket.offer_bound(bound, "ℓ1 bound")
    if problem.feasible.max_support == 1 and problem.feasible.is_union_of_faces:
        search.bracket.offer_bound(search.bracket.upper, "smallest entry on the diagonal")
    yield elementwise(problem.n)


def first_descents(search: Search) -> Steps:
    """Descents from the most promising vertices, for about the work of one pass over Q."""
    a, level = search.a, search.best_level
    point, x, budget = descent_kernel.empty_point(a.padded), np.empty(a.n), min(a.n**2 // 2, BUDGET)
    value, _, work = descent_kernel.restart(a.padded, point, x, level, 0, a.n, budget)
    if value < level:
        search.offer_point(x)
    yield OVERHEAD + work


def restarts(search: Search) -> Steps:
    """Descents from many points."""
    padded, start, stop = search.a.padded, 0, _STARTS_A_VERTEX * search.a.n
    point, x = descent_kernel.empty_point(padded), np.empty(search.a.n)
    while start < stop:
        rival = search.best_level - search.level_gap / 64
        value, start, work = descent_kernel.restart(
            padded, point, x, rival, start, stop, BUDGET // 4
        )
        if value < rival:
            yield from search.polish(x, calls=5)
            yield from search.refine(x)
        yield OVERHEAD + work


def is_limited(search: Search) -> bool:
    return search.problem.feasible.max_support is not None


def unconstrained(search: Search) -> Attempt:
    """Drop the limit on the support. Every bound carries over, and so does a point within it."""
    yield OVERHEAD
    part = search.part(search.problem.subject_to(SIMPLEX), search.goal)
    found = part.bracket
    return Reduction([part], lambda: Lifted(found.x, found.lower, found.bound.method))
