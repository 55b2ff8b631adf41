"""The LP of cliques and odd cycles, and the integer program on HiGHS, against enumeration."""

import math
import threading
from contextlib import closing
from itertools import islice
from types import SimpleNamespace

import highspy
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import stqpbench
from benchmarks import generators
from benchmarks.graphs import frustrated_grid
from stqpbench import exact
from stqpbench.exact.stable_set import heaviest, relaxation, sparse
from stqpbench.exact.stable_set.relaxation import GraphRelaxation
from stqpbench.exact.stable_set.tree import WeightRange
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem
from stqpbench.solving.survey import survey_of
from tests.exact import graphs
from tests.exact.graphs import WEIGHTINGS, assert_stable, edges_of, tempting
from tests.support import SHARED, needs_shared


@pytest.fixture(autouse=True)
def _kernels():
    exact.prepare()


def no_steps(*_):
    yield from ()


def steps_of(edges, found):
    return GraphRelaxation(edges, found).steps(sparse.reduce_and_search)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("region", [0, 1])
@pytest.mark.parametrize("is_honest", [True, False])
def test_our_own_bound_holds_even_if_highs_lies(weighting, region, is_honest, monkeypatch):
    rng, honest, closed = np.random.default_rng(0), highspy.Highs.getSolution, 0

    def distorted(highs):
        found = honest(highs)
        duals = np.array(found.row_dual) * rng.choice([1, 1, 1, 0.5, 0, -1], len(found.row_dual))
        x = np.where(rng.random(len(found.col_value)) < 0.1, 1, found.col_value)
        return SimpleNamespace(row_dual=duals, col_value=x)

    monkeypatch.setattr(relaxation, "_LARGEST_REGION", region)
    monkeypatch.setitem(relaxation._OPTIONS, "simplex_iteration_limit", 5)
    if not is_honest:
        monkeypatch.setattr(highspy.Highs, "getSolution", distorted)
    cases = tempting(weighting)[: 28 if is_honest else 7]
    for edges, weights, true in cases:
        list(steps_of(edges, found := WeightRange.of(weights)))
        assert_stable(edges, found.members)
        assert found.weight <= true <= found.ceiling
        assert not found.is_trusted
        closed += found.ceiling == true
    assert not is_honest or closed >= 0.8 * len(cases)


def test_every_cut_holds_for_every_stable_set():
    cuts = 0
    for edges, weights, _ in tempting("close")[:70]:
        lp = GraphRelaxation(edges, WeightRange.of(weights))
        lp.x = np.random.default_rng(edges.n).choice([0.5, 0.5, 0.45, 0.3, 0, 1], edges.n)
        list(lp._find_cycles(cycles := set()))
        for cycle in cycles:
            assert graphs.heaviest(edges, np.bincount(cycle, minlength=edges.n)) <= len(cycle) // 2
            assert lp.x[list(cycle)].sum() > len(cycle) // 2
        cuts += len(cycles)
    assert cuts > 100


@pytest.mark.parametrize(
    "graph",
    [
        lambda seed: generators.weighted_grid(900, seed),
        lambda seed: generators.weighted_geometric(900, seed),
        lambda seed: frustrated_grid(7, seed),
    ],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_weighted_sparse_graphs_agree_with_scipy_s_milp_solver(graph, seed):
    graph = graph(seed)
    weights = np.array([graph.nodes[v]["weight"] for v in graph])
    apart = LinearConstraint(nx.incidence_matrix(graph).T, ub=1)
    peer = milp(
        -weights, constraints=apart, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}
    )
    found = stqpbench.solve(graph, time_limit=120)
    assert (found.status, found.method) == ("optimal", "clique search")
    assert found.weight == pytest.approx(-peer.fun, rel=1e-9)


@needs_shared
@pytest.mark.parametrize(("number", "weight"), [(11, 2406.4427814), (12, 4424.9280791)])
def test_published_frustrated_grids_need_no_trust(number, weight):
    found = stqpbench.solve(SHARED / f"data/weighted-sparse/Grids_{number}.mwvc", problem="stable")
    assert (found.status, found.method) == ("optimal", "clique search")
    assert found.weight == pytest.approx(weight, abs=1e-6)


