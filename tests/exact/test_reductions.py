"""Each reduction and bound by itself against enumeration, on inputs that tempt it wrongly."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

from stqpbench import exact
from stqpbench.bounds.algebra import proves_level
from stqpbench.exact.methods import clusters, convex
from stqpbench.exact.methods.dnn_certificate import DnnCertificate
from stqpbench.exact.methods.pivoting import pivot_support_out
from stqpbench.exact.methods.reductions import split
from stqpbench.exact.search import Search
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.alone import alone, finish
from tests.exact.enumeration import assert_right, exact_minimum
from tests.exact.matrices import symmetric

HORN = scipy.linalg.circulant([1.0, -1, 1, 1, -1])


@pytest.fixture(autouse=True)
def _compiled():
    exact.prepare()


@pytest.fixture
def _no_descents(monkeypatch):
    for name in ("polish", "refine"):
        monkeypatch.setattr(Search, name, lambda *_, **__: iter(()))


def generators(count):
    return map(np.random.default_rng, range(count))


def stationary_points(q):
    """Each face's stationary point, the best first. All but the first tempt a false proof."""
    points = []
    for size in range(1, len(q) + 1):
        for support in map(list, itertools.combinations(range(len(q)), size)):
            x = np.zeros(len(q))
            x[support] = np.linalg.solve(q[np.ix_(support, support)], np.ones(size))
            if (x[support] / x.sum() > 0).all():
                points.append(x / x.sum())
    return sorted(points, key=lambda x: x @ q @ x)


def rivals(rng):
    """Two local minima that differ by a few times the gap, or a plain indefinite matrix."""
    if rng.random() < 0.5:
        return matrices.interior(rng, 6) - rng.uniform(0, 0.5)
    block, q = matrices.interior(rng, 3), rng.uniform(0.3, 3, (6, 6))
    q[:3, :3], q[3:, 3:] = block, block - 10 ** rng.uniform(-9, -6)
    return symmetric(q)


def certify(search):
    return convex.certify_point(search, search.best_point())


def anchored(search):
    slack, x = search.level_gap / 4, search.best_point()
    certificate = DnnCertificate(search.a.matrix, search.best_level - slack, slack)
    certificate.anchor_at(x)
    if (yield from certificate.find()):
        search.offer_level(search.best_level - 3 * slack, "anchored")


@pytest.mark.usefixtures("_no_descents")
@pytest.mark.parametrize("method", [certify, pivot_support_out, anchored])
@pytest.mark.parametrize("in_mixed_units", [False, True])
def test_a_certificate_passes_minimisers_and_no_other_point(method, in_mixed_units):
    proved = 0
    for rng in generators(30):
        q = matrices.in_mixed_units(rivals(rng), rng) if in_mixed_units else rivals(rng)
        true, _ = exact_minimum(q)
        for x in stationary_points(q)[:3]:
            bracket = alone(method, Problem(q), start=x)
            assert Fraction(bracket.lower) <= true, (q, x)
            proved += bracket.closed
    assert proved >= 5


def test_the_cholesky_proof_allows_for_its_rounding():
    """These are singular but for rounding, so a plain factorisation often passes a false level."""
    tempting = 0
    for rng in generators(150):
        exposures = rng.normal(size=(3, 2))
        exposures[2] = -rng.uniform(0.2, 1, 2) @ exposures[:2]
        q = symmetric(exposures @ exposures.T)
        if exact_minimum(q)[0] < 0:
            tempting += scipy.linalg.lapack.dpotrf(q)[1] == 0
            assert not finish(proves_level(q, 0.0, 0.0, lambda start, stop: 0.0))
    assert tempting > 0
    assert not finish(proves_level(HORN, 0.0, 1e-9, lambda start, stop: -10 * np.eye(5)))


def test_the_interior_point_method_solves_what_descents_cannot():
    rng = np.random.default_rng(0)
    basis, best = (
        np.linalg.qr(rng.normal(size=(300, 300)))[0],
        rng.random(300) * (rng.random(300) < 0.5),
    )
    away = np.eye(300) - best[:, None] / best.sum()
    q = symmetric(away.T @ (basis * np.logspace(-8, 0, 300) @ basis.T) @ away) + 1
    bracket = alone(convex.convex_qp, Problem(q))
    assert (bracket.closed, bracket.lower <= 1 + 1e-14) == (True, True)


@pytest.mark.parametrize("between", ["floor", "inside", "above", "uneven", "nearly"])
def test_splitting(between):
    proved = 0
    for rng in generators(30):
        q = matrices.interior(rng, 7) + rng.choice([0, -0.5])
        groups = rng.permutation([0, 0, 0, 1, 1, 2, 2])
        apart = groups != groups[:, None]
        values = {"floor": q.min(), "inside": q.min() + rng.uniform(0.1, 0.6), "above": 4.0}
        q[apart] = values.get(between, q.min())
        if between == "uneven":
            q[apart] = symmetric(rng.uniform(3, 4, (7, 7)))[apart]
        if between == "nearly":  # one entry joins two blocks, by a hair
            i, j = np.argwhere(apart)[-1]
            q[i, j] = q[j, i] = q[i, j] - 1e-7
        bracket = alone(split, Problem(q))
        assert_right(q, bracket.x, bracket.lower, bracket.closed)
        proved += bracket.closed
    assert proved == 30


@pytest.mark.parametrize("is_narrow", [True, False])
@pytest.mark.parametrize("strengths", [(0.05, 0.6), (0.3, 1.5), (0.5, 0.5), (1 - 2e-3, 1 + 1e-9)])
def test_clusters(monkeypatch, is_narrow, strengths):
    if not is_narrow:
        monkeypatch.setattr(clusters, "_MOST_MOVES", 0)
    for rng in generators(15):
        q = symmetric(rng.uniform(*strengths, (7, 7)) * (rng.random((7, 7)) < 0.45))
        np.fill_diagonal(q, 1)
        sizes = rng.uniform(1, rng.choice([1, 3]), 7)
        q = symmetric(q * np.outer(sizes, sizes)) * 3 + rng.normal()
        bracket = alone(clusters.as_stable_sets, Problem(q))
        assert bracket.closed, q
        assert_right(q, bracket.x, bracket.lower)


@pytest.mark.parametrize("kind", ["random", "negative", "hidden"])
def test_noise_on_a_graph_s_matrix_is_paid_for(kind):
    for rng in generators(20):
        q, size = matrices.random_graph(rng, 7).matrix(), 10 ** rng.uniform(-9, -4)
        noise = matrices.gaussian(rng, 7)
        if kind == "negative":  # on the diagonal and the edges too
            noise = -abs(noise)
        if kind == "hidden":  # it makes one stable set better than the others
            noise = -np.outer(*[rng.random(7) < 0.5] * 2).astype(float)
        q = q + size * noise
        bracket = alone(clusters.as_stable_sets, Problem(q))
        assert_right(q, bracket.x, bracket.lower, bracket.closed)
        assert bracket.upper - bracket.lower < 10 * size
