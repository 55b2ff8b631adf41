"""Bare edge lists: two vertex numbers a line."""

import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from stqpbench.core.errors import InputError, warn
from stqpbench.core.problem import check_size
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.content import lines, quoted

# NetworkX ends each line with the edge's attributes.
_EDGE = re.compile(
    r'\s*"?(\d{1,18})"?(?:\s*[,;]\s*|\s+)"?(\d{1,18})"?[\s,;]*(?:\{.*\}\s*)?(?:[#%].*)?', re.ASCII
)


def first_edges(data: bytes) -> list[tuple[int, int]]:
    """The first few edges, or none if the file does not begin like an edge list."""
    found = [_EDGE.fullmatch(text) for _, text in itertools.islice(_data_lines(data), 5)]
    edges = [(int(match[1]), int(match[2])) for match in found if match]
    return edges if len(edges) == len(found) else []


def read_edges(data: bytes, name: str) -> StoredGraph:
    listed = array("q")
    for line, text in _data_lines(data):
        if not (match := _EDGE.fullmatch(text)):
            raise InputError(f"line {line}: expected two vertex numbers, not {quoted(text)}")
        listed.extend(map(int, match.groups()))
    ends = np.frombuffer(listed, dtype=np.int64).reshape(-1, 2)
    if len(ends) > 1 and ends[0, 0] >= ends[1:].max() and ends[0, 1] == len(ends) - 1:
        raise InputError(
            f"the first line may be an edge or give the size: write `p edge {ends[0, 0]} "
            f"{ends[0, 1]}` and begin each edge with `e`, or put another edge first"
        )
    vertices = range(min(1, ends.min()), ends.max() + 1)
    check_size(len(vertices), "the graph")
    ends = ends - vertices.start
    if unseen := len(vertices) - len(np.unique(ends)):
        warn(
            f"{name}: {unseen} of the numbers {vertices[0]}…{vertices[-1]} are on no edge, "
            "and count as isolated vertices"
        )
    return StoredGraph(len(vertices), ends, tuple(vertices))


def _data_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """Without comments, or a first line such as `source,target`."""
    content = (item for item in lines(data) if not re.match(r"\s*([#%]|c\s|c$)", item[1]))
    for line, text in content:
        if not re.fullmatch(r'\s*"?[A-Za-z]\w*"?[\s,;]+"?[A-Za-z]\w*"?\s*', text):
            yield line, text
        break
    yield from content
