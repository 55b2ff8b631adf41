"""The rows of a results table as instances, settings and runs, and what each run is charged."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from stqpbench.results.verdict import FAILED

NOT_RUN = ("pending", "skipped", "missing")


class Instance(NamedTuple):
    name: str
    matrix: str  # its hash
    family: str
    n: float
    density: float
    seed: float
    edges: float

    @property
    def sample(self) -> str:
        """What is independent: Nowak instances of one size and seed share their random draws."""
        return f"{self.n:.0f}/{self.seed:.0f}" if self.family == "nowak" else self.matrix


class Case(NamedTuple):
    """What every setting is given to solve: a repeat permutes the matrix and seeds the solver."""

    matrix: str
    repeat: int


class Conditions(NamedTuple):
    solver: str
    solver_version: str
    options: str
    time_limit: float
    threads: int
    memory_limit: float | None
    rerun: str


class Setting(NamedTuple):
    """Runs share a cell or a rank only if they agree in all of this."""

    conditions: Conditions
    formulation: str
    bound: str
    vis: str
    upper: str
    bound_time_limit: float | None
    revision: str


@dataclass(frozen=True, slots=True)
class Run:
    """The defaults describe a run that has no row."""

    time_limit: float
    status: str = "missing"
    objective: float = math.nan
    best_bound: float = math.nan
    gap: float = math.nan
    lower: float = math.nan
    lower_status: str = ""
    scale: float = math.nan
    n_vis: float = math.nan
    nodes: float = math.nan
    support: float = math.nan
    solve_s: float = math.nan
    lower_s: float = math.nan
    upper_s: float = math.nan
    reference: float = math.nan
    weight: float = math.nan
    negative_eigenvalues: float = math.nan

    @property
    def solved(self) -> bool:
        return self.status == "optimal"

    @property
    def ended(self) -> bool:
        return self.status not in NOT_RUN

    @property
    def unconverged(self) -> bool:
        return self.lower_status not in ("", "converged")

    @property
    def charged_s(self) -> float:
        """A run that proved nothing costs its whole limit, however soon it gave up."""
        return self.solve_s if self.solved else self.time_limit

    @property
    def scaled_gap(self) -> float:
        """The gap as a fraction of the scale. It is at most 1 before any solver has run."""
        difference = self.objective - self.best_bound
        if self.status in FAILED or math.isnan(difference) or not self.scale > 0:
            return 1.0
        return min(max(difference / self.scale, 0.0), 1.0)


@dataclass(frozen=True)
class Study:
    instances: list[Instance]  # in the plan's order
    runs: dict[Setting, dict[Case, Run]]


def read_study(frame: pd.DataFrame) -> Study:
    rows = _records(frame)
    # A skipped instance has no hash of its own, but another folder may have run it.
    hashes = {row["instance"]: row["matrix_hash"] for row in rows if row["matrix_hash"]}
    instances: dict[tuple[str, str], Instance] = {}
    runs: dict[Setting, dict[Case, Run]] = {}
    for row in rows:
        name = row["instance"]
        matrix = row["matrix_hash"] or hashes.get(name, name)
        if (name, matrix) not in instances or row["status"] not in NOT_RUN:
            facts = (row[field] for field in Instance._fields[2:])
            instances[name, matrix] = Instance(name, matrix, *facts)
        by_case = runs.setdefault(_setting(row), {})
        case = Case(matrix, int(row["repeat"]))
        if case not in by_case or not by_case[case].ended:
            by_case[case] = Run(**{field: row[field] for field in Run.__dataclass_fields__})
    return Study(list(instances.values()), runs)


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    names = list(frame.columns)
    columns = [frame[name].tolist() for name in names]
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def _setting(row: dict[str, Any]) -> Setting:
    def optional(field: str) -> float | None:  # NaN equals nothing, so it cannot be in a key
        return None if math.isnan(row[field]) else row[field]

    conditions = Conditions(
        row["solver"],
        row["solver_version"],
        row["options"],
        row["time_limit"],
        int(row["threads"]),
        optional("memory_limit"),
        row["rerun"],
    )
    return Setting(
        conditions,
        row["formulation"],
        row["bound"],
        row["vis"],
        row["upper"],
        optional("bound_time_limit"),
        row["revision"],
    )
