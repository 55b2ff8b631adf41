"""`stqpbench report`."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import choice
from stqpbench.core.errors import InputError, warn
from stqpbench.core.files import write_atomically

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".html": "html"}


@click.command("report")
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=Path)
@click.option(
    "--format",
    "format_name",
    type=choice(*_FORMATS.values()),
    help="By default that of FILE's extension, or text.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the report here, not to standard output.",
)
@click.option(
    "--plots",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Also save each plot as a file in this folder.",
)
@click.option(
    "--plot-format", type=choice("pdf", "svg", "png"), help="For --plots.  [default: pdf]"
)
def command(
    folders: tuple[Path, ...],
    format_name: Any,
    output: Path | None,
    plots: Path | None,
    plot_format: Any,
) -> None:
    """Report on results folders, finished or not, without solving.

    Gives the talk's findings and tables, a ranking of the settings, paired comparisons, and the
    published cells beside the measured ones. Several folders are merged and judged as a whole.

    \b
    Examples:
      stqpbench report results/local/quick
      stqpbench report shard-1 shard-2 -o report.html
      stqpbench report results/local/quick -o report.tex --plots figures
    """
    if plot_format and not plots:
        raise InputError("--plot-format needs --plots DIR")
    if output and any(output.resolve() == (f / "runs.csv").resolve() for f in folders):
        raise InputError(f"{output}: the report would replace the folder's runs; name another file")

    from stqpbench.analysis import render, save_plots
    from stqpbench.results.merge import load_results

    results = load_results(folders)
    format_name = format_name or _FORMATS.get(output.suffix.lower() if output else "", "text")
    report = render(results, format_name)
    if output:
        write_atomically(output, report)
        click.echo(f"wrote {output}", err=True)
    else:  # only text follows the terminal's encoding; the other formats are UTF-8
        data = report if format_name == "text" else report.encode(errors="backslashreplace")
        click.echo(data, nl=False)
    if plots:
        paths = save_plots(results, plots, plot_format or "pdf")
        for path in paths:
            click.echo(f"wrote {path}", err=True)
        if not paths:
            warn("no run is solved, so there is nothing to plot")
