"""Families with large supports: at their target sizes, and beside HiGHS, SCIP, CPLEX and SCS."""

import math
import statistics
import tempfile
from collections.abc import Sequence

import networkx as nx
from threadpoolctl import threadpool_limits

import stqpbench
from benchmarks import generators
from benchmarks.common import AbsentError, has_peer, main, show, shuffled, sized, timed
from stqpbench.bounds.dnn import l2_bound
from stqpbench.common.arrays import Floats
from stqpbench.problem.problem import Problem

_UNTUNED_SEEDS = sized((80001, 80002, 80003), (80001,))
_GAP = 1e-6
_TARGET_S = 10.0
_PEER_LIMIT_S = 1.0
_LONG_PEER_LIMIT_S = 30.0
_MINMAX = {"formulations": "minmax", "bounds": sized("l2", "l1"), "vis": "off"}
_WITH_A_GAP = sized(generators.SIZES_WITH_A_GAP, {generators.band: 10})
_SIZES = sized((10, 20, 40, 80, 160, 320), (10,))


def _made(family: generators.Generator, n: int, seed: int) -> Floats | nx.Graph:
    return shuffled(family(n, seed), seed)


def _seconds(found: stqpbench.Solution) -> float:
    return found.seconds if found.status == "optimal" else math.inf


def targets() -> None:
    rows = []
    for family, n in generators.TARGET_SIZES.items():
        instances = (_made(family, sized(n, 20), seed) for seed in _UNTUNED_SEEDS)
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
        runs = [
            stqpbench.solve(_made(family, sized(300, 20), seed), time_limit=_TARGET_S)
            for seed in _UNTUNED_SEEDS
        ]
        rows.append((family.__name__, max(map(_seconds, runs))))
    show("n = 300 at the default gap; the target is 0.1 s", ("", "longest s"), rows)


def _beside(families: Sequence[generators.Generator], **peer: str) -> dict[str, tuple[int, float]]:
    """The largest size that the peer solves, and its least time over ours at any such size.

    The time of its bounds is not counted against it.
    """
    found = {family.__name__: (0, math.inf) for family in families}
    limits = {"time_limit": _PEER_LIMIT_S, "bound_time_limit": _PEER_LIMIT_S, "jobs": 1}
    for n in _SIZES:
        instances = {family.__name__: _made(family, n, _UNTUNED_SEEDS[0]) for family in families}
        with tempfile.TemporaryDirectory() as out:
            runs = stqpbench.run(instances=instances, out=out, **peer, **limits)
        solved = runs[runs.status == "optimal"].set_index("instance")
        for name, theirs in solved.iterrows():
            ours = stqpbench.solve(instances[name], gap=_GAP, time_limit=_TARGET_S)
            if ours.best_bound > theirs.objective + 1e-12:
                raise RuntimeError(f"{name}, n = {n}: our bound is above {theirs.objective}")
            found[name] = n, min(found[name][1], theirs.solve_s / _seconds(ours))
        if not (families := [family for family in families if family.__name__ in solved.index]):
            break
    return {name: (n, ratio if n else math.nan) for name, (n, ratio) in found.items()}


def peers() -> None:
    """HiGHS gets the models that did best in our runs: MIN-MAX with ℓ2, and the ILP for a graph."""
    everything = sized(list(generators.TARGET_SIZES), [generators.affinity, generators.geometric])
    graphs = [family for family in everything if family in generators.GRAPHS]
    matrices = [family for family in everything if family not in graphs]
    highs = _beside(matrices, solvers="highs", **_MINMAX)
    highs |= _beside(graphs, solvers="highs", formulations="ilp")
    scip = _beside(everything, solvers="scip", formulations="qp") if has_peer("pyscipopt") else {}
    rows = [(name, *beside, *scip.get(name, (0, math.nan))) for name, beside in highs.items()]
    headers = ("family", "HiGHS to n", "least ratio", "SCIP qp to n", "least ratio")
    title = f"A peer's time over ours, at each size that it solves within {_PEER_LIMIT_S:g} s"
    show(title, headers, rows)


def gaps() -> None:
    rows = []
    for family, n in _WITH_A_GAP.items():
        seeds = _UNTUNED_SEEDS[: 1 if family in generators.CIRCULANTS else None]
        runs = [stqpbench.solve(_made(family, n, s), gap=_GAP, time_limit=_TARGET_S) for s in seeds]
        rows.append((family.__name__, n, ", ".join(f"{_seconds(found):.2g}" for found in runs)))
    headers = ("family", "n", "seconds for each seed")
    show(f"A gap of {_GAP:g} within {_TARGET_S:g} s, where ℓ2 is not tight", headers, rows)


def gaps_on_cplex() -> None:
    """MIN-MAX with ℓ2, on the first seed. The time of ℓ2 is not counted against it."""
    if not has_peer("cplex"):
        raise AbsentError("it needs its peer")
    first = {f.__name__: _made(f, n, _UNTUNED_SEEDS[0]) for f, n in _WITH_A_GAP.items()}
    model = {"solvers": "cplex", "jobs": sized(2, 1), **_MINMAX}
    with tempfile.TemporaryDirectory() as out:
        runs = stqpbench.run(instances=first, out=out, time_limit=_LONG_PEER_LIMIT_S, **model)
    for name, theirs in zip(runs.instance, runs.objective, strict=True):
        if stqpbench.solve(first[name], gap=_GAP, time_limit=_TARGET_S).best_bound > theirs + 1e-12:
            raise RuntimeError(f"{name}: our bound is above {theirs}")
    rows = runs[["instance", "status", "solve_s"]].itertuples(index=False)
    show(f"The same on CPLEX, within {_LONG_PEER_LIMIT_S:g} s", ("family", "status", "s"), rows)


@threadpool_limits.wrap(1)
def bounds() -> None:
    """Our bound when stopped after twice the time that SCS takes for ℓ2."""
    rows = []
    for family in (generators.band, generators.clipped_cosine):
        q = _made(family, sized(160, 8), _UNTUNED_SEEDS[0])
        seconds, l2 = timed(l2_bound, Problem(q), 300)
        ours = stqpbench.solve(q, time_limit=min(2 * seconds, _TARGET_S))
        found = (ours.seconds, ours.best_bound / ours.objective, ours.best_bound / l2.value - 1)
        rows.append((family.__name__, seconds, *found))
    headers = ("family", "ℓ2, s", "exact, s", "its bound / its value", "its bound / ℓ2 − 1")
    show("The bound at a time limit, n = 160", headers, rows)


if __name__ == "__main__":
    stqpbench.solve([[1.0]])  # compiles, or loads the kernels
    main(targets, covariances, peers, gaps, gaps_on_cplex, bounds)
