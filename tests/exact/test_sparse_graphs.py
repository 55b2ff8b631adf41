"""Each reduction and bound for sparse graphs alone, against enumeration."""

import networkx as nx
import numpy as np
import pytest
import scipy.optimize

from stqpbench import exact
from stqpbench.exact.stable_set import bit_search, sparse
from stqpbench.exact.stable_set.reduction_kernel import components
from stqpbench.exact.stable_set.sparse import Reduced, crown
from stqpbench.exact.stable_set.tree import WeightRange
from tests.exact.graphs import (
    WEIGHTINGS,
    assert_proves,
    assert_stable,
    edges_of,
    heaviest,
    tempting,
)

each_weighting = pytest.mark.parametrize("weighting", WEIGHTINGS)


@pytest.fixture(autouse=True)
def _kernels_without_tabu_search(monkeypatch):
    exact.prepare()
    monkeypatch.setattr(bit_search, "tabu_search", lambda *_: (step for step in ()))


def reduced(edges, weights, **how):
    graph = Reduced(edges, np.array(weights))
    list(graph.reduce(**how))
    return graph


@each_weighting
def test_reductions_keep_the_heaviest_weight_and_can_be_undone(weighting):
    shrunk = 0
    for edges, weights, true in tempting(weighting):
        graph = reduced(edges, weights)
        names, left, new_weights = graph.left()
        assert graph.gained + heaviest(left, new_weights) == true
        assert (new_weights > 0).all()
        shrunk += left.n < edges.n
        for seed in range(3 if left.n else 0):
            inner = sorted(nx.maximal_independent_set(nx.Graph(left.matrix()), seed=seed))[seed:]
            members = graph.lifted(names[np.array(inner, int)])
            assert_stable(edges, members)
            assert weights[members].sum() == graph.gained + new_weights[inner].sum()
    assert shrunk > 70


@pytest.mark.parametrize(
    ("extra", "weights", "left"),
    [
        ([(10, 0)], [3], 9),  # it outweighs its neighbours, and is taken
        ([(10, 0)], [1], 10),  # a light leaf passes its weight on
        ([(10, 0), (10, 1)], [1], 10),  # so does any vertex whose neighbours form a clique
        ([(10, 0), (10, 2)], [2], 9),  # folding
        ([(10, 0), (10, 2)], [1], 11),  # a light vertex cannot be folded
        ([(10, 0), (10, 1), (10, 4), (10, 5), (10, 2)], [2], 10),  # 0 dominates it
        ([(10, 0), (10, 1), (10, 4), (10, 5), (10, 2)], [3], 11),  # but not if it is heavier
    ],
)
def test_each_rule_applies_where_it_should_and_no_further(extra, weights, left):
    """No rule applies to the Petersen graph, whose vertices weigh 2, until one more is added."""
    edges, weights = edges_of(nx.Graph([*nx.petersen_graph().edges, *extra])), [2] * 10 + weights
    graph = reduced(edges, weights)
    _, rest, new_weights = graph.left()
    assert graph.gained + heaviest(rest, new_weights) == heaviest(edges, weights)
    assert rest.n == left if left == 11 else rest.n <= left


def test_unconfined_vertices_are_removed():
    """In the square of a cycle no vertex dominates another, and all have degree 4."""
    graph = reduced(edges_of(nx.circulant_graph(20, [1, 2])), [1] * 20)
    assert (graph.gained, graph.left()[1].n) == (6, 0)


def test_a_vertex_between_two_adjacent_hubs_is_not_folded():
    graph = nx.complete_multipartite_graph(1, 1, 400)
    weights = np.array([300, 300] + [1] * 399 + [300])
    for order in (np.arange(402), np.arange(402)[::-1]):
        edges = edges_of(graph).restricted(order)
        assert_proves(
            lambda f, e=edges: sparse.reduce_and_search(e, f, 1), edges, weights[order], 699
        )


@each_weighting
def test_peeling_gives_a_stable_set(weighting):
    for edges, weights, true in tempting(weighting):
        members = reduced(edges, weights, peel=True).lifted()
        assert_stable(edges, members)
        assert true / 3 < weights[members].sum() <= true


