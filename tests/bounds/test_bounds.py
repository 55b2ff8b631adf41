"""ℓ1 ≤ ℓ2 ≤ ν ≤ u, however badly SCS does."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stqpbench.bounds import local
from stqpbench.bounds.dnn import certified_bound, l2_bound, warn_if_too_large
from stqpbench.bounds.local import local_point
from stqpbench.bounds.simple import best_edge, l1_bound
from stqpbench.instances import known_optimum, load_one
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum, exact_value, true_unit
from tests.exact.matrices import FAMILIES, MIXED_UNITS, cases
from tests.support import enumerated_minimum

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("family", FAMILIES + MIXED_UNITS)
def test_the_bounds_enclose_the_minimum_with_no_tolerance(family):
    for problem in cases(family, 4, largest=6):
        true, _ = exact_minimum(problem.q)
        l1, l2 = l1_bound(problem.q), l2_bound(problem, 0.05).value
        assert problem.floor <= l1 <= l2
        assert Fraction(l2) <= true, problem.q
        x = local_point(problem)
        assert (x.min() >= 0, x.sum()) == (True, pytest.approx(1))
        assert problem.value(x) <= problem.q.diagonal().min()


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=6), st.floats(-1e6, 1e6))
def test_l1_is_rounded_down_where_it_is_tight(heights, floor):
    q = np.diag(heights) + floor
    true, _ = exact_minimum(q)
    assert 0 <= true - Fraction(l1_bound(q)) <= 1e-14 * (abs(floor) + min(heights))


def test_l2_and_u_are_tight_for_a_covariance_in_mixed_units():
    for problem in cases(matrices.mixed_covariance, 25, largest=6):
        true, _ = exact_minimum(problem.q)
        unit = true_unit(problem.q, true)
        assert 0 <= true - Fraction(l2_bound(problem, 5).value) <= 1e-5 * unit, problem.q
        assert exact_value(problem.q, local_point(problem)) - true <= 1e-12 * unit, problem.q


def test_u_is_not_stalled_by_a_penalty():
    q = np.diag([1.0, 2, 3]) + 1e9 * np.outer([1, -1, 0], [1, -1, 0])
    assert local_point(Problem(q)) == pytest.approx([0.4, 0.4, 0.2], abs=1e-6)


def test_the_local_search_stops_at_its_limit_with_a_point(monkeypatch):
    problem, calls = load_one("nowak:n=300,density=0.75,seed=5").problem, []
    restart = local.restart
    monkeypatch.setattr(local, "BUDGET", 1)
    monkeypatch.setattr(local, "restart", lambda *a: calls.append(1) or restart(*a))
    hasty = problem.value(local_point(problem, time_limit=0))
    assert (len(calls), hasty < problem.q.diagonal().min()) == (1, True)
    assert problem.value(local_point(problem)) < hasty


def test_the_best_edge_is_the_best_of_all_pairs():
    for problem in cases(matrices.mixed_indefinite, 30, largest=5):
        q, pairs = problem.q, itertools.combinations(range(problem.n), 2)
        true = min(exact_minimum(q[np.ix_(pair, pair)])[0] for pair in pairs)
        assert float(exact_value(q, best_edge(q))) == pytest.approx(float(true), rel=1e-9)


@given(seeds, st.floats(-3, 3))
def test_the_certificate_holds_for_any_multipliers(seed, level):
    a, multipliers = np.random.default_rng(seed).normal(size=(2, 5, 5))
    assert certified_bound(a + a.T, level, multipliers) <= enumerated_minimum(a + a.T)


def test_l2_is_just_below_the_optimum_on_an_instance_of_the_talk():
    problem = load_one("nowak:n=100,density=0.5,seed=24,digits=5").problem
    bound = l2_bound(problem, 300)
    assert bound.status == "converged"
    assert 0 <= known_optimum(problem.matrix_hash).value - bound.value <= 5e-7 * problem.scale


@pytest.mark.parametrize("limit", [1e-9, 0.15])
def test_l2_cut_short_is_valid_and_says_so(limit):
    problem = load_one("nowak:n=200,density=0.75,seed=5").problem
    bound = l2_bound(problem, limit)
    assert bound.status == "time_limit"
    assert l1_bound(problem.q) <= bound.value <= known_optimum(problem.matrix_hash).value


@pytest.mark.parametrize(("graph", "theta"), [("MANN_a9", 17.475), ("johnson8-2-4", 4)])
def test_l2_of_a_graph_is_one_over_schrijver_s_number(graph, theta):
    bound = l2_bound(load_one(f"dimacs:{graph}").problem, 300)
    assert 1 / bound.value == pytest.approx(theta, abs=1e-3)


def test_an_l2_that_will_not_fit_is_warned_of():
    with pytest.warns(UserWarning, match="needs about"):
        warn_if_too_large("big", 5000, memory_limit_gb=8)
