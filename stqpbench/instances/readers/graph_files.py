"""Graphs: DIMACS and METIS, and through NetworkX GraphML, GML, graph6 and adjacency lists."""

import io
import re
from array import array
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.errors import InputError
from stqpbench.instances.graphs import PROBLEM_OF, StoredGraph, distinct, has_edge_weights
from stqpbench.instances.readers.cells import sheets
from stqpbench.instances.readers.content import InputFile, decode, library_errors, lines, quoted
from stqpbench.instances.readers.edges import EdgeTable
from stqpbench.instances.readers.numbers import is_number, number
from stqpbench.problem.sizes import check_graph_size

_DIMACS_SUFFIXES, _METIS_SUFFIXES = (*PROBLEM_OF, ".dimacs", ".b"), (".graph", ".metis")
SUFFIXES = (*_DIMACS_SUFFIXES, *_METIS_SUFFIXES, ".graphml", ".gml", ".g6", ".s6", ".adjlist")
_PACE_WORDS = ("td", "tw", "ds", "cep")  # in those files, an edge has no `e`
_FORMAT_WORDS = ("edge", "edges", "col", "clq", *_PACE_WORDS)
_DIMACS_COMMENTS = "cC#%"
_DIMACS_START = re.compile(r"(?i)\s*(p\s+[a-z]+(\s+[-+]?\d+){1,2}\s*($|[c#%])|e\s+\d+\s+\d+\s*$)")
_BINARY_START = re.compile(rb" *(\d{1,9}) *\r?\n(?=\s*[cp]\b)")
_METIS_HEADER = re.compile(r"(?a)\s*(\d{1,12})\s+(\d{1,12})(?:\s+([01]{1,3})(?:\s+(\d{1,9}))?)?\s*")
_GML_START = re.compile(r"(?:\s*+(?:#|Creator|Version)[^\n]*+)*+\s*graph\s*\[")
_GML_REAL = re.compile(
    r'"[^"]*"|#.*|(?<=\s)(?![-+]?\d+[\s\]])([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=[\s\]])'
)
_ISOLATED = 200_000  # NetworkX takes nearly a kilobyte for each
_ONE_GRAPH = "it holds several graphs; a file must hold one"


def read_dimacs(file: InputFile) -> StoredGraph | None:
    if not _DIMACS_START.match("".join(file.first_lines(_DIMACS_COMMENTS)[:1])):
        if file.suffix not in _DIMACS_SUFFIXES:
            return None
        if (table := EdgeTable(file, sheets(file)[0])).has_pairs:
            return table.read()  # it only has a DIMACS file's name
    listing = _DimacsLines(file, file.text)
    ends = np.frombuffer(listing.ends, dtype=np.intc).reshape(-1, 2).astype(np.intp) - 1
    _check_count(listing.n, listing.promised, ends, file)
    return StoredGraph(listing.n, ends, weights=listing.weights)


def read_binary_dimacs(file: InputFile) -> StoredGraph | None:
    """It has the length of its preamble, the preamble, and a bit for each pair of vertices."""
    if not (start := _BINARY_START.match(file.data)):
        return None
    end = start.end() + int(start[1])
    preamble, bits = file.data[start.end() : end], file.data[end:]
    if not re.search(rb"(?m)^[ \t]*p\s+[a-z]+\s+\d", preamble):
        return None
    listing = _DimacsLines(file, decode(preamble))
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
    return StoredGraph(listing.n, ends, weights=listing.weights)


