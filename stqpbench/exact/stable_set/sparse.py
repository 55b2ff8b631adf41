"""The heaviest stable set of a sparse graph: reduce it, split it, and search each part."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import BUDGET, OVERHEAD, SECOND, Steps, elementwise
from stqpbench.exact.schedule import WorkShare, interleave
from stqpbench.exact.stable_set import (
    bit_search,
    branching_kernel,
    heuristic_kernel,
    reduction_kernel,
)
from stqpbench.exact.stable_set.clique_kernel import Team, Worker, new_worker
from stqpbench.exact.stable_set.reduction_kernel import Arena, components, new_arena, queue_all
from stqpbench.exact.stable_set.tree import WeightRange, search_tree
from stqpbench.problem.edges import Edges
from stqpbench.problem.sizes import MAX_N

_MEAN_DEGREE = 8  # up to this, branch and reduce beats the clique search
_TABU_UP_TO = 3000  # vertices; it needs the adjacency matrix
_VERTEX_ROOM, _LINK_ROOM = 2**21, 2**24  # for each worker: 250 MB, if it is all used
_FIXED_BRANCHES = 10  # with several threads, a ticket settles so many
_CROWN_FROM = 500  # vertices; with fewer, the matching in the search's bound does as well
_CROWN_ROUNDS = 10
_LARGEST_FLOW = 2**30  # SciPy's flows are 32-bit
_MOST_EDGES = 300_000  # the flow cannot be interrupted
_LP_FROM = 100  # vertices; a search of fewer ends before the LP is set up
_FIRST_LP_WORK = 5000  # for each edge; the tree search waits for so long
_NOTHING = np.zeros(0, np.int64)


class _TooLargeError(Exception):
    """The copies of the graph along one path of the search do not fit in memory."""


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
        while not reduction_kernel.reduce_graph(self.arena, taken, peel, BUDGET):
            taken = _NOTHING
            yield BUDGET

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
        reduction_kernel.undo_reductions(self.arena)
        return np.flatnonzero(chosen)


def reduce_and_search(edges: Edges, found: WeightRange, threads: int) -> Steps:
    greedy, order = np.ones(edges.n, np.bool_), np.argsort((edges.degrees + 1) / found.weights)
    heuristic_kernel.choose_greedily(edges.starts, edges.neighbours, order, greedy)
    found.offer(greedy.nonzero()[0])
    yield elementwise(edges.count, passes=10)
    reduced = Reduced(edges, found.weights)
    yield from reduced.reduce()
    names, left, weights = reduced.left()
    for _ in range(_CROWN_ROUNDS):
        if len(names) < _CROWN_FROM or not len(taken := crown(left, weights)):
            break
        yield elementwise(left.count, passes=1000)
        yield from reduced.reduce(names[taken])
        names, left, weights = reduced.left()
    whole = _Whole(reduced, names, weights, found)
    try:
        if len(names):
            yield from whole.search(left, threads)
    finally:
        whole.report()
    yield OVERHEAD


class _Whole:
    """Adds up what is known of the components that the reductions left."""

    def __init__(
        self, reduced: Reduced, names: Indices, weights: Indices, found: WeightRange
    ) -> None:
        self.reduced, self.names, self.weights, self.found = reduced, names, weights, found
        self.parts: list[tuple[Indices, WeightRange]] = []
        self.unseen = int(weights.sum())  # the weight of what is in no part yet

    def search(self, left: Edges, threads: int) -> Steps:
        peeled, guess = Reduced(left, self.weights), np.zeros(left.n, np.bool_)
        yield from peeled.reduce(peel=True)
        guess[peeled.lifted()] = True
        self.found.offer(self.reduced.lifted(self.names[guess]))
        unsolved = []
        for vertices, edges in components(left):
            part, total = WeightRange.of(self.weights[vertices]), self.weights[vertices].sum()
            part.slack, part.highs_deadline = self.found.slack, self.found.highs_deadline
            part.offer(guess[vertices].nonzero()[0])
            part.rule_out_above(first_bound(edges, part))
            self.parts.append((self.names[vertices], part))
            self.unseen -= int(total)
            unsolved.append((edges, part))
            yield elementwise(edges.count, passes=100)
        ceiling = self.reduced.gained + sum(part.ceiling for _, part in self.parts)
        # Adding up costs a pass over the graph, so twenty times as much work lies between two.
        unreported, interval = 0.0, 20 * elementwise(self.found.weights.size, passes=20)
        for edges, part in unsolved:
            others = ceiling - part.ceiling
            part.above = self.found.above - others
            for work in part.until_closed(_search_component(edges, part, threads)):
                if (unreported := unreported + work) >= interval:
                    unreported = 0.0
                    self.report()
                yield work
            ceiling = others + part.ceiling
            yield OVERHEAD

    def report(self) -> None:
        found, gained = self.found, self.reduced.gained
        parts = [part for _, part in self.parts]
        if gained + sum(part.weight for part in parts) > found.weight:
            members = [names[part.members] for names, part in self.parts]
            found.offer(self.reduced.lifted(np.concatenate([self.names[:0], *members])))
        ceiling = gained + self.unseen + sum(part.ceiling for part in parts)
        found.rule_out_above(ceiling, any(part.is_trusted for part in parts))
        found.nodes = sum(part.nodes for part in parts)
        found.note = next((part.note for part in parts if part.note), "")


def needs_relaxation(weights: Indices | Floats) -> bool:
    return len(weights) >= _LP_FROM and bool(np.ptp(weights))


def _search_component(edges: Edges, found: WeightRange, threads: int) -> Steps:
    searches = [tree := WorkShare(_search_tree(edges, found, threads))]
    if needs_relaxation(found.weights):
        from stqpbench.exact.stable_set.relaxation import GraphRelaxation  # slow to import

        relaxation, tree.due = GraphRelaxation(edges, found), _FIRST_LP_WORK * edges.count
        searches.append(WorkShare(relaxation.steps(reduce_and_search), lambda: relaxation.share))
    yield from interleave(searches)
    if found.ceiling > found.target:
        found.note = (
            f"the reductions leave a connected part of {edges.n:,} vertices, "
            "which is too large to search"
        )


def _search_tree(edges: Edges, found: WeightRange, threads: int) -> Steps:
    if edges.n <= MAX_N and 2 * edges.count > _MEAN_DEGREE * edges.n:
        yield from bit_search.clique_search(edges.matrix(), found, threads)
        return
    heuristics = []
    if edges.n <= _TABU_UP_TO:
        tabu = bit_search.tabu_search(edges.matrix(), found)
        heuristics.append(WorkShare(tabu, 0.05 / threads, due=SECOND / 100))
    with suppress(_TooLargeError):
        yield from branch_and_reduce(edges, found, threads, *heuristics)


def branch_and_reduce(edges: Edges, found: WeightRange, threads: int, *beside: WorkShare) -> Steps:
    fixed = min(_FIXED_BRANCHES, edges.n // 20) if threads > 1 else 0

    def kernel_for(team: Team, worker: Worker) -> Callable[[], bool]:
        arena, cover = _memory(edges, found.weights, copies=edges.n + 1)
        budget = BUDGET // 3  # this kernel's steps take three times as long as the others'

        def advance() -> bool:
            ending = branching_kernel.branch_and_reduce(arena, cover, team, worker, fixed, budget)
            if ending == branching_kernel.OUT_OF_ROOM:
                raise _TooLargeError
            return bool(ending == branching_kernel.FINISHED)

        return advance

    return search_tree(found, kernel_for, np.arange(edges.n), threads, *beside)


def first_bound(edges: Edges, found: WeightRange) -> int:
    """The bound at the first node of branch and reduce."""
    team, worker = (
        Team(np.zeros(1, np.int64), np.array([found.weight]), 1.0),
        new_worker(0, edges.n),
    )
    arena, cover = _memory(edges, found.weights, copies=1)
    branching_kernel.branch_and_reduce(arena, cover, team, worker, 0, 1)
    return int(arena.frames["bound"][1])


def _memory(edges: Edges, weights: Indices, copies: int) -> tuple[Arena, branching_kernel.Cover]:
    n, links = edges.n, len(edges.neighbours)
    vertex_room = max(n, min(copies * n, _VERTEX_ROOM))
    link_room = max(links, min(4 * copies * links, _LINK_ROOM))
    arena = new_arena(edges.starts, edges.neighbours, weights, vertex_room, link_room)
    return arena, branching_kernel.new_cover(arena)


def crown(edges: Edges, weights: Indices) -> Indices:
    """Vertices that are 1 in an optimum of the LP relaxation with the fewest halves.

    Some heaviest stable set has them all.
    """
    n = edges.n
    if weights.sum() >= _LARGEST_FLOW or edges.count > _MOST_EDGES:
        return np.zeros(0, np.int64)
    from scipy.sparse import csgraph, csr_array

    # Node v stands for "v is in the set", and n + v for "v is not". An edge uv gives u → n + v.
    source, sink, every = 2 * n, 2 * n + 1, np.arange(n)
    owners = every.repeat(edges.degrees)
    tails = np.concatenate([owners, np.full(n, source), n + every]).astype(np.int32)
    heads = np.concatenate([n + edges.neighbours, every, np.full(n, sink)]).astype(np.int32)
    room = np.concatenate([np.full(len(owners), _LARGEST_FLOW), weights, weights]).astype(np.int32)
    network = csr_array((room, (tails, heads)), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(network, source, sink).flow[:n, n:source]
    flow = flow + flow.T  # twice another maximum flow, which treats both sides alike

    # The optima are the assignments that obey the arcs of the residual network, as in 2-SAT.
    used_from, used_to = flow.nonzero()
    unsaturated = np.flatnonzero(flow.sum(axis=1) < 2 * weights)
    tails = np.concatenate([owners, n + used_to, n + unsaturated])
    heads = np.concatenate([n + edges.neighbours, used_from, unsaturated])
    residual = csr_array((np.ones(len(tails)), (tails, heads)), shape=(source, source))
    _, component = csgraph.connected_components(residual, connection="strong")
    # SciPy numbers the components against the arcs, but does not promise to.
    if (component[tails] < component[heads]).any():
        return np.zeros(0, np.int64)
    return np.flatnonzero(component[:n] < component[n:])
