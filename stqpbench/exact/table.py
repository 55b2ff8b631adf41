"""The table of methods, and the driver that runs them on a problem and on its subproblems."""

import math
from collections import deque
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from stqpbench.common.work import SECOND, Steps, Work, eigendecomposition, elementwise
from stqpbench.exact.bracket import is_uneven
from stqpbench.exact.constrained import splits
from stqpbench.exact.constrained.branching import branch_and_bound
from stqpbench.exact.faces import face_search
from stqpbench.exact.methods import clusters, convex, dnn, quick, reductions
from stqpbench.exact.methods.pivoting import pivot_support_out
from stqpbench.exact.schedule import WorkShare, interleave
from stqpbench.exact.search import Attempt, Reduction, Search
from stqpbench.exact.stable_set import heaviest
from stqpbench.problem.feasible_set import ALL_CONSTRAINTS, Constraint

TINY = 12  # up to this n, face search ends sooner than another method could be set up
_MAX_SUPPORT: tuple[Constraint, ...] = ("max_support",)
_LATER = SECOND / 20  # most searches have ended by then
_TURN = SECOND / 50  # of a reduction's parts, between two lifts


@dataclass(frozen=True)
class Method:
    run: Callable[[Search], Attempt]
    applies: Callable[[Search], bool] = lambda search: True
    accepts: Collection[Constraint] = ()  # besides the simplex
    for_graphs: bool = False  # in place of matrices
    # For those that run side by side:
    share: Callable[[Search], float] = lambda search: 1.0  # of the work, where face search has 1
    due: Work = 0.0  # the work that face search does before this one starts
    set_up: Callable[[int], Work] = lambda n: 0.0  # charged in advance, to spare an easy search
    for_each_incumbent: bool = False  # whether a better point makes it worth another attempt


def _by_forecast(search: Search) -> float:
    """A method may use a small part of the work that it could save face search."""
    return min(max(search.work_left / 40, 0.02), 4.0)


def _for_dnn(search: Search) -> float:
    """The forecast can be far too low, so a search that outlasts many DNN nodes shares equally."""
    a_few_nodes = 400 * dnn.iteration_work(search.problem.n)
    return max(_by_forecast(search), min(search.work_done / a_few_nodes, 1.0) ** 2)


def _for_descents(search: Search) -> float:
    return max(0.05 / search.threads, _by_forecast(search) / 8)


def _for_branching(search: Search) -> float:
    return max(_by_forecast(search), 4.0 if _is_convex(search) else 0.2)


def _a_tenth(search: Search) -> float:
    return 0.1


def _a_few_passes(n: int) -> Work:
    return 10 * elementwise(n * n, passes=0.4)


def _is_convex(search: Search) -> bool:
    return search.structure.may_be_convex


def _is_graph_matrix(search: Search) -> bool:
    return search.structure.is_graph_matrix


def _is_large(search: Search) -> bool:
    return search.problem.n > TINY


def _is_uneven_sign(search: Search) -> bool:
    return search.goal.is_sign and is_uneven(search.problem)


def _is_limited(search: Search) -> bool:
    return search.problem.feasible.max_support is not None


def _may_branch(search: Search) -> bool:
    n, most = search.problem.n, search.problem.feasible.max_support or math.inf
    return max(most, TINY) < n and (n <= splits.LARGEST_LIFTED or _is_convex(search))


