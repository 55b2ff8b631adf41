"""ℓ1 ≤ ℓ2 ≤ ν ≤ u, however badly SCS does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stqpbench.bounds.certificate import certified_bound
from stqpbench.bounds.dnn import l2_bound, warn_if_too_large
from stqpbench.bounds.local import local_point
from stqpbench.bounds.simple import l1_bound
from stqpbench.core.problem import Problem
from stqpbench.instances import known_optimum, load_one
from tests.exact.matrices import FAMILIES
from tests.support import enumerated_minimum

seeds = st.integers(0, 10**6)


@given(st.sampled_from(FAMILIES), seeds, st.integers(2, 8))
def test_the_bounds_enclose_the_minimum(family, seed, n):
    problem = Problem(np.array(family(np.random.default_rng(seed), n), dtype=float))
    true = enumerated_minimum(problem.q)
    slack = 1e-12 * problem.scale + 4 * np.spacing(abs(true))
    assert problem.floor <= l1_bound(problem.q) <= l2_bound(problem, 0.2).value <= true + slack
    x = local_point(problem)
    assert (x.min() >= 0, x.sum()) == (True, pytest.approx(1))
    assert true - 1e3 * slack <= problem.value(x) <= problem.q.diagonal().min()


@given(seeds, st.floats(-3, 3))
def test_the_certificate_holds_for_any_multipliers(seed, level):
    a, multipliers = np.random.default_rng(seed).normal(size=(2, 5, 5))
    assert certified_bound(a + a.T, level, multipliers) <= enumerated_minimum(a + a.T)


@pytest.mark.parametrize("rest", ["0.25,seed=5", "0.5,seed=24,digits=5", "0.75,seed=13"])
def test_l2_is_just_below_the_optimum_on_the_talk_s_instances(rest):
    problem = load_one(f"nowak:n=100,density={rest}").problem
    bound = l2_bound(problem, 300)
    assert bound.status == "converged"
    assert 0 <= known_optimum(problem.matrix_hash).value - bound.value <= 5e-7 * problem.scale


@pytest.mark.parametrize("limit", [1e-9, 0.05, 0.15])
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
