"""The instances and runs that an experiment consists of."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from stqpbench.instances.instance import Triangle, Vertices
from stqpbench.milp.formulations import GRAPHS_ONLY
from stqpbench.problem.accuracy import Magnitudes
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import Problem
from stqpbench.solving.record import Setting, run_id

_GRAPH = "g"  # no hexadecimal digit


@dataclass(frozen=True)
class Entry:
    """An instance of the plan."""

    name: str
    spec: str  # for a file, its path from the results folder
    is_file: bool
    problem: GraphProblem | None
    triangle: Triangle | None
    n: int
    matrix_hash: str
    family: str
    density: float | None = None
    seed: int | None = None
    edges: int | None = None  # None for a matrix
    scale: float | None = None
    reference: float | None = None  # from the catalogue
    reference_from: str = ""
    description: str = ""  # for a graph file: which problem is solved on which graph
    unavailable: str = ""  # why it is skipped
    least_diagonal: float | None = None
    spread: float | None = None
    parameters: str = ""
    error: float = 0.0  # as in `Magnitudes`
    given_optimum: float | None = None  # the user's word, in the sign of their objective
    maximize: bool = False  # records hold the negated objective then, and rows the user's
    max_support: int | None = None  # as it was asked for; one of n or more limits nothing
    unlimited_hash: str = ""  # the hash without that limit, if the limit changes the problem
    # As in `Source`.
    header: bool | None = None
    columns: tuple[str, ...] | None = None
    weight: str | None = "weight"
    vertices: Vertices | None = None
    guessed: bool = False

    @property
    def label(self) -> str:
        return with_limit(self.name, self.max_support)

    def limited(self, problem: Problem) -> Problem:
        """This entry's problem, from the one that its SPEC names."""
        k = self.max_support
        return problem if k is None else problem.with_constraints(max_support=k)

    @property
    def magnitudes(self) -> Magnitudes:
        """Where the diagonal is not known, the unit is the least that it can be."""
        scale, diagonal = self.scale or 0.0, self.least_diagonal
        least = -math.inf if diagonal is None else diagonal
        return Magnitudes(scale, least, self.spread or scale, self.error)

    @property
    def key(self) -> str:
        """A graph's runs differ from those of its bare matrix: they must prove a whole weight."""
        return self.matrix_hash + ("" if self.edges is None else _GRAPH)


def with_limit(name: str, max_support: int | None) -> str:
    """An instance's name, told apart from the same one under another limit on the support."""
    return name if max_support is None else f"{name}, k = {max_support}"


def matrix_of(key: str) -> str:
    return key.removesuffix(_GRAPH)


@dataclass(frozen=True)
class PlannedRun:
    entry: Entry
    setting: Setting
    repeat: int
    id: str
    refusal: str = ""  # why its setting is not valid for its instance

    @property
    def skip_reason(self) -> str:
        return self.refusal or self.entry.unavailable

    def with_time_limit(self, seconds: float) -> "PlannedRun":
        setting = replace(self.setting, time_limit=seconds)
        return replace(
            self, setting=setting, id=run_id(self.entry.key, setting.identity(), self.repeat)
        )


@dataclass(frozen=True)
class Plan:
    instances: list[Entry]
    settings: list[Setting]
    repeats: int
    # By a setting's identity, why it is not valid under a limit on the support.
    refusals: dict[str, str] = field(default_factory=dict)

    @cached_property
    def runs(self) -> list[PlannedRun]:
        identities = [(setting, setting.identity()) for setting in self.settings]
        return [
            PlannedRun(
                entry,
                setting,
                repeat,
                run_id(entry.key, identity, repeat),
                self.refusals.get(identity, "") if entry.unlimited_hash else "",
            )
            for entry in self.instances
            for repeat in range(self.repeats)
            for setting, identity in identities
            if setting.formulation not in GRAPHS_ONLY or entry.edges is not None
        ]

    def shard(self, number: int, count: int) -> list[PlannedRun]:
        """Whole (instance, repeat) groups, dealt out in turn. `number` counts from 1."""
        groups: dict[tuple[str, int], int] = {}
        return [
            run
            for run in self.runs
            if groups.setdefault((run.entry.key, run.repeat), len(groups)) % count == number - 1
        ]