@pytest.fixture
def _only_highs(monkeypatch):
    monkeypatch.setattr(GraphRelaxation, "_search_region", no_steps)
    monkeypatch.setattr(GraphRelaxation, "_cut", no_steps)
    monkeypatch.setattr(sparse, "_search_tree", no_steps)


@pytest.mark.usefixtures("_only_highs")
@pytest.mark.parametrize(
    "weigh",
    [
        lambda rng: rng.integers(20, 30, 24),
        lambda rng: rng.integers(20, 30, 24) * 1e-30,
        lambda rng: rng.uniform(2, 3, 24),
        lambda rng: 10**8 + rng.integers(0, 3, 24),
        lambda rng: 10**13 + rng.integers(0, 3000, 24),
        lambda rng: np.append(rng.integers(5, 8, 22) * 1e20, [0.5, 30]),
        lambda rng: rng.choice([1e20, 1e20, 1e20, 3e11], 24),
    ],
)
def test_the_trusted_bound_holds_at_any_scale(weigh):
    trusted = 0
    for seed in range(3):
        edges = edges_of(nx.random_regular_graph(5, 24, seed))
        weights, _, is_exact = heaviest.integer_weights(weigh(np.random.default_rng(seed)) * 1.0)
        found, true = WeightRange.of(weights), graphs.heaviest(edges, weights)
        found.highs_deadline = math.inf
        for _ in steps_of(edges, found):
            assert found.weight <= true <= found.ceiling
        assert_stable(edges, found.members)
        assert true <= found.ceiling <= found.weight * (1 + 3e-10)
        assert not is_exact or true > 1e10 or found.weight == found.ceiling
        trusted += found.is_trusted
    assert trusted


@pytest.fixture
def petersen(monkeypatch):
    """No reduction applies to it, and it is taken for a large sparse graph."""
    monkeypatch.setattr(heaviest, "is_sparse", lambda graph: True)
    monkeypatch.setattr(sparse, "_LP_FROM", 1)
    graph = nx.disjoint_union(nx.petersen_graph(), nx.petersen_graph())
    nx.set_node_attributes(graph, {v: 20 + v % 3 for v in graph}, "weight")
    return graph


@pytest.mark.usefixtures("_only_highs")
def test_an_answer_that_rests_on_highs_says_so(petersen):
    found = stqpbench.solve(petersen, problem="stable")
    edges, weights = edges_of(petersen), 20 + np.arange(20) % 3
    assert (found.status, found.weight) == ("optimal", graphs.heaviest(edges, weights))
    assert "HiGHS, whose bound is trusted to a relative 1e-10" in found.method


@pytest.mark.parametrize(
    "work",
    [
        lambda graph, _: stqpbench.solve(graph, problem="stable", rational=True),
        lambda graph, path: stqpbench.solve(graph, problem="stable", proof=path),
        lambda graph, _: stqpbench.optima(graph, problem="stable"),
        lambda graph, _: survey_of(problem_of(graph), "", with_search=True),
    ],
    ids=["rational", "proof", "optima", "reference"],
)
def test_what_must_be_exact_or_judges_a_solver_takes_nothing_on_trust(
    work, petersen, monkeypatch, tmp_path
):
    deadlines = []

    def steps(self, _):
        deadlines.append(self.found.highs_deadline)
        yield 0.0

    monkeypatch.setattr(GraphRelaxation, "steps", steps)
    work(petersen, tmp_path / "proof.jsonl")
    assert set(deadlines) == {None}


def problem_of(graph):
    weights = np.array([graph.nodes[v]["weight"] for v in graph], float)
    return Problem.from_graph(
        Graph.from_edges(len(graph), np.array(graph.edges), "stable", weights)
    )


@pytest.mark.usefixtures("_only_highs")
def test_highs_takes_the_same_steps_each_time_and_ends_when_it_is_left():
    edges, before = edges_of(nx.random_regular_graph(5, 150, 1)), set(threading.enumerate())

    def first_ceilings():
        found = WeightRange.of(100 + np.arange(150) % 7)
        found.highs_deadline = math.inf
        with closing(steps_of(edges, found)) as steps:
            ceilings = [found.ceiling for _ in islice(filter(None, steps), 15)]
        assert found.is_trusted
        return ceilings

    assert first_ceilings() == first_ceilings()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
