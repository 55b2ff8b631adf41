"""What is quick to try: the ℓ1 bound, and local descents."""

import numpy as np

from stqpbench.bounds.descent_kernel import restart
from stqpbench.bounds.simple import harmonic_bound
from stqpbench.common.work import BUDGET, OVERHEAD, Steps, elementwise
from stqpbench.exact.search import Search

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
    a, level, x = search.a, search.best_level, np.empty(search.a.n)
    value, _, work = restart(a.padded, a.scratch, x, level, 0, a.n, min(a.n**2 // 2, BUDGET))
    if value < level:
        search.offer_point(x)
    yield OVERHEAD + work


def restarts(search: Search) -> Steps:
    """Descents from many points."""
    a, x, start, stop = search.a, np.empty(search.a.n), 0, _STARTS_A_VERTEX * search.a.n
    while start < stop:
        rival = search.best_level - search.level_gap / 64
        value, start, work = restart(a.padded, a.scratch, x, rival, start, stop, BUDGET // 4)
        if value < rival:
            yield from search.polish(x, calls=5)
            yield from search.refine(x)
        yield OVERHEAD + work
