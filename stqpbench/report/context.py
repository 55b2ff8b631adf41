"""What lies behind the figures: the runs, the failures, the machines, and the limits."""

from collections.abc import Iterable
from dataclasses import replace

from stqpbench.common.words import counted
from stqpbench.report.document import Cell, Column, Section, Table, number, numbers, texts
from stqpbench.report.groups import Analysis
from stqpbench.report.names import case_name, name_of, setting_of
from stqpbench.results.environment import Environment
from stqpbench.results.run import Run
from stqpbench.solving.judge import FAILED

_MOST_FAILURES = 200  # in their table
# The columns of the list of runs, each with its format and meaning. A run's reason comes early, so
# that it is seen without scrolling.
_LISTED = {
    "instance": ("", "the matrix or graph"),
    "max_support": ("d", "the most positive entries that a point may have"),
    "solver": ("", "the solver"),
    "formulation": ("", "how the problem was written for it"),
    "bound": ("", "the lower bound that the model was built with"),
    "vis": ("", "the valid inequalities in the model"),
    "upper": ("", "whether the model was given an upper bound"),
    "repeat": ("d", "counts the runs with other seeds and orders of the variables, from 0"),
    "status": ("", "how the run ended, after our checks; only optimal counts as solved"),
    "message": ("", "the reason for the status, or how the answer was proved"),
    "solve_s": (".3f", "the solver's wall seconds, without building or bounds"),
    "time_limit": (".6g", "the limit that this run had, in seconds"),
    "cpu_s": (".3f", "CPU seconds, including those of building the model"),
    "build_s": (".3f", "the seconds that building the model took"),
    "lower_s": (".3f", "the seconds that the lower bound took"),
    "sense": ("", "whether the objective is minimised or maximised"),
    "objective": (".8g", "the value of the best point"),
    "best_bound": (".8g", "the proved bound on the optimum"),
    "gap": (".2%", "the relative gap at the end, |objective − best_bound|/|objective|"),
    "nodes": ("d", "the nodes of the search"),
    "family": ("", "the kind of instance"),
    "n": ("d", "the number of variables"),
    "lp_bound": (".6g", "the value of the model's LP relaxation"),
    "root_bound": (".6g", "the solver's bound after its root node"),
    "gap_integral": (".3g", "the area under the scaled gap over the run's time, in seconds"),
    "relative_gap_integral": (".3g", "the same for the relative gap, which graphs are judged by"),
    "threads": ("d", "the solver's threads"),
    "memory_limit": ("g", "the limit on memory, in GB"),
    "options": ("", "the solver's options from the configuration"),
    "rerun": ("", "the folder that holds this second measurement of the run"),
    "lower_status": ("", "whether the lower bound converged"),
}
_PRINTED = (
    "instance", "solver", "formulation", "bound", "vis", "upper", "repeat", "status", "solve_s",
    "time_limit", "objective", "gap", "max_support", "sense",
)  # fmt: skip
_ONLY_IF_VARIED = ("family", "repeat", "threads", "memory_limit", "options", "rerun")
_USUAL = {"upper": "off", "lower_status": "converged", "sense": "min"}
_RENAMED = ("family", "formulation", "bound")


def runs_section(analysis: Analysis) -> Section:
    cells, rows = {}, [run.cells() for run in analysis.runs]
    for name, (spec, meaning) in _LISTED.items():
        distinct = {row[name] for row in rows}
        is_usual = distinct <= {None, "", _USUAL.get(name)}
        if is_usual or (name in _ONLY_IF_VARIED and len(distinct) == 1):
            continue
        renamed = name if name in _RENAMED else ""
        shown = {v: number(v, spec) if spec else Cell(name_of(renamed, v)) for v in distinct}
        column = Column(name, left=not spec, meaning=meaning, printed=name in _PRINTED)
        cells[replace(column, prose=name == "message")] = [shown[row[name]] for row in rows]
    return Section("Runs", tables=[Table("runs", "Runs", cells)] if rows else [])


def failures(analysis: Analysis) -> list[tuple[int, str, Run]]:
    """Each with its place among the runs and its setting's name, the wrong ones first."""
    settings = {setting for rows in analysis.by_family.values() for setting in rows.columns}
    names = {setting: setting.name(settings) for setting in settings}
    return [
        (number, names[setting_of(run)], run)
        for status in FAILED
        for number, run in enumerate(analysis.runs, 1)
        if run.status == status
    ]


def failures_section(analysis: Analysis) -> Section:
    failed = failures(analysis)
    runs = [run for *_, run in failed[:_MOST_FAILURES]]
    cells = {
        Column("Instance", left=True): texts(map(case_name, runs)),
        Column("Setting", left=True): texts(name for _, name, _ in failed[:_MOST_FAILURES]),
        Column("Status", left=True): texts(run.status for run in runs),
        Column("Run", left=True): texts(run.run_id for run in runs),
        Column("Reason", prose=True): texts(run.message for run in runs),
    }
    notes = [f"The first {len(runs)} of {len(failed)}; runs.csv has all."] * (
        len(failed) > len(runs)
    )
    return Section("Failures", [], [Table("failures", "Wrong and failed runs", cells, notes)])


def machine_section(environments: Iterable[Environment]) -> Section:
    machines = _joined(environments)
    versions = (", ".join(map(" ".join, machine.versions.items())) for machine in machines)
    cells = {
        Column("Processor", left=True): texts(machine.cpu_model for machine in machines),
        Column("Cores"): numbers((machine.cores for machine in machines), ""),
        Column("GB"): numbers((machine.memory_gb for machine in machines), ""),
        Column("System", left=True): texts(machine.system for machine in machines),
        Column("Versions", prose=True): texts(versions),
    }
    return Section("Machine and versions", [], [Table("machines", "Machines", cells)])


def _joined(environments: Iterable[Environment]) -> list[Environment]:
    """Each solver's runs have their own; those that contradict each other in nothing are one."""
    joined: list[Environment] = []
    for environment in environments:
        same = next((known for known in joined if not any(known.changes(environment))), None)
        if same:
            same.versions.update(environment.versions)
        else:
            joined.append(replace(environment, versions=dict(environment.versions)))
    return joined


def limits_section(analysis: Analysis) -> Section:
    runs = analysis.frame[: len(analysis.runs)]
    limits = [
        "These times say little about other machines, solvers, versions, limits or instances."
    ]
    if stopped := runs.stopped_at.count():
        limits.append(
            f"Stopped at a time limit: {counted(stopped, 'run')}. Means and totals that include "
            "one are lower bounds, and a longer limit could change their order."
        )
    if early := runs.early.sum():
        limits.append(
            f"Stopped before the full limit: {counted(early, 'run')}. Running the experiment again "
            "gives them more time."
        )
    if absent := runs.missing.sum():
        limits.append(
            f"Pending or skipped: {counted(absent, 'run')}. An instance on which no run has ended "
            "is left out of the tables and rankings; on any other, a missing run counts at the "
            "limit. Verdicts allow for any time that the solver might take on a pending run."
        )
    if (jobs := max((run.jobs or 1 for run in analysis.runs), default=1)) > 1:
        limits.append(f"Up to {jobs} runs shared a machine, which can slow each of them.")
    if not any(run.repeat for run in analysis.runs):
        limits.append(
            "Nothing was repeated. A solver's time can change severalfold with its seed and the "
            "order of the variables; --repeats measures that."
        )
    return Section("Limits of the comparison", limits)
