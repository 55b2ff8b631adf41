"""Listing optima on one thread, beside pyfracessa, replicator dynamics and NetworkX.

pyfracessa is a peer and never a dependency: it is GPL. `pip install pyfracessa` adds its columns.
"""

import itertools
import time

import networkx as nx
import numpy as np
from threadpoolctl import threadpool_limits

import stqpbench
from benchmarks import generators
from benchmarks.common import has_peer, main, median_seconds, public, show, shuffled, sized, timed
from stqpbench.solving.loading import load_instance

_REPEATS = sized(5, 1)
_PATIENCE_S = sized(30.0, 0.01)  # with NetworkX


def _ours(q: object, **keywords: object) -> tuple[int, float]:
    """The count, and the median time of the whole call."""
    found = stqpbench.optima(q, **keywords)
    if not found.complete:
        raise RuntimeError(found.message)
    return found.count, median_seconds(_REPEATS, lambda: stqpbench.optima(q, **keywords))


def _pyfracessa(q: np.ndarray) -> tuple[int, float]:
    """It maximises, and is given the whole upper triangle, not told that this is circulant."""
    from pyfracessa import Matrix, run

    text = ",".join(str(int(-entry)) for entry in q[np.triu_indices(len(q))])
    seconds, found = timed(run, "safe", Matrix(1, f"{len(q)}#{text}"))
    return found["ess_count"], seconds


def local() -> None:
    rows, is_compared = [], has_peer("pyfracessa")
    for n in sized((19, 22), (7,)):
        q = shuffled(load_instance(f"bsu:n={n}").problem.q)
        count, seconds = _ours(q, local=True)
        their_count, theirs = _pyfracessa(q) if is_compared else (count, np.nan)
        if their_count != count:
            raise RuntimeError(f"n = {n}: {count} points, and pyfracessa has {their_count}")
        rows.append((f"bsu:n={n}", count, seconds, theirs, theirs / seconds, "30 times"))
    targets = {
        f"bsu:n={sized(24, 8)}": "2 s",
        f"nowak:n={sized(200, 20)},density=0.5,seed=1": "3 s",
    }
    for spec, target in targets.items():
        q = shuffled(load_instance(spec).problem.q)
        rows.append((spec, *_ours(q, local=True), None, None, target))
    headers = ("", "points", "stqpbench, s", "pyfracessa safe, s", "ratio", "target")
    show("All strict local minimisers", headers, rows)


def _replicator(similarity: np.ndarray) -> set[tuple[int, ...]]:
    """The supports at which replicator dynamics settle, from near each vertex. None is checked."""
    n = len(similarity)
    x, supports = 0.9 * np.eye(n) + 0.1 / n, set()
    while len(x):
        for _ in range(100):
            payoffs = x @ similarity
            rates = payoffs / (x * payoffs).sum(axis=1, keepdims=True)
            x = np.maximum(x * rates, 1e-100)  # subnormal numbers are slow
        is_settled = np.where(x > 1e-9, abs(rates - 1), rates - 1).max(axis=1) < 1e-6
        supports |= {tuple(np.flatnonzero(each > 1e-9).tolist()) for each in x[is_settled]}
        x = x[~is_settled]
    return supports


@threadpool_limits.wrap(1)
def clusters() -> None:
    rows = []
    for seed in sized((80001, 80002, 80003), (1,)):
        similarity = shuffled(generators.loose_groups(sized(150, 9), seed), seed)
        early, found = (
            stqpbench.optima(similarity, local=True, maximize=True, time_limit=limit)
            for limit in (0.2, 1)
        )
        seconds, theirs = timed(_replicator, similarity)
        missed = theirs - {point.support for point in found.optima}
        rows.append((seed, early.count, found.count, len(theirs), seconds, len(missed)))
    headers = ("seed", "in 0.2 s", "in 1 s", "replicator dynamics", "their s", "theirs alone")
    show("Clusters of 150 points in three loose groups; the target is all in 1 s", headers, rows)


def _networkx(graph: nx.Graph) -> tuple[int | None, float]:
    """It can list the largest cliques only among all maximal ones. No count if it was stopped."""
    began, cliques, size, count = time.perf_counter(), nx.find_cliques(graph), 0, 0
    while sizes := list(map(len, itertools.islice(cliques, 10_000))):
        if (seconds := time.perf_counter() - began) > _PATIENCE_S:
            return None, seconds
        if max(sizes) > size:
            size, count = max(sizes), 0
        count += sizes.count(size)
    return count, time.perf_counter() - began


def cliques() -> None:
    rows = []
    for name in sized(("brock200_2", "brock200_1"), ("brock200_2",)):
        path = public(f"dimacs/{name}.clq")
        graph = shuffled(nx.Graph(load_instance(path).problem.graph.edges.ends().tolist()))
        count, seconds = _ours(graph, problem="clique")
        their_count, theirs = _networkx(graph)
        if their_count not in (None, count):
            raise RuntimeError(f"{name}: {count} cliques, and NetworkX has {their_count}")
        over = "over " if their_count is None else ""
        rows.append((name, count, seconds, f"{over}{theirs:.3g}", f"{over}{theirs / seconds:.0f}"))
    headers = ("", "cliques", "stqpbench, s", "NetworkX, s", "ratio")
    show("All largest cliques; the target for brock200_1 is a ratio of 10", headers, rows)


if __name__ == "__main__":
    main(local, clusters, cliques)
