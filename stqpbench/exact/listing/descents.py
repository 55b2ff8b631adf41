"""Local minimisers by descents, which face search may not reach for a long time."""

from collections.abc import Iterator

import numpy as np

from stqpbench.bounds import local
from stqpbench.bounds.descent_kernel import restart
from stqpbench.common.work import OVERHEAD, SECOND, elementwise
from stqpbench.exact.listing.points import Judge
from stqpbench.exact.rational.kkt import is_convex
from stqpbench.problem.problem import Problem

_STARTS_A_VERTEX = 5
_ROUND = SECOND / 100  # of descents, whose points are then checked, the best first
_CHECK = 40 * OVERHEAD  # the Python around refining and checking one point


def offer_descents(problem: Problem, judge: Judge) -> Iterator[None]:
    """Descend from each vertex, and then from random edges. It pauses after each step."""
    effort = judge.found.effort
    a, seen = effort.finish(local.working_matrix(problem)), set()
    # A vertex that no minimiser holds yet is the likeliest to lead to a new one.
    visits, starts = np.zeros(a.n), list(range(_STARTS_A_VERTEX * a.n))[::-1]
    while starts:
        ends, until = [], effort.work + _ROUND
        while starts and effort.work < until:
            x, start = np.zeros(a.n), starts.pop()
            if start < a.n:
                visits[start := int(visits.argmin())] = np.inf
            value, _, work = restart(a.padded, a.scratch, x, np.inf, start, start + 1, 1)
            effort.count(work + OVERHEAD + elementwise(a.n))
            visits += x > 0
            if x.any() and (support := (x > 0).tobytes()) not in seen:
                seen.add(support)
                ends.append((value, x))
            yield
        for _, x in sorted(ends, key=lambda end: end[0]):
            effort.count(_CHECK)
            effort.finish(local.refine(a, x))
            members = np.sort(a.order[x > 0]).tolist()
            is_new = members and tuple(members) not in judge.found.by_support
            if is_new and is_convex(judge.q[np.ix_(members, members)], effort):
                judge.offer(members)
            yield
