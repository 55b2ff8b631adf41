"""An instance exactly as it was read, in a JSON file that needs no reading options."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from stqpbench.common.arrays import Fractions, Numbers
from stqpbench.common.errors import InputError
from stqpbench.instances.instance import Instance
from stqpbench.problem.graph import Graph, GraphProblem
from stqpbench.problem.objective import Objective, Written
from stqpbench.problem.problem import MAX_ENTRY, Problem

SUFFIX = ".stqp.json"

_Double = Annotated[float, msgspec.Meta(ge=-MAX_ENTRY, le=MAX_ENTRY)]
_Fractions = Annotated[str, msgspec.Meta(pattern=r"^[-0-9/ ]*$")]  # as in "1/10 -3"


class _Numbers(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A vector, or a matrix row by row."""

    doubles: list[_Double]
    exact: _Fractions = ""  # the numbers as written, where the doubles may have rounded them
    roundings: int = 1


class _Matrix(msgspec.Struct, tag="matrix", forbid_unknown_fields=True):
    description: str
    sense: Literal["min", "max"]
    n: Annotated[int, msgspec.Meta(ge=1)]
    labels: tuple[str, ...] | None
    linear: list[_Numbers]
    q: _Numbers


class _Graph(msgspec.Struct, tag="graph", forbid_unknown_fields=True):
    description: str
    problem: GraphProblem
    density: float | None
    vertices: tuple[int | str, ...]
    all_vertices: tuple[int | str, ...] | None  # with those of weight 0
    weights: _Numbers
    edges: list[tuple[int, int]]  # by their places in `vertices`, from 0


def encoded(instance: Instance) -> bytes:
    """As in an experiment, the feasible set must be the plain simplex."""
    instance.check_plain("a snapshot")
    problem = instance.problem
    description = instance.description.encode(errors="backslashreplace").decode()
    if graph := problem.graph:
        vertices, all_vertices = (
            tuple(name if isinstance(name, int) else str(name) for name in names or ())
            for names in (graph.vertices, graph.all_vertices)
        )
        weights = _Numbers(graph.weights.tolist(), _text(graph.written_weights))
        edges = graph.edges.ends().tolist()
        return msgspec.json.encode(
            _Graph(
                description, graph.asked, instance.density, vertices, all_vertices or None,
                weights, edges,
            )
        )  # fmt: skip
    objective = problem.objective
    q, *linear = (
        _Numbers(w.doubles.ravel().tolist(), _text(w.read_exactly and w.exact), w.roundings)
        for w in (objective.matrix, *objective.linear)
    )
    sense: Literal["min", "max"] = "max" if problem.maximize else "min"
    return msgspec.json.encode(_Matrix(description, sense, problem.n, problem.labels, linear, q))


def read(path: Path) -> Instance:
    try:
        stored = msgspec.json.decode(path.read_bytes(), type=_Matrix | _Graph)
        return _graph(stored) if isinstance(stored, _Graph) else _matrix(stored)
    except (ValueError, ArithmeticError, msgspec.MsgspecError) as error:
        raise InputError(f"{path} is damaged ({error})") from None


def _matrix(stored: _Matrix) -> Instance:
    def written(numbers: _Numbers, *shape: int) -> Written:
        exactly = partial(_fractions, numbers.exact, shape) if numbers.exact else None
        return Written(np.reshape(numbers.doubles, shape), exactly, numbers.roundings)

    n = stored.n
    linear = tuple(written(term, n) for term in stored.linear)
    objective = Objective(written(stored.q, n, n), linear, stored.sense == "max")
    return Instance(Problem.of(objective, stored.labels), "matrix", stored.description)


def _graph(stored: _Graph) -> Instance:
    n, ends = len(stored.vertices), np.array(stored.edges, np.int64).reshape(-1, 2)
    exact = stored.weights.exact
    weights = _fractions(exact, (n,)) if exact else np.reshape(stored.weights.doubles, n)
    graph = Graph.from_edges(n, ends, stored.problem, weights, stored.vertices)
    problem = Problem.from_graph(replace(graph, all_vertices=stored.all_vertices))
    return Instance(problem, "graph", stored.description, stored.density)


def _text(numbers: Numbers | None) -> str:
    listed = [] if numbers is None else numbers.ravel().tolist()
    return " ".join(str(Fraction(number)) for number in listed)


def _fractions(text: str, shape: tuple[int, ...]) -> Fractions:
    try:
        return np.array([Fraction(word) for word in text.split()], object).reshape(shape)
    except (ValueError, ZeroDivisionError) as error:
        raise InputError(f"the exact numbers of a {SUFFIX} file are damaged ({error})") from None
