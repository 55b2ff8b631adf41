"""All that one run needs, and the solver that its setting names."""

import json
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from stqpbench.common.arrays import Indices
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.values import MAX_SECONDS
from stqpbench.common.words import option
from stqpbench.instances import Optimum, known_optimum
from stqpbench.milp.backend import Backend
from stqpbench.milp.formulation import UPPERS, ModelInputs
from stqpbench.milp.solver import MilpSolver, incompatibility
from stqpbench.problem.accuracy import GAP
from stqpbench.problem.contract import Options, Solve, seconds_until
from stqpbench.problem.feasible_set import IN_WORDS
from stqpbench.problem.problem import Problem
from stqpbench.solving.components import Components, components, look_up
from stqpbench.solving.direct import EXACT, DirectSolver
from stqpbench.solving.plugins import Plugin
from stqpbench.solving.record import Bound, Setting, Survey

_LARGEST_KNOWN = 3000  # no instance of the catalogue is larger, and hashing would take seconds


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    setting: Setting
    plugins: tuple[Plugin, ...] = ()
    instance: str = ""  # an `Entry.key`
    repeat: int = 0
    gap_fraction: float | None = None  # the user's
    reference: Optimum | None = None  # for the judge alone
    # Found beforehand, outside the run's time.
    survey: Survey | None = None
    lower: Bound | None = None
    lp_bound: float | None = None
    failure: str = ""  # of one of those
    # Not in an experiment.
    search: Solve | None = None  # in place of the exact solver's, for more than the minimum
    conflict: str = ""  # why no point is feasible, if that has been proved beforehand
    rational: bool = False
    is_for_proof: bool = False
    deadline: float = math.inf  # of the whole call, on `time.monotonic`

    @classmethod
    def of(
        cls,
        problem: Problem,
        solver: str = "exact",
        plugins: tuple[Plugin, ...] = (),
        *,
        formulation: str | None = None,
        bound: str | None = None,
        vis: str | None = None,
        upper: str | None = None,
        time_limit: float | None = None,
        bound_time_limit: float = 300.0,
        threads: int = 1,
        gap: float | None = None,
        rational: bool = False,
    ) -> "Task":
        """The task of a run that belongs to no experiment."""
        known = components(plugins)
        found = look_up("solver", solver, known.solvers)
        if rational and (found is not EXACT or gap):
            raise InputError(
                "exact arithmetic closes the whole gap, and only with the solver `exact`"
            )
        if rational and (beyond := problem.feasible.beyond(["max_support"])):
            raise InputError(f"{option('rational', True)} does not work with {IN_WORDS[beyond[0]]}")
        model = ("", "", "", "")
        if not isinstance(found, DirectSolver):
            model = _model(problem, known, formulation, bound, vis, upper)
        elif formulation or bound or vis or upper:
            raise InputError(
                f"the {solver} solver has no formulation, bound, VIs or start; name a MILP solver"
            )
        seconds = min(time_limit or math.inf, math.inf if found is EXACT else MAX_SECONDS)
        setting = known.setting(
            solver, model, time_limit=seconds, threads=threads, bound_time_limit=bound_time_limit
        )
        if reason := known.refusal(setting, problem):
            raise InputError(reason)
        is_checked = rational or found is not EXACT
        reference = (
            known_optimum(problem.matrix_hash)
            if is_checked and problem.n <= _LARGEST_KNOWN
            else None
        )
        return cls(
            problem, setting, plugins, gap_fraction=gap, reference=reference, rational=rational
        )

    def started(self, began: float) -> "Task":
        """With a deadline that counts from `began`, on `time.monotonic`, but for compiling."""
        before = time.monotonic()
        from stqpbench import exact  # Numba is slow to import

        exact.prepare(self.problem, self.rational, with_local_search=self.needs_isolation)
        compiling = time.monotonic() - before
        return replace(self, deadline=began + compiling + self.setting.time_limit)

    def check_solvable(self) -> None:
        """A model that its solver cannot take may still be exported."""
        solver = self.known.solvers[self.setting.real_solver]
        if isinstance(solver, Backend):
            formulation = self.known.formulations[self.setting.formulation]
            if reason := incompatibility(solver, formulation):
                raise InputError(reason)

    @property
    def needs_isolation(self) -> bool:
        solver = self.known.solvers[self.setting.real_solver]
        return not isinstance(solver, DirectSolver) or solver.needs_isolation

    @property
    def seconds_left(self) -> float:
        return min(self.setting.time_limit, seconds_until(self.deadline))

    @property
    def known(self) -> Components:
        return components(self.plugins)

    def order(self) -> Indices:
        """Variable k of the run is variable order[k] of the instance."""
        # Unlike Generator's, this stream is the same in every version of NumPy.
        return np.random.RandomState(self.repeat).permutation(self.problem.n)

    def as_solved(self) -> Problem:
        return self.problem.permuted(self.order()) if self.repeat else self.problem

    def options(self) -> Options:
        setting, gap = self.setting, 0.0
        if self.survey or setting.formulation:
            gap = (self.gap_fraction or GAP) * self.problem.magnitudes.least_unit(self.upper_value)
        return Options(
            self.seconds_left,
            setting.threads,
            self.repeat,
            json.loads(setting.options) if setting.options else {},
            gap,
            gap_fraction=self.gap_fraction,
            max_support=self.problem.feasible.max_support,
            may_trust_highs=not (self.rational or self.is_for_proof or self.search),
        )

    @property
    def upper_value(self) -> float:
        """The local search's value; if constraints left it with no point, the largest entry."""
        return self.survey.local.value if self.survey else float(self.problem.q.max())

    def model_inputs(self) -> ModelInputs:
        point = self.survey.local.dense(self.problem.n) if self.survey else None
        return ModelInputs(
            self.upper_value,
            self.lower.value if self.lower else None,
            self.known.inequalities.get(self.setting.vis),
            self.setting.upper,
            point[self.order()] if point is not None and self.repeat else point,
        )

    def solver(self) -> Solve:
        found = self.known.solvers[self.setting.real_solver]
        if self.search:
            return self.search
        if self.rational:
            from stqpbench.exact import solve_rationally

            return solve_rationally
        if isinstance(found, DirectSolver):
            return found.solve
        formulation = self.known.formulations[self.setting.formulation]
        return MilpSolver(formulation, self.model_inputs(), found, self.deadline).solve


def _model(
    problem: Problem,
    known: Components,
    name: str | None,
    bound: str | None,
    vis: str | None,
    upper: str | None,
) -> tuple[str, str, str, str]:
    """The default is the ILP for a graph, and for a matrix MIN-MAX with ℓ1 where that is valid."""
    if not problem.feasible.is_union_of_faces:
        name = name or "qp"
    name = name or ("ilp" if problem.graph and not (bound or vis or upper) else "minmax")
    formulation = look_up("formulation", name, known.formulations)
    if formulation.graphs_only and not problem.graph:
        raise InputError(f"the {name.upper()} is for graphs, and this is a matrix")
    if not formulation.takes_bound:
        if bound or vis or upper:
            warn(f"the formulation {name} takes no bound, VIs or start, so they are not used")
        return name, "", "", ""
    if vis not in (None, "off", *known.inequalities):
        raise unknown("valid inequalities", str(vis), ["off", *known.inequalities])
    if upper not in (None, *UPPERS):
        raise unknown("value of upper", str(upper), UPPERS)
    return name, look_up("bound", bound or "l1", known.bounds).name, vis or "off", upper or "off"
