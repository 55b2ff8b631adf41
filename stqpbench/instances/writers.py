"""Writing an instance in the format of a file's extension, so that it reads back exactly."""

import gzip
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy  # which imports scipy.io when it is first used

from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.files import spreadsheet_text, write_atomically
from stqpbench.instances.graphs import PROBLEM_OF
from stqpbench.instances.readers.content import naming
from stqpbench.instances.readers.numbers import is_text
from stqpbench.problem.graph import Graph, GraphProblem
from stqpbench.problem.problem import Problem


def write(problem: Problem, path: Path) -> None:
    name = path.name.lower().removesuffix(".gz")
    extension = next((known for known in _WRITERS if name.endswith(known)), None)
    if extension is None:
        raise InputError(f"{path}: {unknown('extension', Path(name).suffix, _WRITERS)}")
    if problem.maximize:
        raise InputError(
            f"this instance asks for a maximum, and {path} would be read as asking for a minimum; "
            "use the instance's own file, or make it minimise the negative"
        )
    with naming(path):
        content = _WRITERS[extension](problem)
    is_packed = path.suffix.lower() == ".gz"
    write_atomically(path, gzip.compress(content, mtime=0) if is_packed else content)


def dimacs_text(n: int, ends: Indices, preamble: str = "") -> bytes:
    batches = np.array_split(ends + 1, len(ends) // 10**5 + 1)
    texts = ("e %d %d\n" * len(batch) % tuple(batch.ravel().tolist()) for batch in batches)
    return (f"p edge {n} {len(ends)}\n{preamble}" + "".join(texts)).encode()


def _dimacs(problem: Problem, stored_for: GraphProblem, binary: bool) -> bytes:
    graph = problem.graph
    if graph is None:
        raise InputError("this instance is a matrix, not a graph; write it as .csv or .npy")
    if graph.all_vertices:
        warn("the vertices of weight 0 are left out")
    if graph.vertices != tuple(range(1, graph.n + 1)):
        k, name = next((k, name) for k, name in enumerate(graph.vertices, 1) if name != k)
        warn(f"the DIMACS format numbers the vertices from 1, so {name} becomes {k}")
    if stored_for == graph.asked and not binary:  # a large graph has no matrix
        return dimacs_text(graph.n, graph.edges.ends(), _weight_lines(graph))
    adjacency = graph.adjacency if stored_for == "stable" else ~graph.adjacency
    ends = np.argwhere(np.triu(adjacency, 1))
    if not binary:
        return dimacs_text(graph.n, ends, _weight_lines(graph))
    preamble = f"p edge {graph.n} {len(ends)}\n{_weight_lines(graph)}"
    rows = (np.packbits(row[: i + 1]).tobytes() for i, row in enumerate(np.tril(adjacency, -1)))
    return f"{len(preamble)}\n{preamble}".encode() + b"".join(rows)


def _weight_lines(graph: Graph) -> str:
    if np.all(graph.weights == 1):
        return ""
    weights = (repr(weight).removesuffix(".0") for weight in graph.weights.tolist())
    return "".join(f"n {vertex} {weight}\n" for vertex, weight in enumerate(weights, 1))


def _text(problem: Problem, separator: str) -> bytes:
    rows = [separator.join(map(repr, row.tolist())) for row in problem.q]
    # Labels that all look like numbers could not be told from entries.
    if problem.labels and separator != " " and any(map(is_text, problem.labels)):
        cells = (spreadsheet_text(" ".join(label.split())) for label in problem.labels)
        labels = ['"' + cell.replace('"', '""') + '"' for cell in cells]
        rows = [label + separator + row for label, row in zip(labels, rows, strict=True)]
        rows.insert(0, separator.join(['""', *labels]))
    return "".join(row + "\n" for row in rows).encode()


def _saved(save: Callable[[io.BytesIO, Floats], object], problem: Problem) -> bytes:
    save(buffer := io.BytesIO(), problem.q)
    return buffer.getvalue()


_WRITERS: dict[str, Callable[[Problem], bytes]] = {
    ".txt": partial(_text, separator=" "),
    ".csv": partial(_text, separator=","),
    ".tsv": partial(_text, separator="\t"),
    ".mtx": partial(_saved, lambda file, q: scipy.io.mmwrite(file, q, symmetry="symmetric")),
    ".npy": partial(_saved, np.save),
    ".npz": partial(_saved, lambda file, q: np.savez_compressed(file, Q=q)),
    ".mat": partial(_saved, lambda file, q: scipy.io.savemat(file, {"Q": q})),
    **{
        extension + ending: partial(_dimacs, stored_for=stored_for, binary=bool(ending))
        for extension, stored_for in PROBLEM_OF.items()
        for ending in ("", ".b")
    },
}
