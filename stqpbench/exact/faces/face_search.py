"""Face search, which exhausts the supports that a better point could have."""

import math
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from stqpbench.bounds.descent_kernel import empty_point
from stqpbench.common.arrays import Floats
from stqpbench.common.work import BUDGET, SECOND, Steps, Work
from stqpbench.exact.faces import face_kernel
from stqpbench.exact.schedule import run_workers
from stqpbench.exact.search import Search

METHOD = "face search"
_FIRST_DEPTH = 16
_LARGEST_POOL = 2**25  # doubles, for each worker
_HOPELESS = 3600 * SECOND
_PATIENCE = SECOND  # of face search, before its forecast is trusted


class Forecast:
    """The work that face search has left, if the nodes up to root r grow as a power of r."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.history = [(0, 0)]  # nodes so far, and roots taken
        self.earlier = 0  # the last entry with at most a quarter of the present nodes
        self.factor = 0.0  # the work that is left, as a multiple of the work done

    def record(self, more_nodes: int, root: int) -> None:
        if not more_nodes or root >= self.n:
            return
        nodes, roots = self.history[-1][0] + more_nodes, max(self.history[-1][1], root + 1)
        if 16 * more_nodes < nodes and roots == self.history[-1][1] and self.earlier:
            self.history.pop()
        self.history.append((nodes, roots))
        while 4 * self.history[self.earlier + 1][0] <= nodes:
            self.earlier += 1
        nodes_then, roots_then = self.history[self.earlier]
        power = (
            math.log(nodes / nodes_then) / math.log((roots + 0.5) / roots_then) if nodes_then else 3
        )
        self.factor = math.expm1(min(power * math.log((self.n + 0.5) / roots), 100))

    def warning(self, work: Work, support: int) -> str:
        if work < _PATIENCE or work * self.factor < _HOPELESS:
            return ""
        return (
            f"This is unlikely to finish. Face search has reached variable {self.history[-1][1]:,} "
            f"of {self.n:,}, and its work grows exponentially with the support, which has "
            f"{support:,} variables. No relaxation has closed the gap so far."
        )


class _TooDeepError(Exception):
    """The faces are so large that their frames do not fit in memory, let alone in time."""


class FaceSearch:
    """One pass over the roots that are not yet cleared, looking for a point below `ceiling`."""

    def __init__(
        self, search: Search, ceiling: float, cleared: Floats, forecast: Forecast | None
    ) -> None:
        self.search, self.forecast, self.margin = search, forecast, search.level_gap / 8
        # Every vertex must lie above the level, or a root would have no positive pivot.
        least_diagonal = float(search.a.padded.diagonal.min())
        self.level = min(ceiling, min(search.best_level, least_diagonal) - self.margin)
        levels = np.array([self.level] * search.threads)
        self.roots = face_kernel.FaceRoots(np.zeros(1, np.int64), cleared, levels)
        self.workers: list[face_kernel.FaceWorker] = []

    def start_worker(self) -> Callable[[], bool]:
        a, number = self.search.a, len(self.workers)
        width, cursor = len(a.padded.diagonal), np.zeros(1, face_kernel.CURSOR)
        cursor["number"] = number
        stack = face_kernel.empty_frames(width, _FIRST_DEPTH, 64 * width)
        scratch = face_kernel.empty_child(width), empty_point(a.padded), np.empty(a.n)
        self.workers.append(face_kernel.FaceWorker(cursor, stack, *scratch))

        def advance() -> bool:
            worker = self.workers[number]
            outcome: int = face_kernel.search_faces(
                a.padded, self.roots, worker, self.margin, a.deflation, BUDGET
            )
            if outcome == face_kernel.OUT_OF_ROOM:
                self.workers[number] = worker._replace(frames=_enlarged(worker))
            return outcome == face_kernel.FINISHED

        return advance

    def share_incumbent(self) -> None:
        search, levels = self.search, self.roots.levels.tolist()
        for worker, level in zip(self.workers, levels, strict=False):
            cursor = worker.cursor[0]
            nodes, cursor["nodes"] = cursor["nodes"].item(), 0
            search.nodes += nodes
            if self.forecast:
                self.forecast.record(nodes, int(cursor["root"]))
            if level < self.level:
                search.offer_point(worker.x)
        self.level = min(self.level, search.best_level - self.margin, *levels)
        self.roots.levels.fill(self.level)


def _enlarged(worker: face_kernel.FaceWorker) -> face_kernel.Frames:
    path, vertices, branches, pool = worker.frames
    if worker.cursor[0]["height"] == len(path):
        path, vertices, branches = (np.concatenate([x, x]) for x in (path, vertices, branches))
    elif 2 * len(pool) <= _LARGEST_POOL:
        pool = np.concatenate([pool, pool])
    else:
        raise _TooDeepError
    return face_kernel.Frames(path, vertices, branches, pool)


def prove(search: Search, ceiling: float, forecast: Forecast | None = None) -> Steps:
    """Raise the bound to the level `ceiling`, or to the minimum if that is lower."""
    cleared = np.full(search.a.n, math.inf)
    while True:
        yield from run_workers(FaceSearch(search, ceiling, cleared, forecast), search.threads)
        if search.threads == 1:
            break
        # A root's search counts only if no earlier root ended under a lower level.
        overtaken = cleared > np.minimum.accumulate(cleared)
        if not overtaken.any():
            break
        ceiling = float(cleared.min())
        cleared[overtaken] = math.inf
    search.offer_level(float(cleared[-1]), METHOD)


def face_search(search: Search) -> Steps:
    """Search all faces, and forecast the work that is left."""
    search.method, forecast = METHOD, Forecast(search.a.n)
    ceiling = search.a.level_of(search.goal.high_enough) + search.level_gap / 8
    with suppress(_TooDeepError), closing(prove(search, ceiling, forecast)) as steps:
        for work in steps:
            search.work_done, search.work_left = search.work_done + work, forecast.factor
            support = np.count_nonzero(search.bracket.x)
            search.note = search.note or forecast.warning(search.work_done, int(support))
            yield work
        if not search.is_over:
            yield from search.refine(search.best_point())
            search.out_of_digits = not search.is_over


def rising_levels(search: Search) -> Steps:
    """Prove ever higher bounds, so that a search which is cut short still has a useful one.

    A search is far cheaper for a level below the minimum than for the minimum itself.
    """
    bracket, value = search.bracket, -math.inf
    with suppress(_TooDeepError):
        while True:
            value = max(value, bracket.lower)
            gap, height = bracket.upper - value, value - search.problem.floor
            higher = value + min(gap / 4, 2 * height or gap)
            if gap < height / 200 or not value < higher < search.goal.high_enough:
                return
            value = higher
            yield from prove(search, search.a.level_of(value))
            yield BUDGET / 2  # for its last call of the kernel
