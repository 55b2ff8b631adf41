"""The bundled tables of known instances and their optima."""

import csv
from dataclasses import dataclass
from functools import cache

from stqpbench.common.files import INSTANCES


@dataclass(frozen=True)
class Optimum:
    value: float
    source: str


@dataclass(frozen=True)
class KnownInstance:
    arguments: str  # what follows the colon of its SPEC
    suite: str
    n: int
    matrix_hash: str
    optimum: Optimum


@dataclass(frozen=True)
class Benchmark:
    """A DIMACS clique benchmark. Its instance is the stable set problem of its complement."""

    name: str
    n: int
    clique_edges: int
    clique_number: int
    edge_sha256: str
    matrix_hash: str
    urls: tuple[str, ...]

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
            tuple(filter(None, (row["url_1"], row["url_2"]))),
        )
        for row in rows("dimacs")
    }


def searched(table: str, keys: tuple[str, ...], suite: str = "") -> list[KnownInstance]:
    """The instances of a table whose minima an exact search found."""
    return [
        KnownInstance(
            ",".join(f"{key}={row[key]}" for key in keys if row.get(key)),
            suite,
            int(row["n"]),
            row["matrix_hash"],
            Optimum(float(row["optimum"]), "catalogue: exact search"),
        )
        for row in rows(table)
    ]
