"""Reading instance files. The content tells the format, and the name tells a graph's problem."""

import re
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.arrays import odd_label, ordered_vector, problem_of, square_matrix
from stqpbench.instances.entries import real_array, written
from stqpbench.instances.graphs import StoredGraph, adjacency_doubt
from stqpbench.instances.instance import InfeasibleError, Instance, Source, clique_density
from stqpbench.instances.readers import (
    dimacs,
    edges,
    lp,
    market,
    matlab,
    metis,
    mps,
    networkx_files,
    numpy_files,
    orlibrary,
    qplib,
    table,
    workbook,
)  # fmt: skip
from stqpbench.instances.readers.content import (
    InputFile,
    StoredMatrix,
    memory_errors,
    read_content,
    refuse_foreign,
)
from stqpbench.instances.readers.dimacs import PROBLEM_OF
from stqpbench.problem.graph import Graph
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import Problem


class _Format(Protocol):
    def recognises(self, file: InputFile) -> bool: ...
    def read(self, file: InputFile) -> StoredMatrix | StoredGraph: ...


# The first that recognises a file reads it, and what none does is a table of text.
_FORMATS: tuple[_Format, ...] = (
    workbook, numpy_files, matlab, market, networkx_files, dimacs, lp, mps, qplib, metis,
    orlibrary, edges,
)  # fmt: skip
_VECTOR_FORMATS: tuple[_Format, ...] = (workbook, numpy_files, matlab, market)
_GRAPH_SUFFIXES = (*dimacs.SUFFIXES, *edges.SUFFIXES, *metis.SUFFIXES, *networkx_files.SUFFIXES)
_MATRIX_SUFFIXES = (
    ".txt", ".csv", ".tsv", ".dat", ".mtx", ".mm", ".npy", ".npz", ".mat", ".xlsx",
    ".qplib", ".qps",
)  # fmt: skip
_COMPRESSED = (".gz", ".bz2", ".xz")


def is_instance_file(path: Path) -> bool:
    """Whether a folder's file is an instance. An LP or MPS file may be an exported MILP."""
    if _suffix(path) in (".lp", ".mps"):
        with suppress(InputError):
            return bool(
                re.search(rb"(?i)\]\s*/\s*2|\^\s*2|\nQ(UADOBJ|MATRIX|SECTION)", read_content(path))
            )
        return True
    is_note = path.name.casefold().startswith(("readme", "license", "licence"))
    return _suffix(path) in (*_GRAPH_SUFFIXES, *_MATRIX_SUFFIXES) and not is_note


def read_instance(source: Source, rational: bool, is_alone: bool) -> Instance:
    """Among other files, `source.problem` may be meant for them, and not for this one."""
    path = Path(source.spec)
    with _naming(path):
        file = InputFile(
            source, read_content(path), _suffix(path), exact=rational, is_alone=is_alone
        )
        stored = read(file)
        if isinstance(stored, StoredMatrix) and source.problem:
            stored = _as_graph(stored, file) or stored
        if isinstance(stored, StoredGraph):
            return _graph_instance(stored, file)
        q = square_matrix(stored.values, source.triangle, file.name, rational)
        if stored.roundings and not rational:
            again = _ExactCopy(path.absolute(), zlib.crc32(file.data))
            q = Written(q.doubles, partial(again.matrix, source), stored.roundings)
        n, matrix = len(q.doubles), _problem(q, stored, rational)
    size = f"{n} × {n}" if "matrix" in stored.what else f"{n}-variable"
    description = f"the {size} {stored.what} in {path.name}"
    description += ", moved onto the simplex" if stored.change else ""
    return Instance(
        matrix,
        "matrix",
        description,
        change_of_variables=stored.change,
        options=("triangle", "header"),
    )


def _as_graph(stored: StoredMatrix, file: InputFile) -> StoredGraph | None:
    """The graph of an adjacency matrix; None for any other."""
    if stored.what != "matrix":
        return None
    if doubt := adjacency_doubt(stored.values, file.is_alone):
        if file.is_alone or not adjacency_doubt(stored.values, is_alone=True):
            file.warn(f"this is read as the matrix Q and not as a graph, since {doubt}")
        return None
    graph = StoredGraph.from_adjacency(stored.values, f"{file.name}: ")
    numbers = range(stored.first_number, stored.first_number + graph.n)
    return replace(graph, vertices=stored.labels or tuple(numbers))


def _problem(q: Written, stored: StoredMatrix, rational: bool) -> Problem:
    labels, terms = stored.labels, []
    if stored.linear is not None:
        constants = (np.full(len(stored.linear), each) for each in stored.constants)
        terms = [written(real_array(c), rational) for c in (stored.linear, *constants)]
    if change := stored.change:
        terms = [*change.linear_terms(terms[0], rational, q, stored.constants)]
        q, labels = change.matrix(q, rational), change.new_labels
    objective = Objective(q, tuple(terms), stored.maximize)
    return problem_of(objective, labels, rational).subject_to(stored.feasible)


