"""The clique LP of a sparse graph, with branching only where its solution is fractional.

Give each clique a price, and charge each vertex the prices of its cliques. A stable set has at most
one vertex in a clique, so it weighs at most all the prices plus its own weight after the charges.
HiGHS suggests the prices. The bound is summed in integers, so nothing that it says is believed.
"""

import itertools
from collections.abc import Generator

import highspy
import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from stqpbench.common.arrays import Bools, Floats, Indices
from stqpbench.common.work import Steps, Work, elementwise
from stqpbench.exact.stable_set.reduction_kernel import components
from stqpbench.exact.stable_set.tree import LARGEST_TOTAL, WeightRange
from stqpbench.problem.edges import Edges

_CLIQUES_AN_EDGE = 2  # with more, the graph is not sparse enough
_A_STEP = 2000  # edges, cliques or pivots
_EDGE_WORK, _CLIQUE_WORK, _PIVOT_WORK, _NODE_WORK = 1000, 10_000, 20_000, 200_000
# Past these the LP is too weak, and the other searches do better.
_MOST_FRACTIONAL = 0.5  # of the vertices
_MOST_NODES = 5000  # for one part of the region
_INTEGRAL = 1e-6


class _Lp:
    """The heaviest x in [0, 1] that adds up to at most 1 on each clique."""

    def __init__(self, cliques: csr_array, weights: Indices) -> None:
        (m, n), self.cliques, self.weights = cliques.shape, cliques, weights
        self.highs, self.x, self.prices = highspy.Highs(), np.zeros(n), np.zeros(m, np.int64)
        options = {
            "output_flag": False,
            "presolve": "off",  # or a pause would lose the basis
            "simplex_iteration_limit": _A_STEP,
            "dual_feasibility_tolerance": 1e-10,
        }
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.highs.addVars(n, np.zeros(n), np.ones(n))
        self.highs.changeColsCost(n, np.arange(n), -weights / weights.max())
        rows = (cliques.nnz, cliques.indptr, cliques.indices, cliques.data)
        self.highs.addRows(m, np.full(m, -np.inf), np.ones(m), *rows)

    def solve(self, is_free: Bools) -> Generator[Work, None, int]:
        """With the other vertices at 0. Returns a bound on the stable sets of the free ones."""
        n, heaviest = len(is_free), float(self.weights.max())
        self.highs.changeColsBounds(n, np.arange(n), np.zeros(n), is_free.astype(float))
        while True:
            self.highs.run()
            yield _NODE_WORK + self.highs.getInfo().simplex_iteration_count * _PIVOT_WORK
            if self.highs.getModelStatus().name != "kIterationLimit":
                break
        solution = self.highs.getSolution()
        duals = np.nan_to_num(-heaviest * np.array(solution.row_dual)).clip(0, heaviest)
        is_usable = duals.shape == self.prices.shape and duals.sum() <= LARGEST_TOTAL
        self.x = np.array(solution.col_value) * is_free if is_usable else is_free / 2
        self.prices = np.rint(duals).astype(np.int64) if is_usable else 0 * self.prices
        return _bound((self.weights - self.prices @ self.cliques)[is_free], self.prices)


