"""Thirteen families with large supports: at their target sizes, and beside HiGHS and SCIP."""

import importlib.util
import math
import statistics
from collections.abc import Callable
from typing import Any

import stqpbench
from benchmarks import generators
from benchmarks.common import main, show

_UNTUNED_SEEDS = (80001, 80002, 80003)
_GAP = 1e-6
_TARGET_S = 10.0
_PEER_LIMIT_S = 1.0
_SIZES = (20, 40, 80, 160, 320)
_LARGEST_L2 = 80  # its time is not counted against HiGHS, but the benchmark has to wait for it


def _seconds(found: stqpbench.Solution) -> float:
    return found.seconds if found.status == "optimal" else math.inf


def targets() -> None:
    rows = []
    for family, n in generators.TARGET_SIZES.items():
        instances = (family(n, seed) for seed in _UNTUNED_SEEDS)
        runs = [stqpbench.solve(each, gap=_GAP, time_limit=_TARGET_S) for each in instances]
        times = [_seconds(found) for found in runs]
        proved = f"{sum(map(math.isfinite, times))} of {len(runs)}"
        methods = "; ".join(sorted({found.method for found in runs}))
        rows.append((family.__name__, n, proved, statistics.median(times), max(times), methods))
    headers = ("family", "n", "proved", "median s", "longest s", "method")
    show(f"A gap of {_GAP:g} within {_TARGET_S:g} s, one thread", headers, rows)


def covariances() -> None:
    rows = []
    for family in (
        generators.covariance,
        generators.rounded_covariance,
        generators.single_covariance,
    ):
        runs = [stqpbench.solve(family(300, seed), time_limit=_TARGET_S) for seed in _UNTUNED_SEEDS]
        rows.append((family.__name__, max(map(_seconds, runs))))
    show("n = 300 at the default gap; the target is 0.1 s", ("", "longest s"), rows)


def _on_highs(family: generators.Generator, n: int) -> dict[str, Any]:
    """The ILP for a graph, and MIN-MAX for a matrix: the models that did best in our runs."""
    if family in generators.GRAPHS:
        return {"solver": "highs", "formulation": "ilp"}
    return {"solver": "highs", "formulation": "minmax", "bound": "l2" if n <= _LARGEST_L2 else "l1"}


def _on_scip(family: generators.Generator, n: int) -> dict[str, Any]:
    return {"solver": "scip", "formulation": "qp"}


def _beside(family: generators.Generator, peer: Callable[..., Any]) -> tuple[int, float]:
    """The largest size that the peer solves, and its least time over ours at any such size."""
    largest, ratios = 0, []
    for n in _SIZES:
        instance = family(n, _UNTUNED_SEEDS[0])
        theirs = stqpbench.solve(instance, gap=_GAP, time_limit=_PEER_LIMIT_S, **peer(family, n))
        if theirs.status != "optimal":
            break
        ours = stqpbench.solve(instance, gap=_GAP, time_limit=_TARGET_S)
        if ours.best_bound > theirs.objective + 1e-12:
            raise RuntimeError(f"{family.__name__}, n = {n}: {ours} but {theirs}")
        largest = n
        ratios.append(theirs.seconds / _seconds(ours))
    return largest, min(ratios, default=math.nan)


def peers() -> None:
    has_scip, rows = importlib.util.find_spec("pyscipopt"), []
    for family in generators.TARGET_SIZES:
        scip = _beside(family, _on_scip) if has_scip else (0, math.nan)
        rows.append((family.__name__, *_beside(family, _on_highs), *scip))
    headers = ("family", "HiGHS to n", "least ratio", "SCIP qp to n", "least ratio")
    title = f"A peer's time over ours, at each size that it solves within {_PEER_LIMIT_S:g} s"
    show(title, headers, rows)


if __name__ == "__main__":
    stqpbench.solve([[1.0]])  # compiles, or loads the kernels
    main(targets, covariances, peers)
