"""Reading instance files. The content tells the format, and the name tells a graph's problem."""

import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.arrays import (
    is_symmetric_or_half,
    odd_label,
    ordered_vector,
    problem_of,
    square_matrix,
)
from stqpbench.instances.entries import real_array, written
from stqpbench.instances.graphs import StoredGraph, is_graph
from stqpbench.instances.instance import Instance, Source, clique_density
from stqpbench.instances.readers import (
    array_files,
    dimacs,
    edges,
    lp,
    market,
    metis,
    mps,
    networkx_files,
    orlibrary,
    qplib,
    table,
    workbook,
)
from stqpbench.instances.readers.cells import Sheet, sheets
from stqpbench.instances.readers.content import (
    InputFile,
    StoredMatrix,
    WantedVector,
    naming,
    read_content,
    refuse_foreign,
    suffix_of,
)
from stqpbench.problem.graph import Graph
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import Problem


class _Format(Protocol):
    def recognises(self, file: InputFile) -> bool: ...
    def read(self, file: InputFile) -> StoredMatrix | StoredGraph: ...


# The first that recognises a text reads it, and what none does is a table.
_TEXT_FORMATS: tuple[_Format, ...] = (
    market,
    networkx_files,
    dimacs,
    lp,
    mps,
    qplib,
    metis,
    orlibrary,
)
_GRAPH_SUFFIXES = (*dimacs.SUFFIXES, *edges.SUFFIXES, *metis.SUFFIXES, *networkx_files.SUFFIXES)
_MATRIX_SUFFIXES = (
    ".txt", ".csv", ".tsv", ".dat", ".mtx", ".mm", ".npy", ".npz", ".mat", ".xlsx",
    ".qplib", ".qps",
)  # fmt: skip


def is_instance_file(path: Path) -> bool:
    """Whether a folder's file is an instance. An LP or MPS file may be an exported MILP."""
    if suffix_of(path) in (".lp", ".mps"):
        with suppress(InputError):
            return bool(
                re.search(rb"(?i)\]\s*/\s*2|\^\s*2|\nQ(UADOBJ|MATRIX|SECTION)", read_content(path))
            )
        return True
    is_note = path.name.casefold().startswith(("readme", "license", "licence"))
    return suffix_of(path) in (*_GRAPH_SUFFIXES, *_MATRIX_SUFFIXES) and not is_note


def may_maximise(path: Path) -> bool:
    """A quick look, which spares reading a file that is no LP, MPS or QPLIB program."""
    with suppress(InputError):
        file = InputFile.of(path)
        return any(format_.recognises(file) for format_ in (lp, mps, qplib))
    return False


def read_instance(source: Source, rational: bool) -> Instance:
    path = Path(source.spec)
    with naming(path):
        file = InputFile.of(path, source, exact=rational)
        stored = read(file)
        if isinstance(stored, StoredMatrix) and source.problem:
            stored = _as_graph(stored, file) or stored
        if isinstance(stored, StoredGraph):
            return _graph_instance(stored, file)
        is_table = stored.linear is None and not source.guessed
        q = square_matrix(stored.values, source.triangle, rational, is_form=not is_table)
        if stored.roundings and not rational:
            again = partial(_exact_matrix, replace(source, spec=str(path.absolute())))
            q = Written(
                q.doubles,
                partial(_read_again, again, path.absolute(), zlib.crc32(file.data)),
                stored.roundings,
            )
        n, problem = len(q.doubles), _problem(q, stored, rational)
    size = f"{n} × {n}" if "matrix" in stored.what else f"{n}-variable"
    description = f"the {size} {stored.what} in {path.name}"
    description += ", moved onto the simplex" if stored.change else ""
    if stored.has_c and "linear" not in source.also and not source.guessed:
        c = read_vector(path, n, stored.labels, rational=rational)
        problem = problem_of(Objective(q, (c,)), stored.labels, rational)
        description += ", plus c'x for its c"
    options = ("triangle", *stored.options)
    return Instance(
        problem,
        "matrix",
        description,
        change_of_variables=stored.change,
        has_c=stored.has_c,
        options=options,
    )


def _as_graph(stored: StoredMatrix, file: InputFile) -> StoredGraph | None:
    """The graph of an adjacency matrix; None for any other."""
    if stored.what != "matrix" or not is_graph(stored.values):
        return None
    if stored.has_c:
        file.doubt("it also holds c, which a graph has no use for; delete it")
    graph = StoredGraph.from_adjacency(stored.values, file.source.triangle, f"{file.name}: ")
    numbers = range(stored.first_number, stored.first_number + graph.n)
    options = ("triangle", *stored.options)
    return replace(graph, vertices=stored.labels or tuple(numbers), options=options)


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
    refuse_foreign(file, as_text=False)
    if workbook.recognises(file):
        return _read_workbook(file)
    if array_files.recognises(file):
        return array_files.read(file)
    if dimacs.is_binary(file):
        return dimacs.read(file)
    refuse_foreign(file, as_text=True)
    for format_ in _TEXT_FORMATS[: 1 if file.vector else None]:
        if format_.recognises(file):
            return format_.read(file)
    return _read_table(file, Sheet(file.text))


