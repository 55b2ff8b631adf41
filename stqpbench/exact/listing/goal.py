"""The goal "all optima": which method lists them, and what the list then amounts to."""

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from time import perf_counter
from typing import Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.progress import PacedLog
from stqpbench.exact.listing import cliques, convex
from stqpbench.exact.listing.faces import FaceListing
from stqpbench.exact.listing.points import Judge, ListedPoint, ListFullError, PointList
from stqpbench.exact.rational.cliques import GraphMatrix
from stqpbench.exact.rational.convexity import is_convex
from stqpbench.exact.rational.effort import Effort, OutOfTimeError
from stqpbench.exact.rational.numbers import integer_matrix, masses_at, value_of
from stqpbench.exact.solver import deadline_of, prepare, solve
from stqpbench.kernels.compiler import compile_kernels
from stqpbench.kernels.forks import compiling
from stqpbench.problem.contract import OnProgress, Options, Result
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem
from stqpbench.problem.sizes import MAX_RATIONAL_N

Cut = Literal["most", "time_limit", "interrupted", "memory_limit"]
# The shift lies below the solver's bound by this share of the distance from the minimum to the
# next vertex. A nearer one would prune no more, and would cost the pivots their digits.
_MARGIN = Fraction(1, 1024)
_SHIFT_DENOMINATOR = 2**20
_NOISE = 1e-9  # relative, beyond which doubles show that a matrix is not convex
_ULPS = Fraction(1, 2**50)  # by which the solver's bound may have been rounded up
_libraries = cache(ThreadpoolController)


@dataclass(frozen=True, eq=False)
class Listing:
    points: list[ListedPoint]  # the lowest first
    cut: Cut | None  # why the list may lack some
    proved: bool  # that each point is what was asked for
    isolated: bool | None
    bound: float | None  # on the minimum


def prepare_listing(problem: Problem, local: bool) -> None:
    """Refuse a problem that is too large, and compile the kernels that it may need."""
    if problem.graph:
        cliques.check_listable(problem.graph)
    elif problem.n > MAX_RATIONAL_N:
        raise InputError(
            f"optima are listed for a matrix of up to n = {MAX_RATIONAL_N:,}, "
            f"and this has n = {problem.n:,}; `solve` finds one"
        )
    needs_solver = problem.graph or not local or _may_be_convex(problem.q)
    with compiling():
        if problem.graph:
            compile_kernels(["graphs"])
        else:
            compile_kernels(["listing", "simplex", "graphs"] if needs_solver else ["listing"])
    if needs_solver:
        prepare(problem)


def list_optima(
    problem: Problem,
    *,
    local: bool,
    most: int | None,
    time_limit: float = math.inf,
    on_progress: OnProgress = lambda progress: None,
) -> Listing:
    """The corners of the set of minimisers, or with `local` the strict local minimisers.

    Call `prepare_listing` first.
    """
    effort = Effort(deadline_of(Options(time_limit)))
    return _Run(problem, PointList(local, most, effort), on_progress).listing()


