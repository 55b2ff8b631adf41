"""Running one method by itself, with no other method and no local search before it."""

import math
from types import SimpleNamespace

from stqpbench.exact.bracket import Goal
from stqpbench.exact.faces import face_search
from stqpbench.exact.search import Reduction, Search
from stqpbench.exact.table import _search_parts


def finish(steps):
    """A generator's return value."""
    while True:
        try:
            next(steps)
        except StopIteration as ending:
            return ending.value


def alone(method, problem, start=None, threads=1):
    """Unlike the driver, this lets a numerical failure through."""
    search = Search(problem, Goal.minimum(problem), threads)
    found = search.bracket
    if start is not None:
        found.offer_point(start)
    if problem.scale:
        finish(search.copy_matrix())
        if isinstance(reduction := finish(method(search)), Reduction):
            finish(_search_parts(search, reduction, leads=True))
    closed = search.goal.is_closed(found)
    return SimpleNamespace(
        x=found.x, lower=found.lower, upper=found.upper, closed=closed, nodes=search.nodes
    )


def prove(search):
    return face_search.prove(search, math.inf)
