"""From what a user passes to any command or function, to the one instance that it names."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypedDict

from stqpbench import instances
from stqpbench.common.errors import InputError, warn
from stqpbench.common.values import Flag, checked
from stqpbench.instances import Instance
from stqpbench.instances.arrays import problem_of
from stqpbench.instances.instance import Triangle, Vertices
from stqpbench.problem.graph import GraphProblem
from stqpbench.solving.components import components
from stqpbench.solving.plugins import Plugin

_NEARLY_ONE = 1e-6  # cosines are often computed in single precision


class Reading(TypedDict, total=False):
    """The keywords that settle what a file or an array leaves open."""

    problem: GraphProblem | None
    triangle: Triangle | None
    header: Flag | None
    columns: Annotated[str | Sequence[str | int], instances.two_columns] | None
    vertices: Annotated[Vertices, instances.vertex_count] | None
    weight: Annotated[str, lambda key, name: name] | None


def load_instance(
    q: Any,
    plugins: tuple[Plugin, ...] = (),
    *,
    rational: bool = False,
    linear: Any = None,
    maximize: bool = False,
    **keywords: Any,
) -> Instance:
    """The keywords are those of `stqpbench.solve`."""
    reading = {
        key: checked(key, keywords.get(key, getattr(instances.Source, key)), kind)
        for key, kind in Reading.__annotations__.items()
    }
    constraints = {key: value for key, value in keywords.items() if key not in reading}
    problem, triangle, weight = reading["problem"], reading["triangle"], reading["weight"]
    if from_file := isinstance(q, str | os.PathLike):
        families = components(plugins).families
        also = [key for key, given in {"linear": linear, **constraints}.items() if _names(given, q)]
        instance = instances.load_one(
            os.fspath(q), rational=rational, families=families, also=tuple(also), **reading
        )
    elif (is_networkx := instances.is_networkx(q)) or problem:
        applied = ("problem", "weight" if is_networkx else "triangle")
        instances.check_applied(reading, applied, "a graph" if is_networkx else "an array")
        graph = (
            instances.from_networkx(q, problem or "stable", weight)
            if is_networkx
            else instances.from_adjacency(q, problem, triangle)
        )
        n = len(graph.graph.all_vertices or graph.graph.vertices) if graph.graph else graph.n
        instance = Instance(graph, "graph", f"a graph with {n} vertices")
    else:
        instances.check_applied(reading, ["triangle"], "an array")
        matrix = instances.from_array(q, triangle=triangle, rational=rational)
        if matrix.labels is None and hasattr(q, "columns") and str(q.columns[0]) == "1":
            # Without these names, positions from 0 would be taken for the user's numbers from 1.
            matrix = replace(matrix, labels=tuple(map(str, q.columns)))
        instance = Instance(matrix, "matrix", f"a {matrix.n} × {matrix.n} matrix")
    if instance.doubt and any(value is not None for value in constraints.values()):
        raise InputError(instance.doubt)
    if linear is not None or maximize:
        instance = _with_objective(instance, linear, maximize, rational)
    if any(value is not None for value in constraints.values()):
        from stqpbench.instances.constraints import constrained

        if instance.change_of_variables:
            instance.change_of_variables.check_carries_over(constraints)
        instance = replace(
            instance, problem=constrained(instance.problem, from_file, **constraints)
        )
    _hint_at_unit_diagonal(instance)
    if limits := instance.problem.feasible.describe():
        instance = replace(instance, description=f"{instance.description}, with {limits}")
    return instance


def _names(given: Any, file: str | os.PathLike[str]) -> bool:
    """Whether a keyword's value is this file, or a list with it, under any spelling or link."""
    for each in given if isinstance(given, list | tuple) else [given]:
        with suppress(OSError, ValueError, RuntimeError):
            if isinstance(each, str | os.PathLike) and Path(file).expanduser().samefile(each):
                return True
    return False


def _hint_at_unit_diagonal(instance: Instance) -> None:
    problem = instance.problem
    if not problem.maximize or problem.objective.linear or problem.n == 1:
        return
    if instance.change_of_variables or not problem.feasible.is_union_of_faces:
        return
    if max(abs(problem.diagonal + 1).max(), -problem.floor - 1) < _NEARLY_ONE:
        warn(
            "the diagonal is 1 and no entry is larger, so every single variable is a maximum. "
            "For the clusters of a similarity matrix, the diagonal should be 0"
        )


def _with_objective(instance: Instance, linear: Any, maximize: bool, rational: bool) -> Instance:
    problem, description = instance.problem, instance.description
    if problem.graph:
        raise InputError(
            "a linear term and maximising apply to matrices; "
            "for a graph, the largest stable set or clique is found as it is"
        )
    terms, change = problem.objective.linear, instance.change_of_variables
    if linear is not None:
        variables = change or problem
        if isinstance(linear, str | os.PathLike):
            c = instances.read_vector(
                Path(linear), variables.n, variables.labels, rational=rational
            )
            description += f", plus c'x from {linear}"
        else:
            c = instances.vector_from_array(linear, variables, rational=rational)
        terms += change.linear_terms(c, rational) if change else (c,)
    objective = replace(problem.objective, linear=terms, maximize=maximize or problem.maximize)
    problem = problem_of(objective, problem.labels, rational).subject_to(problem.feasible)
    return replace(instance, problem=problem, description=description)
