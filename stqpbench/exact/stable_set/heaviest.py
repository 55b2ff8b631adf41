"""A graph's minimum is 1 over the weight of its heaviest stable set (Motzkin and Straus)."""

import math

import numpy as np

from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import Steps
from stqpbench.exact.search import Search
from stqpbench.exact.stable_set.bit_search import clique_search, neighbourhood_search
from stqpbench.exact.stable_set.sparse import reduce_and_search
from stqpbench.exact.stable_set.tree import LARGEST_TOTAL, TRUSTED_TO, WeightRange
from stqpbench.problem.edges import Edges
from stqpbench.problem.graph import Graph
from stqpbench.problem.sizes import MAX_N

METHOD = "clique search"
_TRUSTED_METHOD = f"reductions and HiGHS, whose bound is trusted to a relative {TRUSTED_TO:g}"
_FINE_SLACK = 4e-10  # so that the search chases no ties of rounded weights; well above TRUSTED_TO
_SMALL = 64  # the clique search is done before any other has begun
_LARGE = 1000
_LOW_DENSITY = 0.05


def stable_set_search(search: Search) -> Steps:
    graph, bracket, goal = search.problem.graph, search.bracket, search.goal
    assert graph is not None
    weights, unit, is_exact = integer_weights(graph.weights)
    found, offered = WeightRange.of(weights), None
    if goal.high_enough > 0:
        found.above = int(min((1 - 1e-15) / goal.high_enough / unit, LARGEST_TOTAL))
    slack = search.gap / bracket.upper / 2
    found.slack = 1 + (slack if goal.is_loose else 0.0 if is_exact else min(slack, _FINE_SLACK))
    search.method, nodes_before, found.highs_deadline = METHOD, 0, search.highs_deadline

    def report(method: str = METHOD) -> None:
        nonlocal offered, nodes_before
        if found.best is not offered:
            offered, weight = found.best, found.weight * unit
            if not is_exact:
                weight = math.fsum(graph.weights[found.members].tolist())
            bracket.offer_point(graph.point(found.members), 1 / weight)
        if found.is_trusted:
            method = search.method = _TRUSTED_METHOD
        bound = 1 / (found.ceiling * unit)
        bracket.offer_bound(bound if is_exact else math.nextafter(bound, 0), method)
        search.nodes += found.nodes - nodes_before
        search.note, nodes_before = found.note, found.nodes

    report("ℓ1 bound")
    steps = heaviest_stable_set(graph, found, search.threads)
    try:
        for work in steps:
            report()
            yield work
    finally:
        steps.close()
        report()


def integer_weights(weights: Floats) -> tuple[Indices, float, bool]:
    """The weights as multiples of a unit, rounded up; that unit; and whether they are exact."""
    heaviest, total = float(weights.max()), float(weights.sum())
    if heaviest == weights.min():
        return np.ones(len(weights), np.int64), heaviest, True
    if total < LARGEST_TOTAL and (weights == np.rint(weights)).all():
        return weights.astype(np.int64), 1.0, True
    unit = math.ldexp(2 / LARGEST_TOTAL, math.frexp(total)[1])
    return np.ceil(weights / unit).clip(min=1).astype(np.int64), unit, False


def is_sparse(graph: Graph) -> bool:
    n = graph.n
    return n > MAX_N or (n > _SMALL and graph.n_edges < _LOW_DENSITY * n * n / 2)


def heaviest_stable_set(graph: Graph, found: WeightRange, threads: int) -> Steps:
    """Narrow `found`, whose weights count in place of the graph's own, until its target is met.

    Only a graph too large for any search ends sooner, and leaves a note.
    """
    n, is_clique = graph.n, graph.asked == "clique"
    few = _LOW_DENSITY * n * n / 2
    if is_clique and (n > MAX_N or (n >= _LARGE and graph.edges.count < few)):
        steps = neighbourhood_search(graph.edges, found, threads)
    elif is_sparse(graph):
        edges = Edges.from_matrix(graph.adjacency) if is_clique else graph.edges
        steps = reduce_and_search(edges, found, threads)
    else:
        steps = clique_search(graph.adjacency, found, threads)
    return found.until_closed(steps)
