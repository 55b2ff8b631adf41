"""Which method lists the optima, and what the list then amounts to."""

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from stqpbench.bounds.compiler import compile_kernels
from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.progress import PacedLog
from stqpbench.common.work import SECOND
from stqpbench.exact.effort import CAUSES, Effort, Stop
from stqpbench.exact.listing import stable_sets, supports
from stqpbench.exact.listing.descents import offer_descents
from stqpbench.exact.listing.points import Judge, ListedPoint, ListFullError, PointList
from stqpbench.exact.listing.supports import FaceListing
from stqpbench.exact.rational.cliques import GraphMatrix
from stqpbench.exact.rational.kkt import is_convex
from stqpbench.exact.rational.numbers import integer_matrix, masses_at, value_of
from stqpbench.exact.search import structure_of
from stqpbench.exact.solver import prepare, solve
from stqpbench.problem.contract import OnProgress, Options, Progress, Result
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem
from stqpbench.problem.sizes import MAX_RATIONAL_N

Cut = Literal["most", Stop]
# The shift lies below the solver's bound by this share of the distance from the minimum to the
# next vertex. A nearer one would prune no more, and would cost the pivots their digits.
_MARGIN = Fraction(1, 1024)
_SHIFT_DENOMINATOR = 2**20
_ULPS = Fraction(1, 2**50)  # by which the solver's bound may have been rounded up
_DESCENT_SHARE = 0.1  # of the work, where face search has 1
_DESCENT_SET_UP = SECOND / 1000  # charged in advance, to spare a short search


@dataclass(frozen=True, eq=False)
class Listing:
    points: list[ListedPoint]  # the lowest first
    cut: Cut | None  # why the list may lack some
    proved: bool  # that each point is what was asked for
    isolated: bool | None
    bound: float | None  # on the minimum


def _prepare(problem: Problem, local: bool) -> None:
    """Refuse a problem that is too large, and compile the kernels that it may need."""
    if problem.graph:
        stable_sets.check_listable(problem.graph)
        compile_kernels(["exact.listing.stable_sets"])
    elif problem.n > MAX_RATIONAL_N:
        raise InputError(
            f"optima are listed for a matrix of up to n = {MAX_RATIONAL_N:,}, "
            f"and this has n = {problem.n:,}; `solve` finds one"
        )
    else:
        compile_kernels(["bounds", "exact.search", "exact.listing.supports_kernel"])
        if local and not structure_of(problem).may_be_convex:
            return
        compile_kernels(["exact.stable_set", "exact.listing.stable_sets"])
    prepare(problem)


def list_optima(
    problem: Problem,
    options: Options,
    on_progress: OnProgress = lambda progress: None,
    *,
    local: bool = False,
    most: int | None = None,
) -> Listing:
    """The corners of the set of minimisers, or with `local` the strict local minimisers.

    The list ends after `most` points. Compiling is not timed.
    """
    _prepare(problem, local)
    on_progress(Progress())
    return _Run(problem, PointList(local, most, Effort.of(options)), on_progress).listing()