@pytest.mark.parametrize("weighting", ["none", "close"])
def test_the_crown_is_in_a_heaviest_set_and_leaves_only_halves(weighting):
    crowns = 0
    for edges, weights, true in tempting(weighting):
        taken, adjacency = crown(edges, weights), edges.matrix()
        assert_stable(edges, taken)
        rest = np.setdiff1d(np.flatnonzero(~adjacency[taken].any(axis=0)), taken)
        left = edges.restricted(rest)
        assert weights[taken].sum() + heaviest(left, weights[rest]) == true
        crowns += len(taken) > 0
        if left.n:
            rows = np.eye(left.n)[left.ends()].sum(axis=1)
            lp = scipy.optimize.linprog(-weights[rest], rows, np.ones(len(rows)), bounds=(0, 1))
            assert -lp.fun == pytest.approx(weights[rest].sum() / 2)
    assert crowns > 30
    assert len(crown(edges_of(nx.cycle_graph(10)), np.ones(10, int))) == 5


def test_components_are_those_of_networkx():
    for edges, _, _ in tempting("none"):
        adjacency, parts = edges.matrix(), list(components(edges))
        expected = map(sorted, nx.connected_components(nx.Graph(adjacency)))
        assert sorted(vertices.tolist() for vertices, _ in parts) == sorted(expected)
        assert all(np.array_equal(e.matrix(), adjacency[np.ix_(v, v)]) for v, e in parts)


@each_weighting
def test_the_clique_cover_is_a_bound(weighting):
    """The search's first node, which is not reduced, and tries its hardest against a low target."""
    for edges, weights, true in tempting(weighting):
        assert true <= sparse.first_bound(edges, WeightRange.of(weights)) <= weights.sum()


def test_propagation_sees_odd_cycles():
    edges = edges_of(nx.disjoint_union_all([nx.cycle_graph(k) for k in (3, 5, 7, 9, 4)]))
    assert sparse.first_bound(edges, WeightRange.of(np.ones(edges.n, int))) == 1 + 2 + 3 + 4 + 2


@each_weighting
@pytest.mark.parametrize("search", [sparse.branch_and_reduce, sparse.reduce_and_search])
def test_the_search_alone(search, weighting, monkeypatch):
    monkeypatch.setattr(sparse, "BUDGET", 50)  # so that it pauses, and threads start
    monkeypatch.setattr(sparse, "_CROWN_FROM", 1)
    monkeypatch.setattr(
        sparse.heuristic_kernel, "choose_greedily", lambda *given: given[-1].fill(False)
    )
    for k, (edges, weights, true) in enumerate(tempting(weighting)):
        threads, above = 1 + (k % 4 == 0), (0, true - 1, true + 1)[k % 3]
        assert_proves(lambda f, e=edges, t=threads: search(e, f, t), edges, weights, true, above)


@pytest.mark.parametrize("threads", [1, 3])
def test_deep_searches_agree_with_the_clique_search(threads, monkeypatch):
    monkeypatch.setattr(sparse, "BUDGET", 500)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        edges = edges_of(nx.random_regular_graph(3 + seed % 6, 80, seed=seed))
        weights = rng.integers(1, 2 if seed % 4 else 9, 80)
        list(bit_search.clique_search(edges.matrix(), other := WeightRange.of(weights), 1))
        search = lambda f, e=edges: sparse.branch_and_reduce(e, f, threads)  # noqa: E731
        assert_proves(search, edges, weights, other.weight)


def test_a_part_too_large_to_search_is_not_called_solved(monkeypatch):
    monkeypatch.setattr(sparse, "_VERTEX_ROOM", 0)
    edges, found = (
        edges_of(nx.random_regular_graph(3, 200, seed=1)),
        WeightRange.of(np.ones(200, int)),
    )
    list(sparse.reduce_and_search(edges, found, 1))
    assert_stable(edges, found.members)
    assert 80 < found.weight < found.ceiling <= 100
    assert "too large" in found.note
