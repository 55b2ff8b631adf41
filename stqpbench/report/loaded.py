"""What `stqpbench.load` returns."""

import math
from collections import UserDict
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from stqpbench.common.errors import unknown
from stqpbench.report import Contents
from stqpbench.report.document import Cell, Table
from stqpbench.report.formats import formatted, single_tables
from stqpbench.report.groups import Analysis
from stqpbench.report.pairing import Selector, compare_selected
from stqpbench.report.verdicts import explained
from stqpbench.report.versus import Versus, attributes
from stqpbench.results.table import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LoadedResults:
    """The results of an experiment. Printing it, or showing it in Jupyter, gives the summary."""

    def __init__(self, results: Results, explain: bool = False) -> None:
        self._results, self._explain = results, explain
        self._contents = Contents(results)

    @property
    def rows(self) -> pd.DataFrame:
        """One row for each planned run, with the columns of `runs.csv`."""
        return self._results.frame

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of the report, by name. A cell with a mark or a range stays text."""
        return {name: _frame(table) for name, table in self._contents.tables.items()}

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """One row for each overall verdict of the report, with the attributes of `versus`."""
        return pd.DataFrame(
            {
                "scope": found.scope,
                "first": found.names[0],
                "second": found.names[1],
                "with_bounds": not found.criterion.solver_only,
                "level": 1 - 2 * found.tail,
                **attributes(Versus(found)),
            }
            for found in self._contents.comparisons
        )

    @cached_property
    def plots(self) -> Mapping[str, "Figure"]:
        """Each plot of the report, by name, as a new Matplotlib figure."""
        return _Plots({chart.name: chart for chart in self._contents.charts})

    def versus(
        self, first: Selector, second: Selector, *, explain: bool = False, **question: Any
    ) -> Versus:
        """Compare two settings, each chosen like {"solver": "highs"} or "solver=highs".

        The keywords are the command's flags: time_limit, measure, samples, shift and solver_only.
        """
        results = self._results.asked(**question)
        analysis = Analysis(results.runs, results.criterion)
        return Versus(compare_selected(analysis, first, second), explain or self._explain)

    def latex(self, table: str) -> str:
        r"""The table of that name, with a caption and a label, ready for \input."""
        return single_tables(self._contents.tables, [table], "latex")

    def __repr__(self) -> str:
        return self._contents.opening_lines(self._explain).rstrip()

    def _repr_html_(self) -> str:
        sections = [self._contents.summary, self._contents.ranking]
        sections = explained(sections, self._results.criterion) if self._explain else sections
        return formatted(sections, "notebook", self._results.name)


class _Plots(UserDict[str, Any]):
    """Holds the charts. Drawing takes time, so each waits until it is asked for."""

    def __getitem__(self, name: str) -> "Figure":
        if name not in self:
            raise KeyError(str(unknown("plot", str(name), self)))
        from stqpbench.report.plots import figure_of

        return figure_of(self.data[name])

    def __repr__(self) -> str:
        return f"Plots: {', '.join(self) or 'none'}"


def _frame(table: Table) -> pd.DataFrame:
    (first, labels), *others = table.columns.items()
    index = pd.Index([cell.text for cell in labels], name=first.title or None)
    return pd.DataFrame({column.title: list(map(_value, cells)) for column, cells in others}, index)


def _value(cell: Cell) -> str | float:
    is_plain = cell.text.lstrip("<-").rstrip("%×").replace(".", "").isdigit()
    return cell.value if not cell.text or (is_plain and not math.isnan(cell.value)) else cell.text
