"""Matrices that fall into blocks, each of which is solved on its own."""

import math
from dataclasses import replace

import numpy as np

from stqpbench.bounds.simple import harmonic_bound
from stqpbench.common.arrays import Bools, Indices
from stqpbench.common.work import OVERHEAD, elementwise
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import Attempt, Lifted, Reduction, Search
from stqpbench.problem.problem import Problem

METHOD = "splitting into blocks"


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
        return _reduction(search, blocks, level, is_constant=False)
    values, counts = np.unique(q[0, 1:], return_counts=True)
    for between in sorted({problem.floor, 0.0, float(values[counts.argmax()])}):
        if between in values:
            yield one_search
            if len(blocks := components(q != between)) > 1:
                return _reduction(search, blocks, between, is_constant=True)
    return None


def _reduction(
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
        return Lifted(x / x.sum(), bound, METHOD, any(part.out_of_digits for part in parts))

    return Reduction(parts, lift)
