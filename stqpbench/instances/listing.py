"""The catalogue as `instances list` shows it."""

from collections.abc import Iterator
from dataclasses import dataclass

from stqpbench.instances import bsu, catalogue, nowak
from stqpbench.instances.fetch import availability


@dataclass(frozen=True)
class Entry:
    spec: str
    suite: str
    n: int
    minimum: float
    availability: str = "built in"


def entries() -> Iterator[Entry]:
    for table, suite, specs in (
        ("nowak", "paper-random", nowak.specs("nowak")),
        ("nowak-other", "", nowak.specs("nowak-other")),
        ("bsu", "bsu", bsu.specs()),
    ):
        for spec, row in zip(specs, catalogue.rows(table), strict=True):
            yield Entry(spec, suite, int(row["n"]), float(row["optimum"]))
    for name, graph in catalogue.benchmarks().items():
        state = availability(graph) or "not fetched"
        yield Entry(f"dimacs:{name}", "paper-dimacs", graph.n, 1 / graph.clique_number, state)
