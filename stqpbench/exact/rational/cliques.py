"""Graphs and their matrices in exact arithmetic: the heaviest stable set, for integer weights."""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stqpbench.exact.effort import Effort
from stqpbench.exact.rational.numbers import Integers, Masses
from stqpbench.exact.stable_set.heaviest import heaviest_stable_set
from stqpbench.exact.stable_set.tree import LARGEST_TOTAL, WeightRange
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import over_one_denominator

METHOD = "clique search"


@dataclass(frozen=True, eq=False)
class GraphMatrix:
    """A matrix whose minimum is floor + unit/W, for the weight W of the heaviest stable set."""

    graph: Graph  # its own weights are not used
    weights: list[int]
    floor: int
    unit: Fraction

    @classmethod
    def of_graph(cls, graph: Graph) -> "GraphMatrix":
        return cls._reduced(graph, graph.exact_weights(), 0)

    @classmethod
    def of_matrix(cls, q: Integers) -> "GraphMatrix | None":
        """If each entry is the least of all, or at least the mean of its two diagonal entries."""
        floor, diagonal = q.min(), q.diagonal()
        rows = ((row != floor) & (2 * row < diagonal + row[i]) for i, row in enumerate(q))
        if diagonal.min() == floor or any(map(np.any, rows)):
            return None
        adjacency = q != floor
        weights = [Fraction(1, entry - floor) for entry in diagonal]
        return cls._reduced(Graph.of(adjacency, "stable"), weights, floor)

    @classmethod
    def _reduced(cls, graph: Graph, weights: list[Fraction], floor: int) -> "GraphMatrix":
        integers, denominator = over_one_denominator(weights)
        divisor = math.gcd(*integers)
        return cls(graph, [w // divisor for w in integers], floor, Fraction(denominator, divisor))

    def value(self, stable_set: Masses) -> Fraction:
        return self.floor + self.unit / sum(stable_set.values())


def stable_sets(matrix: GraphMatrix, effort: Effort, above: int = 0) -> Iterator[Masses]:
    """Ever heavier stable sets. The last is the heaviest, unless none weighs more than `above`."""
    effort.method = METHOD
    graph, weights = matrix.graph, matrix.weights
    if not (effort.hint and sum(weights) < LARGEST_TOTAL):
        yield from _plain_search(graph, weights, above, effort)
        return
    found, offered, nodes_before = WeightRange.of(np.array(weights)), None, effort.nodes
    found.above = min(above, LARGEST_TOTAL)
    with closing(heaviest_stable_set(graph, found, effort.threads)) as steps:
        for work in itertools.chain(steps, [0.0]):
            if found.best is not offered:
                offered = found.best
                yield {v: weights[v] for v in found.members.tolist()}
            effort.nodes = nodes_before + found.nodes
            effort.count(work)
    if found.ceiling > found.target:
        effort.method = found.note
        raise MemoryError


def _plain_search(
    graph: Graph, weights: list[int], target: int, effort: Effort
) -> Iterator[Masses]:
    """The plain twin of `search_cliques`. A set of vertices is the bits of one number."""
    order = np.argsort(graph.adjacency.sum(axis=1), kind="stable").tolist()
    rows = np.packbits(graph.adjacency[np.ix_(order, order)], axis=1, bitorder="little")
    conflicts = [int.from_bytes(row.tobytes(), "little") for row in rows]
    weights, everything = [weights[v] for v in order], (1 << graph.n) - 1
    # Each entry: the members, their weight, the candidates, and those of them to branch on.
    members: tuple[int, ...] = ()
    path = [(members, 0, everything, _uncovered(conflicts, weights, everything, target))]
    while path:
        members, weight, candidates, branches = path.pop()
        if not branches:
            continue
        effort.nodes += 1
        effort.spend(candidates.bit_count() + 10)
        vertex = branches.bit_length() - 1
        candidates ^= 1 << vertex
        path.append((members, weight, candidates, branches ^ 1 << vertex))
        members, weight = (*members, vertex), weight + weights[vertex]
        candidates &= ~conflicts[vertex]
        if weight > target and not candidates:
            target = weight
            yield {order[v]: weights[v] for v in members}
        branches = _uncovered(conflicts, weights, candidates, target - weight)
        path.append((members, weight, candidates, branches))


def _uncovered(conflicts: list[int], weights: list[int], pending: int, room: int) -> int:
    """What is left of `pending` without a set that holds no stable set heavier than `room`.

    A stable set has at most one member in a clique. So each clique may take the same amount off the
    weight of all its members, at the cost of that amount alone.
    """
    unpaid: dict[int, int] = {}
    while pending and room > 0:
        clique, joinable = [], pending
        while joinable:
            clique.append(vertex := (joinable & -joinable).bit_length() - 1)
            joinable &= conflicts[vertex]
        amount = min(room, *(unpaid.setdefault(v, weights[v]) for v in clique))
        room -= amount
        for vertex in clique:
            unpaid[vertex] -= amount
            if not unpaid[vertex]:
                pending ^= 1 << vertex
    return pending
