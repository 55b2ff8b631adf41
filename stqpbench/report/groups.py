"""Groups of comparable runs: one solver's for the tables, and all solvers' for the rankings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stqpbench.common.words import counted
from stqpbench.report.document import joined, span
from stqpbench.report.frame import frame_of, pivoted, unplanned_runs
from stqpbench.report.names import SettingKey, family_of, grouped, name_of, order_of, slug
from stqpbench.results.run import NOT_RUN, Run
from stqpbench.results.table import Criterion

_THE_TALK_S = set(product(("kkt", "minmax"), ("l1", "l2"), ("off", "on")))


@dataclass(frozen=True, eq=False)
class Group:
    """Some settings on some instances of one family."""

    analysis: "Analysis"
    family: str
    planned: pd.DataFrame  # the number of each run in the analysis's frame, by case and setting
    prefix: str  # starts the names of its tables and plots
    solver: str = ""  # with its version, if the group is one solver's
    details: tuple[str, ...] = ()  # what else its settings share, in words

    @property
    def name(self) -> str:
        return name_of("family", self.family)

    @cached_property
    def settings(self) -> list[SettingKey]:
        return list(self.planned.columns)

    @property
    def talk_settings(self) -> list[SettingKey]:
        """Those that are among the talk's eight models."""
        return [s for s in self.settings if s.model in _THE_TALK_S and s.upper in ("", "off")]

    @cached_property
    def names(self) -> dict[SettingKey, str]:
        return {setting: setting.name(self.settings) for setting in self.settings}

    @property
    def cap(self) -> float:
        return self.settings[0].time_cap

    def conditions(self, limits: str = "") -> str:
        """What the settings share, by default with the limits that their runs really had."""
        return joined(self.solver, limits or self._limits, *self.details, by=", ")

    def title(self, limits: str = "") -> str:
        instances = counted(len(self.instance_of), "instance")
        return f"{self.name}, {instances}, {self.conditions(limits)}"

    @property
    def scope(self) -> str:
        """The title as planned, which stays the same while runs are made."""
        return self.title(f"limit {self.cap:g} s")

    @cached_property
    def _limits(self) -> str:
        return limits_text(self.runs) or f"limit {self.cap:g} s"

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The part of `planned` with the cases on which some run has ended."""
        return self.planned[~self.analysis.values("missing", self.planned).all(axis=1)]

    def table(self, column: str) -> pd.DataFrame:
        """A column of the frame, by begun case and setting."""
        values = self.analysis.values(column, self.rows)
        return pd.DataFrame(values, self.rows.index, self.rows.columns, dtype=values.dtype)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.analysis.frame.take(self.rows.to_numpy(int).ravel())

    @cached_property
    def runs_on(self) -> dict[str, list[tuple[SettingKey, Run]]]:
        """The runs on the begun cases, by matrix, for all of the family's settings."""
        rows = self.analysis.by_family[self.family].loc[self.rows.index]
        settings, runs = (self.analysis.values(column, rows).flat for column in ("setting", "run"))
        return grouped((run.matrix_hash, (s, run)) for s, run in zip(settings, runs, strict=True))

    def runs_in(self, matrices: Iterable[str], settings: list[SettingKey]) -> list[list[Run]]:
        """A list for each of the matrices that is begun."""
        begun = filter(None, map(self.runs_on.get, matrices))
        return [[run for setting, run in own if setting in settings] for own in begun]

    @cached_property
    def instances(self) -> list[Run]:
        """One run of each instance, for its name and facts. Two instances may share a matrix."""
        matrices = set(self.analysis.values("matrix", self.planned).flat)
        instances = self.analysis.instances
        return [i for i in instances if family_of(i) == self.family and i.matrix_hash in matrices]

    @cached_property
    def instance_of(self) -> dict[str, Run]:
        return {instance.matrix_hash: instance for instance in reversed(self.instances)}

    @cached_property
    def common_limit(self) -> float:
        """The least time that a stopped run of the family had. Counts and plots end there."""
        frame = self.analysis.frame
        return frame.watched[(frame.family == self.family) & (frame.time_cap == self.cap)].min()

    def tried(self) -> "Group":
        """On the cases where every setting's run has ended."""
        return replace(self, planned=self.rows[~self.table("missing").any(axis=1)])

    @cached_property
    def mixed(self) -> pd.DataFrame:
        """The part of `planned` with the cases that were timed on several kinds of processor."""
        processors = self.analysis.values("processors", self.planned)
        return self.planned.loc[[len(frozenset().union(*own)) > 1 for own in processors]]

    def on_one_processor(self) -> "Group":
        words = f"without {counted(len(self.mixed), 'run')} each from different processors"
        details = (*self.details, words * bool(len(self.mixed)))
        return replace(self, planned=self.planned.drop(self.mixed.index), details=details)


