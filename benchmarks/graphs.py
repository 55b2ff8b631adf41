"""The exact solver on shuffled graphs, beside the ILP on HiGHS, NetworkX, cliquer and MoMC.

`networks` and `dense` need the public test files, and `dense` uses cliquer if it is installed.
STQPBENCH_UAI and STQPBENCH_BHOSLIB name folders to use in place of the few public test files of
those collections, STQPBENCH_MOMC names MoMC's program, and STQPBENCH_PEER_LIMIT is in seconds.
"""

import itertools
import json
import math
import os
import re
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import highspy
import networkx as nx
import numpy as np

import stqpbench
from benchmarks import generators
from benchmarks.common import main, public, python, show, shuffled, sized, timed
from benchmarks.exact import cliquer_seconds
from stqpbench.instances import load_one
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem

_UNTUNED_SEEDS = (70001, 70003)
_PEER_LIMIT_S = float(os.environ.get("STQPBENCH_PEER_LIMIT", "30"))
_LARGER = ("gen400_p0.9_55.clq", "MANN_a45.clq.b", "p_hat500-3.clq.b", "brock400_4.clq.b")
# Unlike ru_maxrss, VmHWM is not inherited from the parent.
_SOLVE_AND_PEAK = """
import sys
from stqpbench.cli import main
try:
    main()
finally:
    print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


class Peer(NamedTuple):
    seconds: float  # infinite if it was stopped
    weight: float  # of its best set


def frustrated_grid(side: int, seed: int) -> nx.Graph:
    """Like the UAI collection's: each edge of a grid is a path of two or of three edges."""
    rng = np.random.default_rng(seed)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    graph = nx.empty_graph(len(grid))
    nx.set_node_attributes(graph, {v: rng.uniform(0, 1) for v in grid}, "weight")
    for u, v in grid.edges:
        inner, weight = range(len(graph), len(graph) + rng.integers(1, 3)), rng.uniform(1, 9)
        graph.add_nodes_from(inner, weight=weight)
        nx.add_path(graph, [u, *inner, v])
        for end in (u, v):
            graph.nodes[end]["weight"] += weight / 2
    return graph


