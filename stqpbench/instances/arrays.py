"""The one way from users' arrays and graphs to a valid problem."""

from typing import Any, get_args

import numpy as np

from stqpbench.core.arrays import Floats
from stqpbench.core.errors import InputError, unknown, warn
from stqpbench.core.graph import Graph, GraphProblem
from stqpbench.core.problem import MAX_ENTRY, Problem, check_size
from stqpbench.instances.instance import Triangle

# An asymmetry below this fraction of the entries is rounding, and not worth a warning.
_ROUNDING = 1e-14


def from_array(array_like: Any, *, triangle: Triangle | None = None) -> Problem:
    """A problem with its own copy of Q: nested lists, an array, a DataFrame or a sparse matrix."""
    labels = None
    if hasattr(array_like, "columns") and hasattr(array_like, "index"):
        rows, columns = (list(map(str, axis)) for axis in (array_like.index, array_like.columns))
        check_square(array_like.shape)
        array_like, labels = aligned(real_array(array_like), rows, columns)
    return matrix_problem(array_like, labels, triangle, "Q")


def vector_from_array(array_like: Any, problem: Problem) -> Floats:
    """One number a variable. A Series that names the problem's variables is put in their order."""
    values = np.ravel(real_array(array_like))
    if values.shape != (problem.n,) or not np.isfinite(values).all():
        raise InputError(f"the linear term needs {problem.n} finite numbers")
    if problem.labels and hasattr(array_like, "to_frame"):
        names = list(map(str, array_like.index))
        if len(set(names)) == problem.n and set(names) == set(problem.labels):
            return values[[names.index(label) for label in problem.labels]]
        if not is_count(names) and tuple(names) != problem.labels:
            raise InputError("the linear term and the matrix name different variables")
    return values


def matrix_problem(
    values: Any, labels: tuple[str, ...] | None, triangle: Triangle | None, name: str
) -> Problem:
    if triangle not in (None, *get_args(Triangle)):
        raise unknown("triangle", str(triangle), get_args(Triangle))
    if hasattr(values, "shape"):
        check_square(values.shape)
    elif isinstance(values, list | tuple):
        check_size(len(values), "the matrix")
    q = real_array(values)
    check_square(q.shape)
    check_entries(q)
    return Problem(_symmetric(q, triangle, name), labels=labels)


