"""What settings and sets of instances are called in a report."""

from collections.abc import Callable, Collection
from typing import Any

from stqpbench.analysis.runs import Setting
from stqpbench.core.words import counted

FAMILIES = {
    "nowak": "Random",
    "dimacs": "DIMACS",
    "bsu": "BSU",
    "matrix": "Other matrices",
    "graph": "Other graphs",
}
GRAPH_FAMILIES = ("dimacs", "graph")
FORMULATIONS = {"kkt": "KKT", "minmax": "MIN-MAX", "ilp": "ILP"}
BOUNDS = {"l1": "ℓ1", "l2": "ℓ2"}
VIS = {"off": "No VIs", "on": "VIs"}

_PHRASES: dict[str, Callable[[Any], str]] = {
    "solver_version": lambda version: f"version {version}",
    "options": lambda options: options or "no options",
    "time_limit": lambda limit: f"limit {limit:g} s",
    "threads": lambda threads: counted(threads, "thread"),
    "memory_limit": lambda limit: "no memory limit" if limit is None else f"{limit:g} GB",
    "rerun": lambda folder: f"rerun in {folder}" if folder else "",
    "upper": lambda upper: "upper on" if upper == "on" else "",
    "bound_time_limit": lambda limit: "" if limit is None else f"bound limit {limit:g} s",
    "revision": lambda revision: f"revision {revision}",
}


def phrase(setting: Setting, field: str) -> str:
    return _PHRASES[field](_value(setting, field))


def formulation_name(formulation: str) -> str:
    return FORMULATIONS.get(formulation, formulation)


def bound_name(bound: str) -> str:
    return BOUNDS.get(bound, bound)


def setting_name(setting: Setting, among: Collection[Setting]) -> str:
    """The shortest name that tells `setting` from the others."""
    solver = setting.conditions.solver
    solvers = {other.conditions.solver for other in among if other.formulation}
    words = [
        solver if len(solvers) > 1 or not setting.formulation else "",
        formulation_name(setting.formulation),
        bound_name(setting.bound),
        "VIs" if setting.vis == "on" else "",
    ]
    details = ", ".join(filter(None, (phrase(setting, f) for f in _telling(setting, among))))
    return " ".join(filter(None, words)) + (f" ({details})" if details else "")


def _telling(setting: Setting, among: Collection[Setting]) -> list[str]:
    siblings = [other for other in among if other.conditions.solver == setting.conditions.solver]
    twins = [other for other in siblings if model_of(other) == model_of(setting)]
    rivals = {
        "solver_version": siblings,
        "options": siblings,
        "bound_time_limit": twins,
        "revision": twins,
    }
    return [
        field
        for field in _PHRASES
        if any(_value(other, field) != _value(setting, field) for other in rivals.get(field, among))
    ]


def model_of(setting: Setting) -> tuple[str, str, str]:
    return setting.formulation, setting.bound, setting.vis


def talk_order(setting: Setting) -> tuple[object, ...]:
    """Sorts the talk's columns first and in its order, then plug-ins, the ILP and the rest."""
    return (
        not setting.formulation,
        not setting.bound,
        setting.vis,
        setting.formulation not in FORMULATIONS,
        setting.formulation,
        setting.bound not in BOUNDS,
        setting.bound,
    )


def _value(setting: Setting, field: str) -> Any:
    return getattr(setting if field in Setting._fields else setting.conditions, field)