# These run in this order, each to its end.
IN_TURN = (
    Method(heaviest.stable_set_search, for_graphs=True),
    Method(quick.l1_bound, accepts=ALL_CONSTRAINTS),
    Method(branch_and_bound, lambda s: not s.problem.feasible.is_union_of_faces, ALL_CONSTRAINTS),
    Method(reductions.without_riskless, reductions.has_riskless, _MAX_SUPPORT),
    Method(reductions.equilibrated, _is_uneven_sign, _MAX_SUPPORT),
    Method(clusters.as_stable_sets, lambda s: _is_large(s) and _is_graph_matrix(s)),
    Method(Search.copy_matrix, accepts=_MAX_SUPPORT),
    Method(convex.convex_qp, _is_convex),
    Method(partial(pivot_support_out, convex_only=True), lambda s: _is_large(s) and _is_convex(s)),
    Method(quick.first_descents, accepts=_MAX_SUPPORT),
)
# Then these share the work, so that none which is wrong for the matrix can hold up the right one.
SIDE_BY_SIDE = (
    Method(face_search.face_search, accepts=_MAX_SUPPORT),
    Method(face_search.rising_levels, accepts=_MAX_SUPPORT, share=_a_tenth, due=_LATER),
    Method(
        quick.restarts, accepts=_MAX_SUPPORT, share=_for_descents, set_up=lambda n: SECOND / 2000
    ),
    Method(branch_and_bound, _may_branch, _MAX_SUPPORT, share=_for_branching),
    Method(reductions.unconstrained, _is_limited, _MAX_SUPPORT, share=_a_tenth),
    Method(reductions.split, share=_by_forecast, set_up=_a_few_passes, for_each_incumbent=True),
    Method(
        clusters.if_sparse,
        lambda s: _is_large(s) and not _is_graph_matrix(s),
        share=_by_forecast,
        set_up=_a_few_passes,
    ),
    Method(
        pivot_support_out,
        lambda s: s.may_pivot,
        share=_by_forecast,
        set_up=lambda n: 4 * _a_few_passes(n),
        for_each_incumbent=True,
    ),
    Method(convex.certify_loosely, _is_convex, share=_a_tenth, due=_LATER),
    Method(
        dnn.branch_on_dnn_bound,
        lambda s: s.problem.n <= dnn.LARGEST,
        share=_for_dnn,
        set_up=lambda n: SECOND / 500 + eigendecomposition(n),
    ),
)


def narrow(search: Search) -> Steps:
    """Narrow the bracket until the goal is met, or no method is left."""
    with closing(_all_methods(search)) as steps:
        while not search.is_over and (work := next(steps, None)) is not None:
            yield work


def _all_methods(search: Search) -> Steps:
    for method in IN_TURN:
        if _suits(method, search):
            yield from attempt(method.run, search, leads=True)
            if search.is_over:
                return
    yield from interleave([_shared(each, search) for each in SIDE_BY_SIDE if _suits(each, search)])


def _suits(method: Method, search: Search) -> bool:
    problem = search.problem
    if method.for_graphs != (problem.graph is not None) or problem.feasible.beyond(method.accepts):
        return False
    return method.applies(search)


def _shared(method: Method, search: Search) -> WorkShare:
    tried, is_busy = math.inf, False

    def attempts() -> Steps:
        nonlocal tried, is_busy
        while True:
            tried, is_busy = search.bracket.upper, True
            yield from attempt(method.run, search)
            if not method.for_each_incumbent:
                return
            is_busy = False
            yield 0.0

    def is_ready() -> bool:
        return is_busy or tried == math.inf or search.bracket.upper < tried - search.gap

    spent = method.set_up(search.problem.n)
    return WorkShare(attempts(), lambda: method.share(search), method.due, spent, is_ready)


def attempt(run: Callable[[Search], Attempt], search: Search, leads: bool = False) -> Steps:
    """Run one method, and then its reduction. If it fails numerically, the others go on.

    One that `leads` runs alone, so its reduction's parts say which method is at work.
    """
    try:
        if reduction := (yield from run(search)):
            yield from _search_parts(search, reduction, leads)
    except (np.linalg.LinAlgError, ArithmeticError):
        return


def _search_parts(search: Search, reduction: Reduction, leads: bool) -> Steps:
    """The parts take turns, and what they find is lifted as they go."""
    waiting, work = deque(map(narrow, reduction.parts)), 0.0
    try:
        while waiting and not reduction.is_stale():
            work = 0.0
            while waiting and work < _TURN:
                if (done := next(waiting[0], None)) is None:
                    waiting.popleft()
                    work += elementwise(0)
                else:
                    waiting.rotate(-1)
                    work += done
            if waiting:
                _lift(search, reduction, leads)
                yield work
    finally:
        for steps in waiting:
            steps.close()
        out_of_digits = _lift(search, reduction, leads)
    if out_of_digits and not waiting and not search.is_over:
        search.out_of_digits = True
    yield work


def _lift(search: Search, reduction: Reduction, leads: bool) -> bool:
    lifted = reduction.lift()
    if lifted.x is not None:
        search.bracket.offer_point(lifted.x)
    search.bracket.offer_bound(lifted.bound, lifted.method)
    for part in reduction.parts:
        search.nodes, part.nodes = search.nodes + part.nodes, 0
        if leads:
            search.method, search.note = part.method, part.note
    return lifted.out_of_digits
