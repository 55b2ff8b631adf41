"""The matrix A = (Q − m)/scale as the kernels want it, and local search on it."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from stqpbench.core.arrays import Floats, Indices
from stqpbench.core.problem import Problem
from stqpbench.exact.progress import Progress
from stqpbench.exact.schedule import Steps
from stqpbench.kernels import descent, survey
from stqpbench.kernels.lanes import LANES

BUDGET = 2_000_000  # for one call of a kernel: a few milliseconds
_ENTRIES_A_STEP = 4_000_000


@dataclass(frozen=True, eq=False)
class Normalised:
    """A with its most promising vertices first. Every row ends with at least one spare vector."""

    padded: Floats
    diagonal: Floats  # padded too
    order: Indices  # the problem's number for each vertex
    progress: Progress

    @property
    def n(self) -> int:
        return len(self.order)

    @property
    def matrix(self) -> Floats:
        return self.padded[:, : self.n]

    def work_table(self) -> Floats:
        return np.empty((descent.WORK_ROWS, self.padded.shape[1]))

    def best_point(self) -> Floats:
        return self.progress.best[1][self.order]

    def offer(self, value: float, x: Floats) -> None:
        if value < self.progress.upper:
            original = np.empty(self.n)
            original[self.order] = x
            self.progress.offer_point(value, original)

    def polish(self, x: Floats, calls: int) -> Steps:
        """Descend from x, in place, and offer the result."""
        work = self.work_table()
        for _ in range(calls):
            value, stationary = descent.polish(self.padded, work, x, BUDGET)
            self.offer(value, x)
            yield
            if stationary:
                return

    def restarts(self) -> Steps:
        """Descents from many points."""
        work, x, tried = self.work_table(), np.empty(self.n), np.zeros(1, np.int64)
        while tried[0] < 200 * self.n:
            best = self.progress.upper
            if descent.restart(self.padded, work, x, best, tried, BUDGET // 4) < best:
                yield from self.polish(x, calls=200)
            yield


def normalise(
    problem: Problem, diagonal: Floats, progress: Progress
) -> Generator[None, None, Normalised]:
    q, floor, scale, n = problem.q, problem.floor, problem.scale, problem.n
    rating = np.empty(n)
    survey.rate_vertices(q, floor, scale, diagonal, rating)
    order = rating.argsort()
    width = (n + 2 * LANES - 1) & -LANES
    padded, padded_diagonal = np.empty((n, width)), np.zeros(width)
    padded_diagonal[:n] = diagonal[order]
    rows = _ENTRIES_A_STEP // n
    for start in range(0, n, rows):
        if start:
            yield
        survey.copy_rows(q, floor, scale, order, start, min(start + rows, n), padded)
    return Normalised(padded, padded_diagonal, order, progress)
