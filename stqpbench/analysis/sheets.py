"""Which runs may be set side by side: grids of settings, and their sheets of cases."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stqpbench.analysis.labels import FAMILIES, GRAPH_FAMILIES, model_of, phrase, talk_order
from stqpbench.analysis.runs import Case, Conditions, Instance, Run, Setting, Study


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some settings on one family of instances. Every setting answers for every case."""

    study: Study
    family: str
    settings: Sequence[Setting]
    planned: Sequence[Case]
    cases: Sequence[Case]  # those on which some run has ended

    @property
    def name(self) -> str:
        return FAMILIES.get(self.family, self.family)

    @cached_property
    def instances(self) -> list[Instance]:
        """All that were planned; two of them may share a matrix."""
        matrices = {case.matrix for case in self.planned}
        return [i for i in self.study.instances if i.family == self.family and i.matrix in matrices]

    @cached_property
    def instance_of(self) -> dict[str, Instance]:
        return {instance.matrix: instance for instance in reversed(self.instances)}

    @cached_property
    def repeats(self) -> dict[str, list[Case]]:
        """The cases of each matrix that has any."""
        by_matrix: dict[str, list[Case]] = {}
        for case in self.cases:
            by_matrix.setdefault(case.matrix, []).append(case)
        return by_matrix

    @property
    def models(self) -> list[Setting]:
        """The settings that have a bound: all but the ILP and solvers that take Q itself."""
        return [setting for setting in self.settings if setting.bound]

    def using(self, bound: str) -> list[Setting]:
        return [setting for setting in self.settings if setting.bound == bound]

    def runs(self, setting: Setting, cases: Iterable[Case] | None = None) -> list[Run]:
        known, missing = self.study.runs[setting], Run(setting.conditions.time_limit)
        return [known.get(case, missing) for case in (self.cases if cases is None else cases)]

    def runs_on(self, matrix: str, settings: Iterable[Setting]) -> list[Run]:
        cases = self.repeats.get(matrix, ())
        return [run for setting in settings for run in self.runs(setting, cases)]

    def solved(self, setting: Setting) -> NDArray[np.bool_]:
        return np.array([run.solved for run in self.runs(setting)], dtype=bool)

    def seconds(self, setting: Setting, with_bounds: bool = False) -> NDArray[np.float64]:
        """What each case is charged. A bound that was not timed costs as much as the slowest."""
        runs = self.runs(setting)
        total = np.array([run.charged_s for run in runs], dtype=float)
        if with_bounds:
            for field in ("lower_s", "upper_s") if setting.upper == "on" else ("lower_s",):
                times = np.array([getattr(run, field) for run in runs], dtype=float)
                total += np.where(np.isnan(times), np.nanmax(times, initial=0.0), times)
        return total


@dataclass(frozen=True)
class Grid:
    """One solver's settings under one set of conditions: what the talk puts in its tables."""

    title: str
    conditions: Conditions
    uses_upper: bool
    sheets: Sequence[Sheet]

    def sheet(self, family: str) -> Sheet | None:
        return next((sheet for sheet in self.sheets if sheet.family == family), None)


def grids_of(study: Study) -> list[Grid]:
    """Solvers that take Q itself join every grid, and get their own for what no grid covers."""
    direct = [setting for setting in study.runs if not setting.formulation]
    grids = [
        _grid(study, settings, details, direct)
        for group in _by_conditions(s for s in study.runs if s.formulation)
        for settings, details in _unmixed(group)
    ]
    covered = {case for grid in grids for sheet in grid.sheets for case in sheet.cases}
    for setting in direct:
        ended = {case for case, run in study.runs[setting].items() if run.ended}
        if not covered or not ended <= covered:
            grids.append(_grid(study, [setting], [], []))
    return grids


