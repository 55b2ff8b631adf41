"""Face search from the best vertex. The level keeps falling, which is when pruning can go wrong."""

import math

import numpy as np
import pytest

from benchmarks import generators
from benchmarks.common import shuffled
from stqpbench import exact
from stqpbench.exact.faces import face_search
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.alone import alone, prove
from tests.exact.enumeration import assert_right
from tests.exact.matrices import cases
from tests.support import enumerated_minimum

# Their terms can cancel beyond the accuracy of doubles, or their unit can be 0.
MAY_LEAVE_A_GAP = (
    matrices.singular_convex, matrices.nearly_singular, matrices.mixed_singular,
    matrices.mixed_boundary, matrices.penalised, matrices.riskless, matrices.hedged,
)  # fmt: skip


@pytest.fixture(autouse=True)
def _compiled():
    exact.prepare()


@pytest.mark.parametrize("family", matrices.FAMILIES + matrices.MIXED_UNITS)
def test_it_finds_and_proves_the_minimum(family):
    for problem in cases(family, 50, largest=7):
        bracket = alone(prove, problem)
        assert bracket.closed or family in MAY_LEAVE_A_GAP, problem.q
        is_closed = bracket.closed and not problem.magnitudes.hangs_on_sign(bracket.upper)
        assert_right(problem.q, bracket.x, bracket.lower, is_closed)


def test_it_is_right_past_one_vector_of_candidates_and_when_its_memory_grows(monkeypatch):
    monkeypatch.setattr(face_search, "_FIRST_DEPTH", 1)
    for seed in range(12):
        q = matrices.interior(np.random.default_rng(seed), 12)
        bracket = alone(prove, Problem(q))
        assert (bracket.closed, bracket.upper) == (True, pytest.approx(enumerated_minimum(q)))


def test_a_level_below_the_minimum_is_proved_and_one_above_is_not():
    for problem in cases(matrices.interior, 30):
        true = enumerated_minimum(problem.q)
        for level in (true - 0.01, true + 0.01):
            bracket = alone(lambda s, t=level: face_search.prove(s, s.a.level_of(t)), problem)
            assert bracket.lower == pytest.approx(max(min(level, true), problem.floor), abs=1e-9)


def test_a_root_is_searched_again_if_an_earlier_one_ends_under_a_lower_level(monkeypatch):
    """The workers take turns in a fixed order, in which the first is left far behind."""
    passes = []

    def unevenly(search, threads):
        passes.append(np.isinf(search.roots.cleared).sum())
        slow, fast = search.start_worker(), search.start_worker()
        for _ in range(delay):
            slow()
        for worker in (fast, slow):
            while not worker():
                pass
        search.share_incumbent()
        yield

    monkeypatch.setattr(face_search, "BUDGET", 1)
    monkeypatch.setattr(face_search, "run_workers", unevenly)
    repeated = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        q, delay = matrices.interior(rng, 7) + 0.3 * np.eye(7), int(rng.integers(2, 14))
        q[rng.random((7, 7)) < 0.2] += 2
        q = matrices.symmetric(q)
        passes.clear()
        bracket = alone(lambda search: face_search.prove(search, math.inf), Problem(q), threads=2)
        assert (bracket.closed, bracket.upper) == (True, pytest.approx(enumerated_minimum(q)))
        repeated += len(passes) > 1
    assert repeated > 0


def test_a_regular_matrix_takes_the_same_nodes_in_any_order():
    q = generators.band(22, 0)
    given = alone(prove, Problem(q)).nodes
    for seed in range(3):
        assert alone(prove, Problem(shuffled(q, seed))).nodes == pytest.approx(given, rel=0.1)


def test_real_threads_agree_with_one(monkeypatch):
    monkeypatch.setattr(face_search, "BUDGET", 200)
    for seed in range(5):
        problem = Problem(matrices.interior(np.random.default_rng(seed), 30))
        one, three = alone(prove, problem), alone(prove, problem, threads=3)
        assert (three.closed, three.upper) == (True, pytest.approx(one.upper, abs=1e-9))
