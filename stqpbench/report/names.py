"""Settings, classes and samples of runs, and what a report calls them."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from functools import cache
from operator import attrgetter
from typing import Any

from stqpbench.common.words import counted
from stqpbench.results.run import Run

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
_INDEPENDENT = ("planted", "triangular", "gnp")  # every parameter goes into their seed

_PHRASES: dict[str, Callable[[Any], str]] = {
    "solver_version": lambda version: f"version {version}",
    "options": lambda options: options or "no options",
    "time_cap": lambda limit: f"limit {limit:g} s",
    "threads": lambda threads: counted(threads, "thread"),
    "rerun": lambda folder: f"rerun in {folder}" if folder else "",
    "upper": lambda upper: "" if upper in ("", "off") else name_of("upper", upper),
    "bound_time_limit": lambda limit: "" if limit is None else f"bound limit {limit:g} s",
    "revision": lambda revision: f"revision {revision}",
}

# Each key is a regular expression. A report explains the terms that occur in it.
GLOSSARY = {
    "[Tt]he talk": "The talk: “Alternative MILP Formulations for Globally Solving Standard "
    "Quadratic Programs”, by E. A. Yıldırım with J. Gondzio (2018).",
    "Random": "Random: Nowak's random matrices, of size n and density δ.",
    "DIMACS": "DIMACS: graphs of the DIMACS clique benchmark, each posed as a quadratic program.",
    "BSU": "BSU: matrices of Bomze, Schachinger and Ullrich, with very many local minima.",
    "planted": "planted: matrices that are built around a known minimiser.",
    "psd|spn|cop": "Kinds of planted matrix: psd is convex; spn is not, but ℓ2 is exact for it; "
    "for cop, ℓ2 lies below the minimum.",
    "triangular": "triangular: matrices with independent entries from a triangular distribution.",
    "gnp": "gnp: the clique problem on random graphs, of size n and density δ.",
    "exact(?! on)": "exact: stqpbench's own branch-and-bound solver, which needs no model.",
    "KKT": "KKT: a mixed-integer linear model that searches the points which meet the "
    "Karush-Kuhn-Tucker conditions.",
    "MIN-MAX": "MIN-MAX: a mixed-integer linear model that minimises the largest entry of Qx over "
    "the positive entries of x.",
    "xvz": "xvz: the mixed-integer linear model of Xia, Vera and Zuluaga.",
    "qp": "qp: the quadratic program itself, given to a solver for nonconvex programs.",
    "ILP": "ILP: the usual integer program for a graph's largest stable set, for graphs only.",
    "ℓ1": "ℓ1: a simple lower bound on the minimum, which a model is built with.",
    "ℓ2": "ℓ2: a tighter and slower lower bound, from the doubly nonnegative (DNN) relaxation.",
    "DNN(?!\\))": "DNN: the doubly nonnegative relaxation, a semidefinite program that gives ℓ2.",
    "VIs": "VIs: valid inequalities, extra constraints that leave the minimum as it is.",
    "strong VIs": "strong VIs: the VIs as clique rows, with the bound ℓ1 on the chosen support.",
    "upper start": "upper start: the solver starts from the point of a local search.",
    "upper on": "upper on: the model is also told an upper bound, from a local search.",
    "Local": "Local: a quick local search for an upper bound.",
    "limited support": "Limited support: at most k entries of x may be positive.",
    "(?<!limited )[Ss]upports?": "Support: the positive entries of a minimiser.",
    "samples?": "Samples: the independent observations. Unless they are said to be the repeats, "
    "they are the instances, and those that share random draws count as one.",
    "[Rr]elative( or scaled)? gap": "Relative gap: best value less bound, divided by the size of "
    "that value. It is the column gap of runs.csv.",
    "[Ss]caled gap": "Scaled gap: best value less bound, divided by the unit, a measure of the "
    "size of Q near its minimum (the column unit of runs.csv).",
    "gap integral": "Gap integral: the area under a run's gap over time, in seconds. It takes the "
    "scaled gap for a matrix, and the relative gap for a graph.",
    "α\\(G": "α(G): the size of the graph's largest stable set. |E| counts the graph's edges, and "
    "δ is the density of its complement.",
}


@dataclass(frozen=True)
class SettingKey:
    """Runs share a cell or a rank only if they agree in all of this."""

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
    def is_the_talk_s(self) -> bool:
        """Whether it is one of the talk's eight models."""
        is_base = self.formulation in ("kkt", "minmax") and self.bound in ("l1", "l2")
        return is_base and self.vis in ("off", "on") and self.upper in ("", "off")

    def phrase(self, column: str) -> str:
        return _PHRASES[column](getattr(self, column))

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
            for column in _PHRASES
            if len({getattr(other, column) for other in rivals.get(column, among)}) > 1
            and (text := self.phrase(column))
        )
        return " ".join(filter(None, words)) + (f" ({details})" if details else "")


SETTING_COLUMNS = tuple(field.name for field in fields(SettingKey))
_setting_values = attrgetter(*SETTING_COLUMNS)
_shared_setting = cache(SettingKey)  # pandas groups one object far faster than equal ones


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


def class_of(run: Run) -> str:
    parameters = (f"{name} = {value}" for name, value in parameters_of(run).items())
    return ", ".join([name_of("family", run.family), *parameters])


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


def slug(*words: str) -> str:
    """Safe as a file name, a LaTeX label and an address in a page."""
    return re.sub("[^a-z0-9]+", "-", " ".join(words).lower().replace("ℓ", "l")).strip("-")[:120]
