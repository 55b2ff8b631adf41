"""`stqpbench run`."""

import re
import sys
from collections import Counter
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli.options import COUNT, POSITIVE, choice, reading_options
from stqpbench.cli.output import say
from stqpbench.core.words import counted

if TYPE_CHECKING:
    from stqpbench.bench.runner import Runner
    from stqpbench.results.rows import Row

_SWITCH = choice("on", "off", "both")


def _shard(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", "1/1" if text is None else text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter(f"expected I/N with I from 1 to N, such as 2/8, not {text!r}")
    return int(match[1]), int(match[2])


def _repeatable(*names: str, metavar: str, help: str) -> Any:
    return click.option(*names, metavar=metavar, multiple=True, help=f"{help} Repeatable.")


@click.command("run")
@click.argument("config", required=False)
@_repeatable("-i", "--instance", "instances", metavar="SPEC", help="In place of CONFIG's.")
@_repeatable("--formulation", "formulations", metavar="NAME", help="kkt, minmax or ilp.")
@_repeatable("--bound", "bounds", metavar="NAME", help="l1 or l2.")
@click.option("--vis", type=_SWITCH, help="Valid inequalities.  [default: both]")
@click.option("--upper", type=_SWITCH, help="Cap the objective by local search.  [default: off]")
@_repeatable(
    "--solver", "solvers", metavar="NAME", help="cbc (default), highs, scip, gurobi, cplex, exact."
)
@click.option("--time-limit", metavar="SECONDS", type=POSITIVE, help="For a run.  [default: 60]")
@click.option("--bound-time-limit", metavar="SECONDS", type=POSITIVE, help="For l2. [default: 300]")
@click.option("--memory-limit", metavar="GB", type=POSITIVE, help="For a run, and for l2.")
@click.option("--threads", metavar="N", type=COUNT, help="For each solver.  [default: 1]")
@click.option("--jobs", metavar="N", type=COUNT, help="Runs at a time.  [default: 1]")
@click.option("--repeats", metavar="N", type=COUNT, help="With other seeds and variable orders.")
@_repeatable("--plugin", "plugins", metavar="FILE", help="In place of CONFIG's.")
@reading_options
@click.option("--out", metavar="DIR", help="The results folder.  [default: results/local/NAME]")
@click.option("--dry-run", is_flag=True, help="Show the plan, and write nothing.")
@click.option("--fresh", is_flag=True, help="Archive the folder's runs and start again.")
@click.option("--allow-missing", is_flag=True, default=None, help="Skip graphs not yet fetched.")
@click.option("--shard", metavar="I/N", callback=_shard, help="Do only part I of N of the plan.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def command(
    config: str | None,
    dry_run: bool,
    fresh: bool,
    shard: tuple[int, int],
    scheduler: str | None,
    **overrides: Any,
) -> None:
    """Run an experiment, or what is missing of it, and print its tables.

    CONFIG is a TOML file, a bundled configuration (quick, ci, paper, ...) or a results folder to
    repeat. Flags override it. With neither CONFIG nor -i, quick is run.

    \b
    Examples:
      stqpbench run
      stqpbench run -i dimacs:johnson8-2-4 --solver highs --solver exact
      stqpbench run paper --jobs 8 --dry-run
    """
    from tqdm import tqdm

    from stqpbench.bench.config import configure
    from stqpbench.bench.planning import plan_experiment
    from stqpbench.bench.runner import Runner

    given = {key: value for key, value in overrides.items() if value != ()}
    runner = Runner(plan_experiment(configure(config, given)), shard, fresh)
    if dry_run:
        _print_plan(runner)
        return
    for line in _plan_summary(runner):
        say(line)
    to_do = len(runner.progress.to_do)
    with tqdm(total=to_do, unit="run", disable=None if to_do else True, leave=False) as bar:
        rows = runner.run(scheduler, lambda text: bar.write(text, sys.stderr), bar.update)
    if not _print_results(runner, rows):
        raise SystemExit(1)


def _plan_summary(runner: "Runner") -> list[str]:
    plan, progress = runner.experiment.plan, runner.progress
    counts = f"{progress.reused} reused, {len(progress.to_do)} new"
    if progress.retried:
        counts += f" ({len(progress.retried)} failed before)"
    if progress.skipped:
        counts += f", {progress.skipped} skipped"
    size = f"{counted(len(plan.runs), 'run')} on {counted(len(plan.instances), 'instance')}"
    part = f"{len(progress.share)} of " if len(progress.share) < len(plan.runs) else ""
    return [
        *(f"{entry.name}: {entry.description}" for entry in plan.instances if entry.description),
        f"{runner.folder.path}: {part}{size}: {counts}, {progress.set_aside} set aside",
    ]


def _print_plan(runner: "Runner") -> None:
    from tabulate import tabulate

    config, progress = runner.experiment.config, runner.progress
    open_ids = {run.id for run in progress.to_do}
    planned = Counter(run.entry for run in progress.share)
    to_do = Counter(run.entry for run in progress.share if run.id in open_ids)
    table = [
        (e.name, e.n, runs, *(("", "skipped") if e.unavailable else (runs - to_do[e], to_do[e])))
        for e, runs in planned.items()
    ]
    if table:
        headers, sides = ("instance", "n", "runs", "done", "to do"), ("left", *["right"] * 4)
        click.echo(tabulate(table, headers, disable_numparse=True, colalign=sides) + "\n")
    for key in ("solvers", "formulations", "bounds"):
        click.echo(f"{key}: {', '.join(getattr(config, key))}")
    click.echo(f"vis: {config.vis}; upper: {config.upper}; repeats: {config.repeats}")
    click.echo("\n".join(_plan_summary(runner)))
    worst = timedelta(seconds=round(runner.worst_case_seconds() / config.job_count))
    jobs = counted(config.job_count, "job")
    click.echo(f"worst case, at {config.time_limit:g} s a run on {jobs}: {worst}")


def _print_results(runner: "Runner", rows: "list[Row]") -> bool:
    """Whether no run is wrong or failed."""
    from stqpbench.analysis import talk_tables, write_reports
    from stqpbench.results.folder import REPORT, RUNS, TABLES
    from stqpbench.results.table import Results
    from stqpbench.results.verdict import FAILED

    folder = runner.folder
    results = Results.of(folder.name, rows, folder.manifest().environments)
    write_reports(results, folder)
    click.echo(talk_tables(results, "text"))
    verdicts = [(row.run, row.verdict) for row in rows]
    failures = [(run, verdict) for run, verdict in verdicts if verdict.status in FAILED]
    for run, verdict in failures:
        click.echo(f"{verdict.status}: {run}: {verdict.message}")
    statuses = Counter(verdict.status for _, verdict in verdicts)
    outcomes = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    click.echo(f"{counted(len(rows), 'run')}: {outcomes}")
    for label, name in (("Rows:  ", RUNS), ("Tables:", TABLES), ("Report:", REPORT)):
        click.echo(f"{label} {folder.path / name}")
    return not failures
