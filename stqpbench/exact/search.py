"""One problem under search: what its methods share, and what a reduction hands back."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from stqpbench.bounds import local
from stqpbench.bounds.compiler import GIVEN_MATRIX, REAL, REALS, kernel
from stqpbench.bounds.local import WorkingMatrix, working_matrix
from stqpbench.common.arrays import Floats
from stqpbench.common.work import Steps, Work
from stqpbench.exact.bracket import FloatBracket, Goal
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.problem import Problem

NOISE = 1e-3  # of the scale: entries this near the smallest count as equal to it
_DEEPEST = 64  # factorisations in face search hardly get larger


class Structure(NamedTuple):
    """What one pass over a matrix shows, to within the noise."""

    is_graph_matrix: bool
    may_be_convex: bool


@kernel(GIVEN_MATRIX, REAL, REALS, REAL)
def _classify(q: Floats, floor: float, heights: Floats, noise: float) -> tuple[bool, bool]:
    """Whether Q − floor is a graph's matrix, and whether it is convex along every edge of the
    simplex, both to within the fraction `noise`. `heights` is the diagonal of Q − floor."""
    is_graph = is_convex = True
    for i in range(len(q)):
        for j in range(i):
            entry, mean = q[i, j] - floor, (heights[i] + heights[j]) / 2
            is_low = entry <= noise * min(heights[i], heights[j])
            is_graph &= is_low | (entry >= mean * (1 - noise))
            is_convex &= entry <= mean * (1 + noise)
        if not (is_graph or is_convex):
            break
    return is_graph, is_convex


def structure_of(problem: Problem, added: Floats | float = 0.0) -> Structure:
    """That of Q + diag(added)."""
    heights = problem.diagonal - problem.floor + added
    return Structure(*_classify(problem.q, problem.floor, heights, NOISE))


@dataclass(eq=False)
class Search:
    """The bracket is in Q's units. A `level` is in those of the working matrix, and so is every
    point that is passed to or from the methods of this class."""

    problem: Problem
    goal: Goal
    threads: int = 1
    may_pivot: bool = True  # false within a problem that pivoting has left
    highs_deadline: float | None = None  # set if HiGHS's word may be taken; never for a part
    method: str = "start"  # the one that leads
    nodes: int = 0
    note: str = ""  # why the search is unlikely to finish
    work_done: Work = 0.0  # by face search
    work_left: float = 0.0  # for it, as a multiple of that
    out_of_digits: bool = False  # the search has ended, and doubles cannot meet the goal
    bracket: FloatBracket = field(init=False)
    a: WorkingMatrix = field(init=False)  # once `copy_matrix` has run

    def __post_init__(self) -> None:
        self.bracket = FloatBracket(self.problem)

    @property
    def is_over(self) -> bool:
        return self.out_of_digits or self.goal.is_met(self.bracket)

    @property
    def gap(self) -> float:
        """The gap to close, in Q's units."""
        return self.goal.gap(self.bracket)

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.problem)

    def copy_matrix(self) -> Steps:
        deflation = (min(self.problem.n, _DEEPEST) + 4) * EPSILON
        self.a = yield from working_matrix(self.problem, deflation, break_ties=True)

    @property
    def best_level(self) -> float:
        return self.a.level_of(self.bracket.upper)

    @property
    def level_gap(self) -> float:
        """The gap to close; never so small that a level could not move by it."""
        least = 8 * self.a.deflation * abs(self.best_level) + 1e-280
        return max(self.gap * self.a.factor, least)

    @property
    def target_level(self) -> float:
        """A bound within the gap of this level meets the goal."""
        return min(self.best_level, self.a.level_of(self.goal.high_enough) + self.level_gap)

    def best_point(self) -> Floats:
        return self.bracket.x[self.a.order]

    def offer_point(self, x: Floats) -> None:
        self.bracket.offer_point(self.a.original_point(x))

    def offer_level(self, level: float, method: str) -> None:
        self.bracket.offer_bound(self.a.bound_of(level), method)

    def polish(self, x: Floats, calls: int) -> Steps:
        """Descend from x, in place, and offer the result."""
        try:
            yield from local.polish(self.a, x, calls)
        finally:  # at the time limit too
            self.offer_point(x)

    def refine(self, x: Floats, convex_only: bool = False) -> Steps:
        """Make x stationary to the last digits, in place, and offer it."""
        try:
            yield from local.refine(self.a, x, convex_only)
        finally:
            self.offer_point(x)

    def part(self, problem: Problem, goal: Goal) -> "Search":
        return Search(problem, goal, self.threads, self.may_pivot)


class Lifted(NamedTuple):
    """What the parts of a reduction show about the whole problem, in its own order and units."""

    x: Floats | None
    bound: float
    method: str
    out_of_digits: bool = False  # once the parts have ended, no other method can do better


class Reduction(NamedTuple):
    """Smaller problems to search, and the way back from them."""

    parts: Sequence[Search]
    lift: Callable[[], Lifted]
    is_stale: Callable[[], bool] = lambda: False  # whether a better point has made it useless


# A method narrows the bracket by itself, or returns a reduction for the driver to run.
Attempt = Generator[Work, None, Reduction | None]
