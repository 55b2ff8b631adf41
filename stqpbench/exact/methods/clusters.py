"""Matrices that are sparse above their smallest entry, as a heaviest stable set problem.

For A ≥ 0, 1/ν is the greatest 2eᵀy − yᵀAy over y ≥ 0. A best support falls into clusters that no
positive entry joins. Each is connected, A is positive definite on it, and y = A⁻¹e > 0 there, for a
weight of eᵀy. In a graph's matrix the only clusters are the vertices.
"""

import math
from collections.abc import Generator

import numpy as np
import scipy.sparse

from stqpbench.common.arrays import Bools, Floats
from stqpbench.common.work import Work, eigendecomposition, elementwise
from stqpbench.exact.bracket import Goal
from stqpbench.exact.search import NOISE, Attempt, Lifted, Reduction, Search
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import MAX_N, Problem

_SINGULAR = 1e-14
_ROUNDING = 4e-12  # of a cluster's weight, with what is lost by skipping nearly singular sets
_MOST_SETS = 6000  # and a few more for each vertex
_SET_WORK = 3000  # of growing or testing one set
_LARGEST_CLUSTER = 12
_LARGEST_SPECTRUM = 1500
_MOST_MOVES = 64_000  # at one vertex
_PYTHON_STEP = 150  # the work of one move
Chain = tuple[int, "Chain"] | None  # clusters, as a linked list


def if_sparse(search: Search) -> Attempt:
    problem = search.problem
    yield elementwise(problem.q.size)
    low_entries = np.count_nonzero(problem.q <= problem.floor + NOISE * problem.scale)
    return (yield from as_stable_sets(search)) if 2 * low_entries > problem.n**2 else None


def as_stable_sets(search: Search) -> Attempt:
    """Ends without a proof if there are too many clusters, or the noise is wider than the gap."""
    minorant = yield from sparse_minorant(search.problem, search.gap / 16)
    if minorant is None:
        return None
    floor, height, a = minorant
    if (clusters := (yield from find_clusters(a))) is None:
        return None
    method = "" if clusters.shape[0] == len(a) else " over clusters"
    height *= 1 - (_ROUNDING if method else 3 * _SINGULAR)
    if method and (packing := (yield from heaviest_packing(a > 0, clusters))):
        y = clusters[packing[1]].sum(axis=0)
        search.bracket.offer_point(y / y.sum())
        bound = math.nextafter(floor + height / packing[0], -math.inf)
        search.bracket.offer_bound(bound, "dynamic programming" + method)
        return None
    if clusters.shape[0] > MAX_N:
        return None
    conflicts = a > 0  # the graph has a vertex for each cluster, and an edge between two that touch
    if method:
        members = clusters.astype(bool)
        conflicts = (members @ scipy.sparse.csr_array(conflicts) @ members.T).toarray()
    graph = Graph.of(conflicts, "stable", clusters.sum(axis=1))
    goal = Goal(
        lambda value, rounding: search.gap / 8 / height,
        search.goal.fraction,
        high_enough=(search.goal.high_enough + search.gap / 8 - floor) / height,
    )
    part = search.part(Problem.from_graph(graph), goal)

    def lift() -> Lifted:
        found = part.bracket
        y, bound = (found.x > 0) @ clusters, math.nextafter(floor + height * found.lower, -math.inf)
        return Lifted(y / y.sum(), bound, found.bound.method + method)

    return Reduction([part], lift)


def sparse_minorant(
    problem: Problem, negligible: float
) -> Generator[Work, None, tuple[float, float, Floats] | None]:
    """Such that xᵀQx ≥ floor + height·xᵀAx on the simplex, with A ≥ 0 and a least diagonal of 1.

    A lacks Q's noise E, for which xᵀEx ≥ λ_min(E)·‖x‖² is small on a large support.
    """
    floor, n = problem.floor, problem.n
    if problem.diagonal.max() - floor > 1e100 * problem.scale:
        return None
    a = problem.q - floor
    is_low = a <= NOISE * problem.scale
    yield elementwise(a.size, passes=3)
    if a.max(where=is_low, initial=0) > negligible and n <= _LARGEST_SPECTRUM:
        floor += float(a.mean(where=is_low))
        a = problem.q - floor
        noise = np.where(is_low, a, 0)
        if np.ptp(a.diagonal()) <= NOISE * problem.scale:
            np.fill_diagonal(noise, a.diagonal() - a.diagonal().mean())
        values = np.linalg.eigvalsh(noise)
        yield eigendecomposition(n) / 2
        lowering = values[0] - 4 * n * EPSILON * (abs(values).max() + problem.scale)
        diagonal = a.diagonal() - noise.diagonal() + lowering
        if diagonal.min() <= problem.scale / 2:
            return None
        np.fill_diagonal(a, diagonal)
    a[is_low] = 0
    yield elementwise(a.size, passes=4)
    diagonal = a.diagonal().copy()
    # A slightly lower diagonal keeps a graph's weights even, and its edges from forming clusters.
    if np.ptp(diagonal) <= max(negligible, 8 * EPSILON * diagonal[0]):
        diagonal.fill(diagonal.min())
    sizes = np.sqrt(diagonal)
    closest = float((a / sizes / sizes[:, None]).min(where=~is_low, initial=1))
    yield elementwise(a.size, passes=6)
    np.fill_diagonal(a, diagonal * (closest if closest > 1 - NOISE else 1))
    height = float(a.diagonal().min())
    return floor, height, np.minimum(a, 1e200 * min(height, 1e100)) / height


