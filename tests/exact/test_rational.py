"""Exact arithmetic against enumeration in fractions. Up to n = 16 it gets no hint from doubles."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import psutil
import pytest

from stqpbench import exact
from stqpbench.exact import rational
from stqpbench.exact.effort import Effort, OutOfTimeError
from stqpbench.exact.rational import certificates, faces, kkt, linear, search
from stqpbench.exact.rational.numbers import value_of
from stqpbench.instances import from_array, load_one
from stqpbench.problem.contract import Options
from stqpbench.problem.feasible_set import FeasibleSet
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum, exact_value


def minimise(problem, time_limit=math.inf, on_progress=lambda progress: None):
    return exact.solve_rationally(problem, Options(time_limit), on_progress)


def degenerate(seed):
    """Small whole numbers, so that zero pivots, singular faces and ties are the rule."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 8))
    vectors, spoilers = rng.integers(-2, 3, (n, 2 + seed % 3)), rng.random((n, n)) < 0.25
    q = vectors @ vectors.T + matrices.symmetric(spoilers * rng.integers(-1, 4, (n, n)))
    return (q if seed % 4 else matrices.ties(rng, n).astype(int) - 1).astype(object)


def sign(value):
    return (value > 0) - (value < 0)


@pytest.mark.parametrize("family", matrices.FAMILIES)
def test_the_minimum_is_that_of_enumeration(family):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        q = np.array(family(rng, int(rng.integers(2, 8))), dtype=float)
        found, (true, _) = minimise(Problem(q)), exact_minimum(q)
        assert (found.status, found.rational_objective) == ("optimal", true)
        assert (sum(found.rational_x), min(found.rational_x) >= 0) == (1, True)
        assert exact_value(q, found.rational_x) == true
        assert found.bound <= true < math.nextafter(found.bound, math.inf)


def test_minimum_and_sign_of_degenerate_matrices():
    signs = set()
    for seed in range(300):
        q = degenerate(seed)
        true, problem = exact_minimum(q)[0], Problem(q.astype(float))
        assert minimise(problem).rational_objective == true, q
        found = rational.sign(problem, Effort(math.inf))
        assert sign(found.rational_objective) == sign(true), q
        assert found.bound <= true <= found.rational_objective == exact_value(q, found.rational_x)
        signs.add(sign(true))
    assert signs == {-1, 0, 1}


def test_face_search_alone_at_the_minimum_and_a_hair_to_each_side():
    for seed in range(300):
        q = degenerate(seed)
        true = exact_minimum(q)[0]
        for level in (true - Fraction(1, 10**30), true, true + Fraction(1, 10**30), true + 1):
            points = list(faces.points_down_to(q, level, Effort(math.inf)))
            assert all(mass > 0 for point in points for mass in point.values())
            lowest = min((value_of(q, point) for point in points), default=level + 1)
            assert sign(lowest - level) == sign(true - level), (q, level)


def test_a_zero_pivot_does_not_hide_a_negative_point():
    q = (2 * np.eye(3, dtype=int) - 1).astype(object)
    assert min(value_of(q, z) for z in faces.points_down_to(q, Fraction(0), Effort(math.inf))) < 0


def test_descent_never_rises_and_ends_at_a_kkt_point():
    for seed in range(200):
        q = degenerate(seed)
        start = {j: 1 + (j * seed) % 5 for j in range(len(q))}
        points = [start, *kkt.descent(q, start, Effort(math.inf))]
        xs = [np.array([point.get(j, 0) for j in range(len(q))], object) for point in points]
        values = [exact_value(q, x) for x in xs]
        assert values == sorted(values, reverse=True)
        assert min(xs[-1]) >= 0
        assert min(q @ xs[-1]) == values[-1] * sum(xs[-1])


@pytest.mark.parametrize(("n", "rank"), [(5, 2), (5, 9), (24, 6), (24, 22), (24, 40)])
def test_convexity_is_decided_beyond_the_reach_of_doubles(n, rank):
    rng = np.random.default_rng(rank)
    vectors = rng.integers(-99, 100, (n, rank)).astype(object)
    vectors *= 10 ** rng.integers(0, 6, (n, 1)).astype(object)
    assert kkt.is_convex(vectors @ vectors.T - 10**9, Effort(math.inf))
    vectors[2] = 2 * vectors[1] - vectors[0]  # e₀ − 2e₁ + e₂ has no curvature
    q = vectors @ vectors.T * 10**40
    q[0, 0] -= 1
    assert not kkt.is_convex(q, Effort(math.inf))


def test_a_cholesky_factor_from_doubles_is_checked(monkeypatch):
    q = (np.ones((20, 20), int) + np.eye(20, dtype=int) * 9).astype(object)
    q[5, 6] = q[6, 5] = 11
    monkeypatch.setattr(Effort, "finish", lambda *_: np.eye(19))
    assert not kkt.is_convex(q, Effort(math.inf))


@pytest.mark.parametrize("spec", ["nowak:n=40,density=0.75,seed=3", "bsu:n=18"])
def test_hints_change_nothing_even_when_they_are_bad(spec):
    problem = load_one(spec).problem
    hinted = minimise(problem)
    unaided = rational.minimum(problem, Effort(math.inf), start=np.full(problem.n, 1 / problem.n))
    assert (unaided.status, unaided.rational_objective) == ("optimal", hinted.rational_objective)


