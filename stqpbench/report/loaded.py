"""What `stqpbench.load` returns."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from stqpbench.common.errors import unknown
from stqpbench.report import Contents
from stqpbench.report.charts import Chart
from stqpbench.report.document import Cell, Document, Table
from stqpbench.report.formats import fragment, single_tables
from stqpbench.report.groups import Analysis
from stqpbench.report.pairing import Selector, compare_selected
from stqpbench.report.versus import Versus, figures_of
from stqpbench.results.manifest import Measure, Samples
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
        return {name: _frame(table) for name, table in self._document.tables.items()}

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """One row for each overall verdict of the report, with the attributes of `versus`."""
        return pd.DataFrame(
            {
                "scope": found.scope,
                "first": found.names[0],
                "second": found.names[1],
                "with_bounds": not found.criterion.solver_only,
                "measure": found.criterion.measure,
                "exploratory": bool(found.criterion.unplanned),
                "level": 1 - 2 * found.tail,
                **figures_of(found),
            }
            for found in self._contents.comparisons
        )

    @cached_property
    def plots(self) -> Mapping[str, "Figure"]:
        """Each plot of the report, by name, as a new Matplotlib figure."""
        return _Plots({chart.name: chart for chart in self._contents.charts})

    def versus(
        self,
        first: Selector,
        second: Selector,
        *,
        solver_only: bool | None = None,
        with_bounds: bool | None = None,
        time_limit: float | None = None,
        measure: Measure | None = None,
        samples: Samples | None = None,
        explain: bool = False,
    ) -> Versus:
        """Compare two settings, each chosen like {"solver": "highs"} or "solver=highs".

        The keywords do what the command's flags do.
        """
        results = self._results.asked(
            time_limit=time_limit, measure=measure, samples=samples,
            solver_only=solver_only, with_bounds=with_bounds,
        )  # fmt: skip
        analysis = Analysis(results.runs, results.criterion)
        return Versus(compare_selected(analysis, first, second), explain or self._explain)

    def latex(self, table: str) -> str:
        r"""The table of that name, with a caption and a label, ready for \input."""
        return single_tables(self._document, [table], "latex")

    def __repr__(self) -> str:
        return self._contents.opening_lines(self._explain).rstrip()

    def _repr_html_(self) -> str:
        sections = [self._contents.summary, self._contents.ranking]
        sections += self._contents.method(sections) if self._explain else []
        return fragment(Document(self._results.name, sections))

    @cached_property
    def _document(self) -> Document:
        return self._contents.document()


class _Plots(Mapping[str, "Figure"]):
    """Drawing takes time, so each plot waits until it is asked for."""

    def __init__(self, charts: dict[str, Chart]) -> None:
        self._charts = charts

    def __getitem__(self, name: str) -> "Figure":
        if name not in self._charts:
            raise KeyError(str(unknown("plot", str(name), self._charts)))
        from stqpbench.report.plots import figure_of

        return figure_of(self._charts[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"Plots: {', '.join(self._charts) or 'none'}"


def _frame(table: Table) -> pd.DataFrame:
    first, *columns = table.columns
    return pd.DataFrame(
        [list(map(_value, row[1:])) for row in table.rows],
        index=pd.Index([row[0].text for row in table.rows], name=first.title or None),
        columns=[column.title for column in columns],
    )


def _value(cell: Cell) -> str | float:
    is_plain = cell.text.lstrip("<-").rstrip("%×").replace(".", "").isdigit()
    return cell.value if not cell.text or (is_plain and not math.isnan(cell.value)) else cell.text
