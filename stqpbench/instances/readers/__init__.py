"""Reading instance files. The content tells the format, and the name tells a graph's problem."""

import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stqpbench.common.arrays import Numbers
from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.arrays import is_symmetric_or_half, problem_of, square_matrix, vector_of
from stqpbench.instances.entries import real_array, written
from stqpbench.instances.graphs import StoredGraph, is_graph
from stqpbench.instances.instance import Instance, Source, clique_density
from stqpbench.instances.readers import array_files, coordinates, edges, graph_files, lp, mps, table
from stqpbench.instances.readers.cells import Sheet, is_workbook, sheets
from stqpbench.instances.readers.content import (
    PARTS,
    InputFile,
    StoredMatrix,
    WantedVector,
    naming,
    read_content,
    suffix_of,
)
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import Problem

# Each gives None for a file of another format. What none of them reads is a table.
_VECTOR_READERS = (array_files.read, coordinates.read_matrix_market)
_READERS: tuple[Callable[[InputFile], StoredMatrix | StoredGraph | None], ...] = (
    graph_files.read_binary_dimacs,
    *_VECTOR_READERS,
    graph_files.read_with_networkx,
    graph_files.read_dimacs,
    lp.read,
    mps.read,
    coordinates.read_qplib,
    graph_files.read_metis,
    coordinates.read_or_library,
)
_SUFFIXES = (
    ".txt", ".csv", ".tsv", ".dat", ".mtx", ".mm", ".npy", ".npz", ".mat", ".xlsx",
    ".qplib", ".qps", ".lp", ".mps", *edges.SUFFIXES, *graph_files.SUFFIXES,
)  # fmt: skip
_QUADRATIC = re.compile(rb"(?i)\]\s*/\s*2|\^\s*2|\nQ(UADOBJ|MATRIX|SECTION)")


def is_instance_file(path: Path) -> bool:
    """Whether a folder's file is an instance. An LP or MPS file may be an exported MILP."""
    if suffix_of(path) in (".lp", ".mps"):
        with suppress(InputError):
            return bool(_QUADRATIC.search(read_content(path)))
    is_note = path.name.casefold().startswith(("readme", "license", "licence"))
    return suffix_of(path) in _SUFFIXES and not is_note


def may_maximise(path: Path) -> bool:
    """A quick look, which spares parsing a file that cannot."""
    with suppress(InputError):
        return "max" in InputFile.of(path).text.lower()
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
            q = _with_second_reading(q, again, file, stored.roundings)
        n, problem = len(q.doubles), _problem(q, stored, rational)
        size = f"{n} × {n}" if "matrix" in stored.what else f"{n}-variable"
        description = f"the {size} {stored.what} in {path.name}"
        description += ", moved onto the simplex" if stored.change else ""
    if "linear" in stored.parts and "linear" not in source.also:
        c = read_vector(path, n, stored.labels, rational=rational)
        problem = problem_of(Objective(q, (c,)), stored.labels, rational)
        description += ", plus c'x for its c"
    instance = Instance(problem, "matrix", description, options=("triangle", *stored.options))
    return replace(instance, change_of_variables=stored.change, parts=stored.parts)


def _as_graph(stored: StoredMatrix, file: InputFile) -> StoredGraph | None:
    """The graph of an adjacency matrix; None for any other."""
    if stored.what != "matrix" or not is_graph(stored.values):
        return None
    if stored.parts:
        raise InputError("a graph has no use for the arrays or sheets beside it; delete them")
    graph = StoredGraph.from_adjacency(stored.values, file.source.triangle, f"{file.name}: ")
    numbers = range(stored.first_number, stored.first_number + graph.n)
    options = ("triangle", *stored.options)
    return replace(graph, vertices=stored.labels or tuple(numbers), options=options)


def _problem(q: Written, stored: StoredMatrix, rational: bool) -> Problem:
    labels, terms = stored.labels, []
    if stored.linear is not None:
        constant = np.full(len(stored.linear), stored.constant)
        terms = [written(real_array(c), rational) for c in (stored.linear, constant)]
    if change := stored.change:
        terms = [*change.linear_terms(terms[0], rational, q, stored.constant)]
        q, labels = change.matrix(q, rational), change.new_labels
    objective = Objective(q, tuple(terms), stored.maximize)
    return problem_of(objective, labels, rational).subject_to(stored.feasible)


def read(file: InputFile) -> StoredMatrix | StoredGraph:
    if is_workbook(file):
        return _read_workbook(file)
    for reader in _VECTOR_READERS if file.vector else _READERS:
        if stored := reader(file):
            return stored
    return _read_table(file, sheets(file)[0])


def _read_workbook(file: InputFile) -> StoredMatrix | StoredGraph:
    """The sheet with the expected name, or else the only one with numbers."""
    book, name = sheets(file), file.vector.name if file.vector else "Q"
    numeric = [sheet for sheet in book if sheet.count_numbers()]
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
    if file.vector or file.source.guessed:
        return stored
    others = {sheet.title: sheet for sheet in numeric if sheet is not chosen}
    for title in [title for title, sheet in others.items() if sheet.has_limits]:
        if "constraints" not in file.source.also:
            raise InputError(
                f"the sheet {title!r} holds constraints; give this file as {option('constraints')} "
                "too, or delete that sheet"
            )
        del others[title]
    if isinstance(stored, StoredMatrix):
        parts = {keyword: file.name for title, keyword in PARTS.items() if others.pop(title, None)}
        stored = replace(stored, parts=parts)
    n = len(stored.values) if isinstance(stored, StoredMatrix) else stored.n
    file.check_left_out({t: s.count_numbers(2 * n + 1) for t, s in others.items()}, n, chosen.title)
    return stored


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
            raise InputError(f"{error}. If it lists edges, {edges.problem_hint()}") from None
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
        vector = vector_of(stored.values, stored.labels, n, labels, rational, what)
    if rational or not stored.roundings:
        return vector
    again = partial(read_vector, path.absolute(), n, labels, rational=True, name=name)
    return _with_second_reading(vector, again, file, stored.roundings)


def _with_second_reading(
    rounded: Written, read_exactly: Callable[[], Written], file: InputFile, roundings: int
) -> Written:
    """A problem does not carry its file's text to every process, and so reads it a second time."""
    again = partial(_read_again, read_exactly, Path(file.name).absolute(), zlib.crc32(file.data))
    return Written(rounded.doubles, again, roundings)


def _read_again(read_exactly: Callable[[], Written], path: Path, checksum: int) -> Numbers:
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
    best = "maximum" if np.all(graph.weights == 1) else "heaviest"
    weightless = f"; {stored.n - graph.n} more of weight 0 left out" * (stored.n > graph.n)
    return Instance(
        Problem.from_graph(graph),
        "graph",
        f"{best} {'clique' if graph.asked == 'clique' else 'stable set'} of the graph stored in "
        f"{Path(file.name).name} ({graph.n} vertices, {graph.edges.count} edges{weightless})",
        clique_density(graph.n, graph.n_edges),
        doubt=stored.doubt and f"{file.name}: {stored.doubt}",
        options=("problem", *stored.options),
    )
