"""The exact solver under the contract that every solver keeps: first doubles, then fractions."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from stqpbench.bounds.compiler import compile_kernels, compiling
from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.common.work import SECOND
from stqpbench.exact.bracket import FloatBracket, Goal, ProvedBound
from stqpbench.exact.effort import Effort, OutOfTimeError, thread_pools
from stqpbench.exact.search import Search
from stqpbench.exact.stable_set.heaviest import is_sparse
from stqpbench.exact.stable_set.sparse import needs_relaxation
from stqpbench.exact.table import TINY, narrow
from stqpbench.problem.accuracy import EXACT_GAP
from stqpbench.problem.contract import Claim, OnProgress, Options, Progress, RationalResult, Result
from stqpbench.problem.feasible_set import SIMPLEX, FeasibleSet
from stqpbench.problem.problem import Problem

# Exact arithmetic finishes what doubles cannot, if that is cheap.
_RATIONAL_WORK = 5 * SECOND
_RATIONAL_SIZE, _SIGN_SIZE = 300, 1000
_UNAIDED_SIZE = 16  # in fractions, such a problem is solved before the kernels could be loaded
_HINT_WORK = 5000  # in doubles, for each entry of the matrix
_OUT_OF_METHODS = "as the supports are too large for face search and no relaxation closes it"
_UNDECIDED = "the constraints are so nearly in conflict that doubles cannot tell if they are"
# The parts of the package that hold each search's kernels.
_MATRIX = ("bounds", "exact.search", "exact.faces")
_GRAPHS, _CONSTRAINED = "exact.stable_set", "exact.constrained"
_prepared: set[str] = set()


def solve(problem: Problem, options: Options, on_progress: OnProgress) -> Result:
    """The minimum; or, if the search is stopped, the best point and bound so far."""
    if options.options:
        return Result("error", message="the exact solver takes no options")
    prepare(problem)
    on_progress(Progress())
    effort, fraction = Effort.of(options), options.gap_fraction or EXACT_GAP
    goal_for = partial(Goal.minimum, fraction=fraction)
    search = search_in_doubles(problem, goal_for, effort, on_progress, options.may_trust_highs)
    if search.out_of_digits and not (search.nodes or problem.feasible.is_union_of_faces):
        raise InputError(_why_not_convex(problem))  # even the root had no convex relaxation
    claim: Claim = effort.stop or "feasible"
    bracket = as_written(search.bracket, problem)
    if bracket.lower == math.inf:
        return Result("infeasible", nodes=search.nodes, message=bracket.bound.method)
    if bracket.upper == math.inf:
        if claim == "feasible":
            return Result("error", None, bracket.lower, search.nodes, _UNDECIDED)
        return Result(claim, None, bracket.lower, search.nodes, search.method)

    goal = search.goal if search.problem is problem else goal_for(problem)
    # The search's own gap allows for rounding, which can be far more than the user asked for.
    is_coarse = bracket.upper - bracket.lower > goal.tolerance(bracket.upper, 0)
    hit_rounding = claim == "feasible" and is_coarse and search.is_over
    if hit_rounding:
        claim = _finish_in_fractions(bracket, effort.deadline)
    left, message = bracket.upper - bracket.lower, search.method
    allowed = problem.magnitudes.tolerance(bracket.upper, fraction, bracket.best.rounding)
    if goal.is_closed(bracket) or (claim == "feasible" and hit_rounding and left <= allowed):
        claim, message = "optimal", bracket.bound.method
    elif claim == "feasible" and problem.graph and search.note:
        message = search.note
    elif claim == "feasible":
        reason = _out_of_digits(problem) if hit_rounding else _OUT_OF_METHODS
        message = f"a gap of {left:.1e} is left, {reason}"
    bound = min(bracket.lower, bracket.upper)
    return Result(claim, bracket.x, bound, search.nodes, message, bracket.upper)


def solve_rationally(problem: Problem, options: Options, on_progress: OnProgress) -> RationalResult:
    """The minimum in exact arithmetic. Doubles only suggest where to start."""
    from stqpbench.exact import rational

    prepare(problem, rational=True)
    on_progress(Progress())
    return rational.minimum(problem, with_hint(Effort.of(options), problem), on_progress)


def search_in_doubles(
    problem: Problem,
    goal_for: Callable[[Problem], Goal],
    effort: Effort,
    on_progress: OnProgress = lambda progress: None,
    may_trust_highs: bool = False,
) -> Search:
    """The search of `problem.rounded_down()`, once it has ended or has been stopped."""
    search = None
    with effort.stoppable():
        doubles = problem.rounded_down()
        search = Search(doubles, goal_for(doubles), effort.threads)
        search.highs_deadline = effort.deadline if may_trust_highs else None
        effort.report = _reporter(search, on_progress)
        effort.finish(narrow(search))
    if search is None:  # it was stopped while the matrix was being copied
        search = Search(problem, goal_for(problem))
        floor = problem.bound_as_written(problem.floor)
        search.bracket.bound = ProvedBound(floor, "smallest entry")
    return search


def _reporter(search: Search, on_progress: OnProgress) -> Callable[[], None]:
    bracket, is_noted = search.bracket, False

    def report() -> None:
        nonlocal is_noted
        note, is_noted = "" if is_noted else search.note, is_noted or bool(search.note)
        on_progress(Progress(bracket.upper, min(bracket.lower, bracket.upper), search.nodes, note))

    return report


def as_written(found: FloatBracket, problem: Problem) -> FloatBracket:
    """Lift the bracket of `problem.rounded_down()`: its bound holds, its point is valued anew."""
    if found.problem is problem:
        return found
    bracket = FloatBracket(problem)
    bracket.bound = found.bound
    if found.upper < math.inf:
        bracket.offer_point(found.x)
    return bracket


def with_hint(effort: Effort, problem: Problem) -> Effort:
    """For a search in exact arithmetic, which asks doubles where to start unless n is small."""

    def hint(q: Floats) -> Floats:
        rough = Problem(q, feasible=problem.feasible)
        search = Search(rough, Goal.minimum(rough), effort.threads)
        half = Effort.of(Options(effort.seconds_left / 2))
        half.most_work = _HINT_WORK * q.size
        with suppress(OutOfTimeError):
            half.finish(narrow(search))
        return search.bracket.x

    effort.hint = hint if problem.n > _UNAIDED_SIZE else None
    return effort


def _finish_in_fractions(bracket: FloatBracket, deadline: float) -> Claim:
    from stqpbench.exact import rational

    problem = bracket.problem
    is_plain = problem.feasible.is_union_of_faces
    is_zero = abs(bracket.upper) <= bracket.best.rounding
    if problem.n > (_RATIONAL_SIZE if is_plain else _SIGN_SIZE if is_zero else 0):
        return "feasible"
    with suppress(InputError):  # its file is gone, or an exponent is too long
        effort = Effort(deadline, most_work=_RATIONAL_WORK)
        if is_plain:
            found = rational.minimum(problem, effort, start=bracket.x)
        else:  # the value is 0, and doubles cannot show that a singular matrix has none below it
            found = rational.sign(problem.subject_to(SIMPLEX), effort)
        if found.x is not None:
            bracket.offer_point(np.asarray(found.x))
        if found.bound is not None:
            bracket.offer_bound(found.bound, found.message)
        if found.status in ("interrupted", "memory_limit"):
            return found.status
    return "feasible"


def _why_not_convex(problem: Problem) -> str:
    name, centred = "−Q" if problem.maximize else "Q", problem.q - problem.q.mean(axis=0)
    least, greatest = np.linalg.eigvalsh(centred - centred.mean(axis=1)[:, None])[[0, -1]]
    cause = (
        f"{name} is not convex on the simplex, and then the exact solver takes no buy-in, caps or "
        f"rows. Its least eigenvalue there is {least:.3g}"
    )
    others = f"use {option('solver', 'scip')}, or cplex or gurobi"
    if not -least < greatest / 2:
        return f"{cause}; {others}"
    return (
        f"{cause}, against a greatest of {greatest:.3g}. A covariance C from pairwise data, as "
        "where prices are missing, often has this flaw. Mend it by setting its negative "
        "eigenvalues to 0, with `w, v = np.linalg.eigh(C); C = C - v * w.clip(max=0) @ v.T`, or "
        f"add {-1.06 * least:.2g} to the diagonal of {name}. Only if it is meant as it is, {others}"
    )


def _out_of_digits(problem: Problem) -> str:
    if not problem.feasible.is_union_of_faces:
        return "as Q is convex only to within its last digits, or doubles have too few"
    return (
        "as the terms of xᵀQx cancel beyond the accuracy of doubles; "
        f"exact arithmetic ({option('rational', True)}) can close it"
    )


def prepare(
    problem: Problem | None = None, rational: bool = False, with_local_search: bool = False
) -> None:
    """Compile the kernels that a problem may need, or load them from the cache.

    Without a problem, those of any problem on the plain simplex.
    """
    groups = [*_MATRIX, _GRAPHS]
    if problem and rational and problem.n <= _UNAIDED_SIZE:
        groups = []
    elif problem and problem.graph is None and problem.n <= TINY:
        groups = [*_MATRIX]
    elif problem and problem.graph:
        groups = [_GRAPHS, "bounds"] if with_local_search else [_GRAPHS]
        if is_sparse(problem.graph) and needs_relaxation(problem.graph.weights):
            import stqpbench.exact.stable_set.relaxation  # noqa: F401 (too slow to be timed)
    if problem and not problem.feasible.is_union_of_faces:
        groups = [_CONSTRAINED]
    elif problem and problem.feasible.max_support and groups and problem.n > TINY:
        groups.append(_CONSTRAINED)
    if _prepared.issuperset(groups):
        return
    with compiling():
        missing = [group for group in groups if group not in _prepared]
        compile_kernels(missing)
        thread_pools()
        _warm_up(missing)
        _prepared.update(missing)


def _warm_up(groups: list[str]) -> None:
    """The first call of a kernel is slower than the others, and that should not be timed."""
    curved = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, 4]])
    plain = map(Problem, (curved, np.eye(3), curved + 4 * np.eye(3)[::-1]))
    limited = Problem(curved, feasible=FeasibleSet(max_support=2, buy_in=np.full(3, 0.1)))
    for problem in [*plain] * ("exact.faces" in groups) + [limited] * (_CONSTRAINED in groups):
        effort = Effort(math.inf)
        search_in_doubles(problem, Goal.minimum, effort)
        if effort.stop == "interrupted":
            raise KeyboardInterrupt
