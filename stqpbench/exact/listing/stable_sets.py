"""Listing a graph's heaviest stable sets, or all its maximal ones (Bron and Kerbosch)."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stqpbench.bounds.compiler import INT, INTS, inlined, kernel, structure
from stqpbench.bounds.lanes import highest_bit, int_at, lowest_bit
from stqpbench.common.arrays import Bools, Indices
from stqpbench.common.errors import InputError
from stqpbench.common.work import BUDGET
from stqpbench.exact.effort import Effort
from stqpbench.exact.stable_set import clique_kernel
from stqpbench.exact.stable_set.bit_search import complement, search_order
from stqpbench.exact.stable_set.bitset_kernel import flip, meet, overlap, subtract
from stqpbench.exact.stable_set.clique_kernel import (
    BIT_GRAPH,
    FIRST_FRAME,
    STACK,
    BitGraph,
    Stack,
    branches_by_count,
    branches_by_weight,
)
from stqpbench.exact.stable_set.tree import LARGEST_TOTAL
from stqpbench.problem.graph import Graph
from stqpbench.problem.sizes import MAX_N

_PART = 1024  # vertices, in each part of a graph that is too large for a matrix
DEPTH, NODES, FILLED = range(3)
_OUTPUT = 2**15


def check_listable(graph: Graph) -> None:
    if graph.n > MAX_N and (graph.asked == "stable" or graph.edges.degrees.max() >= MAX_N):
        raise InputError(
            f"stable sets are listed for up to {MAX_N:,} vertices, and cliques if each vertex has "
            f"fewer neighbours than that; this graph has {graph.n:,} vertices. `solve` finds one"
        )


def maximal_sets(
    graph: Graph, weights: list[int], least: int, effort: Effort
) -> Iterator[tuple[int, ...]]:
    """Every maximal stable set that weighs `least` or more, and perhaps some a little lighter."""
    unit = sum(weights) // LARGEST_TOTAL + 1
    rounded_up = np.array([-(-weight // unit) for weight in weights], np.int64)
    for adjacency, vertices, order, roots in _parts(graph, rounded_up):
        bits = effort.finish(complement(adjacency, rounded_up[vertices], order))
        stack, names = clique_kernel.new_stack(bits), vertices[order]
        lister, has_ended = new_clique_lister(bits, stack, roots), False
        while not has_ended:
            effort.count(BUDGET)
            has_ended = list_cliques(bits, stack, lister, -(-least // unit), BUDGET)
            output = lister.output[: lister.counts[FILLED]]
            sizes, named, at = output.tolist(), names.take(output, mode="clip").tolist(), 0
            while at < len(sizes):
                yield tuple(sorted(named[at + 1 : at + 1 + sizes[at]]))
                at += sizes[at] + 1


def _parts(graph: Graph, weights: Indices) -> Iterator[tuple[Bools, Indices, Indices, range]]:
    """Subgraphs as an adjacency matrix, its vertices, an order of them, and the places in that
    order that are roots. Each vertex is a root once, in a part that has all its partners."""
    if graph.n <= MAX_N:
        order = search_order(graph.adjacency, weights)
        yield graph.adjacency, np.arange(graph.n), order, range(graph.n)
        return
    order = np.argsort(-graph.edges.degrees, kind="stable")
    edges, start = graph.edges.restricted(order), 0
    reach = edges.starts + np.arange(graph.n + 1)
    while start < graph.n:
        stop = max(int(reach.searchsorted(reach[start] + _PART, "right")) - 1, start + 1)
        partners = edges.neighbours[edges.starts[start] : edges.starts[stop]]
        part = np.union1d(np.arange(start, stop), partners)
        roots = range(*part.searchsorted([start, stop]))
        yield ~edges.restricted(part).matrix(), order[part], np.arange(len(part)), roots
        start = stop


def have_a_swap(sets: Sequence[tuple[int, ...]], n: int) -> bool:
    """Whether two of these heaviest sets differ in one vertex each. The segment between their
    points then consists of minimisers, and a graph's problem has no other kind of continuum."""
    sizes = np.array([len(members) for members in sets])
    members = np.fromiter(chain.from_iterable(sets), np.int32)
    # A hash of each set less one member narrows the sets down to those worth comparing.
    keys = np.random.default_rng(0).integers(2**63, size=n)[members]
    keys -= np.add.reduceat(keys, sizes.cumsum() - sizes).repeat(sizes)
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    owners, seen = np.arange(len(sets)).repeat(sizes), set()
    for at in np.flatnonzero(counts[groups] > 1):
        rest = tuple(v for v in sets[owners[at]] if v != members[at])
        if rest in seen:
            return True
        seen.add(rest)
    return False


