"""What lies behind the figures: the runs, the failures, the machines, and the limits."""

from collections.abc import Iterable, Sequence

from stqpbench.report.document import Column, Section, Table
from stqpbench.report.frame import STOPPED
from stqpbench.report.groups import Analysis
from stqpbench.report.names import case_name, grouped, name_of, setting_of
from stqpbench.results.environment import Environment
from stqpbench.results.run import NOT_RUN, Run
from stqpbench.solving.judge import FAILED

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
    columns, rows = {}, [run.cells() for run in analysis.runs]
    for name, (spec, meaning) in _LISTED.items():
        values = [name_of(name, row[name]) if name in _RENAMED else row[name] for row in rows]
        is_usual = set(values) <= {None, "", _USUAL.get(name)}
        if not is_usual and (name not in _ONLY_IF_VARIED or len(set(values)) > 1):
            is_prose, is_printed = name == "message", name in _PRINTED
            columns[Column(name, "", spec, "", meaning, is_prose, is_printed)] = values
    return Section("Runs", tables=[Table("runs", "Runs", columns)])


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
    columns = {
        "Instance": [case_name(run) for *_, run in failed],
        "Setting": [name for _, name, _ in failed],
        "Status": [run.status for *_, run in failed],
        "Run": [run.run_id for *_, run in failed],
        Column("Reason", prose=True): [run.message for *_, run in failed],
    }
    return Section("Failures", [], [Table("failures", "Wrong and failed runs", columns)])


def machine_section(environments: Iterable[Environment]) -> Section:
    """Each solver's runs have an environment of their own. Those of one machine share a row."""
    versions = grouped(
        (f"{own.cpu_model}, {own.cores} cores, {own.memory_gb} GB, {own.system}", " ".join(version))
        for own in environments
        for version in own.versions.items()
    )
    lines = [", ".join(dict.fromkeys(own)) for own in versions.values()]
    columns = {Column("Machine", prose=True): list(versions), Column("Versions", prose=True): lines}
    return Section("Machine and versions", [], [Table("machines", "Machines", columns)])


def limits_section(runs: Sequence[Run]) -> Section:
    jobs = max((run.jobs or 1 for run in runs), default=1)
    limits = {
        "These times say little about other machines, versions, limits or instances.": True,
        "A mean or total that includes a stopped run is a lower bound, and a longer limit could "
        "change the order.": any(run.status in STOPPED for run in runs),
        "An instance on which no run has ended is left out of the tables and rankings. On any "
        "other, a missing run counts at the limit.": any(run.status in NOT_RUN for run in runs),
        f"Up to {jobs} runs shared a machine, which can slow each of them.": jobs > 1,
        "Nothing was repeated. A solver's time can change severalfold with its seed and the order "
        "of the variables; --repeats measures that.": not any(run.repeat for run in runs),
    }
    return Section("Limits of the comparison", [text for text, holds in limits.items() if holds])
