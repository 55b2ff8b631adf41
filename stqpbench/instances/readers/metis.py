"""METIS graphs: a header, and then a line of neighbours for each vertex."""

import re
from array import array
from collections import Counter

import numpy as np

from stqpbench.common.errors import InputError
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.content import InputFile, lines, quoted
from stqpbench.instances.readers.numbers import number
from stqpbench.problem.sizes import check_graph_size

SUFFIXES = (".graph", ".metis")
_HEADER = re.compile(r"\s*(\d{1,12})\s+(\d{1,12})(?:\s+([01]{1,3})(?:\s+(\d{1,9}))?)?\s*", re.ASCII)
_WEIGHT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def recognises(file: InputFile) -> bool:
    """The extension decides, since a cycle's file is also the edge list of another graph."""
    first = file.first_lines("%") if file.suffix in SUFFIXES else []
    if not first or not (header := _HEADER.fullmatch(first[0])):
        return False
    widths = Counter(
        len(text.split()) for _, text in lines(file.text) if text.lstrip()[0] not in "%#c"
    )
    n, m = int(header[1]), int(header[2])
    # If each line has two neighbours, there is an edge for each line.
    return file.suffix == ".metis" or widths.keys() != {2} or n == m or n > m == widths[2] - 1


def read(file: InputFile) -> StoredGraph:
    content = (item for item in lines(file.text, blank=True) if item[1].lstrip()[:1] != "%")
    header = _HEADER.fullmatch(next(text for _, text in content if text.strip()))
    assert header
    n, promised = int(header[1]), int(header[2])
    has_sizes, has_weights, has_edge_weights = map(int, (header[3] or "").zfill(3))
    check_graph_size(n, "the graph")
    if has_weights and int(header[4] or 1) > 1:
        raise InputError(f"each vertex of this METIS graph has {header[4]} weights, and not one")
    neighbours, degrees, weights = array("q"), array("q"), {}
    skipped = has_sizes + has_weights
    for line, text in content:
        if len(degrees) == n and not text.strip():
            continue
        try:
            values = text.split()
            listed = array("q", map(int, values[skipped :: 1 + has_edge_weights]))
            others = values[:skipped] + (values[skipped + 1 :: 2] if has_edge_weights else [])
            if (
                len(degrees) == n
                or not all(map(_WEIGHT.fullmatch, others))
                or len(values) < skipped
                or (has_edge_weights and (len(values) - skipped) % 2)
            ):
                raise ValueError
        except (ValueError, OverflowError):
            raise InputError(
                f"line {line}: {quoted(text)} does not fit the METIS header {quoted(header[0])}"
            ) from None
        if has_weights:
            weights[len(degrees)] = number(values[has_sizes], exact=True)
        neighbours += listed
        degrees.append(len(listed))
    ends = np.column_stack([np.arange(len(degrees)).repeat(degrees), np.array(neighbours) - 1])
    _check_edges(ends, n, promised)
    if has_weights and len(weights) < n:
        raise InputError(f"only {len(weights)} of {n} vertices have a line; it may be cut short")
    if has_edge_weights:
        file.warn("edge weights are ignored")
    return StoredGraph(n, ends, weights=weights)


def _check_edges(ends: np.ndarray, n: int, promised: int) -> None:
    if len(outside := ends[(ends[:, 1] < 0) | (ends[:, 1] >= n)]):
        i, j = outside[0]
        raise InputError(f"vertex {i + 1} lists {j + 1}, but METIS counts from 1 to {n}")
    forward, backward = (np.sort(ends @ order) for order in ([n, 1], [1, n]))
    if not np.array_equal(forward, backward):
        lonely = np.setdiff1d(forward, backward)
        i, j = divmod(lonely[0] if len(lonely) else forward[forward != backward][0], n)
        raise InputError(
            f"vertices {i + 1} and {j + 1} do not list each other alike, as METIS needs; "
            "it may be cut short"
        )
    if promised not in (len(ends) / 2, len(ends)):
        raise InputError(
            f"the METIS header promises {promised} edges, but the file has {len(ends) // 2}"
        )
