"""The one way from users' graphs to a valid problem."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from stqpbench.core.arrays import Indices
from stqpbench.core.errors import InputError, unknown
from stqpbench.core.graph import Graph, GraphProblem
from stqpbench.core.problem import MAX_ENTRY, Problem
from stqpbench.core.sizes import check_graph_size
from stqpbench.instances.entries import as_double, as_fraction


@dataclass(frozen=True, eq=False)
class StoredGraph:
    """A graph as the user has it, before it is known what to find in it."""

    n: int
    ends: Indices  # a row for each edge, counted from 0
    vertices: tuple[Hashable, ...] | None = None
    weights: Mapping[int, Any] = field(default_factory=dict)  # as written; the others weigh 1

    def graph(self, asked: GraphProblem) -> Graph:
        weights = np.ones(self.n, dtype=object if self.weights else float)
        for k, weight in self.weights.items():
            if not 1 / MAX_ENTRY <= (nearest := as_double(weight) or 0) <= MAX_ENTRY:
                raise InputError(
                    f"vertex {self.vertices[k] if self.vertices else k + 1} weighs {nearest:g}; "
                    f"weights must be positive, between {1 / MAX_ENTRY:g} and {MAX_ENTRY:g}"
                )
            weights[k] = as_fraction(weight)
        return Graph.from_edges(self.n, self.ends, asked, weights, self.vertices)


def from_networkx(graph: Any, problem: GraphProblem, weight: str | None = "weight") -> Problem:
    """The stable set or clique problem of a graph. A node without the attribute weighs 1."""
    if problem not in get_args(GraphProblem):
        raise unknown("problem", str(problem), get_args(GraphProblem))
    check_graph_size(len(graph), "the graph")
    if graph.is_directed():
        raise InputError("the graph is directed; pass graph.to_undirected()")
    position = {node: k for k, node in enumerate(graph)}
    ends = np.array([(position[u], position[v]) for u, v in graph.edges()], np.intp).reshape(-1, 2)
    weights = {}
    for node, attributes in graph.nodes(data=True):
        if weight is not None and weight in attributes:
            if as_double(attributes[weight]) is None:
                raise InputError(f"the {weight!r} of vertex {node!r} is not a number")
            weights[position[node]] = attributes[weight]
    stored = StoredGraph(len(position), ends, tuple(position), weights)
    return Problem.from_graph(stored.graph(problem))
