"""DIMACS graph files, text and binary."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from stqpbench.core.arrays import Bools
from stqpbench.core.errors import InputError, warn
from stqpbench.core.problem import check_size
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.content import lines, quoted
from stqpbench.instances.readers.numbers import number as read_number

_FORMAT_WORDS = ("edge", "edges", "col", "clq")
_COMMENT_STARTS = "cC#%"
_HEADER = re.compile(r"\s*p\s+[a-z]+\s+[-+]?\d+(\s+[-+]?\d+)?\s*($|[c#%])", re.IGNORECASE)
_BINARY_START = re.compile(rb" *(\d{1,9}) *\r?\n(?=\s*[cp]\b)")


@dataclass
class _Listing:
    """What the lines of a file say."""

    n: int = 0
    promised: int = 0
    ends: "array[int]" = field(default_factory=lambda: array("i"))
    weights: dict[int, float | Fraction] = field(default_factory=dict)
    has_edge_weights: bool = False


def is_dimacs(data: bytes) -> bool:
    if _binary_parts(data):
        return True
    for _, line in lines(data):
        if line.lstrip()[0] not in _COMMENT_STARTS:
            return bool(_HEADER.match(line) or re.fullmatch(r"\s*e\s+\d+\s+\d+\s*", line))
    return False


def read_dimacs(data: bytes, name: str) -> StoredGraph:
    parts = _binary_parts(data)
    listing = _parse(lines(parts[0] if parts else data))
    adjacency = np.zeros((listing.n, listing.n), dtype=bool)
    if parts:
        _fill_from_bits(adjacency, parts[1])
        loops = np.count_nonzero(adjacency.diagonal())
        listed = np.count_nonzero(adjacency)
        if listing.promised not in (listed, listed - loops, 2 * listed - loops):
            raise InputError(f"the header promises {listing.promised} edges, but {listed} are set")
    else:
        first, second = np.frombuffer(listing.ends, dtype=np.intc).reshape(-1, 2).T - 1
        adjacency[first, second] = True
        _check_count(adjacency, len(first), listing.promised, name)
    if listing.has_edge_weights:
        warn(f"{name}: edge weights are ignored")
    if 0 < len(listing.weights) < listing.n:
        warn(f"{name}: {listing.n - len(listing.weights)} vertices have no `n` line, and weigh 1")
    return StoredGraph(listing.n, np.argwhere(adjacency), weights=listing.weights)


def _binary_parts(data: bytes) -> tuple[bytes, bytes] | None:
    """The preamble and the bits, if the content is binary DIMACS, whatever the file's name."""
    if start := _BINARY_START.match(data):
        end = start.end() + int(start[1])
        if re.search(rb"(?m)^\s*p\s+[a-z]+\s+\d", preamble := data[start.end() : end]):
            return preamble, data[end:]
    return None


def _fill_from_bits(adjacency: Bools, bits: bytes) -> None:
    widths = np.arange(len(adjacency)) // 8 + 1
    if len(bits) < widths.sum() or bits[widths.sum() :].strip(b"\r\n"):
        raise InputError(
            f"{len(adjacency)} vertices take {widths.sum()} bytes of edges, but the file has "
            f"{len(bits)}; it may be cut short, or have been copied as text"
        )
    for i, row in enumerate(np.split(np.frombuffer(bits, np.uint8), widths.cumsum())[:-1]):
        adjacency[i, : i + 1] = np.unpackbits(row, count=i + 1)


def _parse(numbered: Iterable[tuple[int, str]]) -> _Listing:
    listing = _Listing()
    for number, line in numbered:
        words = line.split()
        try:
            if len(words) == 3 and words[0] == "e":  # nearly every line, so it comes first
                _add_edge(listing, words)
            elif words[0][0] not in _COMMENT_STARTS:
                _add_line(listing, re.split(r"[#%]|\sc(?:\s|$)", line.lower())[0].split())
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        except ValueError:
            raise InputError(
                f"line {number}: expected `p edge VERTICES EDGES`, `e VERTEX VERTEX` or "
                f"`n VERTEX WEIGHT`, not {quoted(line)}"
            ) from None
    if not listing.n:
        raise InputError("no `p edge VERTICES EDGES` line")
    return listing


def _add_edge(listing: _Listing, words: list[str]) -> None:
    first, second = int(words[1]), int(words[2])
    if not (0 < first <= listing.n and 0 < second <= listing.n):
        _check_vertex(listing, first)
        _check_vertex(listing, second)
    listing.ends.append(first)
    listing.ends.append(second)


def _add_line(listing: _Listing, words: list[str]) -> None:
    match words:
        case ["e", _, _]:
            _add_edge(listing, words)
        case ["e", _, _, weight] if float(weight):
            _add_edge(listing, words)
            listing.has_edge_weights = True
        case ["n", vertex, weight]:
            _check_vertex(listing, int(vertex))
            value = ("," not in weight and read_number(weight, exact=True)) or float(weight)
            if listing.weights.setdefault(int(vertex) - 1, value) not in (value,):
                raise InputError(f"vertex {vertex} already has another weight")
        case ["p", word, n, edges] if word in _FORMAT_WORDS and int(edges) >= 0:
            if listing.n:
                raise InputError("a second `p` line; a file holds one graph")
            if int(n) < 1:
                raise InputError("the graph has no vertices")
            check_size(int(n), "the graph")
            listing.n, listing.promised = int(n), int(edges)
        case _:
            raise ValueError


def _check_vertex(listing: _Listing, vertex: int) -> None:
    if not listing.n:
        raise InputError("the `p edge VERTICES EDGES` line must come first")
    if not 0 < vertex <= listing.n:
        raise InputError(f"vertex {vertex} is not between 1 and {listing.n}")


def _check_count(arcs: Bools, listed: int, promised: int, name: str) -> None:
    """A header may count lines or edges, with or without loops. Anything less is a lost edge."""
    loops = np.count_nonzero(arcs.diagonal())
    edges = (np.count_nonzero(arcs | arcs.T) - loops) // 2
    if promised in (edges, edges + loops):
        return
    counts = f"the header promises {promised} edges, but the file has {edges}"
    if edges > promised:
        warn(f"{name}: {counts}; using them all")
        return
    both_ways = np.count_nonzero(arcs & arcs.T) - loops
    if promised in (listed, listed - loops) and both_ways in (0, 2 * edges):
        if not both_ways:
            warn(f"{name}: {counts}, since some are listed twice")
        return
    # Half of a file that lists edges both ways has as many lines as the header has edges.
    in_lines = f" (on {listed} lines)" if listed != edges else ""
    raise InputError(f"{counts}{in_lines}; it may be cut short")
