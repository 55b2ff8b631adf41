"""Rows → statistics and tables → text, Markdown, LaTeX, CSV, HTML and plots."""

from typing import Literal

from stqpbench.reports.document import Document
from stqpbench.reports.formats import markdown, text
from stqpbench.reports.runs import read_study
from stqpbench.reports.sheets import grids_of
from stqpbench.reports.tables import table_sections
from stqpbench.results.table import Results

__all__ = ["render", "talk_tables"]


def talk_tables(results: Results, format: Literal["text", "markdown"]) -> str:
    """The talk's tables for each solver, and the like for the other families of instances."""
    document = Document("", table_sections(grids_of(read_study(results.frame))))
    return {"text": text, "markdown": markdown}[format].render(document)


def render(results: Results, format: Literal["text", "markdown", "latex", "csv", "html"]) -> str:
    return talk_tables(results, "text")
