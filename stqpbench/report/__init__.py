"""The whole report, in reading order. Every part is a function of the frame of `frame.py`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from stqpbench.report.charts import Chart, charts_of
from stqpbench.report.claims import claims_section, density_steps
from stqpbench.report.comparison import Comparison
from stqpbench.report.context import failures_section, limits_section, machine_section, runs_section
from stqpbench.report.document import Document, Section, Table, sentences
from stqpbench.report.formats import Format, formatted, pictures, single_tables
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.pairing import choices_compared
from stqpbench.report.published import published_section, vi_count_notes
from stqpbench.report.ranking import Ranking, lead_tables, ranking_table
from stqpbench.report.summary import summary_section
from stqpbench.report.tables import MARKS, table_sections
from stqpbench.report.verdicts import (
    UNCORRECTED,
    classes_of,
    comparison_table,
    how_to_read,
    method_section,
    what_counts,
)
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion, Results


class Contents:
    """Each part is worked out when it is first needed."""

    def __init__(self, results: Results) -> None:
        self.results, self.criterion = results, results.criterion
        self.analysis = Analysis(results.runs, results.criterion)

    @cached_property
    def rankings(self) -> list[Ranking]:
        return list(map(Ranking, self.analysis.across_solvers))

    @cached_property
    def choices(self) -> list[tuple[Group, list[Comparison]]]:
        found = [(g, choices_compared(g) + density_steps(g)) for g in self.analysis.by_solver]
        found += [(group, choices_compared(group)) for group in self.analysis.across_solvers]
        return [(group, comparisons) for group, comparisons in found if comparisons]

    @property
    def comparisons(self) -> list[Comparison]:
        leads = (lead for ranking in self.rankings for lead in ranking.leads.values())
        found = [comparison for _, comparisons in self.choices for comparison in comparisons]
        return found + [comparison for lead in leads for comparison in lead.comparisons]

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.rankings, self.analysis.by_solver)

    @cached_property
    def summary(self) -> Section:
        return summary_section(self.analysis, self.rankings, self.choices)

    @cached_property
    def ranking(self) -> Section:
        tables = [ranking_table(ranking) for ranking in self.rankings if len(ranking.group.rows)]
        order = sentences("The best setting comes first.", what_counts(self.criterion))
        return Section("Ranking", [order], tables)

    @cached_property
    def talk_tables(self) -> list[Section]:
        notes = {group: vi_count_notes(group) for group in self.analysis.by_solver}
        return table_sections(self.analysis, notes)

    def document(self, is_page: bool = False, explain: bool = False) -> Document:
        analysis = self.analysis
        middle = [
            claims_section(analysis),
            self.ranking,
            Section("Plots", pictures=pictures(self.charts) if is_page else []),
            self._pairs(),
            *self.talk_tables,
            published_section(analysis),
            self._classes(),
            failures_section(analysis),
            runs_section(analysis) if is_page else Section(""),
            machine_section(self.results.environments),
        ]
        shown = (s for s in middle if s.pictures or any(table.rows for table in s.tables))
        sections = [self.summary, *shown, limits_section(analysis)]
        title = f"Standard quadratic programs: {self.results.name}"
        return Document(title, sections + (self.method(sections) if is_page or explain else []))

    def method(self, sections: Sequence[Section]) -> list[Section]:
        # What a run says in its message is not the report's wording.
        ours = [section for section in sections if section.title not in ("Runs", "Failures")]
        return [method_section(self.criterion, formatted(Document("", ours), "csv"))]

    def brief_tables(self) -> str:
        """The talk's tables as text, with each mark explained once, where it last occurs."""
        tables = [table for section in self.talk_tables for table in section.tables]
        last = {note: table for table in tables for note in table.notes if note in MARKS.values()}

        def brief(table: Table) -> Table:
            return replace(table, notes=[n for n in table.notes if last.get(n, table) is table])

        sections = [replace(s, tables=list(map(brief, s.tables))) for s in self.talk_tables]
        return formatted(Document("", sections), "text")

    def opening_lines(self, explain: bool = False) -> str:
        sections = [replace(self.summary, title="")]
        return formatted(
            Document("", sections + (self.method(sections) if explain else [])), "text"
        )

    def _pairs(self) -> Section:
        tables = [
            comparison_table(
                f"{g.prefix}-pairs", f"Pairs: {g.title()}", [(c.title, c) for c in own]
            )
            for g, own in self.choices
        ]
        tables += [table for ranking in self.rankings for table in lead_tables(ranking)]
        reading = sentences(how_to_read(self.criterion), what_counts(self.criterion))
        return Section("Paired comparisons", [reading], tables)

    def _classes(self) -> Section:
        tables = []
        for group, own in self.choices:
            rows = [(f"{c.title}: {n}", part) for c in own for n, part in classes_of(c).items()]
            if rows:
                name, title = f"{group.prefix}-classes", f"Pairs by class: {group.title()}"
                tables.append(comparison_table(name, title, rows, [UNCORRECTED]))
        return Section("Comparisons by class", [], tables)


def render(
    results: Results, format: Format, tables: Iterable[str] = (), explain: bool = False
) -> str:
    """The whole report, or only the tables with the given names."""
    if names := list(tables):
        return single_tables(Contents(results).document(), names, format)
    return formatted(Contents(results).document(format == "html", explain), format)


def talk_tables(results: Results, format: Format) -> str:
    """The talk's tables for each solver, and the like for the other families of instances."""
    return formatted(Document("", Contents(results).talk_tables), format)


def opening_lines(results: Results, explain: bool = False) -> str:
    """The report's summary as text."""
    return Contents(results).opening_lines(explain)


def comparisons_of(runs: Sequence[Run], criterion: Criterion) -> list[Comparison]:
    """The comparisons on which the report gives an overall verdict."""
    return Contents(Results(name="", runs=tuple(runs), criterion=criterion)).comparisons
