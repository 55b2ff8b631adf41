"""The search in exact arithmetic: which method suits a matrix, and the result in Q's units."""

import math
from collections.abc import Iterator
from fractions import Fraction
from time import perf_counter

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.exact.bracket import RationalBracket
from stqpbench.exact.effort import Effort, OutOfTimeError
from stqpbench.exact.methods.reductions import components
from stqpbench.exact.rational import kkt
from stqpbench.exact.rational.cases import LowerPointError
from stqpbench.exact.rational.certificates import NoCertificateError, proof_steps
from stqpbench.exact.rational.cliques import GraphMatrix, stable_sets
from stqpbench.exact.rational.faces import points_down_to
from stqpbench.exact.rational.numbers import (
    Integers,
    Masses,
    double_below,
    integer_matrix,
    masses_at,
    nearest_double,
    point_of,
    product,
    rough_copy,
    value_of,
)
from stqpbench.problem.contract import Claim, OnProgress, Progress, RationalResult
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import MAX_ENTRY, Problem, over_one_denominator
from stqpbench.problem.sizes import MAX_RATIONAL_N

_TIDY_UP_TO = 50  # vertices of a negative point
_UNDERFLOW = Fraction(1, 10**320)  # more than an entry can lose by becoming 0 as a double
_CERTIFIED_UP_TO = 1000  # an eigendecomposition of this size is soon over
_GRACE_S = 1.0  # by which reporting a point may overrun the time limit


def minimum(
    problem: Problem,
    effort: Effort,
    on_progress: OnProgress = lambda progress: None,
    start: Floats | None = None,
) -> RationalResult:
    """The minimum; or, when the effort is spent or on Ctrl-C, the best point and bound so far."""
    bracket, first = RationalBracket(), None if start is None else masses_at(start)
    effort.report = lambda: on_progress(
        Progress(nearest_double(bracket.upper), double_below(bracket.lower), effort.nodes)
    )
    with effort.stoppable():
        if problem.graph:
            for stable_set in stable_sets(graph := _start_graph(problem.graph, bracket), effort):
                bracket.offer(graph.value(stable_set), stable_set)
        else:
            _minimise_matrix(problem, bracket, effort, first)
        bracket.offer_bound(bracket.upper)
    return _result(problem, bracket, effort)


def _minimise_matrix(
    problem: Problem, bracket: RationalBracket, effort: Effort, start: Masses | None
) -> None:
    has_doubles = _start_from_doubles(problem, bracket, effort)
    if has_doubles and effort.hint and not start and problem.scale > 1 / MAX_ENTRY:
        start = masses_at(effort.hint(problem.q))
        effort.deadline -= (seconds := _seconds_to_report(start))
        if perf_counter() + seconds < effort.deadline + _GRACE_S:
            bracket.offer(problem.exact_value(start), start)
    q, denominator = _start_in_integers(problem, bracket, effort)
    for point in points_to_the_minimum(q, effort, start, problem.feasible.max_support):
        if (seconds := _seconds_to_report(point)) <= _GRACE_S:
            bracket.offer(value_of(q, point) / denominator, point)
    if seconds > _GRACE_S:  # only as the minimiser is a point worth that
        if perf_counter() + seconds > effort.deadline + _GRACE_S:
            raise OutOfTimeError
        bracket.offer(value_of(q, point) / denominator, point)


def sign(problem: Problem, effort: Effort) -> RationalResult:
    """With the status "optimal", the objective has the sign of the minimum, and may be above it."""
    bracket = RationalBracket()
    with effort.stoppable():
        if problem.graph:  # no entry is negative, and the diagonal is positive
            _start_graph(problem.graph, bracket)
            return _result(problem, bracket, effort)
        _start_from_doubles(problem, bracket, effort)
        q, denominator = _start_in_integers(problem, bracket, effort)
        for point in points_to_the_sign(q, effort):
            bracket.offer(value := value_of(q, point) / denominator, point)
            if value < 0:
                # The first negative point is often barely so, and has needlessly long fractions.
                if len(point) <= _TIDY_UP_TO:
                    point = next(kkt.descent(q, point, effort))
                    bracket.offer(value_of(q, point) / denominator, point)
                break
        if bracket.upper >= 0:
            bracket.offer_bound(Fraction(0))
    return _result(problem, bracket, effort)


def _start_graph(graph: Graph, bracket: RationalBracket) -> GraphMatrix:
    matrix = GraphMatrix.of_graph(graph)
    vertex = {matrix.weights.index(weight := max(matrix.weights)): weight}
    bracket.offer(matrix.value(vertex), vertex)
    bracket.offer_bound(matrix.unit / sum(matrix.weights))
    return matrix


