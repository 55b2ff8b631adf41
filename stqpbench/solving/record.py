"""What is stored of a run. With `Entry` and `Manifest`, these classes are the results format."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from stqpbench.bounds.base import BoundStatus
from stqpbench.common.arrays import Floats
from stqpbench.problem.accuracy import Magnitudes
from stqpbench.problem.contract import Claim
from stqpbench.problem.problem import Problem
from stqpbench.process.messages import Ending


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
    variant_of: str = ""  # the real solver, if `solver` is the user's name for a variant

    @property
    def real_solver(self) -> str:
        return self.variant_of or self.solver

    def identity(self) -> str:
        *always, variant_of = vars(self).values()
        return digest(*always, *filter(None, [variant_of]))  # as in format 1, without a variant

    def without_limits(self) -> "Setting":
        return replace(self, time_limit=math.inf, memory_limit=None, bound_time_limit=None)


@dataclass(frozen=True)
class Point:
    """A point of the simplex by its support, counted from 0, and its value xᵀQx."""

    support: list[int]
    mass: list[float]
    value: float
    rounding: float = 0.0  # the error of a solver that computes this value in doubles

    @classmethod
    def of(cls, x: Floats, problem: Problem) -> Self:
        support = x.nonzero()[0]
        return cls(support.tolist(), x[support].tolist(), problem.value(x), problem.rounding(x))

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
    searched_bound: float | None = None  # None in format 1, whose proofs were relative to the scale
    upper_cpu_s: float | None = None  # since format 3, as is the processor
    cpu_model: str = ""

    def is_too_coarse(self, magnitudes: Magnitudes) -> bool:
        """Whether its proof is of format 1, and falls short of this matrix's unit."""
        if self.searched is None or self.searched_bound is not None:
            return False
        value = self.searched.value
        return magnitudes.hangs_on_sign(value) or bool(magnitudes.beyond_milp_accuracy(value))


@dataclass(frozen=True)
class Bound:
    value: float
    status: BoundStatus
    seconds: float
    # Since format 3, and not for a closed form, whose time is too short to matter.
    cpu_s: float | None = None
    cpu_model: str = ""


class Step(NamedTuple):
    """The best value and bound, in Q's units, from this many seconds into a run until the next."""

    seconds: float
    value: float | None
    bound: float | None


@dataclass(frozen=True)
class Record:
    """A finished run as measured, in Q's units. Its verdict is derived, and never stored here."""

    instance: str  # an `Entry.key`
    setting: Setting
    repeat: int
    jobs: int = 1
    cpu_model: str = ""
    environment: str = ""  # the identity of one in the manifest
    ending: Ending = "returned"
    claimed: Claim | Literal[""] = ""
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
    asked_gap: float | None = None  # absolute; None in format 1, which asked for 1e-6 of the scale
    shortened: bool = False  # a budget gave it less than the experiment's time limit
    solver_objective: float | None = None
    root_bound: float | None = None
    lp_bound: float | None = None
    trace: tuple[tuple[float, float | None, float | None], ...] = ()  # seconds, value, bound
    # Since format 3.
    build_cpu_s: float | None = None
    build_queued_s: float | None = None  # of `build_s`, spent waiting for a free processor
    solve_cpu_s: float | None = None
    n_rows: int | None = None
    n_columns: int | None = None
    n_nonzeros: int | None = None
    used_local_search: bool = False


def run_id(instance: str, setting_identity: str, repeat: int) -> str:
    return digest(instance, setting_identity, repeat)


def survey_name(instance: str, setting: Setting) -> str:
    """The local search belongs to the models' revision, since `--upper on` puts it in them."""
    return f"{instance}-{setting.revision.partition('+')[0]}"
