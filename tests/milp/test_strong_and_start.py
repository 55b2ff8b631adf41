"""`--vis strong` and `--upper start` never cut off an optimum, and each solver takes the start."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from stqpbench.bounds.local import local_point
from stqpbench.instances import from_networkx, load_one
from stqpbench.milp.formulation import ModelInputs
from stqpbench.milp.formulations import KKT, MINMAX
from stqpbench.milp.inequalities import STRONG, conflicts, without_conflicts
from stqpbench.milp.relaxation import lp_bound
from stqpbench.problem.contract import Options
from stqpbench.problem.problem import Problem
from tests.conftest import EXAMPLES
from tests.exact.enumeration import exact_minimum
from tests.milp.runs import every_solver, run
from tests.milp.test_against_enumeration import MATRICES


def graph_problem(random, n, weigh):
    graph = nx.gnp_random_graph(n, random.uniform(0.1, 0.8), seed=int(random.integers(1e6)))
    nx.set_node_attributes(graph, {v: weigh() for v in graph}, "weight")
    return from_networkx(graph, "stable", "weight")


def drawn(seed):
    """A graph with some kind of weights, a matrix that is nearly one, or an awkward matrix."""
    random = np.random.default_rng(seed)
    weigh = [
        lambda: 1,
        lambda: int(random.integers(1, 5)),
        lambda: int(random.integers(150, 201)),
        lambda: random.uniform(0.05, 3),
    ][seed % 4]
    problem = graph_problem(random, int(random.integers(2, 10)), weigh)
    if seed % 5 == 3:
        noise = random.uniform(0, 0.05, problem.q.shape) * (random.random(problem.q.shape) < 0.2)
        problem = Problem(3 * (problem.q + (noise + noise.T) * problem.q.max()) - 7)
    elif seed % 5 == 4:
        problem = Problem(np.array([*MATRICES.values()][seed // 5 % len(MATRICES)], float))
    return (
        problem.with_constraints(max_support=int(random.integers(1, 4)))
        if seed % 3 == 0
        else problem
    )


@pytest.mark.parametrize("seed", range(EXAMPLES // 2))
def test_both_agree_with_enumeration(pool, seed):
    problem = drawn(seed)
    true = float(exact_minimum(problem.q, problem.feasible.max_support)[0])
    poor = np.eye(problem.n)[problem.diagonal.argmax()]
    models = [*product(("cbc", "highs"), ("kkt", "minmax"))]
    choices = [("strong", None), ("strong", local_point(problem)), ("off", poor), ("strong", poor)]
    for k, (vis, start) in enumerate(choices):
        solver, formulation = models[(k + seed // 4) % 4]
        record, verdict = run(pool, problem, solver, formulation, vis, start=start, repeat=seed % 2)
        assert verdict.status == "optimal", (solver, formulation, vis, verdict)
        assert record.point.value == pytest.approx(true, abs=2e-6 * problem.scale, rel=1e-12)
        assert record.used_local_search == (start is not None)


@pytest.mark.parametrize("seed", range(10))
def test_the_clique_rows_forbid_exactly_the_conflicting_pairs(seed):
    problem = graph_problem(np.random.default_rng(seed), 25, lambda: 1)
    lp = MINMAX.build(problem, ModelInputs(1, 0.01, STRONG), Options()).lp
    rows = [row for row in lp.constraints() if row.name[0] == "p"]
    forbidden = {(a.name, b.name) for r in rows for a, b in combinations(sorted(r, key=str), 2)}
    edges = np.argwhere(np.triu(problem.graph.adjacency)) + 1
    assert forbidden == {(f"y{i:02}", f"y{j:02}") for i, j in edges}


@pytest.mark.parametrize("formulation", [KKT, MINMAX])
def test_the_relaxation_has_the_bound_of_the_clique_lp(formulation):
    """The 16 stars of K₁₆ cover each of its edges twice, so no matching has more than 8."""
    problem = load_one("dimacs:johnson16-2-4").problem
    milp = formulation.build(problem, ModelInputs(1, 1 / 120, STRONG), Options())
    assert lp_bound(milp) == pytest.approx(1 / 8)


def test_a_random_matrix_gets_no_secants_since_they_could_not_bind():
    problem = load_one("nowak:n=30,density=0.5,seed=5").problem
    lp = MINMAX.build(problem, ModelInputs(0, problem.floor, STRONG), Options()).lp
    assert not [row for row in lp.constraints() if "secant" in row.name]


@pytest.mark.parametrize("seed", range(10))
def test_a_start_loses_its_conflicts_and_none_of_its_worth(seed):
    random = np.random.default_rng(seed)
    q, x = np.rint(random.normal(size=(8, 8))), random.dirichlet([1] * 8)
    q += q.T
    start = without_conflicts(q, x)
    assert not conflicts(q)[np.ix_(start > 0, start > 0)].any()
    assert start.sum() == pytest.approx(1)
    assert start @ q @ start <= x @ q @ x + 1e-12


STOP_AT_ONCE = {
    "cbc": {"maxSolutions": 1},
    "highs": {"mip_max_nodes": 0},
    "scip": {"limits/solutions": 1},
    "gurobi": {"SolutionLimit": 1},
    "cplex": {"mip.limits.solutions": 1},
}


@every_solver
@pytest.mark.parametrize(("formulation", "vis"), [("minmax", "off"), ("kkt", "strong")])
def test_each_solver_takes_the_start(pool, solver, formulation, vis):
    """Its first point is the start. Left to itself, it begins with a worse one or none."""
    problem = load_one("nowak:n=60,density=0.75,seed=5").problem
    start, keys = local_point(problem), {"options": STOP_AT_ONCE[solver], "repeat": 1}
    record, _ = run(pool, problem, solver, formulation, vis, start=start, **keys)
    assert record.point.value == pytest.approx(problem.value(start))
    alone, _ = run(pool, problem, solver, formulation, vis, **keys)
    assert alone.point is None or alone.point.value > record.point.value + 1e-3
