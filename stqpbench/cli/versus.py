"""`stqpbench versus`."""

import json
from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import json_option
from stqpbench.cli.output import show
from stqpbench.cli.reporting import format_of, read_results, reporting_options, save_plots, write
from stqpbench.common.errors import InputError


@click.command("versus")
@click.option("--first", metavar="SELECTOR", required=True, help="The runs of one side.")
@click.option("--second", metavar="SELECTOR", required=True, help="Those of the other.")
@json_option
@reporting_options
def command(
    folders: tuple[Path, ...],
    first: str,
    second: str,
    explain: bool,
    as_json: bool,
    format_name: str | None,
    output: Path | None,
    plots: Path | None,
    plot_format: Any,
    **question: Any,
) -> None:
    """Say which of two settings is better, and how sure that is.

    A SELECTOR is column=value pairs with commas. Runs are paired on the instance, the repeat and
    every part of the setting that neither selector names. A verdict is given only if it holds
    however the stopped runs would end.

    \b
    Examples:
      stqpbench versus results/methods --first solver=highs --second solver=cbc
      stqpbench versus results/methods --first bound=l2,solver=highs --second bound=l1,solver=highs
      stqpbench versus mine --first vis=on --second vis=off --measure gap --time-limit 10
      stqpbench versus mine --first formulation=mine --second formulation=xvz -o t.tex --plots .
    """
    if as_json and format_name:
        raise InputError("give --json or --format, not both")
    results = read_results(folders, question, output, plots, plot_format)

    from stqpbench.report import versus
    from stqpbench.report.groups import Analysis
    from stqpbench.report.pairing import compare_selected

    found = compare_selected(Analysis(results.runs, results.criterion), first, second)
    if as_json:
        fields = versus.json_of(versus.Versus(found))
        write(json.dumps(fields, allow_nan=False) + "\n", "json", output)
    else:
        chosen = format_of(format_name, output)
        write(versus.render(found, chosen, explain), chosen, output)
        if output:
            show(repr(versus.Versus(found)))
    if plots:
        save_plots(versus.charts_of(found), plots, plot_format or "pdf")
