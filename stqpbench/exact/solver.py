"""Picking a route from the matrix, running it against the clock, and reporting in Q's units."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from stqpbench.bounds.simple import l1_bound
from stqpbench.core import contract
from stqpbench.core.arrays import Floats
from stqpbench.core.errors import InputError
from stqpbench.core.problem import Problem
from stqpbench.exact.algebra import blas, on_threads
from stqpbench.exact.clique_route import Weighted, clique_route
from stqpbench.exact.convex_route import convex_route
from stqpbench.exact.face_route import face_route
from stqpbench.exact.normalised import normalise
from stqpbench.exact.progress import Progress
from stqpbench.exact.schedule import Steps
from stqpbench.kernels import survey
from stqpbench.kernels.compiler import compile_kernels
from stqpbench.kernels.tolerances import MARGIN

_MOST_THREADS = 1024
_preparing = threading.Lock()
_prepared = threading.Event()


@dataclass(frozen=True, eq=False)
class ExactResult:
    x: Floats  # on the simplex; for a graph, the point of a stable set
    objective: float
    bound: float  # a lower bound on the minimum, even when cut short
    proved: bool
    method: str  # how it was proved, or which route was cut short
    nodes: int
    interrupted: bool


def prepare(announce: Callable[[str], None] = lambda message: None) -> None:
    """Compile every kernel, or load it from the cache. `announce` hears of a real compilation."""
    if _prepared.is_set():
        return
    with _preparing:
        if _prepared.is_set():
            return
        compile_kernels(announce)
        blas()
        # The first call of a kernel is slower than the others, and that should not be timed.
        curved = np.array([[3.0, 1, 0], [1, 2, 0], [0, 0, 4]])
        for q in (curved, np.eye(3), curved + 4 * np.eye(3)[::-1]):
            problem = Problem(q)
            search(problem, begin(problem), None, 1)
        _prepared.set()


def solve(
    problem: Problem, options: contract.Options, on_progress: contract.OnProgress
) -> contract.Result:
    """The minimum; or, at the time limit or on Ctrl-C, the best point and bound so far."""
    if options.options:
        return contract.Result("error", message="the exact solver takes no options")
    prepare()
    on_progress(contract.Progress())
    found = search(problem, begin(problem), options.time_limit, options.threads)
    unproved: contract.Claim = "interrupted" if found.interrupted else "time_limit"
    claim: contract.Claim = "optimal" if found.proved else unproved
    return contract.Result(claim, found.x, found.bound, found.nodes, found.method, found.objective)


def begin(problem: Problem) -> Progress:
    """What holds for every normalised matrix."""
    return Progress((1.0, problem.best_vertex()), (0.0, "smallest entry"))


def search(
    problem: Problem, progress: Progress, time_limit: float | None, threads: int
) -> ExactResult:
    if not 1 <= threads <= _MOST_THREADS:
        raise InputError(f"threads must be from 1 to {_MOST_THREADS}, not {threads}")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
    deadline = math.inf if time_limit is None else perf_counter() + time_limit
    interrupted = False
    steps = _route(problem, progress, threads)
    try:
        for _ in steps:
            if progress.settled or perf_counter() >= deadline:
                break
    except KeyboardInterrupt:
        interrupted = True
    finally:
        steps.close()
    x, proved = progress.best[1], progress.closed
    objective, bound = problem.value(x), problem.floor + problem.scale * progress.lower
    if progress.lower >= progress.upper:
        bound = objective
    elif not proved:
        bound = max(bound, l1_bound(problem.q))
    method = progress.proof[1] if progress.settled and proved else progress.route
    return ExactResult(
        x, objective, min(bound, objective), proved, method, progress.nodes, interrupted
    )


def _route(problem: Problem, progress: Progress, threads: int) -> Steps:
    if problem.scale == 0:
        progress.offer_bound(1.0, "smallest entry on the diagonal")
        return
    if problem.graph is not None:
        adjacency = np.require(problem.graph.adjacency, np.bool_, ["C", "W"])
        graph = Weighted(adjacency, problem.graph.weights.astype(np.float64), progress, 0.0)
        progress.offer_bound(graph.heaviest / graph.weights.sum(), "ℓ1 bound")
        yield from clique_route(graph, threads)
        return
    diagonal = np.empty(problem.n)
    is_graph, may_be_convex, l1 = survey.classify(problem.q, problem.floor, problem.scale, diagonal)
    progress.offer_bound(l1, "ℓ1 bound")
    if progress.lower >= progress.high_enough or progress.upper < progress.low_enough:
        return
    if is_graph:
        adjacency = np.empty(problem.q.shape, np.bool_)
        survey.mark_edges(problem.q, problem.floor, problem.scale, adjacency)
        yield from clique_route(Weighted(adjacency, 1 / diagonal, progress, MARGIN), threads)
        return
    a = yield from normalise(problem, diagonal, progress)
    if may_be_convex:
        yield from on_threads(convex_route(a), threads)
    yield from face_route(a, threads)
