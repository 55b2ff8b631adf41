"""The solvers, formulations, bounds, inequalities and families by name: ours, and plug-ins'."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from stqpbench import instances
from stqpbench.bounds.base import BoundValue, LowerBound
from stqpbench.bounds.simple import l1_bound
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.milp import REVISION
from stqpbench.milp.backend import Backend
from stqpbench.milp.backends import BACKENDS
from stqpbench.milp.formulation import Formulation, Inequalities
from stqpbench.milp.formulations import FORMULATIONS
from stqpbench.milp.inequalities import CONCAVE_PAIRS, STRONG
from stqpbench.problem.contract import OptionValue
from stqpbench.problem.feasible_set import IN_WORDS
from stqpbench.problem.problem import Problem
from stqpbench.solving.direct import DIRECT_SOLVERS, DirectSolver
from stqpbench.solving.plugins import Plugin
from stqpbench.solving.record import Setting


def _l2_bound(problem: Problem, time_limit: float) -> BoundValue:
    from stqpbench.bounds.dnn import l2_bound  # SciPy would count towards every run's memory

    return l2_bound(problem.rounded_down(), time_limit)


def _l1_bound(problem: Problem, time_limit: float) -> BoundValue:
    return BoundValue(l1_bound(problem.rounded_down().q))


L1 = LowerBound("l1", _l1_bound, closed_form=True)
L2 = LowerBound("l2", _l2_bound, preload=("stqpbench.bounds.dnn", "cvxpy"))
_OURS = (*FORMULATIONS, L1, L2, CONCAVE_PAIRS, STRONG, *BACKENDS, *DIRECT_SOLVERS)

Component = Formulation | LowerBound | Inequalities | Backend | DirectSolver | instances.Family
_Found = TypeVar("_Found")


@dataclass
class Components:
    solvers: dict[str, Backend | DirectSolver] = field(default_factory=dict)
    formulations: dict[str, Formulation] = field(default_factory=dict)
    bounds: dict[str, LowerBound] = field(default_factory=dict)
    inequalities: dict[str, Inequalities] = field(default_factory=dict)
    families: tuple[instances.Family, ...] = ()  # of plug-ins only
    fingerprints: dict[str, str] = field(default_factory=dict)  # of the components of plug-ins

    def add(self, component: Component) -> None:
        if isinstance(component, instances.Family):
            self.families += (component,)
            return
        tables: dict[type, dict[str, Any]] = {
            Backend: self.solvers,
            DirectSolver: self.solvers,
            Formulation: self.formulations,
            LowerBound: self.bounds,
            Inequalities: self.inequalities,
        }
        name, table = component.name, tables[type(component)]
        check_name(name)
        is_a_switch = table is self.inequalities and name in ("off", "both")
        if is_a_switch or any(name in each for each in tables.values()):
            raise InputError(f"the name {name!r} is taken; each component needs one of its own")
        table[name] = component

    def revision(self, *names: str) -> str:
        used = {self.fingerprints[name] for name in names if name in self.fingerprints}
        used |= {self.formulations[name].revision for name in self.formulations.keys() & names}
        return "+".join([str(REVISION), *sorted(used - {""})])

    def refusal(self, setting: Setting, problem: Problem) -> str:
        """Why this setting is not valid for this problem; "" if it is."""
        solver = self.solvers[setting.real_solver]
        parts: list[tuple[str, DirectSolver | Formulation | Inequalities | None]] = [
            ("solver", solver if isinstance(solver, DirectSolver) else None),
            ("formulation", self.formulations.get(setting.formulation)),
            ("kind of valid inequalities", self.inequalities.get(setting.vis)),
        ]
        for kind, part in parts:
            if part and (beyond := problem.feasible.beyond(part.accepts)):
                return f"the {kind} {part.name} is not valid with {IN_WORDS[beyond[0]]}"
        return ""

    def setting(
        self,
        solver: str,
        model: tuple[str, str, str, str],
        *,
        time_limit: float,
        threads: int = 1,
        memory_limit: float | None = None,
        bound_time_limit: float | None = None,
        options: Mapping[str, OptionValue] | None = None,
        variant: str = "",
    ) -> Setting:
        """`model` is a formulation, a bound, VIs and the cap; each is "" if it does not apply."""
        formulation, bound, vis, _ = model
        has_limit = bound and not self.bounds[bound].closed_form
        return Setting(
            variant or solver,
            *model,
            time_limit,
            threads,
            memory_limit,
            bound_time_limit if has_limit else None,
            json.dumps(options, sort_keys=True) if options else "",
            str(self.solvers[solver].version()),
            self.revision(solver, formulation, bound, vis),
            solver if variant else "",
        )


def check_name(name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", name)):
        raise InputError(f"name {name!r}: use letters, digits, - and _")


def look_up(kind: str, name: str, table: Mapping[str, _Found]) -> _Found:
    if name not in table:
        raise unknown(kind, name, table)
    return table[name]


@lru_cache(1)  # loading a file replaces the modules of its earlier state
def components(plugins: tuple[Plugin, ...] = ()) -> Components:
    found = Components()
    for ours in _OURS:
        found.add(ours)
    earlier: set[tuple[str, str]] = set()  # two plug-ins may import one file that declares some
    twins: dict[tuple[str, str], str] = {}
    for plugin in plugins:
        try:
            if not (own := plugin.components()):
                raise InputError("it defines nothing with the decorators of stqpbench.plugin")
            for component, (parameters, fingerprint) in own:
                name, file = component.name, component.user_function.file
                if file and (name, file) in earlier:
                    continue
                found.add(component)
                if isinstance(component, instances.Family):  # its matrices are its identity
                    continue
                found.fingerprints[name] = fingerprint
                # A sweep that changes one list or object in place leaves all its rounds the same.
                if (twin := twins.setdefault((file, parameters), name)) != name:
                    warn(f"{name} has the same code and parameters as {twin}")
        except InputError as error:
            raise InputError(f"plug-in {plugin.origin}: {error}") from None
        earlier |= {(each.name, each.user_function.file) for each, _ in own}
    return found
