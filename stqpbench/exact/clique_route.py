"""Graphs, and matrices that are a graph's in disguise: a search for the heaviest stable set."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from stqpbench.bounds.local import BUDGET
from stqpbench.core.arrays import Bools, Floats, Indices
from stqpbench.core.graph import Graph
from stqpbench.exact.bracket import Bracket
from stqpbench.exact.schedule import Steps, TimeShare, interleave, run_workers, target_levels
from stqpbench.kernels import cliques, stable_sets
from stqpbench.kernels.bitsets import BLOCK

METHOD = "clique search"
MARGIN = 1e-10


@dataclass(eq=False)
class Weighted:
    """A graph in which a stable set of weight W stands for a point of value 1/W."""

    adjacency: Bools
    weights: Floats
    progress: Bracket

    def __post_init__(self) -> None:
        weights = self.weights
        self.whole = bool(weights.sum() < 2**52 and (weights == np.rint(weights)).all())
        self.unweighted = bool((weights == 1).all())
        self.best = float(self.weights.max())
        # Sums of whole numbers are exact; others must not chase their own rounding errors.
        self.slack = 1.0 if self.whole else 1 + MARGIN
        if self.whole:
            self.progress.close_fully()

    def offer(self, members: Indices) -> None:
        x = np.zeros(len(self.weights))
        x[members] = self.weights[members]
        weight = float(x.sum())
        self.progress.offer_point(1 / weight, x / weight)
        self.best = max(self.best, weight)

    def rule_out_above(self, weight: float) -> None:
        weight = math.floor(weight) if self.whole else weight
        self.progress.offer_bound(1 / weight, METHOD)


@dataclass(frozen=True, eq=False)
class _Ordered:
    """The complement as bit sets, in the order of the search."""

    order: Indices
    neighbours: Indices
    weights: Floats


class CliqueSearch:
    """One pass over the roots, looking for a stable set heavier than `target`."""

    def __init__(self, graph: Weighted, ordered: _Ordered, target: float, threads: int) -> None:
        self.graph, self.ordered = graph, ordered
        self.ticket = np.zeros(1, np.int64)
        self.target = max(target, graph.best * graph.slack)
        self.targets = np.full(threads, self.target)
        self.workers: list[tuple[Indices, Floats]] = []

    def start_worker(self) -> Callable[[], bool]:
        graph, ordered = self.graph, self.ordered
        n, width = ordered.neighbours.shape
        sets = np.zeros(cliques.set_rows(n) * width, np.int64)
        notes, x = np.zeros((cliques.NOTE_ROWS, n + 2), np.int64), np.empty(n)
        shared = (ordered.neighbours, ordered.weights, graph.unweighted, graph.slack, self.ticket)
        own = (len(self.workers), sets, notes, np.empty(n + 1), np.empty(n), x)
        self.workers.append((notes, x))
        return lambda: cliques.search_cliques(*shared, self.targets, *own, BUDGET)

    def share_incumbent(self) -> None:
        graph, targets = self.graph, self.targets.tolist()
        for (notes, x), target in zip(self.workers, targets, strict=False):
            graph.progress.nodes += int(notes[-1, cliques.NODES])
            notes[-1, cliques.NODES] = 0
            if target > self.target:
                graph.offer(self.ordered.order[x > 0])
        self.target = max(graph.best * graph.slack, *targets)
        self.targets.fill(self.target)


def graph_route(given: Graph, progress: Bracket, threads: int) -> Steps:
    adjacency = np.require(given.adjacency, np.bool_, ["C", "W"])
    graph, n = Weighted(adjacency, given.weights.astype(np.float64), progress), given.n
    progress.offer_bound(1 / graph.weights.sum(), "ℓ1 bound")
    progress.route = METHOD
    tabu = _tabu(graph)
    yield next(tabu)
    order = np.empty(n, np.int64)
    stable_sets.order_vertices(graph.adjacency, graph.weights, np.empty(n), order)
    yield
    width = -(-n // (64 * BLOCK)) * BLOCK
    packed = np.zeros((n, 8 * width), np.uint8)
    for start in range(0, n, 512):
        rows = ~graph.adjacency[order[start : start + 512]].take(order, axis=1)
        np.fill_diagonal(rows[:, start:], False)
        packed[start : start + 512, : (n + 7) // 8] = np.packbits(rows, axis=1, bitorder="little")
        yield
    ordered = _Ordered(order, packed.view("<i8").astype(np.int64), graph.weights[order])
    scratch = np.zeros(cliques.set_rows(0) * width, np.int64), np.empty(n)
    bound = cliques.colouring_bound(ordered.neighbours, ordered.weights, *scratch)
    graph.rule_out_above(bound * graph.slack)
    yield

    def prove_each(levels: Iterable[float]) -> Steps:
        for level in levels:
            target = (1 - 1e-15) / level
            search = CliqueSearch(graph, ordered, target, threads)
            yield from run_workers(search, threads)
            graph.rule_out_above(search.target)
            yield

    yield from interleave(
        TimeShare(prove_each([progress.high_enough]), 1),
        TimeShare(tabu, 0.05 / threads),
        TimeShare(prove_each(target_levels(progress)), 0.1, due=0.05),
    )


def _tabu(graph: Weighted) -> Steps:
    n = len(graph.weights)
    state = np.zeros((stable_sets.TABU_ROWS, n), np.int64)
    gains, x, steps = np.empty(n), np.empty(n), min(4 * n, BUDGET // n)
    for _ in range(50 * n):
        best = graph.best
        arrays = (graph.adjacency, graph.weights, state, gains, x)
        if stable_sets.tabu_search(*arrays, best, steps) > best:
            graph.offer(np.flatnonzero(x))
        yield
