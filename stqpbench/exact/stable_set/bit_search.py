"""The clique search on bit sets: of a whole graph, or of each neighbourhood in a sparse one."""

from collections.abc import Callable, Generator

import numpy as np

from stqpbench.common.arrays import Bools, Indices
from stqpbench.common.work import BUDGET, OVERHEAD, SECOND, Steps, Work, elementwise
from stqpbench.exact.schedule import WorkShare
from stqpbench.exact.stable_set import clique_kernel, heuristic_kernel
from stqpbench.exact.stable_set.bitset_kernel import width_for
from stqpbench.exact.stable_set.clique_kernel import Team, Worker
from stqpbench.exact.stable_set.tree import TreeSearch, WeightRange, search_tree
from stqpbench.problem.edges import Edges

_ROWS_A_STEP = 512
_FIRST_RESTART, _ROUNDS_WITHOUT_GAIN = 32, 2000
_TRIES_A_STEP, _TRIES_A_PAIR = 4000, 10
_NEIGHBOURHOODS_A_CALL = 16  # most take a small part of a budget


def clique_search(adjacency: Bools, found: WeightRange, threads: int) -> Steps:
    """A stable set is a clique of the complement, which is what the kernels are given."""
    n, tabu = len(adjacency), tabu_search(adjacency, found)
    yield next(tabu, 0.0)
    order = search_order(adjacency, found.weights)
    graph = yield from complement(adjacency, found.weights, order)
    spare = [clique_kernel.new_stack(graph)]
    found.rule_out_above(clique_kernel.colouring_bound(graph, spare[0]))
    yield elementwise(n * n, passes=4)

    def kernel_for(team: Team, worker: Worker) -> Callable[[], bool]:
        stack = spare.pop() if spare else clique_kernel.new_stack(graph)
        return lambda: clique_kernel.search_cliques(graph, stack, team, worker, BUDGET)

    colouring = Colouring(graph, found)
    heuristics = (
        WorkShare(tabu, 0.05 / threads),
        WorkShare(colouring.steps(adjacency, order), colouring.share, due=0.03 * SECOND),
    )
    yield from search_tree(found, kernel_for, order, threads, *heuristics)


def search_order(adjacency: Bools, weights: Indices) -> Indices:
    order, reach = np.empty((2, len(weights)), np.int64)
    heuristic_kernel.order_vertices(adjacency, weights, reach, order)
    return order


def complement(
    adjacency: Bools, weights: Indices, order: Indices
) -> Generator[Work, None, clique_kernel.BitGraph]:
    n = len(order)
    packed = np.zeros((n, 8 * width_for(n)), np.uint8)
    for start in range(0, n, _ROWS_A_STEP):
        if start:
            yield elementwise(_ROWS_A_STEP * n, passes=2)
        rows = ~adjacency[order[start : start + _ROWS_A_STEP]].take(order, axis=1)
        np.fill_diagonal(rows[:, start:], False)
        bits = np.packbits(rows, axis=1, bitorder="little")
        packed[start : start + _ROWS_A_STEP, : bits.shape[1]] = bits
    neighbours = packed.view("<i8").astype(np.int64, copy=False)
    return clique_kernel.BitGraph(neighbours, weights[order], bool(weights.max() == 1))