class CliqueLister(NamedTuple):
    counts: Indices  # at DEPTH, NODES and FILLED
    excluded: Indices  # for each depth, the set of the clique's neighbours that may not join it
    output: Indices  # the cliques found by this call, each as its size and its vertices


def new_clique_lister(graph: BitGraph, stack: Stack, roots: range) -> CliqueLister:
    """For the cliques whose last vertex is one of the roots."""
    n, width = graph.neighbours.shape
    excluded, vertices = np.empty((n + 2) * width, np.int64), np.arange(64 * width)
    candidates = vertices < roots.stop
    frame = _bits(np.append(candidates, candidates & (vertices >= roots.start)))
    stack.sets[FIRST_FRAME * width :][: 2 * width], stack.carried[0] = frame, 0
    excluded[:width] = _bits(~candidates)
    return CliqueLister(np.zeros(3, np.int64), excluded, np.empty(_OUTPUT + n + 1, np.int64))


def _bits(flags: Bools) -> Indices:
    return np.packbits(flags, bitorder="little").view("<i8")


@inlined
def _best_pivot(graph: BitGraph, sets: Indices, child: int, excluded: Indices, at: int) -> int:
    """The candidate or excluded vertex with the most neighbours among the candidates."""
    width, pivot, most = graph.neighbours.shape[1], 0, -1
    for w in range(width):
        bits = int_at(sets, child + w) | int_at(excluded, at + w)
        while bits:
            vertex = w * 64 + lowest_bit(bits)
            bits &= bits - 1
            count = overlap(sets, child, graph.neighbours, vertex * width, width)
            pivot, most = vertex if count > most else pivot, max(count, most)
    return pivot


@kernel(BIT_GRAPH, STACK, structure(CliqueLister, INTS, INTS, INTS), INT, INT)
def list_cliques(
    graph: BitGraph, stack: Stack, lister: CliqueLister, least: int, budget: int
) -> bool:
    """Search on for maximal cliques that weigh `least` or more. True when there are no more."""
    width, sets, excluded = graph.neighbours.shape[1], stack.sets, lister.excluded
    depth, filled = lister.counts[DEPTH], 0
    while depth >= 0 and budget > 0 and filled < _OUTPUT:
        candidates, barred = (FIRST_FRAME + 2 * depth) * width, depth * width
        branches, child, pending = (
            candidates + width,
            candidates + 2 * width,
            candidates + 3 * width,
        )
        w = width - 1
        while w >= 0 and not int_at(sets, branches + w):
            w -= 1
        if w < 0:
            depth -= 1
            continue
        vertex = w * 64 + highest_bit(int_at(sets, branches + w))
        meet(sets, child, candidates, graph.neighbours, vertex * width, width)
        meet(excluded, barred + width, barred, graph.neighbours, vertex * width, width)
        flip(sets, candidates, vertex)
        flip(sets, branches, vertex)
        flip(excluded, barred, vertex)
        lister.counts[NODES] += 1
        weight = stack.carried[depth] + graph.weights[vertex]
        stack.path[depth], stack.carried[depth + 1] = vertex, weight
        size, room = overlap(sets, child, sets, child, width), least - 1 - weight
        outside = overlap(excluded, barred + width, excluded, barred + width, width)
        budget -= (size + 4) * (width + 8)
        if size == 0:
            if outside == 0 and room < 0:
                lister.output[filled] = depth + 1
                for k in range(depth + 1):
                    lister.output[filled + 1 + k] = stack.path[k]
                filled += depth + 2
            continue
        depth += 1
        meet(sets, pending, child, sets, child, width)
        if room <= 0:
            pivot = _best_pivot(graph, sets, child, excluded, barred + width)
            subtract(sets, pending, child, graph.neighbours, pivot * width, width)
            budget -= outside * width
        elif not graph.unweighted:
            branches_by_weight(graph, stack, pending, room, width)
            budget -= size * size // 4
        elif size > room:
            branches_by_count(graph, stack, pending, room, width)
            budget -= size * room * width // 16
        else:
            depth -= 1
    lister.counts[DEPTH], lister.counts[FILLED] = depth, filled
    return depth < 0
