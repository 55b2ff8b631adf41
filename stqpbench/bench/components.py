"""The formulations, bounds and solvers by name: ours, and those of plug-ins."""

import re
import sys
import tokenize
import traceback
import types
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Self

from stqpbench.bench.exact_solver import EXACT
from stqpbench.bounds.base import BoundValue, LowerBound
from stqpbench.bounds.dnn import l2_bound
from stqpbench.bounds.simple import l1_bound
from stqpbench.core.errors import InputError
from stqpbench.milp import ILP
from stqpbench.milp.backends.base import DirectSolver, MilpSolver, Solver
from stqpbench.milp.backends.cbc import CBC
from stqpbench.milp.backends.cplex import CPLEX
from stqpbench.milp.backends.gurobi import GUROBI
from stqpbench.milp.backends.highs import HIGHS
from stqpbench.milp.backends.scip import SCIP
from stqpbench.milp.base import Formulation
from stqpbench.milp.formulations.kkt import KKT
from stqpbench.milp.formulations.minmax import MINMAX
from stqpbench.results.record import digest

L1 = LowerBound("l1", lambda problem, _: BoundValue(l1_bound(problem.q)), closed_form=True)
L2 = LowerBound("l2", l2_bound, preload=("cvxpy",))
_OURS = (KKT, MINMAX, L1, L2, CBC, HIGHS, SCIP, GUROBI, CPLEX, EXACT)

Component = Formulation | LowerBound | Solver


@dataclass(frozen=True)
class Plugin:
    """A plug-in's text, which travels with each run: a worker need not see the file."""

    file_name: str
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with tokenize.open(path) as file:
                return cls(path.name, file.read())
        except (SyntaxError, UnicodeError) as error:
            raise InputError(f"plug-in {path}: {error}") from None


@dataclass
class Components:
    formulations: dict[str, Formulation] = field(default_factory=dict)
    bounds: dict[str, LowerBound] = field(default_factory=dict)
    solvers: dict[str, Solver] = field(default_factory=dict)
    plugin_hashes: dict[str, str] = field(default_factory=dict)  # by the name of a component

    def add(self, component: Component) -> None:
        name = component.name
        if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_-]{0,39}", name)):
            raise InputError(f"name {name!r}: use lower-case letters, digits, - and _")
        if name in (ILP, *self.formulations, *self.bounds, *self.solvers):
            raise InputError(f"the name {name!r} is taken")
        if isinstance(component, Formulation):
            self.formulations[name] = component
        elif isinstance(component, LowerBound):
            self.bounds[name] = component
        else:
            self.solvers[name] = component


@cache
def components(plugins: tuple[Plugin, ...] = ()) -> Components:
    found = Components()
    for component in _OURS:
        found.add(component)
    for plugin in plugins:
        try:
            for component in _defined_in(plugin):
                found.add(component)
                found.plugin_hashes[component.name] = digest(plugin.text)[:8]
        except InputError as error:
            raise InputError(f"plug-in {plugin.file_name}: {error}") from None
    return found


def _defined_in(plugin: Plugin) -> list[Component]:
    module = types.ModuleType(f"stqpbench_plugin_{digest(plugin.text)}")
    sys.modules[module.__name__] = module  # dataclasses and pickle look a module up
    try:
        exec(compile(plugin.text, plugin.file_name, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == plugin.file_name]
        where = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{where}{type(error).__name__}: {error}") from None
    kinds = (Formulation, LowerBound, MilpSolver, DirectSolver)
    defined = dict.fromkeys(v for v in vars(module).values() if isinstance(v, kinds))
    own = [component for component in defined if component not in _OURS]
    if not own:
        raise InputError("it defines nothing with the decorators of stqpbench.plugin")
    return own
