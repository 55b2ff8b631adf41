"""`stqpbench report`."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.output import print_fields
from stqpbench.cli.reporting import format_of, read_results, reporting_options, save_plots, write


@click.command("report")
@click.option(
    "--table",
    "tables",
    metavar="NAME",
    multiple=True,
    help="Only this table; in LaTeX, with a caption and a label. May be repeated.",
)
@click.option("--list-tables", is_flag=True, help="Print the tables' names and titles.")
@reporting_options
def command(
    folders: tuple[Path, ...],
    tables: tuple[str, ...],
    list_tables: bool,
    explain: bool,
    format_name: str | None,
    output: Path | None,
    plots: Path | None,
    plot_format: Any,
    **question: Any,
) -> None:
    """Report on results folders, finished or not, without solving.

    Says which setting is best and how sure that is. Rankings, paired comparisons and the talk's
    findings and tables follow. Several folders are merged and judged as a whole.

    \b
    Examples:
      stqpbench report results/local/quick
      stqpbench report shard-1 shard-2 -o report.html
      stqpbench report results/local/quick --table random-ranking -o ranking.tex --plots figures
    """
    results = read_results(folders, question, output, plots, plot_format)

    from stqpbench.report import Contents, render

    if list_tables:
        print_fields({name: t.title for name, t in Contents(results).tables.items()})
        return
    chosen = format_of(format_name, output)
    write(render(results, chosen, tables, explain), chosen, output)
    if plots:
        save_plots(Contents(results).charts, plots, plot_format or "pdf")