def _read_workbook(file: InputFile) -> StoredMatrix | StoredGraph:
    """The sheet with the expected name, or else the only one with numbers."""
    book, name = sheets(file), file.vector.name if file.vector else "Q"
    numeric = [sheet for sheet in book if sheet.has_numbers]
    named = [sheet for sheet in book if sheet.title == name]
    tables = numeric
    if file.problem and not file.source.guessed:  # an edge list of names has no numbers
        tables = [s for s in book if s in numeric or any(row.cells()[1:] for row in s.rows())]
    if not named and len(tables) > 1:
        raise InputError(
            f"the sheets {', '.join(repr(sheet.title) for sheet in tables)} all hold tables; "
            f"name the one to read {name}"
        )
    chosen = (named or tables or book)[0]
    stored = _read_table(file, chosen)
    if file.vector:
        return stored
    others = {sheet.title: sheet for sheet in numeric if sheet is not chosen}
    limits = [title for title, sheet in others.items() if sheet.has_limits]
    if limits and "constraints" not in file.source.also:
        file.doubt(
            f"the sheet {limits[0]!r} holds constraints; give this file as {option('constraints')} "
            "too, or delete that sheet"
        )
    has_c = "c" in others and isinstance(stored, StoredMatrix)
    used = [*limits, *file.source.also, *["c"] * has_c]
    file.check_left_out([title for title in others if title not in used], chosen.title)
    return replace(stored, has_c=has_c) if isinstance(stored, StoredMatrix) else stored


def _read_table(file: InputFile, sheet: Sheet) -> StoredMatrix | StoredGraph:
    """A vector, a matrix or an edge list."""
    if file.vector:
        return table.read(file, sheet)
    source, listed = file.source, edges.EdgeTable(file, sheet)
    if listed.is_evident():
        return listed.read()
    try:
        found = replace(table.read(file, sheet), options=("header",))
    except InputError as error:
        if not (source.columns or listed.is_possible()):
            raise
        if not source.problem:
            raise InputError(
                f"{error}. If it lists a graph's edges, {edges.problem_hint()}"
            ) from None
        return listed.read()
    # Three edges with their weights, or four in four columns, also make a square.
    q = found.values
    if not source.problem or source.guessed:
        return found
    is_matrix = is_symmetric_or_half(q)
    if source.columns and not (is_matrix and (len(q) > 2 or not listed.has_pairs)):
        return listed.read()
    if not (is_matrix or source.triangle or np.isin(q, (0, 1)).all()) and listed.is_possible():
        raise InputError(
            f"this may be a {len(q)} × {len(q)} matrix or a list of {len(q)} edges. For the edges, "
            f"{listed.columns_hint()}; for the matrix, give {option('triangle', 'average')}"
            + f" and leave out {option('problem')}"
            * (not is_graph(q))
        )
    return found


def read_vector(
    path: Path,
    n: int,
    labels: Sequence[str] | None = None,
    *,
    rational: bool = False,
    what: str = "the linear term",
    name: str = "c",
) -> Written:
    """A row or column of n numbers, in the order of `labels` if it names its variables.

    Among several arrays or sheets, it is the one with this `name`.
    """
    with naming(path):
        file = InputFile.of(path, exact=rational, vector=WantedVector(n, labels, name))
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
        vector = ordered_vector(values.ravel(), stored.labels, labels, rational, what)
    if rational or not stored.roundings:
        return vector
    again = partial(read_vector, path.absolute(), n, labels, rational=True, name=name)
    return Written(
        vector.doubles, partial(_read_again, again, path.absolute(), zlib.crc32(file.data))
    )


def _read_again(read_exactly: Callable[[], Written], path: Path, checksum: int) -> Numbers:
    """A problem does not carry its file's text to every process, and so reads it a second time."""
    with naming(path):
        if zlib.crc32(read_content(path)) != checksum:
            raise InputError("the file has changed since it was read")
    with warnings.catch_warnings(action="ignore"):  # they have been given
        return read_exactly().exact


def _exact_matrix(source: Source) -> Written:
    with naming(path := Path(source.spec)):
        stored = read(InputFile.of(path, source, exact=True))
        assert isinstance(stored, StoredMatrix)
        return square_matrix(stored.values, source.triangle, rational=True, is_form=True)


def _graph_instance(stored: StoredGraph, file: InputFile) -> Instance:
    if file.problem is None:
        raise InputError(
            "this is read as a graph, and its name does not tell what to find: "
            + edges.problem_hint()
        )
    graph = (stored if file.source.weight else replace(stored, weights={})).graph(file.problem)
    return Instance(
        Problem.from_graph(graph),
        "graph",
        _described(graph, Path(file.name).name),
        clique_density(graph.n, graph.n_edges),
        doubt=stored.doubt and f"{file.name}: {stored.doubt}",
        options=("problem", *stored.options),
    )


def _described(graph: Graph, name: str) -> str:
    best = "maximum" if np.all(graph.weights == 1) else "heaviest"
    left_out = len(graph.all_vertices or graph.vertices) - graph.n
    weightless = f"; {left_out} more of weight 0 left out" if left_out else ""
    return (
        f"{best} {'clique' if graph.asked == 'clique' else 'stable set'} of the graph stored in "
        f"{name} ({graph.n} vertices, {graph.edges.count} edges{weightless})"
    )