def _start_from_doubles(problem: Problem, bracket: RationalBracket, effort: Effort) -> bool:
    """A point and a bound, in case the time ends while a large matrix is being converted. False
    if it is small, or its doubles were clipped."""
    if problem.n > MAX_RATIONAL_N:
        raise InputError(
            f"exact arithmetic takes a matrix of up to n = {MAX_RATIONAL_N:,}, "
            f"and this has n = {problem.n:,}"
        )
    vertex = {int(problem.diagonal.argmin()): 1}
    bracket.offer(problem.exact_value(vertex), vertex)
    parts = (problem.objective.matrix, *problem.objective.linear)
    if not effort.hint or max(abs(part.doubles).max() for part in parts) >= MAX_ENTRY:
        return False
    below = problem.rounded_down().q
    (floor, *diagonal), denominator = over_one_denominator([below.min(), *below.diagonal()])
    bracket.offer_bound(l1_bound(floor, diagonal) / denominator - _UNDERFLOW)
    return True


def _start_in_integers(
    problem: Problem, bracket: RationalBracket, effort: Effort
) -> tuple[Integers, int]:
    q, denominator = integer_matrix(problem, effort)
    vertex = int(q.diagonal().argmin())
    bracket.offer(Fraction(q[vertex, vertex], denominator), {vertex: 1})
    bracket.offer_bound(l1_bound(q.min(), q.diagonal().tolist()) / denominator)
    return q, denominator


def _result(problem: Problem, bracket: RationalBracket, effort: Effort) -> RationalResult:
    status: Claim = effort.stop or "optimal"
    method = f"{effort.method}, in exact arithmetic"
    (value, masses, _), bound = bracket.best, bracket.lower
    if not masses:
        return RationalResult(status, nodes=effort.nodes, message=method)
    x = point_of(masses, problem.n)
    doubles = [float(x[j]) if j in masses else 0.0 for j in range(len(x))]
    rounded = doubles, double_below(bound), effort.nodes, method, nearest_double(value)
    return RationalResult(status, *rounded, value, x, None if bound == -math.inf else bound)


def _seconds_to_report(point: Masses) -> float:
    """Its fractions are reduced, and the caller values it again. Timed on an AMD EPYC."""
    return len(point) * (len(point) / 1e6 + max(point.values()).bit_length() ** 2 / 8e10)


def points_to_the_minimum(
    q: Integers, effort: Effort, start: Masses | None, max_support: int | None
) -> Iterator[Masses]:
    """Points, of which the last is a minimiser."""
    if q.diagonal().min() == q.min():
        yield {int(q.diagonal().argmin()): 1}
        return
    if not max_support and (graph := GraphMatrix.of_matrix(q)):
        yield from stable_sets(graph, effort)
        return
    start = start or _hint(q, effort)
    convex = None
    while start:
        yield start
        for point in kkt.descent(q, start, effort, max_support):
            yield point
        slopes, total = product(q, point, effort), sum(point.values())
        own_slope = slopes[next(iter(point))]
        is_kkt_point = slopes.min() == own_slope
        if is_kkt_point and convex is None and (convex := kkt.is_convex(q, effort)):
            effort.method = kkt.METHOD
            return
        start = _lower_point(q, Fraction(own_slope, total), max_support, point, effort)


def _lower_point(
    q: Integers, level: Fraction, max_support: int | None, best: Masses, effort: Effort
) -> Masses | None:
    """A point below the level, or None if there is none."""
    if effort.hint and len(q) <= _CERTIFIED_UP_TO:
        effort.method = "DNN bound"
        try:
            for _ in proof_steps(q, level, max_support or len(q), best, effort, needs_factors=True):
                pass
            return None
        except LowerPointError as found:
            return found.point
        except NoCertificateError:
            pass
    rivals = points_down_to(q, level, effort, max_support)
    return next((z for z in rivals if value_of(q, z) < level), None)


def points_to_the_sign(q: Integers, effort: Effort) -> Iterator[Masses]:
    """Points, of which the lowest has the sign of the minimum.

    No entry between two components is negative, so the lowest sign is found within one of them.
    """
    yield {int(q.diagonal().argmin()): 1}
    for component in sorted(map(np.sort, components(q < 0)), key=len):
        if len(component) > 1:
            for point in _sign_of_component(q[component[:, None], component], effort):
                yield {int(component[j]): mass for j, mass in point.items()}


def _sign_of_component(q: Integers, effort: Effort) -> Iterator[Masses]:
    if graph := GraphMatrix.of_matrix(q):
        # The value is 0 or less from the weight unit/(−floor) on.
        yield from stable_sets(graph, effort, above=math.ceil(graph.unit / -graph.floor) - 1)
        return
    yield (start := _hint(q, effort))
    if kkt.is_convex(q, effort):
        effort.method = kkt.METHOD
        yield from kkt.descent(q, start, effort)
    else:
        yield from points_down_to(q, Fraction(0), effort)


def _hint(q: Integers, effort: Effort) -> Masses:
    """A good point to start from. A poor one costs only time."""
    if effort.hint is None:
        return {int(q.diagonal().argmin()): 1}
    return masses_at(effort.hint(rough_copy(q)))


def l1_bound(floor: int, diagonal: list[int]) -> Fraction:
    """m + 1/Σ 1/(Qᵢᵢ − m) for the least entry m, with each term rounded up to keep it short."""
    heights = [entry - floor for entry in diagonal]
    if min(heights) == 0:
        return Fraction(floor)
    unit = min(heights) << 64
    return Fraction(unit, sum(-(-unit // height) for height in heights)) + floor
