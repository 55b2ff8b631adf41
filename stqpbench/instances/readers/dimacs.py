"""DIMACS graph files, text and binary."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.errors import InputError
from stqpbench.instances.graphs import StoredGraph, distinct
from stqpbench.instances.readers.cells import Sheet
from stqpbench.instances.readers.content import PROBLEM_OF, InputFile, decode, lines, quoted
from stqpbench.instances.readers.edges import EdgeTable
from stqpbench.instances.readers.numbers import number as read_number
from stqpbench.problem.sizes import check_graph_size

SUFFIXES = (*PROBLEM_OF, ".dimacs", ".b")
_PACE_WORDS = ("td", "tw", "ds", "cep")  # in those files, an edge has no `e`
_FORMAT_WORDS = ("edge", "edges", "col", "clq", *_PACE_WORDS)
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
    is_pace: bool = False
    is_geometric: bool = False  # then `v` lines hold coordinates, and not weights


def is_binary(file: InputFile) -> bool:
    return bool(_binary_parts(file.data))


def recognises(file: InputFile) -> bool:
    return is_binary(file) or _has_dimacs_lines(file) or file.suffix in SUFFIXES


def _has_dimacs_lines(file: InputFile) -> bool:
    first = "".join(file.first_lines(_COMMENT_STARTS)[:1])
    return bool(_HEADER.match(first) or re.fullmatch(r"\s*e\s+\d+\s+\d+\s*", first))


def read(file: InputFile) -> StoredGraph:
    parts = _binary_parts(file.data)
    if (
        not (parts or _has_dimacs_lines(file))
        and (table := EdgeTable(file, Sheet(file.text))).has_pairs
    ):
        return table.read()  # it only has a DIMACS file's name
    listing = _parse(lines(decode(parts[0]) if parts else file.text))
    if parts:
        ends = _from_bits(listing, parts[1])
    else:
        ends = np.frombuffer(listing.ends, dtype=np.intc).reshape(-1, 2).astype(np.intp) - 1
        _check_count(listing, ends, file)
    if listing.has_edge_weights:
        file.warn("edge weights are ignored")
    if 0 < len(listing.weights) < listing.n:  # the format's default
        file.warn(f"{listing.n - len(listing.weights)} vertices have no `n` line, and weigh 1")
    return StoredGraph(listing.n, ends, weights=listing.weights)


def _binary_parts(data: bytes) -> tuple[bytes, bytes] | None:
    """The preamble and the bits, if the content is binary DIMACS, whatever the file's name."""
    if start := _BINARY_START.match(data):
        end = start.end() + int(start[1])
        if re.search(rb"(?m)^[ \t]*p\s+[a-z]+\s+\d", preamble := data[start.end() : end]):
            return preamble, data[end:]
    return None


def _from_bits(listing: _Listing, bits: bytes) -> Indices:
    widths = np.arange(listing.n) // 8 + 1
    if len(bits) < widths.sum() or bits[widths.sum() :].strip(b"\r\n"):
        raise InputError(
            f"{listing.n} vertices take {widths.sum()} bytes of edges, but the file has "
            f"{len(bits)}; it may be cut short, or have been copied as text"
        )
    rows = np.split(np.frombuffer(bits, np.uint8), widths.cumsum())[:-1]
    below = [np.unpackbits(row, count=i + 1).nonzero()[0] for i, row in enumerate(rows)]
    ends = np.column_stack(
        [np.arange(listing.n).repeat(list(map(len, below))), np.concatenate(below)]
    )
    loops = np.count_nonzero(ends[:, 0] == ends[:, 1])
    edges = len(ends) - loops
    if listing.promised not in (edges, edges + loops, *(2 * edges + k * loops for k in range(3))):
        raise InputError(f"the header promises {listing.promised} edges, but {len(ends)} are set")
    return ends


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
        case [first, _] if listing.is_pace and first.isdecimal():
            _add_edge(listing, ["e", *words])
        case ["d", dimension, *_] if int(dimension) > 0:
            listing.is_geometric = True
        case ["v", *coordinates] if listing.is_geometric and list(map(float, coordinates)):
            pass
        case ["x", _, *_]:  # a parameter with which the graph was generated
            pass
        case ["n" | "v", vertex, weight]:
            _check_vertex(listing, int(vertex))
            value = read_number(weight, exact=True) if "," not in weight else None
            value = float(weight) if value is None else value
            if listing.weights.setdefault(int(vertex) - 1, value) not in (value,):
                raise InputError(f"vertex {vertex} already has another weight")
        case ["p", word, n, edges] if word in _FORMAT_WORDS and int(edges) >= 0:
            if listing.n:
                raise InputError("a second `p` line; a file holds one graph")
            if int(n) < 1:
                raise InputError("the graph has no vertices")
            check_graph_size(int(n), "the graph")
            listing.n, listing.promised = int(n), int(edges)
            listing.is_pace = word in _PACE_WORDS
        case ["p", word, *_] if word.isalpha() and word not in _FORMAT_WORDS:
            raise InputError(
                f"{quoted('p ' + word)} begins a DIMACS file of another kind than `p edge`"
            )
        case _:
            raise ValueError


def _check_vertex(listing: _Listing, vertex: int) -> None:
    if not listing.n:
        raise InputError("the `p edge VERTICES EDGES` line must come first")
    if not 0 < vertex <= listing.n:
        raise InputError(f"vertex {vertex} is not between 1 and {listing.n}")


def _check_count(listing: _Listing, ends: Indices, file: InputFile) -> None:
    """A header may count lines or edges, with or without loops. Anything less is a lost edge."""
    promised, listed = listing.promised, len(ends)
    is_loop = ends[:, 0] == ends[:, 1]
    loops, proper = len(distinct(ends[is_loop, 0])), ends[~is_loop]
    edges = len(distinct(proper.min(axis=1) * listing.n + proper.max(axis=1)))
    if promised in (edges, edges + loops):
        return
    counts = f"the header promises {promised} edges, but the file has {edges}"
    both_ways = len(distinct(proper[:, 0] * listing.n + proper[:, 1])) - edges
    if edges > promised:
        file.doubt(f"{counts}; correct the header if they are all meant")
    elif promised in (listed, listed - loops) and both_ways in (0, edges):
        if not both_ways:
            file.warn(f"{counts}, since some are listed twice")
    elif (
        listed == edges + loops
        and promised - 2 * edges in (0, loops, 2 * loops)
        and not _stops_early(ends, listing.n)
    ):
        file.warn(f"{counts}; taking it that the header counts each edge twice, as many do")
    else:
        # Half of a file that lists edges both ways has as many lines as the header has edges.
        in_lines = f" (on {listed} lines)" if listed != edges else ""
        raise InputError(f"{counts}{in_lines}; it may be cut short")


def _stops_early(ends: Indices, n: int) -> bool:
    """Whether the lines are sorted by one end, and stop well before the last vertex."""
    is_sorted = (np.diff(ends, axis=0) >= 0).all(axis=0)
    return not len(ends) or bool(is_sorted.any() and ends[-1, is_sorted].max() + 2 < 0.85 * n)
