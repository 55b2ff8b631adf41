"""An experiment from start to reports, as the command line and Python both run it."""

from collections.abc import Callable

from stqpbench import __version__
from stqpbench.bench.runner import Runner
from stqpbench.reports import render, talk_tables
from stqpbench.results.folder import REPORT, TABLES
from stqpbench.results.table import Results


def run_experiment(
    runner: Runner,
    *,
    scheduler: str | None = None,
    announce: Callable[[str], None] = lambda message: None,
    finished: Callable[[], object] = lambda: None,
) -> Results:
    results = runner.run(scheduler, announce, finished)
    settings = f"{__version__} {results.shift}"
    runner.derived.write_report(TABLES, lambda: talk_tables(results, "markdown"), settings)
    runner.derived.write_report(REPORT, lambda: render(results, "html"), settings)
    return results
