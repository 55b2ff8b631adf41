"""Deciding whether xᵀQx ≥ 0 for all x ≥ 0, which is the sign of the minimum on the simplex."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.common.work import SECOND, Work
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import Search
from stqpbench.exact.solver import (
    as_written,
    copy_in_doubles,
    deadline_of,
    from_entries,
    prepare,
    rational_effort,
    run,
)
from stqpbench.problem.contract import Options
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
    problem: Problem, *, rational: bool = False, time_limit: float = math.inf, threads: int = 1
) -> Copositivity:
    """Stops as soon as the sign of the minimum is known."""
    rational = rational or problem.graph is not None
    prepare(problem, rational=rational)
    deadline = deadline_of(Options(time_limit, threads))
    if rational:
        return _in_fractions(problem, deadline, threads)
    found, work = _in_doubles(problem, deadline, threads)
    if (
        found.interrupted
        or found.message
        or perf_counter() >= deadline
        or problem.n > MAX_RATIONAL_N
    ):
        return found
    try:
        if found.verdict == "undecided":  # doubles gave up with time to spare
            exactly = _in_fractions(problem, deadline, threads)
        elif found.verdict == "copositive" and _deserves_an_exact_verdict(problem):
            exactly = _in_fractions(problem, deadline, threads, _CHEAP_WORK + 2 * work)
        else:
            return found
    except InputError:  # the file cannot be read again, which was not asked for
        return found
    except MemoryError:
        return replace(found, message=_NO_MEMORY)
    if exactly.exact:
        return overruling(found, exactly)
    return replace(found, interrupted=exactly.interrupted, message=exactly.message)


def overruling(earlier: Copositivity, exactly: Copositivity) -> Copositivity:
    """The exact verdict, with a caveat if doubles had put the matrix on the boundary."""
    is_reversed = earlier.verdict == "copositive" != exactly.verdict
    return replace(exactly, message=_BY_DIGITS if is_reversed else earlier.message)


def _in_doubles(problem: Problem, deadline: float, threads: int) -> tuple[Copositivity, Work]:
    if (doubles := copy_in_doubles(problem)) is None:
        known = from_entries(problem)
        numbers = known.objective, known.bound, 0.0
        return Copositivity(
            "undecided", *numbers, None, known.message, False, message=_NO_MEMORY
        ), 0
    search = Search(doubles, Goal.sign(doubles), threads)
    claim, work = run(search, deadline)
    if claim == "feasible" and _verdict(search) == "copositive":
        search.goal, search.out_of_digits = Goal.sign(doubles, _FINE_GAP), False
        claim, _ = run(search, deadline, most_work=_CLOSER_WORK + 2 * work)
        search.out_of_digits = True
    verdict, bracket = _verdict(search), as_written(search.bracket, problem)
    value, x, bound = bracket.upper, bracket.x, min(bracket.lower, bracket.upper)
    tolerance, method = problem.rounding(x), bracket.bound.method
    if verdict == "not_copositive" and not value < -tolerance:  # only rounding made it negative
        verdict = "undecided"
    found = Copositivity(
        verdict, value, bound, tolerance, None, method, claim == "interrupted", _lowest=x
    )
    if claim == "memory_limit":
        found = replace(found, message=_NO_MEMORY)
    if verdict == "strictly_copositive":
        return replace(found, tolerance=0.0), work  # the bound has allowed for rounding
    if verdict == "not_copositive":
        return replace(found, witness=x, method="witness"), work
    if verdict == "copositive":
        return replace(found, tolerance=max(tolerance, value, -bound), zero=x), work
    return replace(found, method=search.method), work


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


def _in_fractions(
    problem: Problem, deadline: float, threads: int, most_work: Work = math.inf
) -> Copositivity:
    from stqpbench.exact import rational

    found = rational.sign(problem, rational_effort(problem, deadline, threads, most_work))
    value, interrupted = found.rational_objective, found.status == "interrupted"
    known = Copositivity(
        "undecided", found.objective, found.bound, 0.0, None, found.message, interrupted
    )
    if value is None or found.rational_x is None or (value >= 0 and found.status != "optimal"):
        return replace(known, message=_NO_MEMORY if found.status == "memory_limit" else "")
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
