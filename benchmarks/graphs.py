"""The exact solver on graphs, beside the ILP on HiGHS, NetworkX and the first release.

`networks` and `dense` need the public test files, and `dense` needs the project's git history.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np

import stqpbench
from benchmarks import generators
from benchmarks.common import main, python, show, timed
from tests.support import ROOT, SHARED

_UNTUNED_SEEDS = (70001, 70003)
_PEER_LIMIT_S = 5.0
_RELEASE = "b39e00b"
_LARGER = ("gen400_p0.9_55.clq", "MANN_a45.clq.b", "p_hat500-3.clq.b", "brock400_4.clq.b")
# The median of as many repeats as fit in a second, for each file. It suits both versions.
_TIME_EACH = """
import json, statistics, sys, stqpbench
stqpbench.solve([[1.0]])
for path in sys.argv[1:]:
    runs = [stqpbench.solve(path)]
    runs += [stqpbench.solve(path) for _ in range(min(6, int(1 / runs[0].seconds)))]
    assert all(run.status == "optimal" for run in runs)
    print(json.dumps([runs[0].size, statistics.median(run.seconds for run in runs)]))
"""
# Unlike ru_maxrss, VmHWM is not inherited from the parent.
_SOLVE_AND_PEAK = """
import sys
from stqpbench.cli import main
try:
    main()
finally:
    print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


def _beside_highs(graph: nx.Graph | Path, repeats: int) -> tuple[object, ...]:
    ours = [stqpbench.solve(graph, problem="stable", time_limit=60) for _ in range(repeats)]
    highs = stqpbench.solve(graph, problem="stable", solver="highs", time_limit=_PEER_LIMIT_S)
    size, is_proved = ours[0].size, highs.status == "optimal"
    if ours[0].status != "optimal" or (highs.size or 0) > size or (is_proved and highs.size < size):
        raise RuntimeError(f"exact: {ours[0].status} at {size}; HiGHS: {highs.size}")
    peer = f"{highs.seconds:.3g}" if is_proved else f"stopped at {highs.size} vertices"
    return size, statistics.median(run.seconds for run in ours), peer


def sparse() -> None:
    families = {
        "3-regular, n = 250": (generators.three_regular, 250),
        "degree 4, n = 600": (generators.degree_four, 600),
        "geometric, n = 10,000": (generators.geometric, 10_000),
    }
    rows = [
        (name, seed, *_beside_highs(generate(n, seed), repeats=1))
        for name, (generate, n) in families.items()
        for seed in _UNTUNED_SEEDS
    ]
    headers = ("", "seed", "α", "exact, s", "ILP on HiGHS, s")
    show(f"Sparse random graphs; HiGHS stops at {_PEER_LIMIT_S:g} s", headers, rows)


def networks() -> None:
    files = sorted(SHARED.glob("data/networks/*"))
    rows = [(file.name, *_beside_highs(file, repeats=5)) for file in files]
    show("Stable sets of real networks", ("", "α", "exact, s", "ILP on HiGHS, s"), rows)


def large() -> None:
    n, m, rows = 100_000, 1_000_000, []
    rng, popularity = np.random.default_rng(_UNTUNED_SEEDS[0]), np.arange(1, n + 1) ** -0.6
    for name, chances in (("uniform", None), ("power law", popularity / popularity.sum())):
        ends = np.unique(np.sort(rng.choice(n, (m + m // 10, 2), p=chances), axis=1), axis=0)
        ends = rng.permutation(ends[ends[:, 0] < ends[:, 1]])[:m] + 1
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "graph.clq")
            np.savetxt(path, ends, fmt="e %d %d", header=f"p edge {n} {m}", comments="")
            seconds, output = timed(python, "-c", _SOLVE_AND_PEAK, "solve", path, "--json")
        answer, kilobytes = output.splitlines()
        found, graph = json.loads(answer), nx.Graph(ends.tolist())
        peer, size = timed(lambda graph=graph: max(map(len, nx.find_cliques(graph))))
        if (found["status"], found["size"]) != ("optimal", size):
            raise RuntimeError(f"{found['status']} at {found['size']}; NetworkX has {size}")
        rows.append((name, size, seconds, found["seconds"], int(kilobytes) // 1024, peer))
    headers = ("degrees", "ω", "whole command, s", "solving, s", "peak MB", "NetworkX solving, s")
    show(f"The clique of {n:,} vertices and {m:,} edges", headers, rows)


def _time_each(source: Path, files: list[Path]) -> list[tuple[int, float]]:
    command = [sys.executable, "-P", "-c", _TIME_EACH, *map(str, files)]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def dense() -> None:
    talks = sorted(SHARED.glob("data/dimacs/*.clq"))
    if not talks:
        print(f"\nNo dense graphs: {SHARED} is absent.")
        return
    files = [*(SHARED / "data" / "dimacs-large" / name for name in _LARGER), *talks]
    archive = subprocess.run(
        ["git", "archive", _RELEASE], cwd=ROOT, check=True, capture_output=True
    )
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(scratch)
        sizes_then, then = zip(*_time_each(Path(scratch), files), strict=True)
    sizes, now = zip(*_time_each(ROOT, files), strict=True)
    if sizes != sizes_then:
        raise RuntimeError(f"cliques of {sizes}; the release has {sizes_then}")
    rows = [
        (file.name.partition(".clq")[0], size, new, old, old / new)
        for file, size, new, old in zip(files, sizes, now, then, strict=True)
        if old > 0.05
    ]
    new, old = sum(now[len(_LARGER) :]), sum(then[len(_LARGER) :])
    rows.append((f"the talk's {len(talks)}", None, new, old, old / new))
    show("Dense graphs, one thread", ("", "ω", "now, s", "the release, s", "speed-up"), rows)


if __name__ == "__main__":
    stqpbench.solve([[1.0]])  # compiles, or loads the kernels
    main(sparse, networks, large, dense)