class Analysis:
    """The frame of an experiment's runs, and its groups."""

    def __init__(self, runs: Sequence[Run], criterion: Criterion) -> None:
        self.criterion = criterion
        # A skipped instance has no hash of its own, but another folder may have run it.
        hashes = {run.instance: run.matrix_hash for run in runs if run.matrix_hash}
        self.runs = [
            r if r.matrix_hash else replace(r, matrix_hash=hashes.get(r.instance, r.instance))
            for r in runs
        ]
        self.frame = frame_of([*self.runs, *unplanned_runs(self.runs)], criterion)
        self.runs_on = grouped((run.matrix_hash, run) for run in self.runs)
        instances: dict[tuple[str, str], Run] = {}
        for run in self.runs:
            if run.status not in NOT_RUN or (run.instance_label, run.matrix_hash) not in instances:
                instances[run.instance_label, run.matrix_hash] = run
        self.instances = list(instances.values())  # in the plan's order

    def values(self, column: str, rows: pd.DataFrame) -> NDArray[Any]:
        return self.frame[column].to_numpy()[rows.to_numpy(int)]

    @cached_property
    def by_family(self) -> dict[str, pd.DataFrame]:
        """The rows of the frame by case and setting, without those that are refused throughout."""
        found = {}
        for family, runs in self.frame.groupby("family", sort=False):
            is_valid = ~self.values("refused", rows := pivoted(runs))
            if is_valid.any():
                found[family] = rows.loc[is_valid.any(axis=1), is_valid.any(axis=0)]
        return dict(sorted(found.items(), key=lambda item: order_of("family", item[0])))

    @cached_property
    def by_solver(self) -> list[Group]:
        """For each solver and its conditions, the models that it ran, with no model twice."""
        settings = dict.fromkeys(s for rows in self.by_family.values() for s in rows.columns)
        by_conditions = grouped(((not s.formulation, s.conditions), s) for s in settings)
        groups, prefixes = [], set[str]()
        for part, details in (p for own in by_conditions.values() for p in _without_twins(own)):
            first, upper = part[0], max(setting.phrases["upper"] for setting in part)
            solver, words = joined(first.solver, first.solver_version), first.phrases
            shared = words["threads"], first.options, words["rerun"], upper, *details
            prefix = _unused(slug(first.solver, upper.removesuffix(" on")) or "solver", prefixes)
            for family, rows in self.by_family.items():
                if own := sorted((s for s in part if s in rows.columns), key=SettingKey.order):
                    planned = rows.loc[~self.values("refused", rows[own]).all(axis=1), own]
                    name = _unused(slug(prefix, name_of("family", family)), prefixes)
                    groups.append(Group(self, family, planned, name, solver, shared))
        return groups

    @cached_property
    def across_solvers(self) -> list[Group]:
        """The settings that have one time limit and were given the same cases."""
        groups, prefixes = [], set[str]()
        for family, rows in self.by_family.items():
            given = dict(zip(rows.columns, ~self.values("skipped", rows).T, strict=True))
            for cap in dict.fromkeys(setting.time_cap for setting in given):
                plans = {s: plan for s, plan in given.items() if s.time_cap == cap and plan.any()}
                shared = [np.all(list(plans.values()), axis=0)] if plans else []
                distinct = {plan.tobytes(): plan for plan in (*plans.values(), *shared)}
                for plan in filter(any, distinct.values()):
                    own = sorted((s for s in plans if plans[s][plan].all()), key=SettingKey.order)
                    prefix = _unused(slug(name_of("family", family)) or "family", prefixes)
                    groups.append(Group(self, family, rows.loc[plan, own], prefix))
        return groups


def limits_text(runs: pd.DataFrame) -> str:
    """The limits that these runs really had. Under a budget they are below the planned one."""
    if (runs := runs[~runs.missing]).empty:
        return ""
    early = runs.watched[runs.early]
    had = span(early.min(), early.max(), "{:.4g}".format)
    if (runs.time_limit[~runs.solved] < runs.time_cap[~runs.solved]).all() and len(early):
        return f"stopped at {had} s"
    if (runs.time_limit < runs.time_cap).all() and early.empty:
        return "no run stopped"
    limit = f"limit {span(runs.time_cap.min(), runs.time_cap.max(), '{:g}'.format)} s"
    return f"{limit} ({counted(len(early), 'run')} had only {had} s)" if len(early) else limit


def _unused(name: str, used: set[str]) -> str:
    candidates = (name, *(f"{name}-{number}" for number in range(2, len(used) + 2)))
    used.add(unused := next(candidate for candidate in candidates if candidate not in used))
    return unused


def _without_twins(settings: list[SettingKey]) -> Iterator[tuple[list[SettingKey], list[str]]]:
    """Split until no model occurs twice. What a difference does not touch is in every part."""
    for column in ("upper", "bound_time_limit", "revision"):
        examples = {
            getattr(own, column): own
            for own in settings
            for other in settings
            if getattr(own, column) != getattr(other, column)
            and (own.upper and other.upper if column == "upper" else own.model == other.model)
        }
        if examples:
            for value, example in examples.items():
                others = examples.keys() - {value}
                part = [s for s in settings if getattr(s, column) not in others]
                detail = [] if column == "upper" else [example.phrases[column]]
                for kept, details in _without_twins(part):
                    yield kept, detail + details
            return
    yield settings, []