def search_around_lp(edges: Edges, found: WeightRange) -> Steps:
    """Search a region around the fractional vertices, whose own cliques keep their constraint and
    have no price. Grow it until its heaviest set agrees with the LP's solution outside."""
    if (cliques := (yield from _maximal_cliques(edges))) is None:
        return
    # Prices are fractions of the weights' unit, so all weights are multiplied by a large integer.
    total = int(found.weights.sum())
    factor = max(LARGEST_TOTAL // (2 * total), 1)
    lp = _Lp(cliques, weights := found.weights * factor)
    found.rule_out_above((yield from lp.solve(np.ones(edges.n, bool))) // factor)
    region, slack = _is_fractional(lp.x), 1 + max(found.slack - 1, 1 / total) / 4
    searched: dict[bytes, WeightRange] = {}  # most parts of the region stay as they were
    while region.mean() <= _MOST_FRACTIONAL or searched:
        paid = np.where(_counts(cliques, ~region) > 0, lp.prices, 0)
        charged = weights - paid @ cliques
        chosen, bound = (lp.x > 0.5) & ~region, _bound(charged[~region], paid)
        for vertices in _components(edges, region & (charged > 0)):
            key = vertices.tobytes() + charged[vertices].tobytes()
            if (part := searched.get(key)) is None:
                part = searched[key] = WeightRange.of(charged[vertices])
                part.slack = slack
                yield from _branch(cliques[:, vertices], part)
                found.nodes += part.nodes
            if part.ceiling > part.target:
                return
            chosen[vertices[part.members]], bound = True, bound + part.ceiling
        counts = _counts(cliques, chosen)
        found.offer(np.flatnonzero(chosen & (region | ~_members(cliques, counts > 1))))
        found.rule_out_above(bound // factor)
        yield elementwise(cliques.nnz, passes=30)
        joining = _members(cliques, (counts > 1) | ((counts == 0) & (paid > 0))) & ~region
        if not joining.any():
            return
        region |= _members(cliques, _counts(cliques, joining) > 0)  # and their neighbours


def _branch(cliques: csr_array, found: WeightRange) -> Steps:
    """Branch and bound on the LP. It leaves the ceiling as it was if it runs out of nodes."""
    cliques = cliques[np.diff(cliques.indptr) > 1]
    lp, everything = _Lp(cliques, found.weights), np.ones(len(found.weights), bool)
    stack = [(~everything, everything)]  # the vertices that are taken, and those that are free
    while stack:
        if found.nodes == _MOST_NODES:
            return
        taken, is_free = stack.pop()
        found.nodes += 1
        bound = found.weights[taken].sum() + (yield from lp.solve(is_free))
        rounded = lp.x > 0.5
        rounded &= ~_members(cliques, _counts(cliques, rounded) > 1)
        found.offer(np.flatnonzero(taken | rounded))
        if bound > found.target and is_free.any():
            doubt = np.where(is_free, np.minimum(lp.x, 1 - lp.x) * found.weights, -np.inf)
            vertex = np.arange(len(doubt)) == doubt.argmax()
            excluded = vertex | _members(cliques, _counts(cliques, vertex) > 0)
            stack += [(taken, is_free & ~vertex), (taken | vertex, is_free & ~excluded)]
    found.rule_out_above(found.target)


def _bound(charged: Indices, prices: Indices) -> int:
    return int(prices.sum() + charged.clip(min=0).sum())


def _is_fractional(x: Floats) -> Bools:
    return np.asarray(abs(x - np.rint(x)) > _INTEGRAL)


def _counts(cliques: csr_array, vertices: Bools) -> Indices:
    """How many of these vertices each clique has."""
    return np.asarray(cliques @ vertices.astype(np.int64))


def _members(cliques: csr_array, chosen: Bools) -> Bools:
    """The vertices of the chosen cliques."""
    return np.asarray(chosen.astype(np.int64) @ cliques > 0)


def _components(edges: Edges, chosen: Bools) -> list[Indices]:
    vertices = np.flatnonzero(chosen)
    parts = components(edges.restricted(vertices)) if len(vertices) else ()
    return [vertices[part] for part, _ in parts]


def _maximal_cliques(edges: Edges) -> Generator[Work, None, csr_array | None]:
    """A row of ones for each; None if there are too many."""
    graph, cliques = nx.empty_graph(edges.n), []
    for ends in np.array_split(edges.ends(), edges.count // _A_STEP + 1):
        graph.add_edges_from(ends.tolist())
        yield len(ends) * _EDGE_WORK
    listing = nx.find_cliques(graph)
    while batch := list(itertools.islice(listing, _A_STEP)):
        cliques += batch
        yield len(batch) * _CLIQUE_WORK
        if len(cliques) > _CLIQUES_AN_EDGE * edges.count:
            return None
    starts, members = np.cumsum([0, *map(len, cliques)]), np.concatenate(cliques)
    return csr_array((np.ones_like(members), members, starts), shape=(len(cliques), edges.n))
