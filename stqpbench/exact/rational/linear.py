"""Linear algebra on integers, by FLINT, in steps that the time limit and Ctrl-C can end.

FLINT cannot be interrupted, so a long solve runs this file in a process of its own. That is why it
imports nothing from the package.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import flint

if TYPE_CHECKING:
    from stqpbench.exact.effort import Effort

Rows = list[list[int]]

_LONGEST_SOLVE = 3e7  # of size³·words^1.8: about half a second
_PRODUCTS_AT_ONCE = 10**9
_POLL_S = 0.05


def solve(matrix: Rows, sides: Rows, effort: "Effort") -> tuple[Rows, int]:
    """The columns of X, and d > 0, with matrix·X = d·sides; or a null vector, and d = 0."""
    words = 1 + max(max(max(row), -min(row)) for row in matrix).bit_length() / 64
    if (len(matrix) ** 3 + len(matrix) ** 2 * len(sides[0])) * words**1.8 < _LONGEST_SOLVE:
        return _solve(matrix, sides)
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        pickle.dump((matrix, sides), question)
        question.seek(0)
        command = [sys.executable, "-P", __file__]
        child = subprocess.Popen(command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL)
        try:
            while child.returncode is None:
                effort.count(0)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_S)
        finally:
            child.kill()
            child.wait()
        if child.returncode:  # FLINT aborts when memory runs out
            raise MemoryError
        answer.seek(0)
        solution: tuple[Rows, int] = pickle.load(answer)
        return solution


def _solve(matrix: Rows, sides: Rows) -> tuple[Rows, int]:
    system = flint.fmpz_mat(matrix)
    try:
        solution, denominator = system.solve(flint.fmpz_mat(sides)).numer_denom()
    except ZeroDivisionError:
        kernel, _ = system.nullspace()
        return [[int(kernel[i, 0]) for i in range(len(matrix))]], 0
    return [list(map(int, column)) for column in solution.transpose().tolist()], int(denominator)


def gram_rows(factor: Rows, effort: "Effort") -> Iterator[list[int]]:
    """The rows of LLᵀ, for a square L."""
    n, transposed = len(factor), flint.fmpz_mat(factor).transpose()
    height = max(_PRODUCTS_AT_ONCE // n**2, 1)
    for start in range(0, n, height):
        effort.count(0)
        for row in (flint.fmpz_mat(factor[start : start + height]) * transposed).tolist():
            effort.spend(n)
            yield list(map(int, row))


if __name__ == "__main__":
    pickle.dump(_solve(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
