"""QPLIB's format, for continuous variables and linear constraints."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.readers.content import InputFile, StoredMatrix, lines, quoted
from stqpbench.instances.readers.numbers import columns, positions
from stqpbench.instances.readers.program import (
    Limit,
    ProgramRow,
    QuadraticProgram,
    hessian_of,
    not_standard,
    pair,
)
from stqpbench.problem.sizes import check_size

_COMMENTS = "!%#"
_TYPE_AND_SENSE = re.compile(r"(?i)\s*[LDCQ][CBMIG][NBLDCQ]\b.*\n\s*(min|max)imi[sz]e\b")
_MAX_CONSTRAINTS = 10**6


def recognises(file: InputFile) -> bool:
    return bool(_TYPE_AND_SENSE.match("\n".join(file.first_lines(_COMMENTS)[1:3])))


def read(file: InputFile) -> StoredMatrix:
    fields = _Fields(file)
    _, kind, sense = (fields.word().upper() for _ in range(3))
    if kind[1] != "C":
        raise not_standard(f"its type, {kind}, has integer variables")
    if kind[2] != "L":
        has = "no constraint but bounds" if kind[2] in "NB" else "quadratic constraints"
        raise not_standard(f"its type, {kind}, has {has}")
    n, m = fields.count(), fields.count()
    check_size(n, "the program")
    if not n or not 0 < m <= _MAX_CONSTRAINTS:
        raise not_standard(f"it has {n:,} variable(s) and {m:,} constraint(s)")
    products: defaultdict[int, Fraction] = defaultdict(Fraction)
    if kind[0] != "L":
        # The library's files and solutions count an entry once: v at (i, j) is the term ½v·xᵢxⱼ.
        for (i, j), value in fields.entries((n, n)):
            products[pair(i, j)] += value
    linear, constant = fields.vector(n), fields.number()
    terms: list[defaultdict[int, Fraction]] = [defaultdict(Fraction) for _ in range(m)]
    for (k, j), value in fields.entries((m, n)):
        terms[k][j] += value
    infinity = abs(fields.number())
    low, high, lower, upper = (fields.limits(length, infinity) for length in (m, m, n, n))
    rows = [
        ProgramRow(f"constraint {k + 1}", {j: a for j, a in row.items() if a}, low[k], high[k])
        for k, row in enumerate(terms)
    ]
    # What follows, a starting point and names, does not bear on the problem.
    hessian = hessian_of(n, products, file.exact)
    return QuadraticProgram(
        hessian, linear, constant, rows, lower, upper, sense.startswith("MAX")
    ).standard_form()


class _Fields:
    """The file's values in order. Whatever follows them on a line is a comment."""

    def __init__(self, file: InputFile) -> None:
        self._lines = (item for item in lines(file.text) if item[1].lstrip()[0] not in _COMMENTS)
        self._line = 0

    def _take(self, count: int, width: int) -> list[tuple[int, str]]:
        taken = [
            (line, " ".join(re.split("[!%#]", text, maxsplit=1)[0].split()[:width]))
            for line, text in itertools.islice(self._lines, count)
        ]
        if len(taken) < count:
            raise InputError("the QPLIB file ends too early; it may be cut short")
        self._line = taken[-1][0] if taken else self._line
        return taken

    def word(self) -> str:
        return self._take(1, 1)[0][1]

    def count(self) -> int:
        if not re.fullmatch(r"[0-9]{1,12}", word := self.word()):
            raise InputError(f"line {self._line}: expected a count, not {quoted(word)}")
        return int(word)

    def number(self) -> Fraction:
        return Fraction(columns(iter(self._take(1, 1)), 1, exact=True)[0, 0])

    def entries(self, shape: tuple[int, ...]) -> Iterator[tuple[list[int], Fraction]]:
        table = columns(iter(self._take(self.count(), len(shape) + 1)), len(shape) + 1, exact=True)
        return zip(positions(table, shape).T.tolist(), table[:, -1], strict=True)

    def vector(self, length: int) -> Numbers:
        """The file gives a default, and the entries that differ from it."""
        vector = np.full(length, self.number(), dtype=object)
        for (j,), value in self.entries((length,)):
            vector[j] = Fraction(value)
        return vector

    def limits(self, length: int, infinity: Fraction) -> list[Limit]:
        return [
            limit if abs(limit) < infinity else math.inf if limit > 0 else -math.inf
            for limit in self.vector(length)
        ]
