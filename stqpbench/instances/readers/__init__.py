"""Reading instance files. The content tells the format, and the name tells a graph's problem."""

import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stqpbench.core.arrays import Fractions
from stqpbench.core.errors import InputError, warn
from stqpbench.core.graph import Graph, GraphProblem
from stqpbench.instances.arrays import matrix_problem, vector_entries
from stqpbench.instances.entries import Numbers, fractions, real_array
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.instance import Instance, Triangle
from stqpbench.instances.readers.cells import readings, with_fractions_as_text
from stqpbench.instances.readers.containers import read_container
from stqpbench.instances.readers.content import read_content
from stqpbench.instances.readers.dimacs import is_dimacs, read_dimacs
from stqpbench.instances.readers.edges import first_edges, read_edges
from stqpbench.instances.readers.market import is_market, is_pattern, read_market, read_pattern
from stqpbench.instances.readers.table import Labelled, matrix_from, vector_from

PROBLEM_OF: dict[str, GraphProblem] = {
    ".co": "stable",
    ".col": "stable",
    ".mis": "stable",
    ".clq": "clique",
}
_EDGE_LISTS = (".edges", ".edgelist", ".el")
_OTHER_GRAPHS = (".dimacs", ".b")
_MATRICES = (".txt", ".csv", ".tsv", ".dat", ".mtx", ".mm", ".npy", ".npz", ".mat", ".xlsx")
_COMPRESSED = (".gz", ".bz2", ".xz")


def is_instance_file(path: Path) -> bool:
    known = (*PROBLEM_OF, *_EDGE_LISTS, *_OTHER_GRAPHS, *_MATRICES)
    is_note = path.name.casefold().startswith(("readme", "license", "licence"))
    return _suffix(path) in known and not is_note


def read_instance(
    path: Path, problem: GraphProblem | None, triangle: Triangle | None, rational: bool = False
) -> Instance:
    name, suffix = str(path), _suffix(path)
    with _naming(path):
        data = read_content(path)
        content = read_container(data, suffix, None)
        if content is None and _is_graph(data, suffix, problem):
            asked = problem or PROBLEM_OF.get(suffix)
            graph = read_graph(data, asked, name).graph(asked or "stable")
            return Instance.of_graph(graph, "graph", _graph_description(graph, path.name))
        values, labels = _numbers(data, content, matrix_from, name, rational)
        matrix = matrix_problem(values, labels, triangle, name, rational)
    if not rational and not isinstance(content, np.ndarray):
        again = partial(_read_exactly, path.absolute(), zlib.crc32(data), triangle)
        matrix = replace(matrix, as_written=again)
    return Instance(matrix, "matrix", f"the {matrix.n} × {matrix.n} matrix in {path.name}")


def _read_exactly(path: Path, checksum: int, triangle: Triangle | None) -> Fractions:
    """The file is read again, so that a problem need not carry its text to every process."""
    with _naming(path):
        if zlib.crc32(read_content(path)) != checksum:
            raise InputError("the file has changed since it was read")
    with warnings.catch_warnings(action="ignore"):  # they have been given
        problem = read_instance(path, None, triangle, rational=True).problem
    return problem.as_written() if problem.as_written else fractions(problem.q)


def read_graph(data: bytes, problem: GraphProblem | None, name: str) -> StoredGraph:
    is_other = not is_dimacs(data)  # asked first, since a binary file cannot be tried as text
    if is_other and is_pattern(data):
        kind, stored = "a pattern file", read_pattern(data)
    elif is_other and first_edges(data):
        kind = "read as an edge list (it is not a square matrix), this file"
        stored = read_edges(data, name)
    else:
        kind, stored = "this graph's file name", read_dimacs(data, name)
    if problem is None:
        raise InputError(
            f"{kind} does not tell what to find: give --problem stable or --problem clique"
        )
    return stored


def read_vector(
    path: Path, n: int, labels: Sequence[str] | None = None, *, rational: bool = False
) -> Numbers:
    """A row or column of n numbers. If it names the same variables as `labels`, in their order."""
    with _naming(path):
        data = read_content(path)
        content = read_container(data, _suffix(path), n)
        found, names = _numbers(data, content, partial(vector_from, n=n), str(path), rational)
        values = np.atleast_2d(real_array(found))
        if values.shape not in ((n, 1), (1, n)):
            rows, columns = values.shape
            raise InputError(
                f"expected {n} numbers in one row or column, "
                f"not {rows:,} row(s) and {columns:,} column(s)"
            )
        values = vector_entries(values, rational)
        if labels and names and list(names) != list(labels) and {*names} & {*labels}:
            if sorted(names) != sorted({*labels}):
                raise InputError("its labels are not those of the matrix")
            position = {label: k for k, label in enumerate(names)}
            return values.ravel()[[position[label] for label in labels]]
        return values.ravel()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _suffix(path: Path) -> str:
    """The extension that says what a file holds: .clq for keller4.CLQ.b.gz and keller4.clq.txt."""
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() not in _COMPRESSED]
    if suffixes[-1:] in ([".b"], [".txt"]) and suffixes[-2:-1] and suffixes[-2] in PROBLEM_OF:
        suffixes.pop()
    return suffixes[-1] if suffixes else ""


def _is_graph(data: bytes, suffix: str, problem: GraphProblem | None) -> bool:
    if suffix in (*PROBLEM_OF, *_EDGE_LISTS, *_OTHER_GRAPHS) or is_dimacs(data):
        return True
    if is_market(data):
        return is_pattern(data)
    edges = first_edges(data)
    if len(edges) == 2 or (len(edges) == 3 and edges[0] == (2, 2)):
        if problem:
            raise InputError(
                "this may be a 2 × 2 matrix or a list of edges: leave out --problem "
                "for the matrix, or give the file the extension .edges"
            )
        return False
    return bool(edges)


def _numbers(
    data: bytes, content: object, locate: Callable[..., Labelled], name: str, exact: bool
) -> Labelled:
    if isinstance(content, np.ndarray):
        return content, None
    if isinstance(content, list):
        return locate(content, name=name, exact=exact)
    if is_market(data):
        return read_market(data, exact), None
    refusals = []
    for rows in (candidates := readings(data)):
        try:
            return locate(rows, name=name, exact=exact)
        except InputError as error:
            refusals.append(error)
    if b"/" in data[: 10**5]:
        with suppress(InputError):
            found = locate(with_fractions_as_text(candidates[0]), name=name, exact=exact)
            warn(f"{name}: reading what looks like fractions as labels or titles")
            return found
    raise refusals[0]


def _graph_description(graph: Graph, name: str) -> str:
    is_clique = graph.asked == "clique"
    stored_edges = graph.n * (graph.n - 1) // 2 - graph.n_edges if is_clique else graph.n_edges
    best = "maximum" if np.all(graph.weights == 1) else "heaviest"
    return (
        f"{best} {'clique' if is_clique else 'stable set'} of the graph stored in {name} "
        f"({graph.n} vertices, {stored_edges} edges)"
    )
