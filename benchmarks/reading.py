"""Reading and generating at n = 200 and n = 2000, beside NumPy's and SciPy's own readers."""

import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.io

from benchmarks.common import main, median_seconds, show
from stqpbench.core.graph import Graph
from stqpbench.core.problem import Problem
from stqpbench.instances import load_one, writers


def _edges_with_networkx(path: Path) -> None:
    nx.parse_edgelist((line[2:] for line in path.read_text().splitlines()[1:]), nodetype=int)


_PEERS = {
    "txt": np.loadtxt,
    "csv": partial(np.loadtxt, delimiter=","),
    "mtx": scipy.io.mmread,
    "npy": np.load,
    "co": _edges_with_networkx,
}


def formats() -> None:
    seconds: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for n, repeats in ((200, 5), (2000, 1)):
            spec = f"nowak:n={n},density=0.5,seed=5"
            seconds.setdefault("generate", []).append(median_seconds(repeats, load_one, spec))
            matrix = load_one(spec).problem
            graph = Problem.from_graph(Graph.of(matrix.q > 1, "stable"))
            for suffix, peer in _PEERS.items():
                path = Path(scratch, f"q.{suffix}")
                writers.write(graph if suffix == "co" else matrix, path)
                seconds.setdefault(suffix, []).append(median_seconds(repeats, load_one, str(path)))
                if n == 2000:
                    seconds[suffix].append(median_seconds(1, peer, path))
    rows = [(name, s[0], s[1], s[1] / s[0], *s[2:]) for name, s in seconds.items()]
    headers = ("", "n = 200, s", "n = 2000, s", "ratio", "peer at 2000, s")
    show("100 times the entries", headers, [(*row, None)[:5] for row in rows])


if __name__ == "__main__":
    main(formats)
