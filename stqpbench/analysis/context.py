"""What a reader needs to weigh the figures: the machines, and the limits of the comparison."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from stqpbench.analysis.document import Cell, Column, Section, Table
from stqpbench.analysis.runs import NOT_RUN
from stqpbench.core.words import counted
from stqpbench.results.environment import Environment
from stqpbench.results.table import Results


def processors(results: Results) -> list[str]:
    ended = results.frame[~results.frame["status"].isin(NOT_RUN)]
    return [model for model in ended["cpu_model"].unique() if model]


def summary(results: Results) -> str:
    statuses = Counter(results.frame["status"].tolist()).most_common()
    instances = counted(results.frame["instance"].nunique(), "instance")
    outcomes = ", ".join(f"{count} {status}" for status, count in statuses)
    return f"{counted(len(results.frame), 'run')} on {instances}: {outcomes or 'none'}."


def machine_section(results: Results) -> Section:
    columns = [
        Column("Processor", left=True),
        Column("Cores"),
        Column("GB"),
        Column("System", left=True),
        Column("Versions", left=True, prose=True),
    ]
    rows = [
        (
            Cell(machine.cpu_model),
            Cell(str(machine.cores), machine.cores),
            Cell(str(machine.memory_gb), machine.memory_gb),
            Cell(machine.system),
            Cell(", ".join(f"{name} {version}" for name, version in machine.versions.items())),
        )
        for machine in _joined(results.environments)
    ]
    return Section("Machine and versions", [], [Table("Machines", columns, rows)])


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


def limits_section(results: Results) -> Section:
    frame = results.frame
    limits = [
        "Times are wall seconds on the machines above. They leave out building and writing the "
        "model. They say little about other solvers, versions, limits or instances.",
        "Each interval is at 95% on its own, with no correction for making several comparisons. "
        "It treats the samples as independent, though named graphs are no random draw and some "
        "are related.",
    ]
    if stopped := int(frame["status"].isin(("time_limit", "memory_limit")).sum()):
        limits.append(
            f"Stopped at a limit: {counted(stopped, 'run')}. Means and totals that include one are "
            "lower bounds, and a longer limit could change their order."
        )
    if absent := int(frame["status"].isin(NOT_RUN).sum()):
        limits.append(
            f"Pending or skipped: {counted(absent, 'run')}. An instance on which no run has ended "
            "is left out for all settings alike; on any other, a missing run counts at the limit."
        )
    if len(models := processors(results)) > 1:
        limits.append(
            f"The runs come from different processors ({'; '.join(models)}), so a difference in "
            "time may be the machines'."
        )
    if frame["jobs"].max() > 1:
        limits.append(
            f"Up to {frame['jobs'].max():.0f} runs shared a machine, which can slow each of them."
        )
    if not frame["repeat"].any():
        limits.append(
            "Nothing was repeated. A solver's time can change severalfold with its seed and the "
            "order of the variables; --repeats measures that."
        )
    return Section("Limits of the comparison", limits)
