"""The one way from users' graphs to a valid problem."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, get_args

import numpy as np

from stqpbench.common.arrays import Indices, Numbers
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.words import option
from stqpbench.instances.arrays import check_square, frame_values, is_count, is_frame
from stqpbench.instances.entries import as_double, as_fraction, doubles, real_array
from stqpbench.instances.instance import check_applied
from stqpbench.problem.graph import Graph, GraphProblem
from stqpbench.problem.problem import MAX_ENTRY, Problem
from stqpbench.problem.sizes import check_graph_size

# What is sought in a file with each of these extensions.
PROBLEM_OF: dict[str, GraphProblem] = {
    ".co": "stable",
    ".col": "stable",
    ".mis": "stable",
    ".clq": "clique",
}


@dataclass(frozen=True, eq=False)
class StoredGraph:
    """A graph as the user has it, before it is known what to find in it."""

    n: int
    ends: Indices  # a row for each edge, counted from 0
    vertices: tuple[Hashable, ...] | None = None
    weights: Mapping[int, Any] = field(default_factory=dict)  # as written; the others weigh 1
    doubt: str = ""  # as in `Instance`
    options: tuple[str, ...] = ()  # the fields of `Source` that only its format uses

    def graph(self, asked: GraphProblem) -> Graph:
        weights = np.ones(self.n, dtype=object if self.weights else float)
        for k, weight in self.weights.items():
            if weight != 0 and not 1 / MAX_ENTRY <= (near := as_double(weight) or 0) <= MAX_ENTRY:
                raise InputError(
                    f"vertex {self.vertices[k] if self.vertices else k + 1} weighs {near:g}; "
                    f"a weight must be 0, or between {1 / MAX_ENTRY:g} and {MAX_ENTRY:g}"
                )
            weights[k] = as_fraction(weight)
        if (is_positive := weights != 0).all():
            return Graph.from_edges(self.n, self.ends, asked, weights, self.vertices)
        if not is_positive.any():
            raise InputError("every vertex weighs 0, and so does every stable set and clique")
        # A vertex of weight 0 adds nothing to a set, and Q would need 1 over its weight.
        weights[~is_positive] = 1
        whole = Graph.from_edges(self.n, self.ends, asked, weights, self.vertices)
        return replace(whole.restricted(is_positive.nonzero()[0]), all_vertices=whole.vertices)

    @classmethod
    def from_adjacency(cls, matrix: Any, triangle: str | None, where: str = "") -> Self:
        """Each entry off the diagonal that is not 0 is an edge."""
        entries = _nonzeros(matrix)
        is_edge = entries.row != entries.col
        pattern, above = entries.astype(bool).tocsr(), (entries.row < entries.col)[is_edge]
        one_way = (pattern > pattern.T).tocoo()
        if above.any() and not above.all() and one_way.nnz and triangle != "average":
            i, j = one_way.row[0] + 1, one_way.col[0] + 1
            raise InputError(
                f"row {i}, column {j} is an edge, but row {j}, column {i} is not; correct it, or "
                f"give {option('triangle', 'average')} for an edge wherever either is"
            )
        if (entries.data[is_edge] != 1).any():
            warn(f"{where}edge weights are ignored")
        return cls(entries.shape[0], np.column_stack([entries.row, entries.col]).astype(np.intp))

    @classmethod
    def from_networkx(cls, graph: Any, weight: str | None, guess: bool = False) -> Self:
        check_graph_size(len(graph), "the graph")
        position = {node: k for k, node in enumerate(graph)}
        ends = np.fromiter((position[end] for edge in graph.edges() for end in edge), np.intp)
        weights = {}
        for node, attributes in graph.nodes(data=True):
            if weight is not None and weight in attributes:
                if as_double(attributes[weight]) is None:
                    raise InputError(f"the {weight!r} of vertex {node!r} is not a number")
                weights[position[node]] = attributes[weight]
        if weight not in (None, "weight") and not (weights or guess):
            known = {str(key) for _, attributes in graph.nodes(data=True) for key in attributes}
            if known:
                raise unknown("attribute of the vertices", weight or "", sorted(known))
            raise InputError(f"the vertices have no attributes, so leave out {option('weight')}")
        return cls(len(position), ends.reshape(-1, 2), tuple(position), weights)


def is_networkx(value: Any) -> bool:
    """Without importing NetworkX, which is slow."""
    return hasattr(value, "nodes") and hasattr(value, "edges")


def from_networkx(
    graph: Any, problem: GraphProblem, weight: str | None = "weight", guess: bool = False
) -> Problem:
    """The stable set or clique problem of a graph. A node without the attribute weighs 1."""
    if problem not in get_args(GraphProblem):
        raise unknown("problem", str(problem), get_args(GraphProblem))
    if graph.is_directed():
        raise InputError("the graph is directed; pass graph.to_undirected()")
    stored = StoredGraph.from_networkx(graph, weight, guess)
    if weight is not None and has_edge_weights(graph, weight):
        warn("edge weights are ignored; only the weights of the vertices count")
    return Problem.from_graph(stored.graph(problem))


def from_adjacency(matrix: Any, problem: GraphProblem, triangle: str | None = None) -> Problem:
    """The vertices are a DataFrame's labels, or else the positions from 0."""
    vertices = None
    if is_frame(matrix):
        is_counted = [is_count([*map(str, axis)]) for axis in matrix.axes]
        vertices = tuple(matrix.columns if is_counted == [True, False] else matrix.index)
        matrix = frame_values(matrix)[0]
    if not is_graph(matrix):
        check_applied({"problem": problem}, (), "this array")
    stored = StoredGraph.from_adjacency(matrix, triangle)
    stored = replace(stored, vertices=vertices or tuple(range(stored.n)))
    return Problem.from_graph(stored.graph(problem))


def is_graph(matrix: Any) -> bool:
    """Whether a matrix is a graph's, once a graph's problem is asked for. Any other is Q."""
    entries = _nonzeros(matrix)
    return is_adjacency(entries.data, (entries.row == entries.col).any())


def is_adjacency(nonzeros: Numbers, has_loops: bool) -> bool:
    return bool((nonzeros == 1).all() if has_loops else (nonzeros > 0).all())


def distinct(numbers: Indices) -> Indices:
    """As `numpy.unique` for numbers from 0 up, and many times as fast as its hashing."""
    ordered = np.sort(numbers, axis=None)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _nonzeros(matrix: Any) -> Any:
    """A square matrix as SciPy's list of entries. One that is sparse never becomes dense."""
    from scipy import sparse

    if not sparse.issparse(matrix):
        check_square((matrix := real_array(matrix)).shape)
        matrix = doubles(matrix, clip=matrix.dtype == object)
    elif matrix.shape != matrix.shape[:1] * 2:
        check_square(matrix.shape)
    check_graph_size(matrix.shape[0], "the graph")
    entries = sparse.coo_array(matrix, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if not np.isfinite(real_array(entries.data)).all():
        raise InputError("an entry of the matrix is not a finite number")
    return entries


def has_edge_weights(graph: Any, *keys: str) -> bool:
    edges = (attributes for *_, attributes in graph.edges(data=True) if attributes)
    return any(str(each.get(key, 1)) not in ("1", "1.0") for each in edges for key in keys)
