"""The DNN bound, its cuts and its branching, each by itself against enumeration."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import stqpbench
from benchmarks import generators as families
from stqpbench import exact
from stqpbench.exact.faces import face_search
from stqpbench.exact.methods import dnn
from stqpbench.exact.methods.dnn_certificate import DnnCertificate
from stqpbench.exact.search import Search
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.alone import alone, finish
from tests.exact.enumeration import assert_right, exact_minimum
from tests.exact.matrices import symmetric
from tests.support import enumerated_minimum

HORN = scipy.linalg.circulant([1.0, -1, 1, 1, -1])


@pytest.fixture(autouse=True)
def _compiled():
    exact.prepare()


def generators(count):
    return map(np.random.default_rng, range(count))


def with_a_gap(rng, n=7):
    """Horn's matrix is copositive, and no DNN certificate shows it."""
    q = symmetric(rng.uniform(0, 1, (n, n))) + np.eye(n)
    q[:5, :5] = HORN + 0.02 * matrices.gaussian(rng, 5)
    order = rng.permutation(n)
    return q[np.ix_(order, order)]


def test_branching_on_the_dnn_bound_finds_and_proves_the_minimum():
    branched = 0
    for rng in generators(12):
        q = with_a_gap(rng)
        bracket = alone(dnn.branch_on_dnn_bound, Problem(q))
        assert bracket.closed, q
        assert_right(q, bracket.x, bracket.lower)
        branched += bracket.nodes > 1
    assert branched >= 6


@pytest.mark.parametrize("family", [matrices.interior, matrices.ties, *matrices.MIXED_UNITS])
def test_every_step_towards_the_relaxation_s_value_is_a_bound(family, monkeypatch):
    monkeypatch.setattr(dnn, "_MOST_ITERATIONS", 150)
    for rng in generators(6):
        q = family(rng, 4)
        true, x = exact_minimum(q)
        bracket = alone(dnn.relaxation_value, Problem(q), start=np.array(x, float))
        assert Fraction(bracket.lower) <= true
        if family is matrices.interior:  # up to n = 4 the relaxation is exact
            assert bracket.lower == pytest.approx(float(true), abs=1e-4)


def test_the_relaxation_s_value_on_a_cycle_is_that_of_lovasz():
    q = np.eye(5) + scipy.linalg.circulant([0.0, 1, 0, 0, 1])
    assert alone(dnn.relaxation_value, Problem(q)).lower == pytest.approx(5**-0.5, abs=1e-7)


def test_an_unanchored_certificate_passes_a_level_below_the_minimum_and_none_above():
    for rng in generators(15):
        q = matrices.interior(rng, 4)  # up to n = 4 the relaxation is exact
        true = enumerated_minimum(q)
        for offset in (-1e-3, 1e-7):
            assert finish(DnnCertificate(q, true + offset, 1e-10).find()) == (offset < 0)


def test_a_cut_lifts_the_certificate_and_never_above_the_minimum_within_the_cut():
    """The points with x₀ ≥ x₁ form a simplex of their own, on which enumeration works."""
    corners = np.eye(4)
    corners[:2, 1] = 0.5
    beyond_the_plain_minimum = 0
    for rng in generators(20):
        q = matrices.interior(rng, 4)
        true, cuts = enumerated_minimum(corners.T @ q @ corners), np.array([[1.0, -1, 0, 0]])
        assert not finish(DnnCertificate(q, true + 1e-7, 1e-10, cuts).find())
        if finish(DnnCertificate(q, true - 1e-3, 1e-10, cuts).find()):
            beyond_the_plain_minimum += true - 1e-3 > enumerated_minimum(q)
    assert beyond_the_plain_minimum >= 3


def circulant(rng, n):
    entries = np.append(1, rng.uniform(-0.3, 1, n // 2))
    return scipy.linalg.circulant(entries[np.minimum(np.arange(n), n - np.arange(n))])


@pytest.mark.filterwarnings("ignore:overflow")  # as the driver does
@pytest.mark.parametrize("family", [with_a_gap, circulant, matrices.ties, *matrices.MIXED_UNITS])
def test_without_descents_the_branching_proves_no_point_that_is_not_a_minimiser(
    family, monkeypatch
):
    for name in ("polish", "refine"):
        monkeypatch.setattr(Search, name, lambda *_, **__: iter(()))
    monkeypatch.setattr(dnn, "_MOST_CUTS", 4)
    monkeypatch.setattr(dnn, "_MOST_ITERATIONS", 10)
    for rng in generators(3):
        q = family(rng, 6)
        true, x = exact_minimum(q)
        near = 0.999 * np.array(x, float) + 0.001 / 6
        assert Fraction(alone(dnn.branch_on_dnn_bound, Problem(q), near).lower) <= true


def test_branching_agrees_with_face_search_where_minimisers_tie():
    q = families.band(10, 0)
    branched, searched = (
        alone(method, Problem(q)) for method in (dnn.branch_on_dnn_bound, face_search.face_search)
    )
    assert branched.closed
    assert branched.nodes > 1
    assert branched.lower <= searched.upper
    assert searched.lower <= branched.upper


def test_a_root_that_is_slow_to_certify_is_cut_and_the_minimum_is_the_same(monkeypatch):
    problem = Problem(families.low_rank(60, 1))
    patient = alone(dnn.branch_on_dnn_bound, problem)
    monkeypatch.setattr(dnn, "_ROOT_ITERATIONS", 4)
    hasty = alone(dnn.branch_on_dnn_bound, problem)
    assert (patient.closed, hasty.closed, hasty.nodes > patient.nodes) == (True, True, True)
    assert max(patient.lower, hasty.lower) <= min(patient.upper, hasty.upper)


def test_a_support_that_is_too_large_for_face_search_is_proved_by_branching():
    found = stqpbench.solve(families.concave_ridge(80, 1), time_limit=120)
    assert (found.status, found.method) == ("optimal", "branching on the DNN bound")
