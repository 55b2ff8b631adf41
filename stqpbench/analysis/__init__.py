"""Rows → statistics and tables → text, Markdown, LaTeX, CSV, HTML and plots."""

from pathlib import Path
from typing import Literal

from stqpbench.analysis.charts import charts_of
from stqpbench.analysis.document import Document
from stqpbench.analysis.formats import csv, latex, markdown, text
from stqpbench.analysis.listing import runs_table
from stqpbench.analysis.report import build_report
from stqpbench.analysis.runs import read_study
from stqpbench.analysis.sheets import grids_of
from stqpbench.analysis.tables import table_sections
from stqpbench.core.files import write_atomically
from stqpbench.results.table import Results

__all__ = ["render", "save_plots", "talk_tables"]

_RENDERERS = {
    "text": text.render,
    "markdown": markdown.render,
    "latex": latex.render,
    "csv": csv.render,
}


def talk_tables(results: Results, format: Literal["text", "markdown"]) -> str:
    """The talk's tables for each solver, and the like for the other families of instances."""
    return _RENDERERS[format](Document("", table_sections(grids_of(read_study(results.frame)))))


def render(results: Results, format: Literal["text", "markdown", "latex", "csv", "html"]) -> str:
    """The whole report."""
    study = read_study(results.frame)
    document = build_report(results, study)
    if format != "html":
        return _RENDERERS[format](document)

    from stqpbench.analysis.formats import html
    from stqpbench.analysis.plots import draw  # matplotlib is slow to import

    plots = [(chart.caption, draw(chart, "svg")) for chart in charts_of(grids_of(study))]
    return html.render(document, plots, runs_table(results.frame))


def save_plots(results: Results, folder: Path, suffix: Literal["pdf", "svg", "png"]) -> list[Path]:
    """Write each plot to a file of its own. The same results give the same bytes."""
    from stqpbench.analysis.plots import draw

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for chart in charts_of(grids_of(read_study(results.frame))):
        paths.append(folder / f"{chart.name}.{suffix}")
        write_atomically(paths[-1], draw(chart, suffix))
    return paths
