"""GraphML, GML, graph6, sparse6 and adjacency lists, through NetworkX."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stqpbench.common.errors import InputError
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.readers.content import InputFile, library_errors
from stqpbench.instances.readers.numbers import number
from stqpbench.problem.sizes import check_graph_size

SUFFIXES = (".graphml", ".gml", ".g6", ".s6", ".adjlist")
_GML_START = re.compile(r"(?:\s*+(?:#|Creator|Version)[^\n]*+)*+\s*graph\s*\[")
_GML_REAL = re.compile(
    r'"[^"]*"|#.*|(?<=\s)(?![-+]?\d+[\s\]])([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=[\s\]])'
)
_ISOLATED = 200_000  # NetworkX takes nearly a kilobyte for each
_ONE_GRAPH = "it holds several graphs; a file must hold one"


def recognises(file: InputFile) -> bool:
    return _format(file) is not None


def read(file: InputFile) -> StoredGraph:
    found = _format(file)
    assert found
    with library_errors(found[0]):
        graph = found[1](file)
    if isinstance(graph, StoredGraph):
        return graph
    if graph.is_directed():
        file.warn("the directions of the edges are ignored")
    edges = (attributes for *_, attributes in graph.edges(data=True) if attributes)
    if any(
        _value(each.get(key, 1)) != 1 for each in edges for key in ("weight", "Weight", "value")
    ):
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
    return replace(stored, options=("weight",) * (found[1] in (_graphml, _gml)))


def _value(attribute: Any) -> Any:
    """The number as written, or else the text."""
    text = str(attribute).strip()
    written = number(text, exact=True) if "," not in text else None
    return text if written is None else written


def _format(file: InputFile) -> tuple[str, Callable[[InputFile], Any]] | None:
    if file.start.startswith("<") and "<graphml" in file.start:
        return "GraphML", _graphml
    if _GML_START.match(file.start):
        return "GML", _gml
    if file.start.startswith((">>graph6<<", ">>sparse6<<")) or file.suffix in (".g6", ".s6"):
        return "graph6", _graph6
    return ("adjacency list", _adjacency_list) if file.suffix == ".adjlist" else None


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
    n, _ = data_to_n([byte - 63 for byte in first.removeprefix(b":")[:9]])
    check_graph_size(n, "the graph")
    if n > _ISOLATED + 12 * len(first):  # a byte has six bits, and an edge two ends
        raise InputError(f"it gives n = {n:,} in only {len(first)} bytes; save it as DIMACS")
    return networkx.from_sparse6_bytes(first) if first[:1] == b":" else _from_bits(n, first)


def _from_bits(n: int, text: bytes) -> StoredGraph:
    """graph6 has a bit for each pair. NetworkX would take hundreds of bytes for each edge."""
    pairs, size_bytes = n * (n - 1) // 2, 1 if text[:1] != b"~" else 4 if text[1:2] != b"~" else 8
    sixes = np.frombuffer(text, np.uint8)[size_bytes:] - 63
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
