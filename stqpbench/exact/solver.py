"""The exact solver under the contract that every solver keeps: first doubles, then fractions."""

import math
from contextlib import closing, suppress
from functools import cache, partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.common.work import SECOND, Work
from stqpbench.exact.bracket import Bracket, Goal
from stqpbench.exact.constrained.convexity import is_convex
from stqpbench.exact.search import Search
from stqpbench.exact.table import TINY, narrow
from stqpbench.kernels.compiler import compile_kernels
from stqpbench.kernels.forks import compiling
from stqpbench.problem.accuracy import EXACT_GAP
from stqpbench.problem.contract import Claim, OnProgress, Options, Progress, RationalResult, Result
from stqpbench.problem.feasible_set import SIMPLEX, FeasibleSet
from stqpbench.problem.problem import Problem

if TYPE_CHECKING:
    from stqpbench.exact.rational import Effort

_MOST_THREADS = 1024
_SOONEST_REPORT, _LATEST_REPORT = 0.005, 0.5  # seconds after the last one
# Exact arithmetic finishes what doubles cannot, if that is cheap.
_RATIONAL_WORK = 5 * SECOND
_RATIONAL_SIZE, _SIGN_SIZE = 300, 1000
_UNAIDED_SIZE = 16  # in fractions, such a problem is solved before the kernels could be loaded
_HINT_WORK = 5000  # in doubles, for each entry of the matrix
_OUT_OF_METHODS = "as the supports are too large for face search and no relaxation closes it"
_UNDECIDED = "the constraints are so nearly in conflict that doubles cannot tell if they are"
_prepared: set[str] = set()


class Ending(NamedTuple):
    claim: Claim  # "feasible" if the search ended by itself, whatever it has proved
    work: Work


def accepts(problem: Problem) -> bool:
    """Buy-ins, caps and rows need a matrix that is convex on the simplex."""
    return problem.feasible.is_union_of_faces or is_convex(problem.q)


def solve(problem: Problem, options: Options, on_progress: OnProgress) -> Result:
    """The minimum; or, at the time limit or on Ctrl-C, the best point and bound so far."""
    if options.options:
        return Result("error", message="the exact solver takes no options")
    prepare(problem)
    on_progress(Progress())
    deadline, fraction = deadline_of(options), options.gap_fraction or EXACT_GAP
    if (doubles := copy_in_doubles(problem)) is None:
        return from_entries(problem)
    search = Search(doubles, Goal.minimum(doubles, fraction), options.threads)
    claim = run(search, deadline, on_progress).claim
    bracket = as_written(search.bracket, problem)
    if bracket.lower == math.inf:
        return Result("infeasible", nodes=search.nodes, message=bracket.bound.method)
    if bracket.upper == math.inf:
        if claim == "feasible":
            return Result("error", None, bracket.lower, search.nodes, _UNDECIDED)
        return Result(claim, None, bracket.lower, search.nodes, search.method)

    goal = search.goal if doubles is problem else Goal.minimum(problem, fraction)
    # The search's own gap allows for rounding, which can be far more than the user asked for.
    is_coarse = bracket.upper - bracket.lower > goal.tolerance(bracket.upper, 0)
    hit_rounding = claim == "feasible" and is_coarse and search.is_over
    if hit_rounding:
        claim = _finish_in_fractions(bracket, deadline)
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
    effort = rational_effort(problem, deadline_of(options), options.threads)
    return rational.minimum(problem, effort, on_progress)


def run(
    search: Search,
    deadline: float,
    on_progress: OnProgress = lambda progress: None,
    most_work: Work = math.inf,
) -> Ending:
    """Narrow the bracket, and report on it. The clock only ever stops the search."""
    bracket, work = search.bracket, 0.0
    report_at, reported, noted = perf_counter() + _SOONEST_REPORT / 5, (math.inf, -math.inf), False
    blas = _blas().limit(limits=search.threads, user_api="blas")
    try:
        with blas, np.errstate(all="ignore"), closing(narrow(search)) as steps:
            for step in steps:
                now, work = perf_counter(), work + step
                if search.is_over:
                    break
                if now >= deadline or work >= most_work:
                    return Ending("time_limit", work)
                note = "" if noted else search.note
                has_changed = (bracket.upper, bracket.lower) != reported
                if note or now >= report_at + (0 if has_changed else _LATEST_REPORT):
                    reported, noted = (bracket.upper, bracket.lower), noted or bool(note)
                    on_progress(Progress(bracket.upper, min(reported), search.nodes, note))
                    report_at = now + max(_SOONEST_REPORT, 100 * (perf_counter() - now))
    except KeyboardInterrupt:
        return Ending("interrupted", work)
    except MemoryError:
        return Ending("memory_limit", work)
    return Ending("feasible", work)


