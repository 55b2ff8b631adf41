"""The clique search against enumeration, NetworkX and published values."""

from itertools import islice

import networkx as nx
import numpy as np
import pytest

import stqpbench
from benchmarks.graphs import hidden_set
from stqpbench import exact
from stqpbench.exact.stable_set import bit_search, tree
from stqpbench.exact.stable_set.heaviest import heaviest_stable_set
from stqpbench.exact.stable_set.tree import WeightRange
from stqpbench.problem.edges import Edges
from stqpbench.problem.graph import Graph
from tests.exact.graphs import WEIGHTINGS, assert_proves, assert_stable, edges_of, tempting
from tests.support import SHARED, needs_shared, reference


def test_cliques_agree_with_networkx():
    for seed in range(30):
        weighting = ("none", "whole", "real")[seed % 3]
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 50)) if seed % 10 else 280  # past one block of bits
        graph = nx.gnp_random_graph(n, rng.uniform(0.1, 0.9) if n < 50 else 0.2, seed=seed)
        whole = np.ones(n, int) if weighting == "none" else rng.integers(1, 1000, n)
        nx.set_node_attributes(graph, dict(enumerate(whole.tolist())), "whole")
        unit = np.pi if weighting == "real" else 1
        nx.set_node_attributes(graph, dict(enumerate(whole * unit)), "weight")
        found = stqpbench.solve(graph, problem="clique", threads=1 + seed % 2)
        assert found.status == "optimal"
        assert found.weight == pytest.approx(unit * nx.max_weight_clique(graph, "whole")[1])
        assert graph.subgraph(found.vertices).size() == found.size * (found.size - 1) // 2


@needs_shared
def test_published_graphs():
    for row in reference("dimacs"):
        found = stqpbench.solve(SHARED / "data" / "dimacs" / f"{row['graph']}.clq", threads=2)
        assert (found.status, found.size) == ("optimal", int(row["omega"]))


@pytest.mark.parametrize("limit", [1e-6, 0.3])
def test_cut_short_it_gives_a_stable_set_and_a_true_bound(limit):
    graph = nx.gnp_random_graph(500, 0.05, seed=1)
    hard = stqpbench.solve(graph, time_limit=limit)
    assert hard.status == "time_limit"
    assert graph.subgraph(hard.vertices).size() == 0
    assert 0 < hard.best_bound <= 1 / len(nx.maximal_independent_set(graph, seed=1))


@pytest.fixture
def _no_heuristics(monkeypatch, name):
    """Nothing but the tree search can find a set or close the gap, and it pauses often."""
    exact.prepare()
    for owner, heuristic in ((bit_search, "tabu_search"), (bit_search.Colouring, "steps")):
        monkeypatch.setattr(owner, heuristic, lambda *_: (step for step in ()))
    monkeypatch.setattr(bit_search, "BUDGET", 200 if name == "neighbourhoods" else 2000)


def complement(edges):
    return Edges.from_matrix(~(edges.matrix() | np.eye(edges.n, dtype=bool)))


SEARCHES = {
    "bit sets": lambda edges, found, threads: bit_search.clique_search(
        edges.matrix(), found, threads
    ),
    "neighbourhoods": lambda edges, found, threads: bit_search.neighbourhood_search(
        complement(edges), found, threads
    ),
}


@pytest.mark.usefixtures("_no_heuristics")
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("name", SEARCHES)
def test_the_search_alone(name, weighting):
    for k, (edges, weights, true) in enumerate(tempting(weighting)):
        threads, above = 1 + (k % 4 == 0), (0, true - 1, true + 1)[k % 3]
        search = lambda f, e=edges, t=threads: SEARCHES[name](e, f, t)  # noqa: E731
        assert_proves(search, edges, weights, true, above)