class _DimacsLines:
    def __init__(self, file: InputFile, text: str) -> None:
        self.n, self.promised, self.ends = 0, 0, array("i")
        self.weights: dict[int, Any] = {}
        self._has_edge_weights = self._is_pace = False
        self._is_geometric = False  # then `v` lines hold coordinates, and not weights
        for line, content in lines(text):
            words = content.split()
            try:
                if len(words) == 3 and words[0] == "e":  # nearly every line, so it comes first
                    self.ends.extend((self._vertex(words[1]), self._vertex(words[2])))
                elif words[0][0] not in _DIMACS_COMMENTS:
                    self._add(re.split(r"[#%]|\sc(?:\s|$)", content.lower())[0].split())
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            except ValueError:
                raise InputError(
                    f"line {line}: expected `p edge VERTICES EDGES`, `e VERTEX VERTEX` or "
                    f"`n VERTEX WEIGHT`, not {quoted(content)}"
                ) from None
        if not self.n:
            raise InputError("no `p edge VERTICES EDGES` line")
        if self._has_edge_weights:
            file.warn("edge weights are ignored")
        if 0 < len(self.weights) < self.n:  # the format's default
            file.warn(f"{self.n - len(self.weights)} vertices have no `n` line, and weigh 1")

    def _vertex(self, word: str) -> int:
        if 0 < (vertex := int(word)) <= self.n:
            return vertex
        if not self.n:
            raise InputError("the `p edge VERTICES EDGES` line must come first")
        raise InputError(f"vertex {vertex} is not between 1 and {self.n}")

    def _add(self, words: list[str]) -> None:
        match ["e", *words] if self._is_pace and words[0].isdecimal() else words:
            case ["e", u, v, *weights] if len(weights) < 2 and all(map(float, weights)):
                self.ends.extend((self._vertex(u), self._vertex(v)))
                self._has_edge_weights |= bool(weights)
            case ["d", dimension, *_] if int(dimension) > 0:
                self._is_geometric = True
            case ["v", *coordinates] if self._is_geometric and list(map(float, coordinates)):
                pass
            case ["x", _, *_]:  # a parameter with which the graph was generated
                pass
            case ["n" | "v", vertex, weight] if not isinstance(value := _value(weight), str):
                if self.weights.setdefault(self._vertex(vertex) - 1, value) != value:
                    raise InputError(f"vertex {vertex} already has another weight")
            case ["p", word, n, edges] if word in _FORMAT_WORDS and int(n) > 0 <= int(edges):
                if self.n:
                    raise InputError("a second `p` line; a file holds one graph")
                check_graph_size(int(n), "the graph")
                self.n, self.promised, self._is_pace = int(n), int(edges), word in _PACE_WORDS
            case _:
                raise ValueError


def _check_count(n: int, promised: int, ends: Indices, file: InputFile) -> None:
    """A header may count lines or edges, with or without loops. Anything less is a lost edge."""
    listed, is_loop = len(ends), ends[:, 0] == ends[:, 1]
    loops, proper = len(distinct(ends[is_loop, 0])), ends[~is_loop]
    edges = len(distinct(proper.min(axis=1) * n + proper.max(axis=1)))
    if promised in (edges, edges + loops):
        return
    counts = f"the header promises {promised} edges, but the file has {edges}"
    both_ways = len(distinct(proper[:, 0] * n + proper[:, 1])) - edges
    is_doubled = listed == edges + loops and promised - 2 * edges in (0, loops, 2 * loops)
    # Lines that are sorted by one end, and stop well before the last vertex, are cut short.
    sorted_ends = ends[-1:, (np.diff(ends, axis=0) >= 0).all(axis=0)]
    stops_early = not listed or 0 < sorted_ends.max(initial=-2) + 2 < 0.85 * n
    if edges > promised:
        file.doubt(f"{counts}; correct the header if they are all meant")
    elif promised in (listed, listed - loops) and both_ways in (0, edges):
        if not both_ways:
            file.warn(f"{counts}, since some are listed twice")
    elif is_doubled and not stops_early:
        file.warn(f"{counts}; taking it that the header counts each edge twice, as many do")
    else:
        # Half of a file that lists edges both ways has as many lines as the header has edges.
        in_lines = f" (on {listed} lines)" if listed != edges else ""
        raise InputError(f"{counts}{in_lines}; it may be cut short")