def tabu_search(adjacency: Bools, found: WeightRange) -> Steps:
    n = len(adjacency)
    tabu, steps = heuristic_kernel.new_tabu(n), min(4 * n, BUDGET // n)
    for call in range(50 * n):
        best = found.weight
        if (
            heuristic_kernel.tabu_search(adjacency, found.weights, tabu, best, call * steps, steps)
            > best
        ):
            found.offer(tabu.best.nonzero()[0])
        yield OVERHEAD + 2 * steps * n


class Colouring:
    """Seeks a colouring with fewer colours, and then a clique with a vertex of each. Either ends
    the search if the colours are as few as the best clique's vertices."""

    def __init__(self, graph: clique_kernel.BitGraph, found: WeightRange) -> None:
        self.graph, self.found, self.count, self.tries = graph, found, len(graph.weights) + 1, 0

    @property
    def is_nearly_tight(self) -> bool:
        return self.count - self.found.target <= min(3, self.count // 10)

    def share(self) -> float:
        """Large while such a clique is likely, and less the longer it stays hidden."""
        patience = _TRIES_A_PAIR * len(self.graph.weights) ** 2
        return 3 * patience / (patience + self.tries) if self.is_nearly_tight else 0.02

    def steps(self, adjacency: Bools, names: Indices) -> Steps:
        """The graph's vertex k is `names[k]` of `adjacency` and `found`."""
        n, neighbours, rng = len(names), self.graph.neighbours, np.random.default_rng(0)
        order, colours, barred = np.arange(n), np.empty(n, np.int64), np.empty_like(neighbours)
        turn, last_gain, seeking = 0, 0, self._seek_clique(adjacency, names, colours)
        while self.graph.unweighted and self.found.ceiling > self.found.target:
            work = OVERHEAD
            if (turn := turn + 1) - last_gain < _ROUNDS_WITHOUT_GAIN:
                count = heuristic_kernel.colour_greedily(neighbours, order, barred, colours)
                if count < self.count:
                    self.count, last_gain = count, turn
                    self.found.rule_out_above(count)
                    seeking = self._seek_clique(adjacency, names, colours.copy())
                # Class by class, a greedy colouring never takes more colours (Culberson).
                ranks = rng.permutation(count) if turn % 2 else np.arange(count)
                order = order[ranks[colours[order]].argsort(kind="stable")[::-1]]
                if turn >= _FIRST_RESTART and turn.bit_count() == 1:  # it may be in a trap
                    order = rng.permutation(n)
                work += n * n // 8
            elif not self.is_nearly_tight:
                return
            yield work + (next(seeking, 0.0) if self.is_nearly_tight else 0.0)

    def _seek_clique(self, adjacency: Bools, names: Indices, colours: Indices) -> Steps:
        names, sizes = names[colours.argsort(kind="stable")], np.bincount(colours)
        choice = heuristic_kernel.new_transversal(adjacency[names].take(names, axis=1), sizes)
        while not heuristic_kernel.mend_clashes(choice, self.tries, _TRIES_A_STEP):
            self.tries += _TRIES_A_STEP
            yield _TRIES_A_STEP * (50 + len(names) / 30)
        self.found.offer(names[choice.chosen])


def neighbourhood_search(edges: Edges, found: WeightRange, threads: int) -> Steps:
    """The heaviest clique of a large sparse graph, which is never made dense.

    In order of falling degree, a clique lies among the earlier neighbours of its last vertex. For m
    edges there are at most √(2m) of those, and mostly far fewer.
    """
    order = np.argsort(-edges.degrees, kind="stable")
    ranked, weights = edges.restricted(order), found.weights[order]
    yield elementwise(edges.count, passes=40)
    earlier, later = ranked.ends().T
    counts = np.bincount(later, minlength=edges.n)
    found.rule_out_above(int((weights + np.bincount(later, weights[earlier], edges.n)).max()))
    yield elementwise(edges.count, passes=20)
    lists = clique_kernel.EarlierNeighbours(ranked.starts, counts, ranked.neighbours, weights)
    largest, unweighted = int(counts.max()) + 1, bool(weights.max() == 1)

    def kernel_for(team: Team, worker: Worker) -> Callable[[], bool]:
        part = clique_kernel.new_neighbourhood(edges.n, largest)
        stack = clique_kernel.new_stack(_as_graph(part, largest, unweighted))
        # The worker searches each neighbourhood alone, but against the whole team's target.
        alone = team._replace(ticket=np.zeros(1, np.int64))
        inner = worker._replace(members=np.zeros(largest, np.bool_))
        number, graph = int(worker.state["number"][0]), None

        def advance() -> bool:
            nonlocal graph
            for _ in range(_NEIGHBOURHOODS_A_CALL):
                if graph is None:
                    size = clique_kernel.next_neighbourhood(lists, part, team, BUDGET)
                    if size <= 0:
                        return bool(size == clique_kernel.NONE_LEFT)
                    graph, alone.ticket[0] = _as_graph(part, size, unweighted), 0
                size, before = len(graph.weights), team.targets[number]
                has_ended = clique_kernel.search_cliques(graph, stack, alone, inner, BUDGET)
                if team.targets[number] > before:
                    worker.members.fill(False)
                    worker.members[part.vertices[:size][inner.members[:size]]] = True
                if not has_ended:
                    break
                graph = None
            return False

        return advance

    yield from TreeSearch(found, kernel_for, order, threads).run()


def _as_graph(
    part: clique_kernel.Neighbourhood, size: int, unweighted: bool
) -> clique_kernel.BitGraph:
    rows = part.rows[: size * width_for(size)].reshape(size, -1)
    return clique_kernel.BitGraph(rows, part.weights[:size], unweighted)
