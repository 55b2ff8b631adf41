"""Timing, running and printing for the benchmarks."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tabulate import tabulate

from stqpbench.common.machine import available_cores, cpu_model
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.experiment.runner import Runner


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    value = work(*arguments, **keywords)
    return time.perf_counter() - began, value


def median_seconds(repeats: int, work: Callable[..., Any], *arguments: Any) -> float:
    return statistics.median(timed(work, *arguments)[0] for _ in range(repeats))


def python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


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
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
