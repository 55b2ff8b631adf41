"""What is found out once about an instance, outside all timings, to judge its runs by."""

import time
from dataclasses import replace

import numpy as np

from stqpbench.common.errors import InputError
from stqpbench.common.machine import cpu_model
from stqpbench.problem.contract import Options, Result
from stqpbench.problem.problem import MAX_N, Problem
from stqpbench.solving.record import Point, Survey

REFERENCE_SECONDS = 5.0
_LARGEST_SPECTRUM = 3000  # past this n, counting eigenvalues would take longer than the rest


def survey_of(
    problem: Problem,
    instance: str,
    with_search: bool,
    seconds: float = REFERENCE_SECONDS,
    is_stored: bool = True,
) -> Survey:
    """The local search and the exact solver each get at most `seconds`.

    A survey that is not stored leaves out what is slow and serves only the reports.
    """
    from stqpbench import exact  # Numba is slow to import
    from stqpbench.bounds.local import local_point

    exact.prepare(problem, with_local_search=True)
    began, cpu_before = time.perf_counter(), time.process_time()
    is_small = problem.n <= (MAX_N if is_stored or not problem.graph else _LARGEST_SPECTRUM)
    x = local_point(problem, seconds) if is_small else problem.best_vertex()
    wall, cpu = time.perf_counter() - began, time.process_time() - cpu_before
    negative = _negative_eigenvalues(problem) if is_stored else None
    point = Point.of(x, problem)
    survey = Survey(instance, point, wall, negative, upper_cpu_s=cpu, cpu_model=cpu_model())
    return _with_search(survey, problem, _search(problem, seconds)) if with_search else survey


def survey_under_constraints(problem: Problem, seconds: float) -> Survey | Result:
    """The local search keeps no cap, buy-in or row, so the exact solver supplies the point. If it
    finds none, its result says whether there is none."""
    try:
        result, is_convex = _search(problem, seconds), True
    except InputError:
        flat = Problem(np.zeros_like(problem.q), feasible=problem.feasible)
        result, is_convex = _search(flat, seconds), False
    if result.x is None:
        return result
    survey = Survey("", Point.of(np.asarray(result.x), problem), 0.0, None)
    return _with_search(survey, problem, result) if is_convex else survey


def _search(problem: Problem, seconds: float) -> Result:
    from stqpbench import exact

    result = exact.solve(problem, Options(seconds), lambda progress: None)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _with_search(survey: Survey, problem: Problem, result: Result) -> Survey:
    point = Point.of(np.asarray(result.x), problem)
    slack = problem.magnitudes.tolerance(point.value, rounding=point.rounding)
    closed = result.bound is not None and point.value <= result.bound + slack
    proved = closed and result.status not in ("time_limit", "memory_limit")
    return replace(survey, searched=point, proved=proved, searched_bound=result.bound)


def _negative_eigenvalues(problem: Problem) -> int | None:
    if problem.n > _LARGEST_SPECTRUM:
        return None
    # Scaling the variables keeps the signs, and keeps large units from hiding the small ones.
    heights = np.sqrt(np.abs(problem.q).max(axis=1))
    heights[heights == 0] = 1
    eigenvalues = np.linalg.eigvalsh(problem.q / heights / heights[:, None])
    noise = problem.n * np.finfo(np.float64).eps * np.abs(eigenvalues).max()
    return int(np.count_nonzero(eigenvalues < -noise))
