"""Reading and generating beside NumPy, SciPy and NetworkX, and refusing files of mere filling."""

import gzip
import io
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import scipy.io

from benchmarks.common import main, median_seconds, python, show, sized
from stqpbench.instances import load_one, writers
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem

# In a process of its own, for its peak memory.
_REFUSAL = """
import re, sys, time
from stqpbench import InputError
from stqpbench.instances import load_one
began = time.perf_counter()
try:
    load_one(sys.argv[1], problem="stable")
except InputError:
    seconds = time.perf_counter() - began
    print(seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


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
    largest = sized(2000, 50)
    with tempfile.TemporaryDirectory() as scratch:
        for n, repeats in ((largest // 10, 5), (largest, 1)):
            spec = f"nowak:n={n},density=0.5,seed=5"
            seconds.setdefault("generate", []).append(median_seconds(repeats, load_one, spec))
            matrix = load_one(spec).problem
            graph = Problem.from_graph(Graph.of(matrix.q > 1, "stable"))
            for suffix, peer in _PEERS.items():
                path = Path(scratch, f"q.{suffix}")
                writers.write(graph if suffix == "co" else matrix, path)
                seconds.setdefault(suffix, []).append(median_seconds(repeats, load_one, str(path)))
                if n == largest:
                    seconds[suffix].append(median_seconds(1, peer, path))
    rows = [(name, s[0], s[1], s[1] / s[0], *s[2:]) for name, s in seconds.items()]
    headers = ("", "n = 200, s", "n = 2000, s", "ratio", "peer at 2000, s")
    show("100 times the entries", headers, [(*row, None)[:5] for row in rows])


def sparse() -> None:
    n = sized(100_000, 50)
    ends = np.random.default_rng(1).integers(1, n + 1, (10 * n, 2))
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    market = f"%%MatrixMarket matrix coordinate pattern general\n{n} {n} {len(ends)}"
    files = {
        "g.edges": ("%d %d", "", partial(nx.read_edgelist, nodetype=int)),
        "named.edges": ("v%d v%d", "", nx.read_edgelist),
        "g.col": ("e %d %d", f"p edge {n} {len(ends)}", _edges_with_networkx),
        "g.mtx": ("%d %d", market, scipy.io.mmread),
    }
    ours, rows = partial(load_one, problem="stable"), []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (line, header, peer) in files.items():
            np.savetxt(path := Path(scratch, name), ends, line, header=header, comments="")
            rows.append((name, median_seconds(1, ours, str(path)), median_seconds(1, peer, path)))
    show("100,000 vertices and a million edges", ("", "seconds", "peer, s"), rows)


def _workbook(rows: bytes) -> bytes:
    (book := openpyxl.Workbook()).active["A1"] = 1
    book.save(original := io.BytesIO())
    with (
        zipfile.ZipFile(original) as old,
        zipfile.ZipFile(changed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))
    return changed.getvalue()


def refusals() -> None:
    """The target is seconds and 1 GB."""
    files = {
        "a gigabyte of blanks": 999 * gzip.compress(b" " * 10**6),
        "a gigabyte of entries": 999 * gzip.compress(b"1 " * 500_000),
        "a gigabyte of rows of 10,000": 999 * gzip.compress((b"1 " * 9_999 + b"1\n") * 50),
        "a gigabyte of one edge": 999 * gzip.compress(b"1 2\n" * 250_000),
        "a cell in row 2e9": _workbook(b'<row r="2000000000"><c><v>1</v></c></row>'),
    }
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in list(files.items())[: sized(None, 1)]:
            (path := Path(scratch, "input")).write_bytes(data)
            seconds, peak = map(float, python("-c", _REFUSAL, path).split())
            rows.append((name, len(data) / 1e6, seconds, round(peak / 1e3)))
    show("Refusing a small file", ("", "its MB", "seconds", "peak MB"), rows)


if __name__ == "__main__":
    main(formats, sparse, refusals)
