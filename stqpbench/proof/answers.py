"""The proof of an answer: which level it claims, and what is said if there is none."""

import math
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from stqpbench.common.errors import InputError
from stqpbench.common.progress import PacedLog
from stqpbench.common.words import counted
from stqpbench.exact.copositivity import Copositivity, overruling, with_exact_point
from stqpbench.exact.rational.descent import descent
from stqpbench.exact.rational.effort import Effort, OutOfTimeError
from stqpbench.exact.rational.numbers import integer_matrix, masses_at
from stqpbench.problem.problem import Problem
from stqpbench.proof.checker import ProofError, decimal_text
from stqpbench.proof.writer import LevelRule, ProofWriter

MAX_PROOF_N = 1000  # so that a matrix of doubles fits on one of the checker's lines
_GAP = Fraction(9, 10**7)  # of the unit
_POSITIVE_LEVEL = Fraction(1, 10**6)  # of the lowest value found, which need not be the minimum
_TIDY_UP_TO = 50  # vertices of a point in doubles, whose fractions are needlessly long


class ProofRequest(NamedTuple):
    path: Path
    deadline: float  # on `time.monotonic`
    threads: int


class ProofOutcome(NamedTuple):
    message: str  # what the file proves, or why there is none
    written: ProofWriter | None = None
    interrupted: bool = False


def prove_minimum(
    problem: Problem, x: Iterable[Any], rational: bool, request: ProofRequest
) -> ProofOutcome:
    """Prove the minimum, starting from the point x; unless `rational`, only to 1e-6 of the unit."""

    def level_for(value: Fraction) -> Fraction:
        if rational:
            return value
        return just_below(value, _GAP * Fraction(problem.magnitudes.unit(float(value))))

    return _write(problem, x, level_for, request)


def prove_verdict(problem: Problem, found: Copositivity, request: ProofRequest) -> Copositivity:
    """A proof makes the verdict exact. On the boundary, that can change one from doubles."""
    if found.interrupted or found.verdict == "undecided":
        reason = "it was interrupted" if found.interrupted else "the sign is not known"
        return replace(found, proof_message=no_proof(reason, request.path).message)
    x = found._lowest
    is_small = sum(map(bool, x)) <= _TIDY_UP_TO
    tidy = not found.exact and (is_small or found.verdict == "copositive")
    message, written, interrupted = _write(problem, x, level_for_sign, request, tidy)
    if written:
        proved = with_exact_point(found, written.value, written.x)
        found = replace(overruling(found, proved), proof=request.path)
    return replace(found, proof_message=message, interrupted=interrupted)


def just_below(value: Fraction, gap: Fraction) -> Fraction:
    """A short decimal that lies below the value by between half the gap and the gap."""
    if not gap:
        return value
    # Logarithms of integers, since the gap may lie beyond the range of doubles.
    power = math.log10(gap.numerator) - math.log10(gap.denominator)
    digit = Fraction(10) ** math.floor(power - 0.5)
    return math.ceil((value - gap) / digit) * digit


def level_for_sign(value: Fraction) -> Fraction | None:
    return None if value < 0 else just_below(_POSITIVE_LEVEL * value, _POSITIVE_LEVEL * value / 2)


def no_proof(reason: str, path: Path) -> ProofOutcome:
    is_older = os.path.isfile(path)  # noqa: PTH113, since Path's own raises for a name too long
    return ProofOutcome(f"none: {reason}" + (f"; {path} is an older file" if is_older else ""))


def _write(
    problem: Problem,
    x: Iterable[Any],
    level_for: LevelRule,
    request: ProofRequest,
    tidy: bool = False,
) -> ProofOutcome:
    path, seconds = request.path, request.deadline - time.monotonic()
    if problem.n > MAX_PROOF_N:
        return no_proof(f"n = {problem.n:,} is above the limit for proofs, {MAX_PROOF_N:,}", path)
    try:
        effort = Effort(time.perf_counter() + seconds)
        q, denominator = integer_matrix(problem, effort)
        point = next(descent(q, masses_at(x), effort)) if tidy else masses_at(x)
        writer = ProofWriter(q, denominator, problem.feasible.max_support, point, effort)
        effort.report = partial(_report, writer, PacedLog())
        with threadpool_limits(request.threads, "blas"):
            writer.write(path, level_for)
    except KeyboardInterrupt:
        return no_proof("it was interrupted", path)._replace(interrupted=True)
    except OutOfTimeError:
        return no_proof("the time limit came first", path)
    except MemoryError:
        return no_proof("memory ran out", path)
    except ProofError as error:
        return no_proof(f"it would be too large, as {error}", path)
    except InputError as error:  # the numbers cannot be read exactly
        return no_proof(str(error), path)
    except OSError as error:
        return no_proof(f"{error.filename or path}: {error.strerror}", path)
    claim = f"a point of value {decimal_text(writer.value)}"
    if writer.level is not None:
        steps = counted(writer.steps, "step")
        claim = f"the level {decimal_text(writer.level)} in {steps}, and {claim}"
    negated = ", for the negated objective" if problem.maximize else ""
    return ProofOutcome(f"{path} holds {claim}{negated}", writer)


def _report(writer: ProofWriter, log: PacedLog) -> bool:
    log(lambda: f"writing the proof: {writer.steps:,} steps, {writer.size / 1e6:,.1f} MB")
    return True
