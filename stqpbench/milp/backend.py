"""What a backend is: a program or library that solves a finished model with a user's options."""

import contextlib
import importlib.util
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path

import pulp

from stqpbench.common.errors import InputError
from stqpbench.milp.formulation import Milp
from stqpbench.milp.model_file import has_sos, initial_values, unused_parts, write_mps
from stqpbench.milp.quadratic_model import QuadraticModel
from stqpbench.problem.contract import OnProgress, Options, OptionValue, Result

LACKS_SOS = "has no SOS sets, which the model uses; cbc, scip, cplex and gurobi have them"
_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True, eq=False)
class Handover:
    """A minimisation, as a PuLP model and as an MPS file in the working folder."""

    lp: pulp.LpProblem
    x: list[pulp.LpVariable]  # the variables whose values are the answer
    mps: Path
    columns: list[str]  # the names of `x` in the file
    gap: float  # stop at this absolute gap, and at no relative one
    unused: str = field(default="", kw_only=True)  # a sentence on what the file leaves out of `lp`
    start: dict[str, float] = field(default_factory=dict, kw_only=True)  # by the names in the file

    @property
    def is_quadratic(self) -> bool:
        return isinstance(self.lp, QuadraticModel)


def hand_over(milp: Milp, mps: Path) -> Handover:
    if milp.lp.sense != pulp.LpMinimize:
        raise InputError("the model must minimise its objective, which stands for xᵀQx")
    names = write_mps(milp.lp, mps, rename=True)
    columns = [names[x.name] for x in milp.x]
    start = {names[name]: value for name, value in initial_values(milp.lp).items()}
    unused = unused_parts(milp.lp)
    return Handover(milp.lp, milp.x, mps, columns, milp.gap, unused=unused, start=start)


@dataclass(frozen=True)
class Backend:
    name: str
    solve: Callable[[Handover, Options, OnProgress], Result]  # in the model's units
    version: Callable[[], str]  # raises InputError, with how to install it, if it is missing
    preload: tuple[str, ...] = ()  # what to import before the clock starts
    solves_qp: bool = False  # whether it finds the global minimum of a nonconvex quadratic program
    lacks_sos: bool = field(default=False, kw_only=True)
    # Ours read only the MPS file. A plug-in's may take more from the PuLP model.
    reads_file_only: bool = field(default=False, kw_only=True)

    def answer(self, model: Handover, request: Options, on_progress: OnProgress) -> Result:
        """The solver's result. Its message names any part of the model that was not used."""
        if self.lacks_sos and has_sos(model.lp):
            return Result("error", message=f"{self.name} {LACKS_SOS}")
        result = self.solve(model, request, on_progress)
        if not (model.unused and self.reads_file_only):
            return result
        return replace(result, message="; ".join(filter(None, (result.message, model.unused))))


def installed_version(solver: str, package: str) -> str:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"solver {solver} is not installed; install it with: pip install {package}"
        )
    return metadata.version(package)


def converted(value: OptionValue, kind: type) -> OptionValue:
    """`value` as a `kind`. It raises ValueError where a solver would take 1.5 for 1."""
    if kind is str and isinstance(value, str):
        return value
    if kind is bool and str(value).lower() in _SWITCHES:
        return _SWITCHES[str(value).lower()]
    if kind in (int, float) and not isinstance(value, bool):
        with contextlib.suppress(ValueError, OverflowError):
            number = value if isinstance(value, int) else float(value)
            if not math.isnan(number) and (kind is float or number == int(number)):
                return kind(number)
    raise ValueError(f"it takes {_KINDS[kind]}")


def refused(solver: str, name: str, value: OptionValue, why: object) -> Result:
    return Result("error", message=f"{solver} refused the option {name} = {value!r}: {why}")


UNKNOWN = "there is no such option"
OUT_OF_RANGE = "the value is not one of those allowed"
