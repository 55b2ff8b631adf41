"""Writing the proof of an answer: the level that it claims, its file, or why there is none."""

import json
import math
import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from stqpbench.common.errors import InputError
from stqpbench.common.files import write_atomically
from stqpbench.common.progress import PacedLog
from stqpbench.common.words import counted
from stqpbench.exact.copositivity import Copositivity, overruling, with_exact_point
from stqpbench.exact.effort import Effort
from stqpbench.exact.rational.cases import LowerPointError
from stqpbench.exact.rational.certificates import proof_steps
from stqpbench.exact.rational.kkt import descent
from stqpbench.exact.rational.numbers import (
    Integers,
    Masses,
    integer_matrix,
    masses_at,
    point_of,
    value_of,
)
from stqpbench.problem.problem import Problem
from stqpbench.proof import checker
from stqpbench.proof.checker import ProofError, decimal_text

MAX_PROOF_N = 1000  # so that a matrix of doubles fits on one of the checker's lines
_GAP = Fraction(9, 10**7)  # of the unit
_POSITIVE_LEVEL = Fraction(1, 10**6)  # of the lowest value found, which need not be the minimum
_TIDY_UP_TO = 50  # vertices of a point in doubles, whose fractions are needlessly long
_REASONS = {
    "time_limit": "the time limit came first",
    "memory_limit": "memory ran out",
    "interrupted": "it was interrupted",
}
_GZIP = 16 + zlib.MAX_WBITS
_ENCODER = json.JSONEncoder(separators=(",", ":"), default=str)

LevelRule = Callable[[Fraction], Fraction | None]  # the level to claim, given the point's value


@dataclass(eq=False)
class ProofWriter:
    """For the matrix q/denominator. Its fields say how far it has come."""

    q: Integers
    denominator: int
    max_support: int | None
    point: Masses
    effort: Effort
    level: Fraction | None = None
    steps: int = 0
    size: int = 0  # in bytes, unpacked

    @property
    def value(self) -> Fraction:
        return value_of(self.q, self.point) / self.denominator

    @property
    def x(self) -> tuple[Fraction, ...]:
        return point_of(self.point, len(self.q))

    def progress(self) -> str:
        return f"writing the proof: {self.steps:,} steps, {self.size / 1e6:,.1f} MB"

    def write(self, path: Path, level_for: LevelRule) -> None:
        """Leave a whole file or none. If a point below the level turns up, start again from it.

        Raises ProofError if the file would be beyond the checker's limits.
        """
        checker.limit_denominator(self.denominator, self.q.size)
        while True:
            self.level, self.steps, self.size = level_for(self.value), 0, 0
            try:
                lines = map(self._line, self._values())
                write_atomically(path, _gzipped(lines) if path.suffix.lower() == ".gz" else lines)
                return
            except LowerPointError as found:
                *_, self.point = descent(self.q, found.point, self.effort, self.max_support)

    def _line(self, value: object) -> bytes:
        try:
            with checker.digit_limit():
                line = _ENCODER.encode(value).encode() + b"\n"
        except ValueError:
            raise ProofError(checker.TOO_MANY_DIGITS) from None
        self.size += len(line)
        self.effort.count(0)
        if len(line) > checker.MAX_LINE_BYTES:
            raise ProofError(f"a line is longer than {checker.MAX_LINE_BYTES:,} bytes")
        if self.size > checker.MAX_FILE_BYTES:
            raise ProofError(f"the file is longer than {checker.MAX_FILE_BYTES:,} bytes")
        return line

    def _values(self) -> Iterator[object]:
        """The claim, and then the steps."""
        checker.limit_denominator(sum(self.point.values()), len(self.q))
        rows = []
        for row in self.q:
            self.effort.spend(len(row))
            rows.append([Fraction(entry, self.denominator) for entry in row])
        yield {
            "format": checker.FORMAT,
            "version": checker.VERSION,
            "matrix": rows,
            "level": self.level,
            "max_support": self.max_support,
            "point": self.x,
        }
        if self.level is None:
            return
        level, k = self.level * self.denominator, self.max_support or len(self.q)
        for step in proof_steps(self.q, level, k, self.point, self.effort):
            self.steps += 1
            if step[0] == "factor":
                checker.limit_factor(step[2])
                step = "factor", step[1] / self.denominator, step[2]
            yield step


def _gzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(wbits=_GZIP)
    yield from map(packer.compress, chunks)
    yield packer.flush()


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
    effort = Effort(time.perf_counter() + seconds, request.threads)
    try:
        with effort.stoppable():
            q, denominator = integer_matrix(problem, effort)
            point = next(descent(q, masses_at(x), effort)) if tidy else masses_at(x)
            writer = ProofWriter(q, denominator, problem.feasible.max_support, point, effort)
            effort.report = partial(PacedLog(), writer.progress)
            writer.write(path, level_for)
    except ProofError as error:
        return no_proof(f"it would be too large, as {error}", path)
    except InputError as error:  # the numbers cannot be read exactly
        return no_proof(str(error), path)
    except OSError as error:
        return no_proof(f"{error.filename or path}: {error.strerror}", path)
    if effort.stop:
        outcome = no_proof(_REASONS[effort.stop], path)
        return outcome._replace(interrupted=effort.stop == "interrupted")
    claim = f"a point of value {decimal_text(writer.value)}"
    if writer.level is not None:
        steps = counted(writer.steps, "step")
        claim = f"the level {decimal_text(writer.level)} in {steps}, and {claim}"
    negated = ", for the negated objective" if problem.maximize else ""
    return ProofOutcome(f"{path} holds {claim}{negated}", writer)
