"""The bundled tables of known instances and their optima."""

import csv
from dataclasses import dataclass
from functools import cache

from stqpbench.core.bundled import INSTANCES


@dataclass(frozen=True)
class Optimum:
    value: float
    source: str


@dataclass(frozen=True)
class Download:
    url: str
    sha256: str


@dataclass(frozen=True)
class Benchmark:
    """A DIMACS clique benchmark. Its instance is the stable set problem of its complement."""

    name: str
    n: int
    clique_edges: int
    clique_number: int
    edge_sha256: str
    matrix_hash: str
    downloads: tuple[Download, ...]

    @property
    def stable_set_edges(self) -> int:
        return self.n * (self.n - 1) // 2 - self.clique_edges


@cache
def rows(table: str) -> list[dict[str, str]]:
    with (INSTANCES / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@cache
def benchmarks() -> dict[str, Benchmark]:
    """The talk's graphs, in its order."""
    return {
        row["graph"]: Benchmark(
            row["graph"],
            int(row["n"]),
            int(row["clique_graph_edges"]),
            int(row["omega"]),
            row["edge_sha256"],
            row["matrix_hash"],
            tuple(Download(row[f"url_{k}"], row[f"sha256_{k}"]) for k in "12" if row[f"url_{k}"]),
        )
        for row in rows("dimacs")
    }


def known_optimum(matrix_hash: str) -> Optimum | None:
    """The proved minimum of a catalogue matrix, wherever this copy of it came from."""
    return _optima().get(matrix_hash)


@cache
def _optima() -> dict[str, Optimum]:
    searched = {
        row["matrix_hash"]: Optimum(float(row["optimum"]), "catalogue: exact search")
        for row in rows("nowak") + rows("nowak-other") + rows("bsu")
    }
    return searched | {
        graph.matrix_hash: Optimum(1 / graph.clique_number, "catalogue: clique number")
        for graph in benchmarks().values()
    }