def read(file: InputFile) -> StoredMatrix | StoredGraph:
    refuse_foreign(file)
    for format_ in _FORMATS if file.length is None else _VECTOR_FORMATS:
        if format_.recognises(file):
            return format_.read(file)
    try:
        found = table.read(file)
    except InputError as error:
        if file.length is not None or not edges.resembles(file):
            raise
        if not file.problem:
            raise InputError(
                f"{error}. If it lists a graph's edges, {edges.problem_hint()}"
            ) from None
        return edges.read(file)
    if file.problem and file.is_alone:
        edges.warn_if_edge_list(file, found)
    return found


def read_vector(
    path: Path,
    n: int,
    labels: Sequence[str] | None = None,
    *,
    rational: bool = False,
    what: str = "the linear term",
) -> Written:
    """A row or column of n numbers. If it names the same variables as `labels`, in their order."""
    with _naming(path):
        file = InputFile(Source(str(path)), read_content(path), _suffix(path), n, rational)
        stored = read(file)
        if isinstance(stored, StoredGraph):
            raise InputError("a pattern file holds no numbers")
        values = np.atleast_2d(real_array(stored.values))
        if values.shape not in ((n, 1), (1, n)):
            rows, columns = values.shape
            raise InputError(
                f"expected {n} numbers in one row or column, "
                f"not {rows:,} row(s) and {columns:,} column(s){odd_label(labels, stored.labels)}"
            )
        vector = ordered_vector(values.ravel(), stored.labels, labels, str(path), rational, what)
    if rational or not stored.roundings:
        return vector
    again = _ExactCopy(path.absolute(), zlib.crc32(file.data))
    return Written(vector.doubles, partial(again.vector, n, labels))


@dataclass(frozen=True)
class _ExactCopy:
    """Reads a file again, exactly, so that a problem need not carry its text to every process."""

    path: Path
    checksum: int

    def matrix(self, source: Source) -> Numbers:
        with self._unchanged() as data, _naming(self.path):
            stored = read(InputFile(source, data, _suffix(self.path), exact=True, is_alone=False))
            assert isinstance(stored, StoredMatrix)
            return square_matrix(stored.values, source.triangle, source.spec, True).exact

    def vector(self, n: int, labels: Sequence[str] | None) -> Numbers:
        with self._unchanged():
            return read_vector(self.path, n, labels, rational=True).exact

    @contextmanager
    def _unchanged(self) -> Iterator[bytes]:
        with _naming(self.path):
            if zlib.crc32(data := read_content(self.path)) != self.checksum:
                raise InputError("the file has changed since it was read")
        with warnings.catch_warnings(action="ignore"):  # they have been given
            yield data


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        with memory_errors():
            yield
    except InfeasibleError as error:
        raise InfeasibleError(str(path), error.reason) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _suffix(path: Path) -> str:
    """The extension that says what a file holds: .clq for keller4.CLQ.b.gz and keller4.clq.txt."""
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() not in _COMPRESSED]
    if suffixes[-1:] in ([".b"], [".txt"]) and suffixes[-2:-1] and suffixes[-2] in PROBLEM_OF:
        suffixes.pop()
    return suffixes[-1] if suffixes else ""


def _graph_instance(stored: StoredGraph, file: InputFile) -> Instance:
    asked, weight = file.problem or PROBLEM_OF.get(file.suffix), file.source.weight
    if asked is None:
        raise InputError(
            "this is read as a graph, and its name does not tell what to find: "
            + edges.problem_hint()
        )
    if weight is None:
        stored = replace(stored, weights={})
    elif weight != "weight" and not networkx_files.recognises(file):
        file.warn(f"this format has no named attributes, so {weight!r} is not used")
    graph = stored.graph(asked)
    density = clique_density(graph.n, graph.n_edges)
    problem = Problem.from_graph(graph)
    return Instance(
        problem,
        "graph",
        _described(graph, Path(file.name).name),
        density,
        unlisted=stored.unlisted,
        options=("problem", "header", "columns", "weight"),
    )


def _described(graph: Graph, name: str) -> str:
    best = "maximum" if np.all(graph.weights == 1) else "heaviest"
    left_out = len(graph.all_vertices or graph.vertices) - graph.n
    weightless = f"; {left_out} more of weight 0 left out" if left_out else ""
    return (
        f"{best} {'clique' if graph.asked == 'clique' else 'stable set'} of the graph stored in "
        f"{name} ({graph.n} vertices, {graph.edges.count} edges{weightless})"
    )
