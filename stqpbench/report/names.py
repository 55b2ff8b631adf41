"""Settings, classes and samples of runs, and what a report calls them."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar

from stqpbench.common.words import counted
from stqpbench.results.run import Run

T = TypeVar("T")

# For each column, the printed names of its values in their order.
NAMES: Mapping[str, Mapping[str, str]] = {
    "family": {
        "nowak": "Random",
        "dimacs": "DIMACS",
        "bsu": "BSU",
        "matrix": "Other matrices",
        "graph": "Other graphs",
    },
    "formulation": {"kkt": "KKT", "minmax": "MIN-MAX", "xvz": "xvz", "qp": "qp", "ilp": "ILP"},
    "bound": {"l1": "ℓ1", "l2": "ℓ2"},
    "vis": {"off": "no VIs", "on": "VIs", "strong": "strong VIs"},
    "upper": {"off": "upper off", "on": "upper on", "start": "upper start"},
}
_SYMBOLS = {"density": "δ", "max_support": "k"}
_LIMITED = " with a limited support"
_PLANTED = {"psd": "psd (convex)", "spn": "spn (not convex)", "cop": "cop (ℓ2 not exact)"}
_INDEPENDENT = ("planted", "triangular", "gnp")  # every parameter goes into their seed


@dataclass(frozen=True, eq=False)
class SettingKey:
    """Runs share a cell or a rank only if they agree in all of this. Equal keys are one object."""

    solver: str
    solver_version: str
    options: str
    time_cap: float
    threads: int
    rerun: str
    formulation: str
    bound: str
    vis: str
    upper: str
    bound_time_limit: float | None
    revision: str

    @property
    def conditions(self) -> tuple[object, ...]:
        """The solver, and what it ran under."""
        return _setting_values(self)[: SETTING_COLUMNS.index("formulation")]

    @property
    def model(self) -> tuple[str, str, str]:
        return self.formulation, self.bound, self.vis

    @property
    def is_model(self) -> bool:
        """Whether a general solver is given a formulation of the quadratic program itself."""
        return self.formulation not in ("", "ilp")

    @property
    def phrases(self) -> dict[str, str]:
        """By column, the words for what may tell two runs of one model apart."""
        limit = self.bound_time_limit
        return {
            "solver_version": f"version {self.solver_version}",
            "options": self.options or "no options",
            "time_cap": f"limit {self.time_cap:g} s",
            "threads": counted(self.threads, "thread"),
            "rerun": self.rerun and f"rerun in {self.rerun}",
            "upper": "" if self.upper == "off" else name_of("upper", self.upper),
            "bound_time_limit": "" if limit is None else f"bound limit {limit:g} s",
            "revision": f"revision {self.revision}",
        }

    def order(self) -> tuple[object, ...]:
        """A key that puts models in the talk's order, and other methods after them."""
        places = (order_of(c, getattr(self, c)) for c in ("vis", "formulation", "bound"))
        return not self.formulation, not self.is_model, not self.bound, *places

    def name(self, among: Collection["SettingKey"]) -> str:
        """The shortest name that tells it from the others."""
        solvers = {other.solver for other in among if other.formulation}
        words = [
            self.solver if len(solvers) > 1 or not self.formulation else "",
            name_of("formulation", self.formulation),
            name_of("bound", self.bound),
            name_of("vis", self.vis) if self.vis != "off" else "",
        ]
        siblings = [other for other in among if other.solver == self.solver]
        twins = [other for other in siblings if other.model == self.model]
        rivals = dict.fromkeys(("solver_version", "options"), siblings)
        rivals |= dict.fromkeys(("bound_time_limit", "revision"), twins)
        details = ", ".join(
            text
            for column, text in self.phrases.items()
            if text and len({getattr(other, column) for other in rivals.get(column, among)}) > 1
        )
        return " ".join(filter(None, words)) + (f" ({details})" if details else "")


SETTING_COLUMNS = tuple(field.name for field in fields(SettingKey))
_setting_values = attrgetter(*SETTING_COLUMNS)
_shared_setting = cache(SettingKey)


def setting_of(run: Run) -> SettingKey:
    return _shared_setting(*_setting_values(run))


def case_of(run: Run) -> str:
    """What every setting is given to solve: a repeat permutes the matrix and seeds the solver."""
    return f"{run.matrix_hash}/{run.repeat}"


def case_name(run: Run) -> str:
    return run.instance_label + f" (repeat {run.repeat})" * bool(run.repeat)


def sample_of(run: Run, samples: str = "instances") -> str:
    """The independent sample that the run belongs to.

    Nowak's instances of one size and seed share their random draws, and a plug-in's may. One
    matrix under several limits on the support is one sample.
    """
    if samples == "repeats":
        return str(run.repeat)
    if run.seed is None or run.family in _INDEPENDENT:
        return run.unlimited_hash or run.matrix_hash
    return f"{run.family}/{run.n}/{run.seed}"


def parameters_of(run: Run) -> dict[str, str]:
    """What makes a class: the limit on the support, and a random instance's parameters."""
    parts = run.parameters.split(",") if run.parameters and run.seed is not None else ()
    named = {name: value for name, _, value in (part.partition("=") for part in parts)}
    if run.max_support is not None:
        named["max_support"] = str(run.max_support)
    return {_SYMBOLS.get(name, name): value for name, value in named.items()}


def is_drawn(run: Run) -> bool:
    """Whether the instance is one of a class that is drawn at random."""
    return bool(run.parameters) and run.seed is not None


def facts_of(run: Run, explained: bool = False) -> dict[str, str]:
    """The words for the run's class, such as "Random" and "n = 20"."""
    meanings = _PLANTED if explained and run.family == "planted" else {}
    facts = {name: f"{name} = {meanings.get(v, v)}" for name, v in parameters_of(run).items()}
    return {"family": name_of("family", run.family), **facts}


def family_of(run: Run) -> str:
    """A limit on the support makes a family of its own, to which the talk's tables do not apply."""
    return run.family + _LIMITED * (run.max_support is not None)


def name_of(column: str, value: str) -> str:
    if column == "family" and value.endswith(_LIMITED):
        return name_of(column, value.removesuffix(_LIMITED)) + _LIMITED
    return NAMES.get(column, {}).get(value, value)


def order_of(column: str, value: str) -> tuple[int, str]:
    """Sorts the named values first and in their order, then those of plug-ins."""
    known = list(NAMES.get(column, ()))
    return known.index(value) if value in known else len(known), value


def natural_order(text: str) -> list[str | float]:
    """A key that puts n=20 before n=100, and 0.25 before 0.5."""
    pieces = re.split(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def grouped(pairs: Iterable[tuple[Any, T]]) -> dict[Any, list[T]]:
    """The values of each key, all in the order in which they come."""
    found: dict[Any, list[T]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return found


def slug(*words: str) -> str:
    """Safe as a file name, a LaTeX label and an address in a page."""
    return re.sub("[^a-z0-9]+", "-", " ".join(words).lower().replace("ℓ", "l")).strip("-")[:120]