def hidden_set(cliques: int, size: int, seed: int) -> nx.Graph:
    """Like BHOSLIB's: cliques with random edges between them, which spare one vertex of each."""
    rng, graph = np.random.default_rng(seed), nx.caveman_graph(cliques, size)
    for _ in range(round(2.78 * cliques * math.log(cliques))):
        pairs = divmod(1 + rng.permutation(size**2 - 1)[: size**2 // 4], size)
        graph.add_edges_from((size * rng.permutation(cliques)[:2] + np.transpose(pairs)).tolist())
    return graph


def _read(path: Path, problem: str = "stable") -> nx.Graph:
    stored = load_one(str(path), problem=problem).problem.graph
    assert stored is not None
    graph = nx.Graph()
    graph.add_nodes_from((v, {"weight": w}) for v, w in enumerate(stored.weights.tolist()))
    graph.add_edges_from(stored.edges.ends().tolist())
    return graph


def _collection(variable: str, name: str) -> Iterator[tuple[str, nx.Graph]]:
    for path in sorted(Path(os.environ.get(variable) or public(name)).iterdir()):
        yield path.name, _read(path)


def _write_dimacs(path: Path, n: int, ends: np.ndarray) -> None:
    np.savetxt(path, ends + 1, fmt="e %d %d", header=f"p edge {n} {len(ends)}", comments="")


def _ilp_on_highs(graph: nx.Graph) -> Peer:
    weights = np.array([graph.nodes[v].get("weight", 1.0) for v in range(len(graph))])
    highs, n, m = highspy.Highs(), len(graph), graph.size()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": _PEER_LIMIT_S}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsCost(n, np.arange(n), -weights / weights.max())
    highs.changeColsIntegrality(n, np.arange(n), np.ones(n, np.uint8))
    rows = (2 * m, 2 * np.arange(m), np.ravel(graph.edges), np.ones(2 * m))
    highs.addRows(m, np.full(m, -np.inf), np.ones(m), *rows)
    with ThreadPoolExecutor(1) as pool:  # HiGHS fixes its `threads` once for each thread of ours
        seconds, _ = pool.submit(timed, highs.run).result()
    if (status := highs.getModelStatus().name) not in ("kOptimal", "kTimeLimit"):
        raise RuntimeError(f"HiGHS ended with {status}")
    weight = weights[np.array(highs.getSolution().col_value) > 0.5].sum()
    return Peer(seconds if status == "kOptimal" else math.inf, weight)


def _beside_highs(title: str, graphs: Iterable[tuple[str, nx.Graph]], repeats: int = 1) -> None:
    rows = []
    for name, given in graphs:
        graph = shuffled(given)
        runs = [
            stqpbench.solve(graph, problem="stable", time_limit=_PEER_LIMIT_S)
            for _ in range(repeats)
        ]
        ours, peer = runs[0], _ilp_on_highs(graph)
        is_beaten = peer.seconds < math.inf and ours.weight > peer.weight * (1 + 1e-6)
        if is_beaten or peer.weight * ours.best_bound > 1 + 1e-9:
            raise RuntimeError(f"{name}: exact has {ours.weight}, and HiGHS {peer.weight}")
        seconds = statistics.median(run.seconds for run in runs)
        seconds = seconds if ours.status == "optimal" else math.inf
        verdict = "yes" if seconds <= 1.5 * peer.seconds + 0.1 else "NO"
        verdict = verdict if min(seconds, peer.seconds) < math.inf else "both stopped"
        prover = "HiGHS" if "HiGHS" in ours.method else "own"
        rows.append((name, len(graph), seconds, prover, peer.seconds, verdict))
    headers = ("", "n", "exact, s", "its bound", "ILP on HiGHS, s", "within 1.5 times plus 0.1 s")
    show(f"{title}; inf is stopped at {_PEER_LIMIT_S:g} s", headers, rows)


def sparse() -> None:
    sizes = {
        generators.three_regular: sized(250, 30),
        generators.degree_four: sized(600, 30),
        generators.geometric: sized(10_000, 100),
    }
    graphs = (
        (f"{family.__name__}, seed {seed}", family(n, seed))
        for (family, n), seed in itertools.product(sizes.items(), _UNTUNED_SEEDS)
    )
    _beside_highs("Sparse random graphs", graphs)


def networks() -> None:
    files = sorted(public("networks").iterdir()) if sized(True, False) else []
    graphs = [(file.name, _read(file)) for file in files] or [
        ("karate", nx.Graph(nx.karate_club_graph().edges))
    ]
    _beside_highs("Stable sets of real networks", graphs, repeats=5)


def weighted() -> None:
    graphs = (
        (f"{family.__name__}, {'real' if seed % 2 else 'integer'}", family(n, seed))
        for family in (generators.weighted_grid, generators.weighted_geometric)
        for n in sized((100, 1000, 10_000, 40_000), (100,))
        for seed in (70001, 70002)
    )
    _beside_highs("Sparse weighted graphs", graphs)


def uai() -> None:
    files = _collection("STQPBENCH_UAI", "weighted-sparse")
    _beside_highs("The UAI collection", sized(files, [("frustrated", frustrated_grid(5, 1))]))


def bhoslib() -> None:
    files, rows = _collection("STQPBENCH_BHOSLIB", "bhoslib"), []
    for name, given in sized(files, [("hidden", hidden_set(12, 7, 1))]):
        graph, peer = shuffled(given), math.nan
        found = stqpbench.solve(graph, problem="stable", time_limit=_PEER_LIMIT_S)
        if program := os.environ.get("STQPBENCH_MOMC"):
            peer, size = _momc(program, graph)
            if found.status == "optimal" and size not in (0, found.size):
                raise RuntimeError(f"{name}: exact has {found.size}, and MoMC {size}")
        rows.append((name, found.size, found.status, found.seconds, peer))
    total = ("in total", None, "", sum(row[3] for row in rows), sum(row[4] for row in rows))
    title = f"BHOSLIB; MoMC's time includes reading, and counts as {_PEER_LIMIT_S:g} s if stopped"
    show(title, ("", "α", "status", "exact, s", "MoMC, s"), [*rows, total])


def _momc(program: str, graph: nx.Graph) -> tuple[float, int]:
    """Its seconds, and the size of its clique of the complement; 0 if it was stopped."""
    apart = nx.to_numpy_array(graph, range(len(graph))) == 0
    with tempfile.TemporaryDirectory() as scratch:
        _write_dimacs(path := Path(scratch, "g.clq"), len(graph), np.argwhere(np.triu(apart, 1)))
        try:  # its exit code is 1 when all is well
            seconds, done = timed(
                subprocess.run, [program, path], capture_output=True, timeout=_PEER_LIMIT_S
            )
        except subprocess.TimeoutExpired:
            return _PEER_LIMIT_S, 0
    return seconds, int(re.findall(rb"Max_CLQ (\d+)", done.stdout)[-1])


def large() -> None:
    (n, m), rows = sized((100_000, 1_000_000), (1000, 3000)), []
    rng, popularity = np.random.default_rng(_UNTUNED_SEEDS[0]), np.arange(1, n + 1) ** -0.6
    degrees = {"power law": rng.permutation(popularity) / popularity.sum()}
    for name, chances in (sized({"uniform": None}, {}) | degrees).items():
        ends = np.unique(np.sort(rng.choice(n, (m + m // 10, 2), p=chances), axis=1), axis=0)
        ends = rng.permutation(ends[ends[:, 0] < ends[:, 1]])[:m]
        with tempfile.TemporaryDirectory() as scratch:
            _write_dimacs(path := Path(scratch, "graph.clq"), n, ends)
            seconds, output = timed(python, "-c", _SOLVE_AND_PEAK, "solve", path, "--json")
        answer, kilobytes = output.splitlines()
        found, graph = json.loads(answer), nx.Graph(ends.tolist())
        peer, size = timed(lambda graph=graph: max(map(len, nx.find_cliques(graph))))
        if (found["status"], found["size"]) != ("optimal", size):
            raise RuntimeError(f"{found['status']} at {found['size']}; NetworkX has {size}")
        rows.append((name, size, seconds, found["seconds"], int(kilobytes) // 1024, peer))
    headers = ("degrees", "ω", "whole command, s", "solving, s", "peak MB", "NetworkX solving, s")
    show(f"The clique of {n:,} vertices and {m:,} edges", headers, rows)


def dense() -> None:
    rows = []
    for name in sized(_LARGER, ("Paley",)):
        is_file = name in _LARGER
        given = _read(public(f"dimacs-large/{name}"), "clique") if is_file else nx.paley_graph(29)
        graph, peer = shuffled(nx.Graph(given)), None
        found = stqpbench.solve(graph, problem="clique")
        if shutil.which("cliquer"):
            stored = Graph.from_edges(len(graph), np.array(graph.edges), "clique")
            peer = cliquer_seconds(Problem.from_graph(stored), _PEER_LIMIT_S)
        rows.append((name.partition(".clq")[0], found.size, found.seconds, peer))
    headers = ("", "ω", "exact, s", "cliquer, s")
    show(f"Dense graphs, one thread; cliquer stops at {_PEER_LIMIT_S:g} s", headers, rows)


if __name__ == "__main__":
    main(sparse, networks, weighted, uai, bhoslib, large, dense)
