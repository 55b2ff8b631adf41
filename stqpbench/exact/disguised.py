"""Matrices that are a graph's, shifted and scaled."""

import math

import numpy as np

from stqpbench.bounds.algebra import EPSILON
from stqpbench.core.graph import Graph
from stqpbench.core.problem import Problem
from stqpbench.exact.bracket import Bracket
from stqpbench.exact.clique_route import graph_route
from stqpbench.exact.schedule import Steps, until_settled


def disguised_graph_route(problem: Problem, bracket: Bracket, threads: int) -> Steps:
    """Q ≥ floor + height·(the graph's matrix) entry by entry, so the graph's bounds carry over."""
    floor, heights = problem.floor, problem.diagonal - problem.floor
    ratios = (problem.q - floor) / np.add.outer(heights / 2, heights / 2)
    adjacency, weights = ratios > 0.5, problem.scale / heights
    if weights.min() < 1e-100:
        return
    if weights.min() > 1 - 1e-10:
        weights = np.ones(problem.n)
    height = problem.scale * float(ratios[adjacency].min()) * (1 - 8 * EPSILON)
    graph = Graph.of(adjacency, "stable", weights)
    inner = Bracket.of(Problem.from_graph(graph))
    inner.tolerance = lambda value, rounding: bracket.gap / 2 / height
    inner.is_loose = bracket.is_loose
    inner.high_enough = (bracket.high_enough + bracket.gap / 8 - floor) / height
    offered = inner.best

    def report() -> None:
        nonlocal offered
        if inner.best is not offered:
            offered = inner.best
            bracket.offer(problem, inner.x)
        bracket.offer_bound(math.nextafter(floor + height * inner.lower, -math.inf), inner.proof[1])
        bracket.route, bracket.note = inner.route, inner.note
        bracket.nodes, inner.nodes = bracket.nodes + inner.nodes, 0

    try:
        for _ in until_settled(graph_route(graph, inner, threads), inner):
            report()
            yield
    finally:
        report()
    yield