def read_metis(file: InputFile) -> StoredGraph | None:
    """A header, and then a line of neighbours for each vertex."""
    # The extension decides, since a cycle's file is also the edge list of another graph.
    first = file.first_lines("%") if file.suffix in _METIS_SUFFIXES else []
    if not first or not (header := _METIS_HEADER.fullmatch(first[0])):
        return None
    n, m = int(header[1]), int(header[2])
    content = [item for item in lines(file.text, blank=True) if item[1].lstrip()[:1] != "%"]
    widths = Counter(len(text.split()) for _, text in content if text.lstrip()[:1] not in "#c")
    # If each line has two neighbours, there is an edge for each line.
    if file.suffix == ".graph" and widths.keys() == {2} and not (n == m or n > m == widths[2] - 1):
        return None
    has_sizes, has_weights, has_edge_values = map(int, (header[3] or "").zfill(3))
    check_graph_size(n, "the graph")
    if has_weights and int(header[4] or 1) > 1:
        raise InputError(f"each vertex of this METIS graph has {header[4]} weights, and not one")
    neighbours, degrees, weights = array("q"), array("q"), {}
    skipped, step = has_sizes + has_weights, 1 + has_edge_values
    for line, text in content[[text for _, text in content].index(first[0]) + 1 :]:
        if len(degrees) == n and not text.strip():
            continue
        values = text.split()
        listed = values[skipped::step]
        others = values[:skipped] + values[skipped + 1 :: 2] * has_edge_values
        is_whole = len(degrees) < n and len(values) == skipped + step * len(listed)
        are_vertices = re.fullmatch(r"([0-9]{1,12} )*+", " ".join([*listed, ""]))
        if not (is_whole and are_vertices and all(map(is_number, others))):
            raise InputError(
                f"line {line}: {quoted(text)} does not fit the METIS header {quoted(header[0])}"
            )
        if has_weights:
            weights[len(degrees)] = _value(values[has_sizes])
        neighbours.extend(map(int, listed))
        degrees.append(len(listed))
    ends = np.column_stack([np.arange(len(degrees)).repeat(degrees), np.array(neighbours) - 1])
    _check_neighbours(ends, n)
    if m not in (len(ends) / 2, len(ends)):
        raise InputError(f"the METIS header promises {m} edges, but it has {len(ends) // 2}")
    if has_weights and len(weights) < n:
        raise InputError(f"only {len(weights)} of {n} vertices have a line; it may be cut short")
    if has_edge_values:
        file.warn("edge weights are ignored")
    return StoredGraph(n, ends, weights=weights)


def _check_neighbours(ends: Indices, n: int) -> None:
    if len(outside := ends[(ends[:, 1] < 0) | (ends[:, 1] >= n)] + 1):
        raise InputError(f"vertex {outside[0, 0]} lists {outside[0, 1]}, not one from 1 to {n}")
    forward, backward = (np.sort(ends @ order) for order in ([n, 1], [1, n]))
    if len(odd := np.minimum(forward, backward)[forward != backward]):
        i, j = np.add(divmod(odd[0], n), 1)
        raise InputError(f"vertices {i} and {j} do not list each other alike; it may be cut short")


def read_with_networkx(file: InputFile) -> StoredGraph | None:
    if file.start.startswith("<") and "<graphml" in file.start:
        kind, parse = "GraphML", _graphml
    elif _GML_START.match(file.start):
        kind, parse = "GML", _gml
    elif file.start.startswith((">>graph6<<", ">>sparse6<<")) or file.suffix in (".g6", ".s6"):
        kind, parse = "graph6", _graph6
    elif file.suffix == ".adjlist":
        kind, parse = "adjacency list", _adjacency_list
    else:
        return None
    with library_errors(kind):
        graph = parse(file)
    if isinstance(graph, StoredGraph):
        return graph
    if graph.is_directed():
        file.warn("the directions of the edges are ignored")
    if has_edge_weights(graph, "weight", "Weight", "value"):
        file.warn("edge weights are ignored")
    defaults, wanted = graph.graph.get("node_default"), file.source.weight
    for _, attributes in graph.nodes(data=True):
        given = (defaults if isinstance(defaults, dict) else {}) | attributes
        keys = [key for key in given if wanted and str(key).casefold() == wanted.casefold()]
        if keys:
            attributes[wanted] = _value(given[wanted if wanted in keys else keys[-1]])
    stored = StoredGraph.from_networkx(graph, wanted, file.source.guessed)
    if 0 < len(stored.weights) < stored.n:
        vertex = next(name for k, name in enumerate(graph) if k not in stored.weights)
        file.doubt(f"vertex {vertex!r} has no {wanted!r}, though others have; give it one")
    return replace(stored, options=("weight",) * (kind in ("GraphML", "GML")))


