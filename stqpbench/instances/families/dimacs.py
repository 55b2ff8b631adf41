"""The talk's DIMACS graphs: constructed, or found in a local folder. Nothing here downloads."""

import hashlib
import itertools
import math
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from stqpbench.common.arrays import Bools
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.instances.catalogue import Benchmark, KnownInstance, Optimum, benchmarks
from stqpbench.instances.families.family import Family, Parameter
from stqpbench.instances.graphs import StoredGraph
from stqpbench.instances.instance import Source, UnavailableError
from stqpbench.instances.readers import read
from stqpbench.instances.readers.content import InputFile, read_content
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem


def _far_apart(words: list[int], distance: int) -> Bools:
    return np.bitwise_count(np.bitwise_xor.outer(words, words)) >= distance


def _hamming(bits: int, distance: int) -> Bools:
    return _far_apart(list(range(2**bits)), distance)


def _johnson(bits: int, ones: int, distance: int) -> Bools:
    return _far_apart([word for word in range(2**bits) if word.bit_count() == ones], distance)


def _c_fat(n: int, c: int) -> Bools:
    parts = math.floor(n / (c * math.log(n)))
    return np.isin(np.subtract.outer(np.arange(n), np.arange(n)) % parts, (0, 1, parts - 1))


def _keller(dimension: int) -> Bools:
    words = np.array(list(itertools.product(range(4), repeat=dimension)))
    difference = (words[:, None] - words) % 4
    adjacent = (np.count_nonzero(difference, axis=2) >= 2) & (difference == 2).any(axis=2)
    return adjacent[np.ix_(adjacent[0], adjacent[0])]  # the neighbours of 00…0


def _mann_a9() -> Bools:
    affine_plane = "123 456 789 159 148 167 249 257 268 369 358 347"
    conflict = np.zeros((45, 45), dtype=bool)
    for k, line in enumerate(affine_plane.split()):
        corners = 9 + 3 * k + np.arange(3)
        conflict[np.ix_(corners, corners)] = True
        conflict[corners, [int(point) - 1 for point in line]] = True
    return ~(conflict | conflict.T)


# Each gives the clique graph's adjacency matrix, whose diagonal means nothing, with the vertices in
# the order of the public files.
CONSTRUCTIONS: dict[str, Callable[[], Bools]] = {
    "johnson8-2-4": partial(_johnson, 8, 2, 4),
    "johnson8-4-4": partial(_johnson, 8, 4, 4),
    "johnson16-2-4": partial(_johnson, 16, 2, 4),
    "hamming6-2": partial(_hamming, 6, 2),
    "hamming6-4": partial(_hamming, 6, 4),
    "c-fat200-1": partial(_c_fat, 200, 1),
    "c-fat200-2": partial(_c_fat, 200, 2),
    "c-fat200-5": partial(_c_fat, 200, 5),
    "keller4": partial(_keller, 4),
    "MANN_a9": _mann_a9,
}


_EXTENSIONS = re.compile(r"(\.(co|col|mis|clq|b|mtx|edges|txt|gz|bz2|xz))+$")


def _make(name: str) -> Problem:
    adjacency = CONSTRUCTIONS[name]() if name in CONSTRUCTIONS else find_local(benchmarks()[name])
    if adjacency is None:
        raise UnavailableError(
            f"it is not on this machine; run `stqpbench instances fetch {name}`, "
            "or set STQPBENCH_DATA to a folder that holds it"
        )
    return Problem.from_graph(Graph.of(~adjacency, "stable"))


def _describe(name: str) -> str:
    graph = benchmarks()[name]
    return (
        f"maximum stable set of {name}.co ({graph.n} vertices, {graph.stable_set_edges} edges), "
        f"which is the maximum clique of its complement, {name}.clq"
    )


def _catalogue() -> list[KnownInstance]:
    suite, source = "paper-dimacs", "catalogue: clique number"
    return [
        KnownInstance(g.name, suite, g.n, g.matrix_hash, Optimum(1 / g.clique_number, source))
        for g in benchmarks().values()
    ]


def availability(name: str) -> str | None:
    """Why a graph needs no fetching, if so."""
    if name in CONSTRUCTIONS:
        return "built in"
    return None if find_local(benchmarks()[name]) is None else "on this machine"


def benchmark_named(name: str) -> Benchmark:
    for benchmark in benchmarks().values():
        if _plain(benchmark.name) == _plain(name):
            return benchmark
    raise unknown("DIMACS graph", name.strip(), benchmarks())


def cache_folder() -> Path:
    import platformdirs

    named = os.environ.get("STQPBENCH_CACHE")
    return Path(named).expanduser() if named else platformdirs.user_cache_path("stqpbench")


def find_local(benchmark: Benchmark) -> Bools | None:
    """The clique graph, from STQPBENCH_DATA or else from the cache."""
    if named := os.environ.get("STQPBENCH_DATA"):
        folder = Path(named).expanduser()
        if not folder.is_dir():
            warn(f"STQPBENCH_DATA names {folder}, which is not a folder")
        elif (adjacency := find_in(folder, benchmark)) is not None:
            return adjacency
    return find_in(cache_folder(), benchmark)


def find_in(folder: Path, benchmark: Benchmark) -> Bools | None:
    """The clique graph, from the first true copy in or under a folder."""
    wanted = _plain(benchmark.name)
    for path in sorted(p for p in folder.rglob("*") if _plain(p.name) == wanted and p.is_file()):
        try:
            return verified(read_content(path), benchmark, str(path))
        except InputError as error:
            warn(f"ignoring {path}: {error}")
    return None


def verified(content: bytes, benchmark: Benchmark, origin: str) -> Bools:
    """The clique graph, if a file holds exactly it or its complement."""
    # Its edges are checked below, so a guess at a sloppy header does no harm.
    found = read(InputFile(Source(origin, problem="stable", guessed=True), content))
    if not isinstance(found, StoredGraph):
        raise InputError("it holds a matrix, and not a graph")
    stored = found.graph("stable")
    # Vertex weights would make it another problem, though the edges are the same.
    if np.any(stored.weights != 1):
        raise InputError(f"it has vertex weights, which {benchmark.name} has not")
    if stored.n == benchmark.n:
        for adjacency in (stored.adjacency, ~stored.adjacency):
            if edge_hash(adjacency) == benchmark.edge_sha256:
                return adjacency
    raise InputError(f"its edges are not those of {benchmark.name}")


def edge_hash(adjacency: Bools) -> str:
    """SHA-256 of n and the sorted edges, one a line: the same for every file format."""
    edges = (np.argwhere(np.triu(adjacency, 1)) + 1).tolist()
    text = f"{len(adjacency)}\n" + "".join(f"{i} {j}\n" for i, j in edges)
    return hashlib.sha256(text.encode()).hexdigest()


def _plain(name: str) -> str:
    """What `san200_0.7_1.clq.b` and the talk's `san200-0.7-1.co` have in common."""
    return re.sub(r"[-_.]", "", _EXTENSIONS.sub("", "".join(name.casefold().split())))


DIMACS = Family(
    "dimacs",
    "the talk's clique benchmarks",
    {"name": Parameter("a graph's name", lambda name: benchmark_named(name).name)},
    _make,
    _describe,
    names=True,
    catalogue=_catalogue,
    availability=lambda name: availability(name) or "not fetched",
)
