"""The tables that give times and counts, and no verdicts."""

from collections import Counter
from collections.abc import Callable

from benchmarks.findings.experiments import NAMES, Row, group_of, is_published, results_of
from stqpbench.report.tables import model_column, time_cells
from stqpbench.solving.judge import FAILED


def experiments() -> list[Row]:
    def row(name: str) -> Row:
        runs = results_of(name).runs
        statuses = Counter(run.status for run in runs)
        failed = sum(statuses[status] for status in FAILED)
        return {
            "Experiment": f"[`{name}`]({name}/tables.md)",
            "Runs": str(len(runs)),
            "Optimal": str(statuses["optimal"]),
            "Unsolved": str(len(runs) - statuses["optimal"] - failed),
            "Wrong or failed": str(failed),
            "Processor": " and ".join(sorted({run.cpu_model for run in runs if run.cpu_model})),
        }

    return [row(name) for name in NAMES if is_published(name)]


def random_totals() -> list[Row]:
    """A row for each solver without and with VIs, and a column for each model."""
    names = {"CPLEX on 36": "cplex-random", "HiGHS on 30": "highs-random", "CBC on 18": "cbc-n100"}
    rows: dict[str, Row] = {}
    for label, name in names.items():
        group = group_of(name)
        totals = time_cells(group, group.settings, [list(group.runs_on)], "sum")
        for setting, (total,) in totals.items():
            line = f"{label}, {'VIs' if setting.vis == 'on' else 'no VIs'}"
            rows.setdefault(line, {"Seconds": line})[model_column(setting).title] = total.text
    return list(rows.values())


TABLES: dict[str, Callable[[], list[Row]]] = {
    "experiments": experiments,
    "random-totals": random_totals,
}
