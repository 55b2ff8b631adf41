"""Reading instance files."""

from pathlib import Path

import numpy as np

from stqpbench.graph import Floats, Graph, GraphProblem
from stqpbench.instances.arrays import from_array
from stqpbench.instances.instance import Instance, Triangle
from stqpbench.instances.readers.content import lines, read_content
from stqpbench.instances.readers.dimacs import is_dimacs, read_dimacs


def is_instance_file(path: Path) -> bool:
    return path.suffix in (".txt", ".csv", ".co", ".clq", ".b")


def read_graph(data: bytes, problem: GraphProblem) -> Graph:
    adjacency, weights = read_dimacs(data, "graph")
    return Graph.of(adjacency, problem, weights)


def read_instance(path: Path, problem: GraphProblem | None, triangle: Triangle | None) -> Instance:
    data = read_content(path)
    if is_dimacs(data):
        problem = problem or ("clique" if ".clq" in path.suffixes else "stable")
        return Instance.of_graph(read_graph(data, problem), "graph", f"{problem} of {path.name}")
    return Instance(from_array(_numbers(data), triangle=triangle), "matrix", path.name)


def read_vector(path: Path, n: int) -> Floats:
    return _numbers(read_content(path)).reshape(n)


def _numbers(data: bytes) -> Floats:
    return np.loadtxt([line.replace(",", " ") for _, line in lines(data)], ndmin=2)
