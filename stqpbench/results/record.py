"""What is stored of a run. These classes are the results format: see docs/results.md."""

import hashlib
import json
from dataclasses import astuple, dataclass
from typing import Literal, Self

import numpy as np

from stqpbench.bounds.base import BoundStatus
from stqpbench.core.arrays import Floats
from stqpbench.core.graph import GraphProblem
from stqpbench.instances.instance import Triangle
from stqpbench.process.messages import Ending

Claimed = Literal["optimal", "time_limit", "memory_limit", "infeasible", "error", ""]
_GRAPH = "g"  # no hexadecimal digit


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Setting:
    """Everything but the matrix and the repeat that affects a run. "" and None do not apply."""

    solver: str
    formulation: str
    bound: str
    vis: str
    upper: str
    time_limit: float
    threads: int
    memory_limit: float | None
    bound_time_limit: float | None
    options: str  # JSON with sorted keys
    solver_version: str
    revision: str

    def identity(self) -> str:
        return digest(*astuple(self))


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

    @property
    def key(self) -> str:
        """A graph's runs differ from those of its bare matrix: they must prove a whole weight."""
        return self.matrix_hash + ("" if self.edges is None else _GRAPH)


def matrix_of(key: str) -> str:
    return key.removesuffix(_GRAPH)


@dataclass(frozen=True)
class Point:
    """A point of the simplex by its support, counted from 0, and its value xᵀQx."""

    support: list[int]
    mass: list[float]
    value: float

    @classmethod
    def of(cls, x: Floats, value: float) -> Self:
        support = np.flatnonzero(x)
        return cls(support.tolist(), x[support].tolist(), value)

    def dense(self, n: int) -> Floats:
        x = np.zeros(n)
        x[self.support] = self.mass
        return x


@dataclass(frozen=True)
class Survey:
    """What is found out once about an instance, apart from its lower bounds."""

    instance: str  # an `Entry.key`
    local: Point
    upper_s: float
    negative_eigenvalues: int | None
    searched: Point | None = None  # by the exact solver, where the catalogue has no optimum
    proved: bool = False


@dataclass(frozen=True)
class Bound:
    value: float
    status: BoundStatus
    seconds: float


@dataclass(frozen=True)
class Record:
    """A finished run as measured, in Q's units. Its verdict is derived, and never stored here."""

    instance: str  # an `Entry.key`
    setting: Setting
    repeat: int
    jobs: int
    cpu_model: str
    environment: str  # the identity of one in the manifest
    ending: Ending
    claimed: Claimed = ""
    message: str = ""
    point: Point | None = None
    point_rejected: bool = False  # the solver gave values that are no feasible point
    weight: float | None = None  # of the stable set that the point gives
    whole_weights: bool = False
    solver_bound: float | None = None
    lower: Bound | None = None
    n_vis: int | None = None
    nodes: int | None = None
    solve_s: float | None = None
    build_s: float | None = None
    cpu_s: float | None = None
    peak_mb: float | None = None


def run_id(instance: str, setting_identity: str, repeat: int) -> str:
    return digest(instance, setting_identity, repeat)


def survey_name(instance: str, setting: Setting) -> str:
    """The local search belongs to the models' revision, since `--upper on` puts it in them."""
    return f"{instance}-{setting.revision.partition('+')[0]}"
