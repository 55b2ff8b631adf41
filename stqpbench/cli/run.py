"""`stqpbench run`."""

import re
import sys
import time
from collections import Counter
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli.options import COUNT, POSITIVE, reading_options
from stqpbench.cli.output import say, show
from stqpbench.cli.reporting import (
    MEASURE,
    MEASURE_HELP,
    SAMPLES,
    SAMPLES_HELP,
    explain_option,
    print_experiment,
)
from stqpbench.common.words import counted, printable

if TYPE_CHECKING:
    from stqpbench.experiment.runner import Runner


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
@click.option(
    "--max-support",
    metavar="K",
    type=COUNT,
    multiple=True,
    help="Allow at most K positive entries. Repeat it to run each instance under several limits.",
)
@_repeatable("--formulation", "formulations", metavar="NAME", help="kkt, minmax, ilp, xvz or qp.")
@_repeatable("--bound", "bounds", metavar="NAME", help="l1 or l2.")
@_repeatable(
    "--vis", metavar="NAME,...", help="Valid inequalities: off, on, both (default) or strong."
)
@_repeatable(
    "--upper",
    metavar="USE,...",
    help="Of the local search: off (default), on (a cap), both or start.",
)
@click.option("--reference", metavar="FILE", help="Known optima: columns instance and objective.")
@_repeatable(
    "--solver", "solvers", metavar="NAME", help="cbc (default), highs, scip, gurobi, cplex, exact."
)
@click.option("--time-limit", metavar="SECONDS", type=POSITIVE, help="For a run.  [default: 60]")
@click.option(
    "--budget",
    metavar="SECONDS",
    type=POSITIVE,
    help="Wall time for this call, spent where it decides most. Call again to go on.",
)
@click.option("--bound-time-limit", metavar="SECONDS", type=POSITIVE, help="For l2. [default: 300]")
@click.option("--memory-limit", metavar="GB", type=POSITIVE, help="For a run, and for l2.")
@click.option(
    "--shift",
    metavar="SECONDS",
    type=POSITIVE,
    help="Added to each time before ratios are taken.  [default: 0.01]",
)
@click.option("--measure", type=MEASURE, help=f"{MEASURE_HELP}  [default: time]")
@click.option("--samples", type=SAMPLES, help=f"{SAMPLES_HELP}  [default: instances]")
@click.option("--threads", metavar="N", type=COUNT, help="For each solver.  [default: 1]")
@click.option("--jobs", metavar="N", type=COUNT, help="Runs at a time.  [default: 1]")
@click.option("--repeats", metavar="N", type=COUNT, help="With other seeds and variable orders.")
@_repeatable("--plugin", "plugins", metavar="FILE", help="In place of CONFIG's.")
@reading_options
@click.option("--out", metavar="DIR", help="The results folder.  [default: results/local/NAME]")
@click.option("--dry-run", is_flag=True, help="Show what would be run, and write nothing.")
@click.option("--fresh", is_flag=True, help="Archive the folder's runs and start again.")
@click.option("--allow-missing", is_flag=True, default=None, help="Skip graphs not yet fetched.")
@click.option("--shard", metavar="I/N", callback=_shard, help="Do only part I of N of the runs.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@explain_option
def command(
    config: str | None,
    dry_run: bool,
    fresh: bool,
    shard: tuple[int, int],
    scheduler: str | None,
    budget: float | None,
    explain: bool,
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
      stqpbench run paper --solver highs --budget 600
    """
    began = time.monotonic()
    from tqdm import tqdm

    from stqpbench.experiment.config import configure
    from stqpbench.experiment.planning import plan_experiment
    from stqpbench.experiment.runner import Budget, Listener, Runner, run_experiment
    from stqpbench.results.folder import REPORT

    given = {key: value for key, value in overrides.items() if value != ()}
    runner = Runner(plan_experiment(configure(config, given)), shard, fresh)
    if dry_run:
        _print_plan(runner)
        return
    for line in _plan_summary(runner):
        say(line)
    to_do = len(runner.workload.to_do)
    total = None if budget else to_do  # a budget tries a run several times
    with tqdm(total=total, unit="run", disable=None if to_do else True, leave=False) as bar:

        def write(text: str) -> None:
            bar.write(printable(text), sys.stderr)

        listener = Listener(bar.update, write, bar.set_postfix_str)
        wall_time = Budget(budget, began) if budget else None
        results = run_experiment(runner, listener, scheduler, wall_time)
    if config in (None, "quick") and "instances" not in given:
        show("This is a demonstration on small instances. It says little about larger ones.")
    if not print_experiment(results, runner.folder.path / REPORT, explain):
        raise SystemExit(1)


def _plan_summary(runner: "Runner") -> list[str]:
    plan, workload = runner.experiment.plan, runner.workload
    counts = f"{workload.reused} reused, {len(workload.to_do)} new"
    if workload.retried:
        counts += f" ({len(workload.retried)} failed before)"
    if workload.extended:
        counts += f" ({workload.extended} stopped at a shorter limit before)"
    if workload.skipped:
        counts += f", {workload.skipped} skipped"
    size = f"{counted(len(plan.runs), 'run')} on {counted(len(plan.instances), 'instance')}"
    part = f"{len(workload.share)} of " if len(workload.share) < len(plan.runs) else ""
    return [
        *(f"{entry.label}: {entry.description}" for entry in plan.instances if entry.description),
        f"{runner.folder.path}: {part}{size}: {counts}, {workload.set_aside} set aside",
    ]


def _print_plan(runner: "Runner") -> None:
    from tabulate import tabulate

    config, workload = runner.experiment.config, runner.workload
    open_ids = {run.id for run in workload.to_do}
    planned = Counter(run.entry for run in workload.share)
    to_do = Counter(run.entry for run in workload.share if run.id in open_ids)
    can_run = Counter(run.entry for run in workload.share if not run.skip_reason)
    table = [
        (
            e.label,
            e.n,
            runs,
            *((can_run[e] - to_do[e], to_do[e]) if can_run[e] else ("", "skipped")),
        )
        for e, runs in planned.items()
    ]
    if table:
        headers, sides = ("instance", "n", "runs", "done", "to do"), ("left", *["right"] * 4)
        show(tabulate(table, headers, disable_numparse=True, colalign=sides) + "\n")
    for key in ("solvers", "formulations", "bounds", "vis", "upper"):
        show(f"{key}: {', '.join(getattr(config, key))}")
    show(f"repeats: {config.repeats}")
    show("\n".join(_plan_summary(runner)))
    worst = timedelta(seconds=round(runner.worst_case_seconds() / config.job_count))
    jobs = counted(config.job_count, "job")
    show(f"worst case, at {config.time_limit:g} s a run on {jobs}: {worst}")
