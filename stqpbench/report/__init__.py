"""The whole report, in reading order. Every part is a function of the frame of `frame.py`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from stqpbench.report import context, verdicts
from stqpbench.report.charts import charts_of
from stqpbench.report.claims import claims_section, density_steps
from stqpbench.report.comparison import Comparison
from stqpbench.report.document import Chart, Section, Table, joined, tables_of
from stqpbench.report.formats import Format, formatted, single_tables
from stqpbench.report.groups import Analysis
from stqpbench.report.pairing import choices_compared
from stqpbench.report.ranking import ORDER, Ranking, lead_table, ranking_table
from stqpbench.report.summary import Choices, summary_section
from stqpbench.report.tables import MARKS, published_section, table_sections
from stqpbench.report.verdicts import classes_of, explained
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion, Results


class Contents:
    """Each part is worked out when it is first needed."""

    def __init__(self, results: Results) -> None:
        self.results, self.criterion = results, results.criterion
        self.analysis = Analysis(results.runs, results.criterion)
        self.rankings = list(map(Ranking, self.analysis.across_solvers))

    @cached_property
    def choices(self) -> Choices:
        found = {g: choices_compared(g) + density_steps(g) for g in self.analysis.by_solver}
        found |= {group: choices_compared(group) for group in self.analysis.across_solvers}
        return {group: comparisons for group, comparisons in found.items() if comparisons}

    @property
    def comparisons(self) -> list[Comparison]:
        leads = (lead.comparisons for ranking in self.rankings for lead in ranking.leads)
        return [found for own in (*self.choices.values(), *leads) for found in own]

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.rankings, self.analysis.by_solver)

    @cached_property
    def summary(self) -> Section:
        return summary_section(self.analysis, self.rankings, self.choices)

    @cached_property
    def ranking(self) -> Section:
        tables = [ranking_table(ranking) for ranking in self.rankings if len(ranking.group.rows)]
        return Section("Ranking", [joined(ORDER, verdicts.what_counts(self.criterion))], tables)

    @cached_property
    def tables(self) -> dict[str, Table]:
        return tables_of(self.sections())

    def sections(self, is_page: bool = False) -> list[Section]:
        analysis, pairs, classes = self.analysis, [], []
        for group, own in self.choices.items():
            name, title, rows = f"{group.prefix}-pairs", group.title(), [(c.title, c) for c in own]
            pairs.append(verdicts.comparison_table(name, f"Pairs: {title}", rows))
            if rows := [(f"{c.title}: {x}", part) for c in own for x, part in classes_of(c)]:
                name, title = f"{group.prefix}-classes", f"Pairs by class: {title}"
                classes.append(verdicts.comparison_table(name, title, rows, verdicts.UNCORRECTED))
        pairs += (
            lead_table(x) for ranking in self.rankings for x in ranking.leads if x.comparisons
        )
        reading = joined(verdicts.how_to_read(self.criterion), verdicts.what_counts(self.criterion))
        middle = [
            claims_section(analysis),
            self.ranking,
            Section("Plots", charts=self.charts if is_page else []),
            Section("Paired comparisons", [reading], pairs),
            *table_sections(analysis),
            published_section(analysis),
            Section("Comparisons by class", [], classes),
            context.failures_section(analysis),
            context.runs_section(analysis) if is_page else Section(""),
            context.machine_section(self.results.environments),
        ]
        shown = (s for s in middle if s.charts or any(table.rows for table in s.tables))
        return [self.summary, *shown, context.limits_section(analysis.runs)]

    def opening_lines(self, explain: bool = False) -> str:
        sections = [replace(self.summary, title="")]
        return formatted(explained(sections, self.criterion) if explain else sections, "text")

    def brief_tables(self) -> str:
        """The talk's tables as text, with each mark explained once, where it last occurs."""
        sections = table_sections(self.analysis)
        last = {n: t for t in tables_of(sections).values() for n in t.notes if n in MARKS.values()}

        for table in tables_of(sections).values():
            table.notes = [note for note in table.notes if last.get(note, table) is table]
        return formatted(sections, "text")


def render(
    results: Results, format: Format, tables: Iterable[str] = (), explain: bool = False
) -> str:
    """The whole report, or only the tables with the given names."""
    if names := list(tables):
        return single_tables(Contents(results).tables, names, format)
    sections = Contents(results).sections(is_page=format == "html")
    if explain or format == "html":
        sections = explained(sections, results.criterion)
    return formatted(sections, format, f"Standard quadratic programs: {results.name}")


def talk_tables(results: Results, format: Format) -> str:
    """The talk's tables for each solver, and the like for the other families of instances."""
    return formatted(table_sections(Analysis(results.runs, results.criterion)), format)


def comparisons_of(runs: Sequence[Run], criterion: Criterion) -> list[Comparison]:
    """The comparisons on which the report gives an overall verdict."""
    return Contents(Results(name="", runs=tuple(runs), criterion=criterion)).comparisons
