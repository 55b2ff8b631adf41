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
_ROUNDS_WITHOUT_GAIN = 2000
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

    heuristics = (
        WorkShare(tabu, 0.05 / threads),
        WorkShare(recolour(graph, found), 0.02, due=0.03 * SECOND),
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


def recolour(graph: clique_kernel.BitGraph, found: WeightRange) -> Steps:
    """Seek a colouring with fewer colours. One with as few as the best clique ends the search."""
    if not graph.unweighted:
        return
    n = len(graph.weights)
    state, rounds = heuristic_kernel.new_colouring(graph), max(BUDGET // n**2, 1)
    done, fewest, last_gain = 0, n, 0
    while done - last_gain < _ROUNDS_WITHOUT_GAIN:
        colours = heuristic_kernel.recolour(graph.neighbours, state, done, rounds)
        done += rounds
        if colours < fewest:
            fewest, last_gain = colours, done
            found.rule_out_above(colours)
        yield OVERHEAD + rounds * n * n / 8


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
