"""The whole report, in reading order."""

from collections.abc import Sequence

from stqpbench.analysis.context import limits_section, machine_section, processors, summary
from stqpbench.analysis.document import Document, Section
from stqpbench.analysis.estimates import TIME_SHIFT
from stqpbench.analysis.findings import findings_table
from stqpbench.analysis.pairs import pairs_section
from stqpbench.analysis.ranking import leaders_table, ranking_section
from stqpbench.analysis.runs import Study
from stqpbench.analysis.sheets import Grid, Sheet, contests_of, grids_of
from stqpbench.analysis.tables import table_sections
from stqpbench.analysis.versus import versus_section
from stqpbench.results.table import Results


def build_report(results: Results, study: Study) -> Document:
    grids, contests = grids_of(study), list(contests_of(study))
    statistics = (ranking_section(contests), pairs_section(grids))
    sections = [
        _findings_section(results, grids, contests),
        *table_sections(grids),
        *(section for section in statistics if section.tables),
        versus_section(grids, processors(results)),
        machine_section(results),
        limits_section(results),
    ]
    return Document(f"Standard quadratic programs: {results.name}", sections)


def _findings_section(
    results: Results, grids: Sequence[Grid], contests: Sequence[Sheet]
) -> Section:
    paragraphs = [summary(results)]
    judged = [g for g in grids if not g.uses_upper and (g.sheet("nowak") or g.sheet("dimacs"))]
    if judged:
        paragraphs.append(
            "Times are compared in pairs, as a ratio with its 95% interval. Each is first shifted "
            f"by {TIME_SHIFT:g} s, which draws the ratio of short times towards 1. A sample is a "
            "graph, or the random instances of one (n, seed)."
        )
    else:
        paragraphs.append(
            "The talk's findings are not judged: that takes random or DIMACS instances, run with "
            "--upper off."
        )
    tables = [*map(findings_table, judged), leaders_table(contests)]
    return Section("Findings", paragraphs, [table for table in tables if table.rows])
