"""Deciding whether xᵀQx ≥ 0 for all x ≥ 0, which is the sign of the minimum on the simplex."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.work import SECOND
from stqpbench.exact.bracket import Goal
from stqpbench.exact.effort import Effort, Stop
from stqpbench.exact.search import Search
from stqpbench.exact.solver import as_written, prepare, search_in_doubles, with_hint
from stqpbench.exact.table import narrow
from stqpbench.problem.contract import OnProgress, Options, Progress
from stqpbench.problem.problem import Problem
from stqpbench.problem.sizes import MAX_RATIONAL_N

Verdict = Literal["strictly_copositive", "copositive", "not_copositive", "undecided"]
# On the boundary a closer look in doubles, and then exact arithmetic, may each take this much
# unasked, beyond twice the work done so far.
_CLOSER_WORK, _CHEAP_WORK = SECOND / 2, 3 * SECOND
_FINE_GAP = 1e-13
_CHEAP_SIZE = 1000
_SHORT = 10**9  # the largest denominator of a short fraction
_NO_MEMORY = "memory_limit: memory ran out before the search ended"
_BY_DIGITS = (
    "the minimum is 0 as far as doubles can tell, so the written digits decide the verdict; "
    "if they were rounded, the original matrix may have another"
)


@dataclass(frozen=True, eq=False)
class Copositivity:
    """A number is None where it lies beyond the range of doubles, or time ran out before it."""

    verdict: Verdict
    objective: float | None  # the best value found, which need not be the minimum
    best_bound: float | None
    tolerance: float  # a value this near 0 counts as 0
    witness: Floats | None  # a point of the simplex below −tolerance
    method: str
    interrupted: bool
    exact: bool = False  # the verdict was proved in exact arithmetic, for the numbers as written
    rational_witness: tuple[Fraction, ...] | None = None  # of which `witness` is the rounding
    rational_objective: Fraction | None = None
    instance: str = ""  # what was tested, in words
    zero: Floats | None = field(default=None, kw_only=True)  # on the boundary, a point of value 0
    rational_zero: tuple[Fraction, ...] | None = field(default=None, kw_only=True)
    labels: tuple[str, ...] | None = field(default=None, kw_only=True)  # of the variables
    proof: Path | None = field(default=None, kw_only=True)  # the file, if one was written
    proof_message: str = field(default="", kw_only=True)  # what it holds, or why there is none
    message: str = field(default="", kw_only=True)  # a caveat, or that memory ran out
    _lowest: Iterable[Any] = field(default=(), kw_only=True, repr=False)  # the point of `objective`


def decide_copositivity(
    problem: Problem,
    options: Options,
    on_progress: OnProgress = lambda progress: None,
    *,
    rational: bool = False,
) -> Copositivity:
    """Stops as soon as the sign of the minimum is known. Compiling is not timed."""
    rational = rational or problem.graph is not None
    prepare(problem, rational=rational)
    on_progress(Progress())
    effort = Effort.of(options)
    if rational:
        return _in_fractions(problem, effort)
    found = _in_doubles(problem, effort, on_progress)
    if effort.stop or not effort.seconds_left or problem.n > MAX_RATIONAL_N:
        return found
    again = Effort(effort.deadline, effort.threads)
    # An InputError means that the file cannot be read again, which was not asked for.
    with again.stoppable(), suppress(InputError):
        if found.verdict == "copositive" and _deserves_an_exact_verdict(problem):
            again.most_work = _CHEAP_WORK + 2 * effort.work
        elif found.verdict != "undecided":  # which means that doubles gave up with time to spare
            return found
        if (exactly := _in_fractions(problem, again)).exact:
            return overruling(found, exactly)
    return _stopped(found, again.stop)


def _stopped(found: Copositivity, stop: Stop | None) -> Copositivity:
    message = _NO_MEMORY if stop == "memory_limit" else ""
    return replace(found, interrupted=stop == "interrupted", message=message)


def overruling(earlier: Copositivity, exactly: Copositivity) -> Copositivity:
    """The exact verdict, with a caveat if doubles had put the matrix on the boundary."""
    is_reversed = earlier.verdict == "copositive" != exactly.verdict
    return replace(exactly, message=_BY_DIGITS if is_reversed else earlier.message)


def _in_doubles(problem: Problem, effort: Effort, on_progress: OnProgress) -> Copositivity:
    search = search_in_doubles(problem, Goal.sign, effort, on_progress)
    if not effort.stop and _verdict(search) == "copositive":
        closer = Effort(effort.deadline, effort.threads, _CLOSER_WORK + 2 * effort.work)
        search.goal, search.out_of_digits = Goal.sign(search.problem, _FINE_GAP), False
        with closer.stoppable():
            closer.finish(narrow(search))
        search.out_of_digits = True
        effort.stop = None if closer.stop == "time_limit" else closer.stop
    verdict, bracket = _verdict(search), as_written(search.bracket, problem)
    value, x, bound = bracket.upper, bracket.x, min(bracket.lower, bracket.upper)
    tolerance, method = problem.rounding(x), bracket.bound.method
    if verdict == "not_copositive" and not value < -tolerance:  # only rounding made it negative
        verdict = "undecided"
    found = Copositivity(verdict, value, bound, tolerance, None, method, False, _lowest=x)
    found = _stopped(found, effort.stop)
    if verdict == "strictly_copositive":
        return replace(found, tolerance=0.0)  # the bound has allowed for rounding
    if verdict == "not_copositive":
        return replace(found, witness=x, method="witness")
    if verdict == "copositive":
        return replace(found, tolerance=max(tolerance, value, -bound), zero=x)
    return replace(found, method=search.method)


def _verdict(search: Search) -> Verdict:
    bracket = search.bracket
    if bracket.upper < -bracket.best.rounding:
        return "not_copositive"
    if bracket.lower > 0:
        return "strictly_copositive"
    return "copositive" if search.is_over else "undecided"


def _deserves_an_exact_verdict(problem: Problem) -> bool:
    """Integers and short fractions do. Other numbers have mostly been rounded, and on the boundary
    their last digits would decide."""
    q = problem.q
    if (q[problem.diagonal <= 0] < 0).any():  # not copositive, by less than a double can hold
        return True
    if problem.n > _CHEAP_SIZE:
        return False
    if not problem.may_be_rounded:
        return np.array_equal(q, np.rint(q))
    exact = problem.exact_matrix()
    if (exact[q == 0] < 0).any():  # too small for a double
        return True
    return all(entry.denominator <= _SHORT for entry in exact.ravel().tolist())


def _in_fractions(problem: Problem, effort: Effort) -> Copositivity:
    from stqpbench.exact import rational

    found = rational.sign(problem, with_hint(effort, problem))
    known = Copositivity("undecided", found.objective, found.bound, 0.0, None, found.message, False)
    known, value = _stopped(known, effort.stop), found.rational_objective
    if value is None or found.rational_x is None or (value >= 0 and effort.stop):
        return known
    return with_exact_point(known, value, found.rational_x)


def with_exact_point(known: Copositivity, value: Fraction, x: tuple[Fraction, ...]) -> Copositivity:
    """The exact verdict, given a point whose value is known to have the sign of the minimum."""
    from stqpbench.exact.rational.numbers import nearest_double

    proved = Copositivity(
        "strictly_copositive", nearest_double(value), known.best_bound, 0.0, None, known.method,
        known.interrupted, exact=True, rational_objective=value, _lowest=x,
    )  # fmt: skip
    if value > 0:
        return proved
    doubles = np.array(x, np.float64)
    if value == 0:
        return replace(proved, verdict="copositive", zero=doubles, rational_zero=x)
    return replace(
        proved, verdict="not_copositive", method="witness", witness=doubles, rational_witness=x
    )