def _value(attribute: Any) -> Any:
    """The number as written, or else the text."""
    text = str(attribute).strip()
    written = number(text, exact=True) if "," not in text else None
    return text if written is None else written


def _graphml(file: InputFile) -> Any:
    import networkx

    text = file.text
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which can expand without end")
    if len(re.findall(r"<graph[\s>]", text)) > 1:  # NetworkX would take the first
        raise InputError(_ONE_GRAPH)
    data = file.data if b"<graphml" in file.data else re.sub(r"<\?xml.*?>", "", text).encode()
    return networkx.read_graphml(io.BytesIO(re.sub(rb"<key\b[^>]*>", _plain_key, data)))


def _plain_key(tag: re.Match[bytes]) -> bytes:
    """NetworkX would round a real number, and lose the default of a key for all elements."""
    key = re.sub(rb"""(attr\.type\s*=\s*["'])(double|float)""", rb"\1string", tag[0])
    key = re.sub(rb"""\sfor\s*=\s*["']all["']""", b"", key)
    return key if re.search(rb"\sfor\s*=", key) else key.replace(b"<key", b'<key for="node"')


def _gml(file: InputFile) -> Any:
    import networkx

    # Many published files repeat an edge without declaring a multigraph.
    text = re.sub(r"(?m)^[ \t]*graph\s*\[", r"\g<0> multigraph 1 ", file.text, count=1)
    # NetworkX would round a real number, and read 5e-05 as 5.
    text = _GML_REAL.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], text)
    graph = networkx.parse_gml(text, label="id")
    labels = {node: label for node, label in graph.nodes(data="label") if isinstance(label, str)}
    return networkx.relabel_nodes(graph, labels) if len({*labels.values()}) == len(graph) else graph


def _graph6(file: InputFile) -> Any:
    import networkx
    from networkx.readwrite.graph6 import data_to_n

    first, *others = re.sub(">>(graph|sparse)6<<", "", file.text).encode().split()
    if others:
        raise InputError(_ONE_GRAPH)
    if not re.fullmatch(rb":?[?-~]+", first):
        raise ValueError("it has a character that the format does not use")
    n, sixes = data_to_n([byte - 63 for byte in first.removeprefix(b":")])
    check_graph_size(n, "the graph")
    if n > _ISOLATED + 12 * len(first):  # a byte has six bits, and an edge two ends
        raise InputError(f"it gives n = {n:,} in only {len(first)} bytes; save it as DIMACS")
    if first.startswith(b":"):
        return networkx.from_sparse6_bytes(first)
    # graph6 has a bit for each pair. NetworkX would take hundreds of bytes for each edge.
    pairs, sixes = n * (n - 1) // 2, np.array(sixes, np.uint8)
    if len(sixes) != (pairs + 5) // 6:
        raise ValueError(f"{n} vertices take {(pairs + 5) // 6} bytes, and it has {len(sixes)}")
    places = np.unpackbits(sixes[:, None], axis=1)[:, 2:].ravel()[:pairs].nonzero()[0]
    starts = np.arange(n) * (np.arange(n) - 1) // 2  # of each vertex's pairs with those before it
    later = starts.searchsorted(places, side="right") - 1
    return StoredGraph(n, np.column_stack([places - starts[later], later]), tuple(range(n)))


def _adjacency_list(file: InputFile) -> Any:
    import networkx

    texts = (line.partition("#")[0] for line in file.text.splitlines())
    return networkx.parse_adjlist(filter(str.strip, texts))
