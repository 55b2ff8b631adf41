"""The tables that give times and counts, and no verdicts."""

from collections import Counter
from collections.abc import Callable

from benchmarks.findings.experiments import NAMES, SOLVERS, Row, analysis_of, group_of, runs_of
from stqpbench.analysis.cells import combined_cell
from stqpbench.analysis.document import Table, figure
from stqpbench.analysis.groups import Group
from stqpbench.analysis.settings import SettingKey
from stqpbench.analysis.standings import Standing
from stqpbench.results.run import FAILED
from stqpbench.studies.talk.published import published_section
from stqpbench.studies.talk.tables import model_column


def experiments() -> list[Row]:
    def row(name: str) -> Row:
        runs = runs_of(name)
        statuses = Counter(run.status for run in runs)
        failed = sum(statuses[status] for status in FAILED)
        return {
            "Experiment": f"[`{name}`](../results/{name}/tables.md)",
            "Runs": str(len(runs)),
            "Optimal": str(statuses["optimal"]),
            "Unsolved": str(len(runs) - statuses["optimal"] - failed),
            "Wrong or failed": str(failed),
            "Processor": " and ".join(sorted({run.cpu_model for run in runs if run.cpu_model})),
        }

    return [row(name) for name in NAMES if runs_of(name)]


def first_table() -> list[Row]:
    """Each cell is ours, with the talk's in brackets."""
    tables = published_section(analysis_of("cplex-random"), []).tables
    table = next(table for table in tables if table.name.endswith("base-models"))
    return _beside_the_talk(table)


def _beside_the_talk(table: Table) -> list[Row]:
    return [
        {"(n, δ)": label.text}
        | {
            column.group: f"{ours.text} [{theirs.text}]"
            for column, theirs, ours in zip(
                table.columns[1::2], cells[::2], cells[1::2], strict=True
            )
        }
        for label, *cells in table.rows
    ]


def _by_model(names: dict[str, str], cell: Callable[[Group, SettingKey], str]) -> list[Row]:
    """A row for each solver without and with VIs, and a column for each model."""
    rows: dict[str, Row] = {}
    for label, name in names.items():
        if group := group_of(name):
            for setting in group.settings:
                line = f"{label}, {'VIs' if setting.vis == 'on' else 'no VIs'}"
                rows.setdefault(line, {"": line})[model_column(setting).title] = cell(
                    group, setting
                )
    return list(rows.values())


def _total(group: Group, setting: SettingKey) -> str:
    return combined_cell(group, setting, list(group.repeats)).text


def random_totals() -> list[Row]:
    names = {"CPLEX on 36": "cplex-random", "HiGHS on 30": "highs-random", "CBC on 18": "cbc-n100"}
    return _by_model(names, _total)


def ladder_totals() -> list[Row]:
    return _by_model({name: f"{solver}-ladder" for solver, name in SOLVERS.items()}, _total)


def _progress(group: Group, setting: SettingKey) -> str:
    standing = Standing(group, setting)
    return f"{standing.solved} ({figure(standing.gap_integral, 2)})"


def graph_progress() -> list[Row]:
    """The graphs solved and the mean gap integral, up to the least time that any run was given."""
    names = {
        f"{title}, {len(group.tried)} graphs in {figure(group.common_limit, 2)} s": name
        for solver, title in SOLVERS.items()
        if (group := group_of(name := f"{solver}-graphs"))
    }
    return _by_model(names, _progress)


TABLES: dict[str, Callable[[], list[Row]]] = {
    "experiments": experiments,
    "first-table": first_table,
    "random-totals": random_totals,
    "ladder-totals": ladder_totals,
    "graph-progress": graph_progress,
}
