"""The general route: face search, with local search and two kinds of bound beside it."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from stqpbench.core.arrays import Floats, Indices
from stqpbench.exact.dnn_route import dnn_task
from stqpbench.exact.normalised import BUDGET, Normalised
from stqpbench.exact.schedule import Steps, TimeShare, interleave, run_workers, target_levels
from stqpbench.kernels import descent, faces
from stqpbench.kernels.tolerances import MARGIN

METHOD = "face search"
_LARGEST_POOL = 2**25  # doubles, for each worker


class _TooDeepError(Exception):
    """The faces are so large that their frames do not fit in memory, let alone in time."""


class FaceSearch:
    """One pass over the roots that are not yet cleared, looking for a point below `ceiling`."""

    def __init__(self, a: Normalised, ceiling: float, cleared: Floats, threads: int) -> None:
        self.a, self.cleared = a, cleared
        self.ticket = np.zeros(1, np.int64)
        self.level = min(ceiling, a.progress.upper - MARGIN)
        self.levels = np.array([self.level] * threads)
        self.workers: list[tuple[Indices, Floats]] = []

    def start_worker(self) -> Callable[[], bool]:
        a, number = self.a, len(self.workers)
        stack = np.zeros((a.n + 1, faces.STACK_COLUMNS), np.int64)
        work, x = a.work_table(), np.empty(a.n)
        pool = np.empty((faces.FIXED_ROWS + 64) * len(a.diagonal))
        self.workers.append((stack, x))

        def advance() -> bool:
            nonlocal pool
            shared = (a.padded, a.diagonal, self.ticket, self.cleared, self.levels)
            outcome: int = faces.search_faces(*shared, number, pool, stack, work, x, BUDGET)
            if outcome == faces.OUT_OF_ROOM:
                if 2 * len(pool) > _LARGEST_POOL:
                    raise _TooDeepError
                pool = np.concatenate([pool, pool])
            return outcome == faces.FINISHED

        return advance

    def share_incumbent(self) -> None:
        progress, levels = self.a.progress, self.levels.tolist()
        for (stack, x), level in zip(self.workers, levels, strict=False):
            progress.nodes += int(stack[-1, faces.NODES])
            stack[-1, faces.NODES] = 0
            if level < self.level:
                self.a.offer(level + MARGIN, x)
        self.level = min(self.level, progress.upper - MARGIN, *levels)
        self.levels.fill(self.level)


def prove(a: Normalised, ceiling: float, threads: int) -> Steps:
    """Raise the bound to `ceiling`, or to the minimum if that is lower."""
    cleared = np.empty(a.n)
    cleared.fill(math.inf)
    while True:
        yield from run_workers(FaceSearch(a, ceiling, cleared, threads), threads)
        if threads == 1:
            break
        # A root's search counts only if no earlier root ended under a lower level.
        overtaken = cleared > np.minimum.accumulate(cleared)
        if not overtaken.any():
            break
        cleared[overtaken] = math.inf
    a.progress.offer_bound(float(cleared[-1]), METHOD)


def _prove_each(a: Normalised, levels: Iterable[float], threads: int) -> Steps:
    with suppress(_TooDeepError):
        for level in levels:
            yield from prove(a, level, threads)
            yield


def face_route(a: Normalised, threads: int) -> Steps:
    progress = a.progress
    progress.route = METHOD
    x, tried = np.empty(a.n), np.zeros(1, np.int64)
    budget = min(a.n**2, BUDGET)
    a.offer(descent.restart(a.padded, a.work_table(), x, progress.upper, tried, budget), x)
    main = _prove_each(a, [progress.high_enough], threads)
    yield next(main, None)
    yield from interleave(
        TimeShare(main, 1),
        TimeShare(a.restarts(), 0.05 / threads),
        TimeShare(_prove_each(a, target_levels(progress), threads), 0.1, due=0.05),
        dnn_task(a, threads),
    )