def contests_of(study: Study) -> Iterator[Sheet]:
    """Sheets across solvers. Their settings have one time limit and were given the same cases."""
    for family in _families(study):
        for limit in dict.fromkeys(setting.conditions.time_limit for setting in study.runs):
            groups = _by_conditions(s for s in study.runs if s.conditions.time_limit == limit)
            plans = [_available(study, family, group) for group in groups]
            distinct = list(dict.fromkeys(filter(None, plans)))
            if distinct and (shared := frozenset.intersection(*distinct)) not in distinct:
                distinct.append(shared)
            for plan in distinct:
                entrants = [
                    setting
                    for group, own in zip(groups, plans, strict=True)
                    for setting in group
                    if plan <= own
                ]
                sheet = _sheet(study, family, entrants, [], sorted(plan))
                if sheet.cases:
                    yield sheet


def _by_conditions(settings: Iterable[Setting]) -> list[list[Setting]]:
    groups: dict[Conditions, list[Setting]] = {}
    for setting in settings:
        groups.setdefault(setting.conditions, []).append(setting)
    return list(groups.values())


def _unmixed(settings: list[Setting]) -> Iterator[tuple[list[Setting], list[str]]]:
    """Split until no model occurs twice. What a difference does not touch is in every part."""
    for field in ("upper", "bound_time_limit", "revision"):
        rivals = {
            getattr(setting, field): setting
            for setting in settings
            for other in settings
            if getattr(setting, field) != getattr(other, field)
            and (setting.upper and other.upper if field == "upper" else _twins(setting, other))
        }
        if rivals:
            for value, example in rivals.items():
                others = rivals.keys() - {value}
                part = [s for s in settings if getattr(s, field) not in others]
                detail = [] if field == "upper" else [phrase(example, field)]
                for kept, details in _unmixed(part):
                    yield kept, detail + details
            return
    yield settings, []


def _twins(setting: Setting, other: Setting) -> bool:
    return model_of(setting) == model_of(other)


def _grid(study: Study, own: list[Setting], details: list[str], guests: list[Setting]) -> Grid:
    conditions = own[0].conditions
    uses_upper = any(setting.upper == "on" for setting in own)
    stated = ("options", "memory_limit", "rerun")
    parts = [
        f"{conditions.solver} {conditions.solver_version}".strip(),
        phrase(own[0], "time_limit"),
        phrase(own[0], "threads"),
        *(phrase(own[0], field) for field in stated if getattr(conditions, field)),
        "upper on" if uses_upper else "",
        *details,
    ]
    sheets = [
        _sheet(study, family, own, guests, planned)
        for family in _families(study)
        if (planned := _planned(study, family, own))
    ]
    return Grid(", ".join(filter(None, parts)), conditions, uses_upper, sheets)


def _sheet(
    study: Study, family: str, own: list[Setting], guests: list[Setting], planned: list[Case]
) -> Sheet:
    settings = [
        setting
        for setting in (*own, *guests)
        if not study.runs[setting].keys().isdisjoint(planned)
        and (setting.formulation != "ilp" or family in GRAPH_FAMILIES)
    ]
    ended = {case for setting in own for case, run in study.runs[setting].items() if run.ended}
    cases = [case for case in planned if case in ended]
    return Sheet(study, family, sorted(settings, key=talk_order), planned, cases)


def _families(study: Study) -> list[str]:
    present = dict.fromkeys(instance.family for instance in study.instances)
    return [family for family in FAMILIES | present if family in present]


def _planned(study: Study, family: str, settings: list[Setting]) -> list[Case]:
    matrices = {instance.matrix for instance in study.instances if instance.family == family}
    cases = dict.fromkeys(case for setting in settings for case in study.runs[setting])
    return [case for case in cases if case.matrix in matrices]


def _available(study: Study, family: str, settings: list[Setting]) -> frozenset[Case]:
    usable = {c for s in settings for c, run in study.runs[s].items() if run.status != "skipped"}
    return frozenset(usable.intersection(_planned(study, family, settings)))