def test_it_tells_apart_what_doubles_cannot():
    """Three blocks of the same minimum in doubles. The last is lower by 10⁻³⁰/2."""
    q = np.full((18, 18), Fraction(5), object)
    q[:6, :6] += np.kron(np.eye(3, dtype=int), [[-4, -6], [-6, -4]])
    q[4, 5] = q[5, 4] = -1 - Fraction(1, 10**30)
    q[6, 7] = q[7, 6] = 1  # so that it is no graph's matrix
    found = minimise(from_array(q, rational=True))
    assert found.rational_objective == -Fraction(1, 2 * 10**30)
    assert found.rational_x[4:6] == (Fraction(1, 2), Fraction(1, 2))


def test_whole_numbers_of_any_length():
    big = 10**5000
    found = minimise(from_array([[big, -big - 1], [-big - 1, 3 * big]], rational=True))
    assert found.rational_objective == Fraction(3 * big**2 - (big + 1) ** 2, 6 * big + 2)
    assert (found.objective, found.bound) == (None, np.finfo(float).max)
    assert rational.fraction_text(Fraction(-big, 3)) == "-1" + "0" * 5000 + "/3"


@pytest.mark.parametrize("base", [0, 10**30])
def test_graphs_and_their_matrices(base):
    """With the large base all weights are one double, and the kernels cannot be used."""
    for seed, asked in itertools.product(range(8), ("stable", "clique")):
        graph = nx.gnp_random_graph(n := 6 + 3 * seed, 0.5, seed=seed)
        weights = [base + 1 + (7 * v + seed) % 11 for v in range(n)]
        cliques = nx.find_cliques(graph if asked == "clique" else nx.complement(graph))
        true = Fraction(3, max(sum(weights[v] for v in clique) for clique in cliques))
        thirds = np.array([Fraction(weight, 3) for weight in weights])
        posed = Graph.from_edges(n, np.array(graph.edges), asked, thirds)
        q = np.add.outer(1 / thirds, 1 / thirds) / 2 * (posed.adjacency | np.eye(n, dtype=bool))
        for problem in (Problem.from_graph(posed), from_array(q, rational=True)):
            found = minimise(problem)
            assert found.rational_objective == true == exact_value(q, found.rational_x)
        for lift in (-1, 0, 1):
            shifted = from_array(q - true + Fraction(lift, 10**99), rational=True)
            assert sign(rational.sign(shifted, Effort(math.inf)).rational_objective) == lift


def test_cut_short_it_gives_a_point_and_a_true_bound():
    problem, true, reports = load_one("bsu:n=23").problem, -19881.0603130088, []

    def press_ctrl_c(progress):
        reports.append(progress)
        if progress.value is not None:
            raise KeyboardInterrupt

    stopped, interrupted = minimise(problem, 0.2), minimise(problem, on_progress=press_ctrl_c)
    assert (stopped.status, interrupted.status) == ("time_limit", "interrupted")
    assert reports[0].value is None
    for found in (stopped, interrupted):
        assert found.bound < true < found.rational_objective + 1e-9
        assert found.rational_objective == exact_value(problem.q, found.rational_x)
    assert minimise(problem, 0).status == "time_limit"


@pytest.mark.parametrize("max_support", [None, 3])
def test_certificates_agree_with_face_search_even_after_a_bad_hint(monkeypatch, max_support):
    monkeypatch.setattr(certificates, "_factor_price", lambda size: 10)
    methods = set()
    for seed in range(6):
        q = load_one(f"nowak:n=18,density=0.8,seed={seed + 1}").problem.q
        problem = Problem(q, feasible=FeasibleSet(max_support))
        effort = Effort(math.inf, hint=lambda q: np.eye(len(q))[0])
        found = rational.minimum(problem, effort)
        plain = rational.minimum(problem, Effort(math.inf))
        assert found.rational_objective == plain.rational_objective
        methods.add(effort.method)
    assert ("face search" if max_support else "DNN bound") in methods


@pytest.mark.parametrize("tiny", [Fraction(0), Fraction(-1, 10**400), Fraction(-(10**200))])
def test_with_no_time_at_all_there_is_a_point_and_no_false_bound(tiny):
    q = np.eye(20, dtype=int).astype(object) / Fraction(3)
    q[0, 0], q[0, 1], q[1, 0] = 0, tiny, tiny
    found = minimise(from_array(q, rational=True), 0)
    assert found.status == "time_limit"
    assert found.rational_objective == exact_value(q, found.rational_x)
    if tiny < -1:
        assert found.rational_bound is None
    else:
        assert -1e-300 < found.rational_bound <= tiny


def test_a_long_solve_runs_in_a_process_that_the_limit_ends(monkeypatch):
    monkeypatch.setattr(linear, "_LONGEST_SOLVE", 0)
    big = 10**5000
    assert linear.solve([[big, 1], [0, 2]], [[0], [1]], Effort(math.inf)) == ([[-1, big]], 2 * big)
    (null,), denominator = linear.solve([[1, 2], [2, 4]], [[0], [1]], Effort(math.inf))
    assert denominator == 0
    assert null[0] == -2 * null[1] != 0
    before = set(psutil.Process().children())
    with pytest.raises(OutOfTimeError):
        linear.solve([[1]], [[1]], Effort(0))
    assert set(psutil.Process().children()) <= before


def test_a_minimiser_that_is_slow_to_report_is_given_only_if_there_is_time(monkeypatch):
    monkeypatch.setattr(search, "_seconds_to_report", lambda point: 1000.0 * (len(point) - 1))
    problem = Problem(np.array([[2.0, -1, 0], [-1, 2, 1], [0, 1, 5]]))
    assert minimise(problem, math.inf).rational_objective == exact_minimum(problem.q)[0]
    hurried = minimise(problem, 100)
    assert hurried.status == "time_limit"
    assert hurried.rational_objective == 2
