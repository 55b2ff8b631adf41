"""The clique search against NetworkX and published values."""

import networkx as nx
import numpy as np
import pytest

import stqpbench
from tests.support import SHARED, needs_shared, reference


@pytest.mark.parametrize("weighting", ["none", "whole", "real"])
def test_cliques_agree_with_networkx(weighting):
    for seed in range(40):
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
