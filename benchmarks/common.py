"""Timing, running and printing for the benchmarks.

Each script takes the names of the sections to run. With `--tiny` it only shows that it works, on
sizes at which its figures mean nothing.
"""

import importlib.util
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import networkx as nx
import numpy as np
from click.testing import CliRunner
from tabulate import tabulate

from stqpbench.cli import cli
from stqpbench.common.machine import available_cores, cpu_model
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.experiment.runner import Runner
from stqpbench.instances import expand, known_optimum, load
from stqpbench.problem.problem import Problem

T = TypeVar("T")
_PUBLIC_FILES = Path(os.environ.get("STQPBENCH_TEST_FILES", Path(__file__).parents[2] / "shared"))


class AbsentError(Exception):
    """A section lacks its files or its peer, and is skipped."""


def sized(full: T, tiny: T) -> T:
    return tiny if "--tiny" in sys.argv else full


def public(name: str) -> Path:
    """A file or folder of the public test files (docs/contributing/design.md)."""
    if not (path := _PUBLIC_FILES / "data" / name).exists():
        raise AbsentError(f"{path} is absent")
    return path


def has_peer(module: str) -> bool:
    if not (is_installed := importlib.util.find_spec(module) is not None):
        print(f"\nThe peer {module} is not installed.")
    return is_installed


def shuffled(instance: Any, seed: int = 80001) -> Any:
    """A matrix, a graph or a Problem with its variables in a random order. No method may gain
    from the order in which an instance happens to be made."""
    rng = np.random.default_rng(seed)
    if isinstance(instance, Problem):
        return instance.permuted(rng.permutation(instance.n))
    order = rng.permutation(len(instance))
    if not isinstance(instance, nx.Graph):
        return instance[np.ix_(order, order)]
    graph = nx.empty_graph(len(order))
    graph.update(nx.relabel_nodes(instance, dict(zip(instance, order.tolist(), strict=True))))
    return graph


def shuffled_suite(name: str) -> dict[str, tuple[Problem, float | None]]:
    """For each SPEC, its problem shuffled, and its minimum if the catalogue has it."""
    suite = {}
    for spec, source in expand([name]).items():
        known = known_optimum((problem := load(source).problem).matrix_hash)
        suite[spec] = shuffled(problem), known and known.value
    return suite


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work(*arguments, **keywords)
    return time.perf_counter() - began, value


def median_seconds(repeats: int, work: Callable[..., Any], *arguments: Any) -> float:
    return statistics.median(timed(work, *arguments)[0] for _ in range(repeats))


def python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def command(*words: object) -> None:
    """Run `stqpbench`, in a process of its own unless the run is tiny."""
    if sized(True, False):
        python("-m", "stqpbench", *words)
    elif (done := CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)).exit_code:
        raise RuntimeError(done.output)


def runner(out: Path, **keys: Any) -> Runner:
    return Runner(plan_experiment(configure(None, {"out": out, **keys})))


def run_rows(out: Path, **keys: Any) -> list[dict[str, Any]]:
    return [run.cells() for run in runner(out, **keys).run().runs]


def show(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = tabulate(list(rows), headers, tablefmt="github", floatfmt=".3g")
    print(f"\n{title} ({cpu_model()}, {available_cores()} cores)\n\n{table}", flush=True)


def main(*sections: Callable[[], None]) -> None:
    """Run the sections named on the command line, or all."""
    by_name = {section.__name__: section for section in sections}
    names = [word for word in sys.argv[1:] if word != "--tiny"]
    if unknown := set(names) - by_name.keys():
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(by_name)}")
    for name in names or by_name:
        try:
            by_name[name]()
        except AbsentError as error:
            print(f"\nThe section {name} is skipped: {error}.")