def find_clusters(a: Floats) -> Generator[Work, None, scipy.sparse.csr_array | None]:
    """A row with the y of each cluster; None if there are too many sets to try."""
    n, sizes = len(a), np.sqrt(a.diagonal())
    unit = a / sizes / sizes[:, None]
    is_joinable = (unit > 0) & (unit < 1 - _SINGULAR)
    most = _MOST_SETS + 4 * n
    if is_joinable.sum() > most:
        return None
    neighbours = [np.flatnonzero(row).tolist() for row in is_joinable]
    found, definite = [scipy.sparse.diags_array(1 / a.diagonal())], [(i,) for i in range(n)]
    tried = 0
    for size in range(2, _LARGEST_CLUSTER + 2):
        yield _SET_WORK * len(definite)
        grown = {
            tuple(sorted((*old, j)))
            for old in definite
            for j in {j for i in old for j in neighbours[i]}.difference(old)
        }
        if not grown:
            return scipy.sparse.csr_array(scipy.sparse.vstack(found))
        if (tried := tried + len(grown)) > 10 * most:
            break
        yield _SET_WORK * len(grown)
        sets = np.array(sorted(grown))
        blocks = unit[sets[:, :, None], sets[:, None, :]]
        is_definite = np.linalg.eigvalsh(blocks)[:, 0] > _SINGULAR
        sets, blocks = sets[is_definite], blocks[is_definite]
        definite = list(map(tuple, sets.tolist()))
        y = np.linalg.solve(blocks, 1 / sizes[sets][..., None])[..., 0] / sizes[sets]
        sets, y = sets[(y > 0).all(axis=1)], y[(y > 0).all(axis=1)]
        starts = size * np.arange(len(sets) + 1)
        found.append(scipy.sparse.csr_array((y.ravel(), sets.ravel(), starts), (len(sets), n)))
        if len(definite) > most or sum(part.shape[0] for part in found[1:]) > most:
            break
    return None


def heaviest_packing(
    linked: Bools, clusters: scipy.sparse.csr_array
) -> Generator[Work, None, tuple[float, list[int]] | None]:
    """The heaviest set of clusters that do not touch, and its weight; None if the graph is too wide
    for dynamic programming.

    The vertices are decided in turn. A state is the set of later vertices that the clusters chosen
    so far rule out, as bits counted from the present vertex.
    """
    neighbours = [set(np.flatnonzero(row).tolist()) for row in linked]
    place = {vertex: index for index, vertex in enumerate(_narrow_order(neighbours))}
    starting: list[list[tuple[int, int, float, int]]] = [[] for _ in neighbours]
    yield elementwise(linked.size) + _PYTHON_STEP * 20 * len(linked)
    for number, weight in enumerate(clusters.sum(axis=1).tolist()):
        members = clusters.indices[clusters.indptr[number] : clusters.indptr[number + 1]].tolist()
        first = min(place[i] for i in members)
        touched = set().union(*(neighbours[i] for i in members))
        bits = [sum(1 << place[i] for i in vertices) >> first for vertices in (members, touched)]
        starting[first].append((bits[0], bits[0] | bits[1], weight, number))
    states: dict[int, tuple[float, Chain]] = {0: (0.0, None)}
    for options in starting:
        following: dict[int, tuple[float, Chain]] = {}
        for blocked, (total, chain) in states.items():
            if total > following.get(blocked >> 1, (-1, None))[0]:
                following[blocked >> 1] = total, chain
            for needed, taken, weight, number in () if blocked & 1 else options:
                state = (blocked | taken) >> 1
                if not blocked & needed and total + weight > following.get(state, (-1, None))[0]:
                    following[state] = total + weight, (number, chain)
        if len(following) * (len(options) + 4) > _MOST_MOVES:
            return None
        yield _PYTHON_STEP * (10 + len(states) * (len(options) + 1))
        states = following
    (total, chain), chosen = states[0], []
    while chain:
        number, chain = chain
        chosen.append(number)
    return total, chosen


def _narrow_order(neighbours: list[set[int]]) -> list[int]:
    """Next comes the vertex that brings the fewest new ones onto the frontier."""
    order: list[int] = []
    unseen, frontier = set(range(len(neighbours))), set()
    for start in sorted(unseen, key=lambda i: len(neighbours[i])):
        if start in unseen:
            unseen.remove(start)
            frontier.add(start)
        while frontier:
            vertex = min(
                frontier,
                key=lambda i: (len(neighbours[i] & unseen), -len(neighbours[i] & frontier)),
            )
            order.append(vertex)
            frontier = (frontier | neighbours[vertex] & unseen) - {vertex}
            unseen -= neighbours[vertex]
    return order
