"""Seeded small graphs that tempt a reduction or a bound to go wrong, and their true weights."""

import functools

import networkx as nx
import numpy as np

from stqpbench.exact.stable_set.tree import WeightRange
from stqpbench.problem.edges import Edges

WEIGHTINGS = ("none", "close", "wide")


def subdivided(rng, n):
    """Paths of degree 2 between vertices that have neighbours in common."""
    graph = nx.gnp_random_graph(max(n // 2, 2), 0.5, seed=rng)
    for u, v in list(graph.edges)[: n // 2]:
        nx.add_path(graph, [u, len(graph), v])
        if rng.random() < 0.7:
            graph.remove_edge(u, v)
    return graph


def nearly_bipartite(rng, n):
    graph = nx.bipartite.random_graph(n // 3, n - n // 3, 6 / n, seed=int(rng.integers(99)))
    graph.add_edges_from(rng.integers(0, n, (3, 2)).tolist())
    return graph


KINDS = [
    subdivided,
    nearly_bipartite,
    lambda rng, n: nx.gnp_random_graph(n, rng.uniform(2, 7) / n, seed=rng),
    lambda rng, n: nx.gnp_random_graph(n, rng.uniform(0.2, 0.9), seed=rng),
    lambda rng, n: nx.random_regular_graph(int(rng.integers(3, 5)), n + n % 2, seed=rng),
    lambda rng, n: nx.random_geometric_graph(n, (2 / n) ** 0.5, seed=rng),
    lambda rng, n: nx.disjoint_union(nx.cycle_graph(n // 3), nx.petersen_graph()),
]


def edges_of(graph):
    ends = np.array(graph.edges, int).reshape(-1, 2)
    return Edges.between(len(graph), ends[:, 0], ends[:, 1])


@functools.cache
def tempting(weighting, count=140, largest=32):
    """Edges, weights, and the weight of the heaviest stable set."""
    cases = []
    for seed in range(count):
        rng = np.random.default_rng([seed, WEIGHTINGS.index(weighting)])
        edges = edges_of(KINDS[seed % len(KINDS)](rng, int(rng.integers(9, largest))))
        weights = rng.integers(1, {"none": 2, "close": 4, "wide": 10**9}[weighting], edges.n)
        cases.append((edges, weights, heaviest(edges, weights)))
    return cases


def heaviest(edges, weights):
    """By trying each vertex in and out, with no bound and no reduction."""
    closed = [1 << v for v in range(edges.n)]
    for u, v in edges.ends().tolist():
        closed[u] |= 1 << v
        closed[v] |= 1 << u

    @functools.cache
    def best(left):
        v = left.bit_length() - 1
        return left and max(best(left ^ 1 << v), int(weights[v]) + best(left & ~closed[v]))

    return best((1 << edges.n) - 1)


def assert_stable(edges, members):
    assert len(set(members.tolist())) == len(members)
    assert not edges.matrix()[np.ix_(members, members)].any()


def assert_proves(search, edges, weights, true, above=0):
    """From a single vertex, it must find the heaviest set, and never claim too low a ceiling."""
    found = WeightRange.of(weights)
    found.above = above
    for _ in found.until_closed(search(found)):
        assert found.weight <= true <= found.ceiling
    assert_stable(edges, found.members)
    assert weights[found.members].sum() == found.weight <= true <= found.ceiling <= max(true, above)
    assert found.weight == true or true <= above
