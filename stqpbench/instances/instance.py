"""Where an instance comes from, and what loading it gives."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from stqpbench.common.errors import InputError
from stqpbench.common.words import option
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.problem.graph import GraphProblem
from stqpbench.problem.problem import Problem

Triangle = Literal["mirror", "average"]
Vertices = int | Literal["listed"]

# The options that say how to read an instance, which are fields of `Source`.
READING = {
    "problem": "graph files, and to adjacency matrices: those with no negative entry that have "
    "an empty diagonal or hold only 0 and 1",
    "triangle": "matrices from files and arrays",
    "header": "matrices and edge lists in text files and workbooks",
    "columns": "edge lists; give one that is also a symmetric matrix the extension .edges",
    "vertices": "edge lists",
    "weight": "GraphML, GML and NetworkX graphs",
}


@dataclass(frozen=True)
class Source:
    """Enough to load an instance again: a canonical SPEC, or a file and how to read it."""

    spec: str
    is_file: bool = False
    problem: GraphProblem | None = None
    triangle: Triangle | None = None
    header: bool | None = None  # whether a table's first row names its columns, if the user says
    columns: tuple[str, ...] | None = None  # the two that hold an edge list's vertices
    weight: str | None = "weight"  # the vertices' attribute
    vertices: Vertices | None = None  # how many an edge list has, or only those that it names
    # For the files of results folders before format 3: what is in doubt, and no option above
    # settles, is read as it was then, and not refused.
    guessed: bool = False
    also: tuple[str, ...] = ()  # the keywords, such as `linear`, that name this same file


@dataclass(frozen=True, eq=False)
class Instance:
    problem: Problem
    family: str  # "matrix" or "graph" for a file
    description: str
    density: float | None = None  # the family's parameter, or else a graph's δ
    seed: int | None = None
    parameters: str = ""  # what its class has in common, such as "n=50,density=0.5"
    doubt: str = ""  # about vertices that are in no largest clique, which a full list would show
    change_of_variables: ChangeOfVariables | None = None  # from the user's to those of `problem`
    # What its file holds beside the matrix, as keywords of `stqpbench.solve`.
    parts: Mapping[str, Any] = field(default_factory=dict)
    options: tuple[str, ...] = ()  # the fields of `Source` that apply to it

    def check_plain(self, action: str) -> None:
        """Refuse an action that would speak of the simplex, if the user's set is another."""
        if self.change_of_variables or self.problem.feasible.constraints:
            raise InputError(
                f"{action} needs the plain simplex; for another budget, bounds or constraints, "
                f"use `solve` ({self.description})"
            )


class InfeasibleError(InputError):
    """A file's bounds and constraints plainly leave no point. To `solve`, that is an answer."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"no point is feasible: {reason}")
        self.reason = reason


class UnsymmetricError(InputError):
    @property
    def cause(self) -> str:
        """The message without its advice."""
        return str(self).rpartition("; ")[0]


class UnavailableError(InputError):
    """A catalogue graph that has not been fetched."""


def clique_density(n: int, stable_set_edges: int) -> float:
    """The talk's δ: the density of the complement of the stable-set graph."""
    pairs = n * (n - 1) // 2
    return (pairs - stable_set_edges) / pairs if pairs else 0.0


def two_columns(key: str, value: Any) -> tuple[str, ...]:
    """The option `columns`, from "a,b" or a pair."""
    parts = value.split(",") if isinstance(value, str) else value
    names = [str(part).strip() for part in parts] if isinstance(parts, list | tuple) else []
    if len(names) != 2 or names[0] == names[1] or not all(names):
        raise InputError(f"{key}: expected two headings or numbers, as in 2,3, not {value!r:.60}")
    return tuple(names)


def vertex_count(key: str, value: Any) -> Vertices:
    """The option `vertices`."""
    if (text := str(value).strip().casefold()) == "listed":
        return "listed"
    if not re.fullmatch(r"[1-9][0-9]{0,17}", text):
        raise InputError(f"{key}: expected a number of vertices or `listed`, not {value!r:.60}")
    return int(text)


def check_applied(reading: Mapping[str, Any], applied: Collection[str], what: str) -> None:
    """Refuse an option that applies to none of a command's instances."""
    for name, value in reading.items():
        if value not in (None, getattr(Source, name)) and name not in applied:
            raise InputError(
                f"{option(name)} does not apply to {what}, so leave it out. "
                f"It applies to {READING[name]}"
            )