def check_square(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError("the matrix is empty")
    if len(shape) != 2:
        raise InputError(f"expected a square matrix, not an array of shape {tuple(shape)}")
    if shape[0] != shape[1]:
        raise InputError(f"the matrix is not square: {shape[0]:,} row(s), {shape[1]:,} column(s)")
    check_size(shape[0], "the matrix")


def check_entries(values: Floats) -> None:
    if not -MAX_ENTRY <= values.min() <= values.max() <= MAX_ENTRY:
        row, column = divmod(int(np.argmin(np.abs(values) <= MAX_ENTRY)), values.shape[1])
        raise InputError(
            f"row {row + 1}, column {column + 1} is {values[row, column]:g}; "
            f"entries must be finite and at most {MAX_ENTRY:g} in size"
        )


def real_array(values: Any) -> Floats:
    """A new C-ordered array of doubles. Masked entries become NaN."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    try:
        array = np.asarray(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        odd = next((k for k, length in enumerate(lengths) if length != lengths[0]), None)
        if odd is None:
            raise InputError("the entries must be single numbers") from None
        raise InputError(
            f"row {odd + 1} has {lengths[odd]} entries, but row 1 has {lengths[0]}"
        ) from None
    if array.dtype.kind == "O" and array.ndim == 2:
        for (row, column), entry in np.ndenumerate(array):
            if _real(entry) is None:
                raise InputError(f"row {row + 1}, column {column + 1} is not a real number")
    elif array.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "O": type(values).__name__}
        raise InputError(f"expected real numbers, not {kinds.get(array.dtype.kind, array.dtype)}")
    with np.errstate(over="ignore", invalid="ignore"):
        result = np.array(array, dtype=np.float64, order="C")
    if (mask := getattr(values, "mask", None)) is not None and isinstance(values, np.ndarray):
        result[mask] = np.nan
    return result


def aligned(
    q: Floats, rows: list[str] | None, columns: list[str] | None
) -> tuple[Floats, tuple[str, ...] | None]:
    """Q with its columns in the order of its rows, and the variables' names if it has any."""
    if rows and columns and rows != columns:
        if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
            position = {label: k for k, label in enumerate(columns)}
            q = q[:, [position[label] for label in rows]]
        elif any(r != c and r in columns for r, c in zip(rows, columns, strict=True)) and not (
            is_count(rows) and is_count(columns)
        ):
            row, column = next(pair for pair in zip(rows, columns, strict=True) if len({*pair}) > 1)
            raise InputError(f"the row and column labels do not match: {row!r} and {column!r}")
    names = next((axis for axis in (rows, columns) if axis and not is_count(axis)), None)
    return q, tuple(names) if names else None


def is_count(labels: list[str]) -> bool:
    """Whether labels are only the positions, as pandas (from 0) and R (from 1) write them."""
    return any(labels == [str(start + k) for k in range(len(labels))] for start in (0, 1))


def from_networkx(graph: Any, problem: GraphProblem, weight: str | None = "weight") -> Problem:
    """The stable set or clique problem of a graph. A node without the attribute weighs 1."""
    if problem not in get_args(GraphProblem):
        raise unknown("problem", str(problem), get_args(GraphProblem))
    check_size(len(graph), "the graph")
    if graph.is_directed():
        raise InputError("the graph is directed; pass graph.to_undirected()")
    position = {node: k for k, node in enumerate(graph)}
    adjacency = np.zeros((len(position), len(position)), dtype=bool)
    weights = np.ones(len(position))
    for node, k in position.items():
        adjacency[k, [position[neighbour] for neighbour in graph[node]]] = True
        if weight is not None and weight in graph.nodes[node]:
            if (value := _real(graph.nodes[node][weight])) is None:
                raise InputError(f"the {weight!r} of vertex {node!r} is not a number")
            weights[k] = value
    return Problem.from_graph(check_weights(Graph.of(adjacency, problem, weights, tuple(position))))


def check_weights(graph: Graph) -> Graph:
    for k in np.flatnonzero((graph.weights < 1 / MAX_ENTRY) | (graph.weights > MAX_ENTRY)):
        raise InputError(
            f"vertex {graph.vertices[k]} weighs {graph.weights[k]:g}; "
            f"weights must lie between {1 / MAX_ENTRY:g} and {MAX_ENTRY:g}"
        )
    return graph


def _real(entry: Any) -> float | None:
    if isinstance(entry, str | bytes | complex | np.complexfloating):
        return None
    try:
        return float(entry)
    except (TypeError, ValueError, OverflowError):
        return None


def _symmetric(q: Floats, triangle: Triangle | None, name: str) -> Floats:
    if np.array_equal(q, q.T):
        return q
    empty = "lower" if not np.tril(q, -1).any() else "upper" if not np.triu(q, 1).any() else None
    if empty and triangle is None:
        raise InputError(
            f"the {empty} triangle is empty or zero, which is ambiguous: give --triangle mirror "
            "if the other is half of a symmetric matrix, or --triangle average for (Q + Qᵀ)/2"
        )
    if empty and triangle == "mirror":
        return np.where(q == 0, q.T, q)
    difference = np.abs(q - q.T)
    i, j = divmod(int(difference.argmax()), len(q))
    if not empty and difference[i, j] > _ROUNDING * max(abs(q[i, j]), abs(q[j, i])):
        warn(
            f"{name} is not symmetric (row {i + 1}, column {j + 1} is {q[i, j]}, but row {j + 1}, "
            f"column {i + 1} is {q[j, i]}); using (Q + Qᵀ)/2"
        )
    return np.ascontiguousarray((q + q.T) / 2)