@pytest.mark.usefixtures("_no_heuristics")
@pytest.mark.parametrize(("name", "count"), [("bit sets", 150), ("neighbourhoods", 8)])
def test_propagation_never_prunes_the_only_largest_clique(name, count):
    """With the target one below it, any false conflict on its path loses a planted clique."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        # Few large classes; many small ones; and more classes than propagation has room for.
        n, density, size = [(300, 0.3, 9), (70, 0.75, 18), (60, 0.9, 30), (110, 0.985, 85)][
            seed % 4
        ]
        conflicts = np.triu(rng.random((n, n)) > density, 1)
        planted = rng.permutation(n)[:size]
        conflicts[np.ix_(planted, planted)] = False
        edges, found = Edges.from_matrix(conflicts | conflicts.T), WeightRange.of(np.ones(n, int))
        found.above = size - 1
        list(SEARCHES[name](edges, found, 1))
        assert size <= found.weight == found.ceiling
        assert not edges.matrix()[np.ix_(found.members, found.members)].any()


def coloured(edges, steps):
    """What the colouring alone shows, with its vertices in a random order."""
    exact.prepare()
    found, adjacency = WeightRange.of(np.ones(edges.n, int)), edges.matrix()
    order = np.random.default_rng(1).permutation(edges.n)
    with pytest.raises(StopIteration) as stop:
        next(bit_search.complement(adjacency, found.weights, order))
    list(islice(bit_search.Colouring(stop.value.value, found).steps(adjacency, order), steps))
    assert_stable(edges, found.members)
    return found


def test_a_colouring_is_a_bound_and_its_clique_is_one(monkeypatch):
    monkeypatch.setattr(bit_search.Colouring, "is_nearly_tight", True)
    monkeypatch.setattr(bit_search, "_TRIES_A_STEP", 50)
    ranges = [(coloured(edges, 9), true) for edges, _, true in tempting("none")]
    assert all(found.weight <= true <= found.ceiling for found, true in ranges)
    assert 30 < sum(found.weight == found.ceiling for found, _ in ranges) < len(ranges)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_hidden_colouring_and_its_clique_are_found(seed, monkeypatch):
    monkeypatch.setattr(bit_search.Colouring, "is_nearly_tight", True)
    found = coloured(edges_of(hidden_set(28, 14, seed)), 500)
    assert found.weight == found.ceiling == 28


@pytest.mark.parametrize("weighted", [False, True])
def test_a_graph_too_large_for_a_matrix(weighted):
    """Petersen graphs and 5-cycles, a few of whose vertices are made a clique of 7."""
    exact.prepare()
    copies = np.arange(0, 15 * 700, 15)[:, None, None]
    piece = np.array(nx.disjoint_union(nx.petersen_graph(), nx.cycle_graph(5)).edges)
    clique = np.array(nx.complete_graph(7).edges) * 15
    ends, weights = np.vstack([*(piece + copies), clique]), np.full(15 * 700, 1 + 2 * weighted)
    for asked, size in (("stable", 6 * 700), ("clique", 7)):
        graph, found = Graph.from_edges(15 * 700, ends, asked), WeightRange.of(weights)
        list(heaviest_stable_set(graph, found, 1))
        assert found.weight == found.ceiling == size * weights[0]
        assert graph.is_stable(found.members)


def test_a_hopeless_search_says_so(monkeypatch):
    exact.prepare()
    monkeypatch.setattr(tree, "_PATIENCE", 0)
    found = WeightRange.of(np.ones(900, int))
    steps = bit_search.clique_search(
        edges_of(nx.gnp_random_graph(900, 0.1, seed=1)).matrix(), found, 1
    )
    assert any("hours" in found.note for _ in zip(range(2000), steps, strict=False))
    steps.close()


@needs_shared
@pytest.mark.parametrize(
    ("file", "problem", "size"),
    [
        ("networks/out.opsahl-powergrid", "stable", 2738),
        ("networks/out.subelj_euroroad_euroroad", "stable", 603),
        ("bhoslib/frb35-17-1.mis.gz", "stable", 35),
        ("dimacs-large/gen400_p0.9_55.clq", "clique", 55),
        ("dimacs-large/MANN_a45.clq.b", "clique", 345),
    ],
)
def test_published_larger_graphs(file, problem, size):
    found = stqpbench.solve(SHARED / "data" / file, problem=problem)
    assert (found.status, found.size) == ("optimal", size)
