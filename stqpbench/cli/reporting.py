"""What `report` and `versus` share: the folders that they read, and where their output goes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli.options import POSITIVE, Command, choice
from stqpbench.cli.output import say, show
from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import write_atomically
from stqpbench.common.words import printable

if TYPE_CHECKING:
    from stqpbench.report.document import Chart
    from stqpbench.results.table import Results

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".html": "html"}
MEASURE, SAMPLES = choice("time", "cpu", "nodes", "gap", "value"), choice("instances", "repeats")
MEASURE_HELP = "What verdicts compare: wall time, CPU time, nodes, gap integral or best value."
SAMPLES_HELP = "With repeats, verdicts are about these instances alone, and need 6 repeats."
explain_option = click.option(
    "--explain", is_flag=True, help="Also print the terms and the method."
)
_OPTIONS = (
    click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=Path),
    click.option(
        "--with-bounds",
        is_flag=True,
        default=None,
        help="Count building, bounds and starting points too. This is the default.",
    ),
    click.option(
        "--solver-only", is_flag=True, default=None, help="Count only the solver, as the talk does."
    ),
    explain_option,
    click.option(
        "--time-limit",
        metavar="SECONDS",
        type=POSITIVE,
        help="Judge the runs as if they had had this lower limit.",
    ),
    click.option("--measure", type=MEASURE, help=f"{MEASURE_HELP}  [default: the experiment's]"),
    click.option("--samples", type=SAMPLES, help=f"{SAMPLES_HELP}  [default: the experiment's]"),
    click.option(
        "--shift",
        metavar="SECONDS",
        type=POSITIVE,
        help="Added to each time before a ratio is taken.  [default: the experiment's]",
    ),
    click.option(
        "--format",
        "format_name",
        type=choice(*_FORMATS.values()),
        help="By default that of FILE's extension, or text.",
    ),
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Write here, not to standard output.",
    ),
    click.option(
        "--plots",
        metavar="DIR",
        type=click.Path(file_okay=False, path_type=Path),
        help="Also save each plot as a file in this folder.",
    ),
    click.option(
        "--plot-format", type=choice("pdf", "svg", "png"), help="For --plots.  [default: pdf]"
    ),
)


def reporting_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_results(
    folders: Sequence[Path],
    question: Mapping[str, Any],
    output: Path | None,
    plots: Path | None,
    plot_format: str | None,
) -> "Results":
    if plot_format and not plots:
        raise InputError("--plot-format needs --plots DIR")

    from stqpbench.results.folder import Folder
    from stqpbench.results.merge import load_results

    for folder in folders if output or plots else ():
        Folder(folder).protect()
    return load_results(folders).asked(**question)


def format_of(format_name: str | None, output: Path | None) -> Any:
    return format_name or _FORMATS.get(output.suffix.lower() if output else "", "text")


def write(text: str, format_name: str, output: Path | None) -> None:
    if output:
        write_atomically(output, text)
        say(f"wrote {output}")
    else:  # only text follows the terminal's encoding; the other formats are UTF-8
        click.echo(
            text if format_name == "text" else text.encode(errors="backslashreplace"), nl=False
        )


def print_experiment(results: "Results", report: Path, explain: bool) -> bool:
    """What `run` ends with. Returns whether no run is wrong or failed."""
    from stqpbench.report import Contents
    from stqpbench.solving.judge import FAILED

    contents = Contents(results)
    show(contents.brief_tables())
    failures = [run for run in results.runs if run.status in FAILED]
    for run in failures:
        show(printable(f"{run.status}: {run.label}: {run.message}"))
    if unfinished := sum(run.is_unfinished for run in results.runs):
        show(f"Runs that have not had the full time limit yet: {unfinished}")
    show(f"{contents.opening_lines(explain)}Report: {report}")
    return not failures


def save_plots(charts: Sequence["Chart"], folder: Path, suffix: str) -> None:
    from stqpbench.report.plots import figure_of

    for chart in charts:
        path = folder / f"{chart.name}.{suffix}"
        write_atomically(path, figure_of(chart).saved(suffix))
        say(f"wrote {path}")
    if not charts:
        warn("no run is solved, so there is nothing to plot")
