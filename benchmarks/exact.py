"""The exact solver beside HiGHS and cliquer. The graphs must have been fetched."""

import itertools
import math
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import stqpbench
from benchmarks.common import (
    AbsentError,
    main,
    python,
    run_rows,
    show,
    shuffled,
    shuffled_suite,
    sized,
    timed,
)
from stqpbench.instances import Instance, load_one, writers
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem
from stqpbench.solving.solution import solve_task
from stqpbench.solving.task import Task

_UNTUNED_SEED = 70001
_DENSITIES = sized((0.25, 0.5, 0.75), (0.5,))
_PEER_LIMIT_S = 4.0
_GRAPH_LIMIT_S = 4.0


def _solve(problem: Problem, **keywords: Any) -> stqpbench.Solution:
    return solve_task(Task.of(problem, **keywords), Instance(problem, "", ""), time.monotonic())


def _seconds(
    problem: Problem, known: float | None = None, threads: int = 1, repeats: int = 5
) -> float:
    """The median time to a proof, whose value is checked if it is known."""
    # A new Problem each time, so that finding the scale is timed too.
    copies = [Problem(problem.q, problem.graph) for _ in range(repeats)]
    solutions = [_solve(copy, threads=threads) for copy in copies]
    for found in solutions:
        if found.status != "optimal" or (known and abs(found.objective - known) > 1e-9):
            raise RuntimeError(f"{found.status} at {found.objective}; the catalogue has {known}")
    return statistics.median(found.seconds for found in solutions)


def _best_setting(file: Path, out: Path) -> float:
    """Of all 16, with their bounds' time. Each is stopped once it cannot be the best."""
    best = _PEER_LIMIT_S
    grid = itertools.product(("l2", "l1"), ("off", "on"), ("on", "off"), ("minmax", "kkt"))
    for bound, vis, upper, formulation in sized(grid, [("l1", "on", "on", "kkt")]):
        setting = {"bounds": bound, "vis": vis, "upper": upper, "formulations": formulation}
        (row,) = run_rows(out, instances=file, solvers="highs", time_limit=best, **setting)
        if row["status"] == "optimal":
            best = min(best, row["solve_s"] + row["lower_s"] + row["upper_s"] * (upper == "on"))
    return best


def peers() -> None:
    rows = []
    for density in _DENSITIES:
        spec = f"nowak:n={sized(100, 8)},density={density},seed={_UNTUNED_SEED}"
        problem = shuffled(load_one(spec).problem)
        ours = _seconds(problem)
        with tempfile.TemporaryDirectory() as scratch:
            np.save(file := Path(scratch, "q.npy"), problem.q)
            highs = _best_setting(file, Path(scratch, "out"))
        rows.append((density, 1000 * ours, f"{highs:.2f} ({highs / ours:,.0f}×)"))
    headers = ("δ", "exact, ms", "HiGHS, s")
    show(f"n = 100, one thread; peers stop at {_PEER_LIMIT_S:g} s", headers, rows)


def suites() -> None:
    n = sized(500, 20)
    a = np.random.default_rng(_UNTUNED_SEED).normal(size=(n, n))
    convex = a @ a.T / n
    talk, hard = map(shuffled_suite, sized(("paper-random", "bsu"), ("bsu:n=6", "bsu:n=7")))
    rows = [
        ("the talk's 36", sum(itertools.starmap(_seconds, talk.values()))),
        ("the 20 hard instances", sum(itertools.starmap(_seconds, hard.values()))),
        (f"convex, n = {n}", _seconds(Problem((convex + convex.T) / 2))),
    ]
    show("One thread", ("", "s"), rows)


def large() -> None:
    rows = []
    for density in _DENSITIES:
        spec = f"nowak:n={sized(1000, 10)},density={density},seed=5"
        repeats = 3 if density < 0.75 else 1
        ((problem, known),) = shuffled_suite(spec).values()
        one, two = (_seconds(problem, known, threads, repeats) for threads in (1, 2))
        # Unlike ru_maxrss, this is not inherited from the parent.
        peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        kilobytes = python("-c", f"import stqpbench; stqpbench.solve({spec!r}, threads=2); {peak}")
        rows.append((density, one, two, one / two, int(kilobytes) // 1024))
    show("n = 1000", ("δ", "one thread, s", "two, s", "speed-up", "peak MB"), rows)


def limits() -> None:
    largest, n, m = sized((5000, 3000, 1200), (50, 30, 20))
    a = np.random.default_rng(_UNTUNED_SEED).normal(size=(n, n))
    gram = a @ a.T / n
    problems = {
        "face search": load_one(f"nowak:n={largest},density=0.75,seed=5").problem,
        "clique search": Problem.from_graph(Graph.of(a > 1.5, "stable")),
        "convex": Problem(gram),
        "DNN": Problem(gram[:m, :m] - 0.02 * np.outer(a[0, :m], a[0, :m])),
    }
    rows = []
    for name, problem in problems.items():
        late = [_solve(shuffled(problem), time_limit=t).seconds - t for t in (0.01, 0.5, 1.5)]
        rows.append((name, problem.n, max(late)))
    show("Keeping to a time limit", ("", "n", "longest overrun, s"), rows)


def cliquer_seconds(problem: Problem, limit: float) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        writers.write(problem, path := Path(scratch, "graph.clq"))
        command = ["cliquer", "-q", "-q", "-u", path]
        try:
            return timed(subprocess.run, command, capture_output=True, check=True, timeout=limit)[0]
        except subprocess.TimeoutExpired:
            return math.inf


def graphs() -> None:
    warnings.filterwarnings("ignore", "the DIMACS format numbers")  # that is the shuffle
    try:
        problems = shuffled_suite(sized("paper-dimacs", "dimacs:johnson8-2-4"))
    except stqpbench.InputError as error:  # they have not been fetched
        raise AbsentError(error) from None
    seconds = {"exact": [_seconds(*each, repeats=3) for each in problems.values()]}
    if shutil.which("cliquer"):
        seconds["cliquer"] = [cliquer_seconds(p, _GRAPH_LIMIT_S) for p, _ in problems.values()]
    else:
        print("\nThe peer cliquer is not installed.")
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{number}.clq") for number in range(len(problems))]
        for (problem, _), file in zip(problems.values(), files, strict=True):
            writers.write(problem, file)
        ilp = {"solvers": "highs", "formulations": "ilp", "time_limit": _GRAPH_LIMIT_S}
        rows = run_rows(Path(scratch, "out"), instances=files, **ilp)
    seconds["ILP on HiGHS"] = [r["solve_s"] if r["status"] == "optimal" else math.inf for r in rows]
    table = [
        (
            name,
            sum(t if math.isfinite(t) else _GRAPH_LIMIT_S for t in times),
            times.count(math.inf),
            sum(t < ours for t, ours in zip(times, seconds["exact"], strict=True)),
        )
        for name, times in seconds.items()
    ]
    headers = ("", "total, s", f"stopped at {_GRAPH_LIMIT_S:g} s", "faster than exact on")
    slowest, name = max(zip(seconds["exact"], problems, strict=True))
    show(f"The 19 graphs; exact spends {slowest:.2f} s on {name}", headers, table)


if __name__ == "__main__":
    stqpbench.solve([[1.0]])  # compiles, or loads the kernels
    main(peers, suites, large, limits, graphs)