class _Run:
    def __init__(self, problem: Problem, found: PointList, on_progress: OnProgress) -> None:
        self.problem, self.found, self.effort = problem, found, found.effort
        self.on_progress = on_progress
        self.solved: Result | None = None
        self.log, self.effort.report = PacedLog(), self._report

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
            return cliques.have_a_swap([point.support for point in points], self.problem.n)
        return not all(point.is_strict for point in points)

    def _search(self) -> Cut | None:
        found = self.found
        try:
            with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                if self.problem.graph:
                    self._list_graph(self.problem.graph)
                elif found.local:
                    self._list_local()
                else:
                    self._list_global()
        except ListFullError:
            return "most"
        except OutOfTimeError:
            return "most" if self.effort.work >= self.effort.most_work else "time_limit"
        except MemoryError:
            return "memory_limit"
        except KeyboardInterrupt:
            return "interrupted"
        found.floor = found.best
        return "most" if found.is_cut else None

    def _solve(self) -> Floats:
        """A minimiser, as far as doubles can tell."""
        seconds = max(self.effort.deadline - perf_counter(), 0.0)
        self.solved = solve(self.problem, Options(seconds), self.on_progress)
        if self.solved.status == "interrupted":
            raise KeyboardInterrupt
        if self.solved.status == "time_limit":
            raise OutOfTimeError
        if self.solved.status == "memory_limit":
            raise MemoryError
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
            found.best, found.floor = valued(least)[1], self._floor_of(matrix, 1)
            add(members)
        for members in cliques.maximal_sets(graph, weights, least, self.effort):
            add(members)

    def _bound(self) -> Fraction | None:
        bound = self.solved.bound if self.solved else None
        return None if bound is None else Fraction(bound) - abs(Fraction(bound)) * _ULPS

    def _floor_of(self, matrix: GraphMatrix, denominator: int) -> Fraction | None:
        """The least value that a stable set can have, by the solver's bound."""
        bound = self._bound()
        if bound is None or (height := bound * denominator - matrix.floor) <= 0:
            return None
        return (matrix.floor + matrix.unit / math.floor(matrix.unit / height)) / denominator

    def _list_local(self) -> None:
        judge = Judge(*integer_matrix(self.problem, self.effort), self.found)
        if _may_be_convex(self.problem.q) and is_convex(judge.q, self.effort):
            point = convex.kkt_point(judge.q, masses_at(self._solve()), self.effort)
            judge.offer(list(point))  # the only one that can be strict
            return
        # No point is as low as the least entry, unless that lies on the diagonal.
        floor, diagonal = judge.q.min(), judge.q.diagonal().tolist()
        margin = _distance_to_next(floor, diagonal) if floor == min(diagonal) else 0
        FaceListing(judge, Fraction(floor - margin)).run()

    def _list_global(self) -> None:
        found, effort, x = self.found, self.effort, self._solve()
        q, denominator = integer_matrix(self.problem, effort)
        judge, point = Judge(q, denominator, found), convex.kkt_point(q, masses_at(x), effort)
        value, support = value_of(q, point), list(point)
        found.best, found.floor = value / denominator, Fraction(q.min(), denominator)
        doubles = self.problem.q
        slopes = (products := doubles @ x) - products.min()
        if _may_be_convex(doubles, slopes) and convex.is_convex_with_slopes(q, point, effort):
            found.floor = found.best
            convex.offer_minimisers(judge, np.arange(len(q)), point)
            return
        if is_convex(q[np.ix_(support, support)], effort):  # strictly, as the point is unique
            judge.offer(support)
        if matrix := GraphMatrix.of_matrix(q):
            found.floor = self._floor_of(matrix, denominator)
            least = math.ceil(matrix.unit / (value - matrix.floor))
            for stable_set in cliques.maximal_sets(matrix.graph, matrix.weights, least, effort):
                judge.offer(stable_set)
        else:
            bound = self._bound()
            shift = q.min() if bound is None else max(q.min(), bound * denominator)
            shift -= _MARGIN * _distance_to_next(value, q.diagonal().tolist())
            shift = Fraction(math.floor(shift * _SHIFT_DENOMINATOR), _SHIFT_DENOMINATOR)
            FaceListing(judge, shift).run()

    def _report(self) -> bool:
        self.log(lambda: f"{len(self.found.by_support):,} listed so far")
        return True


def _may_be_convex(q: Floats, slopes: Floats | float = 0.0) -> bool:
    """False if Q + diag(slopes) is plainly concave along an edge of the simplex."""
    diagonal = q.diagonal() + slopes
    rows = zip(diagonal, q, strict=True)
    return all((own + diagonal - 2 * row >= -_NOISE * abs(row)).all() for own, row in rows)


def _distance_to_next(value: Fraction, diagonal: list[int]) -> Fraction:
    return min((entry - value for entry in diagonal if entry > value), default=Fraction(1))