def copy_in_doubles(problem: Problem) -> Problem | None:
    """None if there is no memory for it."""
    with suppress(MemoryError):
        return problem.rounded_down()
    return None


def from_entries(problem: Problem) -> Result:
    """The best vertex and the smallest entry, if there is no memory for a copy of the matrix."""
    bracket, bound = Bracket(problem), problem.bound_as_written(problem.floor)
    x = bracket.x if bracket.upper < math.inf else None
    return Result("memory_limit", x, bound, 0, "smallest entry", bracket.upper)


def as_written(found: Bracket, problem: Problem) -> Bracket:
    """Lift the bracket of `problem.rounded_down()`: its bound holds, its point is valued anew."""
    if found.problem is problem:
        return found
    bracket = Bracket(problem)
    bracket.bound = found.bound
    if found.upper < math.inf:
        bracket.offer_point(found.x)
    return bracket


def deadline_of(options: Options) -> float:
    if not 1 <= options.threads <= _MOST_THREADS:
        raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {options.threads}")
    if not options.time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {options.time_limit}")
    return perf_counter() + options.time_limit


def rational_effort(
    problem: Problem, deadline: float, threads: int, most_work: Work = math.inf
) -> "Effort":
    from stqpbench.exact.rational import Effort

    hint = partial(_hint, problem, deadline, threads) if problem.n > _UNAIDED_SIZE else None
    return Effort(deadline, threads, most_work, hint)


def _hint(problem: Problem, deadline: float, threads: int, q: Floats) -> Floats:
    """A good point of a matrix in doubles, in at most half the time that is left."""
    rough = Problem(q, feasible=problem.feasible)
    search = Search(rough, Goal.minimum(rough), threads)
    halfway = (perf_counter() + deadline) / 2
    if run(search, halfway, most_work=_HINT_WORK * q.size).claim == "interrupted":
        raise KeyboardInterrupt
    return search.bracket.x


def _finish_in_fractions(bracket: Bracket, deadline: float) -> Claim:
    from stqpbench.exact import rational

    problem = bracket.problem
    is_plain = problem.feasible.is_union_of_faces
    is_zero = abs(bracket.upper) <= bracket.best.rounding
    if problem.n > (_RATIONAL_SIZE if is_plain else _SIGN_SIZE if is_zero else 0):
        return "feasible"
    with suppress(InputError):  # its file is gone, or an exponent is too long
        effort = rational.Effort(deadline, most_work=_RATIONAL_WORK)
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
    groups = ["simplex", "graphs"]
    if problem and rational and problem.n <= _UNAIDED_SIZE:
        groups = []
    elif problem and problem.graph is None and problem.n <= TINY:
        groups = ["simplex"]
    elif problem and problem.graph and not with_local_search:
        groups = ["graphs"]
    if problem and not problem.feasible.is_union_of_faces:
        groups = ["constrained"]
    elif problem and problem.feasible.max_support and groups and problem.n > TINY:
        groups.append("constrained")
    if _prepared.issuperset(groups):
        return
    with compiling():
        missing = [group for group in groups if group not in _prepared]
        compile_kernels(missing)
        _blas()
        _warm_up(missing)
        _prepared.update(missing)


def _warm_up(groups: list[str]) -> None:
    """The first call of a kernel is slower than the others, and that should not be timed."""
    curved = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, 4]])
    plain = map(Problem, (curved, np.eye(3), curved + 4 * np.eye(3)[::-1]))
    limited = Problem(curved, feasible=FeasibleSet(max_support=2, buy_in=0.1))
    for problem in [*plain] * ("simplex" in groups) + [limited] * ("constrained" in groups):
        run(Search(problem, Goal.minimum(problem)), math.inf)


@cache
def _blas() -> Any:
    return ThreadpoolController()
