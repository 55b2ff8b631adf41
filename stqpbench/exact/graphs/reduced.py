"""A sparse graph under reduction, and the way back from what is left of it."""

from collections.abc import Iterator

import numpy as np

from stqpbench.bounds.local import BUDGET
from stqpbench.core.arrays import Indices
from stqpbench.core.edges import Edges
from stqpbench.exact.schedule import Steps
from stqpbench.kernels import reductions
from stqpbench.kernels.arena import new_arena, queue_all
from stqpbench.kernels.components import label_components

_NOTHING = np.zeros(0, np.int64)


class Reduced:
    """The heaviest stable set of the graph weighs `gained` more than that of what is left."""

    def __init__(self, edges: Edges, weights: Indices) -> None:
        link_room = 4 * len(edges.neighbours)  # for folds, which stop when it is used up
        self.arena = new_arena(edges.starts, edges.neighbours, weights, 0, link_room)
        queue_all(self.arena)

    @property
    def gained(self) -> int:
        return int(self.arena.frames["gained"][0])

    def reduce(self, taken: Indices = _NOTHING, peel: bool = False) -> Steps:
        """Take these vertices first. To `peel` is a heuristic, which leaves nothing."""
        while not reductions.reduce_graph(self.arena, taken, peel, BUDGET):
            taken = _NOTHING
            yield

    def left(self) -> tuple[Indices, Edges, Indices]:
        """The vertices that are left, the edges among them numbered from 0, and their weights."""
        vertices = self.arena.vertices
        names = vertices["alive"].nonzero()[0]
        starts, degrees = (vertices[key][names].astype(np.int64) for key in ("start", "degree"))
        offsets = (starts - (degrees.cumsum() - degrees)).repeat(degrees)
        others = self.arena.links[offsets + np.arange(len(offsets))]
        numbers = vertices["alive"].cumsum(dtype=np.int64) - 1
        edges = Edges.between(len(names), numbers[names].repeat(degrees), numbers[others])
        return names, edges, vertices["weight"][names]

    def lifted(self, members: Indices = _NOTHING) -> Indices:
        """The graph's stable set that a stable set of what is left stands for."""
        chosen = self.arena.vertices["chosen"]
        chosen.fill(0)
        chosen[members] = 1
        reductions.undo_reductions(self.arena)
        return np.flatnonzero(chosen)


def components(edges: Edges) -> Iterator[tuple[Indices, Edges]]:
    """The vertices and edges of each connected component, the smallest first."""
    labels = np.full(edges.n, -1)
    label_components(edges.starts, edges.neighbours, labels, np.empty(edges.n, np.int64))
    sizes = np.bincount(labels)
    order = np.lexsort((labels, sizes[labels]))
    grouped, first = edges.restricted(order), 0
    for size in np.sort(sizes[sizes > 0]).tolist():
        starts = grouped.starts[first : first + size + 1]
        neighbours = grouped.neighbours[starts[0] : starts[-1]] - first
        yield order[first : first + size], Edges(starts - starts[0], neighbours)
        first += size