class _Run:
    def __init__(self, problem: Problem, found: PointList, on_progress: OnProgress) -> None:
        self.problem, self.found, self.effort = problem, found, found.effort
        self.on_progress = on_progress
        self.solved: Result | None = None
        self.effort.report = partial(PacedLog(), lambda: f"{len(found.by_support):,} listed so far")

    def listing(self) -> Listing:
        cut, found, solved = self._search(), self.found, self.solved
        points, isolated = sorted(found.by_support.values()), None
        if not points and not found.local and solved and solved.x is not None:
            points = [self._as_found(np.asarray(solved.x))]
        if found.is_proved and not found.local:
            with suppress(MemoryError):  # which leaves it undecided
                if self._shows_a_continuum(points):
                    isolated = False
                elif cut is None:
                    isolated = True
        return Listing(points, cut, found.is_proved, isolated, solved.bound if solved else None)

    def _shows_a_continuum(self, points: list[ListedPoint]) -> bool:
        if self.problem.graph:
            return stable_sets.have_a_swap([point.support for point in points], self.problem.n)
        return not all(point.is_strict for point in points)

    def _search(self) -> Cut | None:
        found, effort = self.found, self.effort
        with effort.stoppable(), suppress(ListFullError):
            if self.problem.graph:
                self._list_graph(self.problem.graph)
            elif found.local:
                self._list_local()
            else:
                self._list_global()
            found.bracket.offer_bound(found.bracket.upper)
        if effort.stop and effort.work < effort.most_work:
            return effort.stop
        return "most" if found.is_cut else None

    def _solve(self) -> Floats:
        """A minimiser, as far as doubles can tell."""
        options = Options(self.effort.seconds_left, self.effort.threads)
        self.solved = solve(self.problem, options, self.on_progress)
        for stop, cause in CAUSES.items():
            if self.solved.status == stop:
                raise cause
        return np.asarray(self.solved.x)

    def _as_found(self, x: Floats) -> ListedPoint:
        """The solver's point, where there was no time to settle it."""
        if graph := self.problem.graph:
            support = graph.stable_set(x)
            value = 1 / sum(graph.restricted(support).exact_weights(), Fraction(0))
        else:
            support, value = x.nonzero()[0], Fraction(self.problem.value(x))
        return ListedPoint(float(value), value, tuple(support.tolist()), x[support].tolist())

    def _list_graph(self, graph: Graph) -> None:
        matrix, found, least = GraphMatrix.of_graph(graph), self.found, 0
        weights = matrix.weights

        @lru_cache(maxsize=4096)
        def valued(weight: int) -> tuple[float, Fraction]:
            return float(value := matrix.unit / weight), value

        def add(members: tuple[int, ...]) -> None:
            found.add(ListedPoint(*valued(sum(map(weights.__getitem__, members))), members, ()))

        if not found.local:
            members = tuple(graph.stable_set(self._solve()).tolist())
            least = sum(weights[v] for v in members)
            self._offer_bound(matrix, 1)
            add(members)
        for members in stable_sets.maximal_sets(graph, weights, least, self.effort):
            add(members)

    def _bound(self) -> Fraction | None:
        bound = self.solved.bound if self.solved else None
        return None if bound is None else Fraction(bound) - abs(Fraction(bound)) * _ULPS

    def _offer_bound(self, matrix: GraphMatrix, denominator: int) -> None:
        """Offer the least value that a stable set can have, by the solver's bound."""
        bound = self._bound()
        if bound is not None and (height := bound * denominator - matrix.floor) > 0:
            least = matrix.floor + matrix.unit / math.floor(matrix.unit / height)
            self.found.bracket.offer_bound(least / denominator)

    def _list_local(self) -> None:
        judge = Judge(*integer_matrix(self.problem, self.effort), self.found)
        if structure_of(self.problem).may_be_convex and is_convex(judge.q, self.effort):
            point = supports.kkt_point(judge.q, masses_at(self._solve()), self.effort)
            judge.offer(list(point))  # the only one that can be strict
            return
        # No point is as low as the least entry, unless that lies on the diagonal.
        floor, diagonal = judge.q.min(), judge.q.diagonal().tolist()
        margin = _distance_to_next(floor, diagonal) if floor == min(diagonal) else 0
        try:
            self._search_with_descents(FaceListing(judge, Fraction(floor - margin)))
        except ListFullError:  # the descents' points come first, as they are mostly the better
            self.effort.most_work = self.effort.work + SECOND / 2
            with self.found.giving_way():
                for _ in offer_descents(self.problem, judge):
                    pass

    def _search_with_descents(self, faces: FaceListing) -> None:
        """Only face search ends the list. The descents are for one that is cut short."""
        effort, descents = self.effort, offer_descents(self.problem, faces.judge)
        spent = _DESCENT_SET_UP
        for _ in faces.run():
            while spent < _DESCENT_SHARE * (effort.work - spent):
                before = effort.work
                has_ended = next(descents, True)
                spent = math.inf if has_ended else spent + effort.work - before

    def _list_global(self) -> None:
        found, effort, x = self.found, self.effort, self._solve()
        q, denominator = integer_matrix(self.problem, effort)
        judge, point = Judge(q, denominator, found), supports.kkt_point(q, masses_at(x), effort)
        value, support = value_of(q, point), list(point)
        found.bracket.offer(value / denominator, point)
        found.bracket.offer_bound(Fraction(q.min(), denominator))
        slopes = (products := self.problem.q @ x) - products.min()
        may_be_convex = structure_of(self.problem, slopes).may_be_convex
        if may_be_convex and supports.is_convex_with_slopes(q, point, effort):
            found.bracket.offer_bound(value / denominator)
            supports.offer_minimisers(judge, np.arange(len(q)), point)
            return
        if is_convex(q[np.ix_(support, support)], effort):  # strictly, as the point is unique
            judge.offer(support)
        if matrix := GraphMatrix.of_matrix(q):
            self._offer_bound(matrix, denominator)
            least = math.ceil(matrix.unit / (value - matrix.floor))
            for stable_set in stable_sets.maximal_sets(matrix.graph, matrix.weights, least, effort):
                judge.offer(stable_set)
        else:
            bound = self._bound()
            shift = q.min() if bound is None else max(q.min(), bound * denominator)
            shift -= _MARGIN * _distance_to_next(value, q.diagonal().tolist())
            shift = Fraction(math.floor(shift * _SHIFT_DENOMINATOR), _SHIFT_DENOMINATOR)
            for _ in FaceListing(judge, shift).run():
                pass


def _distance_to_next(value: Fraction, diagonal: list[int]) -> Fraction:
    return min((entry - value for entry in diagonal if entry > value), default=Fraction(1))
