"""Lists of optima against enumeration in fractions, NetworkX and published counts."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from flint import fmpz_mat

import stqpbench
from benchmarks import generators
from stqpbench.exact.effort import OutOfTimeError
from stqpbench.exact.listing import optima, stable_sets, supports, supports_kernel
from tests.conftest import EXAMPLES
from tests.exact import matrices
from tests.exact.enumeration import fractions_of

pytestmark = pytest.mark.filterwarnings("ignore::stqpbench.InputWarning")

# Bomze, Schachinger and Ullrich (2018), Table 1, for n = 5 to 24.
BSU_COUNTS = (
    5, 9, 14, 20, 30, 50, 66, 105, 143, 224, 360, 512, 493, 1152, 1444, 2560, 4410, 5632, 2507,
    15120,
)  # fmt: skip


def stationary_points(q):
    """Each face's only stationary point, if that lies inside it: support → (value, x)."""
    common = math.lcm(*(entry.denominator for row in q for entry in row))
    whole, points = [[int(entry * common) for entry in row] for row in q], {}
    for size in range(1, len(q) + 1):
        for support in itertools.combinations(range(len(q)), size):
            rows = [[whole[i][j] for j in support] + [-1] for i in support] + [[1] * size + [0]]
            try:
                solved = fmpz_mat(rows).solve(fmpz_mat([[0]] * size + [[1]])).entries()
            except ZeroDivisionError:
                continue
            *masses, value = (Fraction(int(each.p), int(each.q)) for each in solved)
            if min(masses) > 0:
                points[support] = value / common, dict(zip(support, masses, strict=True))
    return points


def enumerated(q):
    """The corners of the minimisers, whether they are isolated, and the strict local minimisers.

    A KKT point is strict exactly when it is the only minimiser on the face of its zero slopes.
    """
    q = fractions_of(q)
    points = stationary_points(q)
    minimum, strict = min(value for value, _ in points.values()), {}
    for support, (value, x) in points.items():
        slopes = [sum(row[j] * mass for j, mass in x.items()) - value for row in q]
        flat = {j for j, slope in enumerate(slopes) if slope == 0}
        rivals = (v for other, (v, _) in points.items() if other != support and flat >= set(other))
        if min(slopes) == 0 and all(rival > value for rival in rivals):
            strict[support] = value, x
    corners = {support: point for support, point in points.items() if point[0] == minimum}
    return corners, corners.keys() <= strict.keys(), strict


def assert_lists(found, points, sign=1, is_whole=True):
    """The same supports in the same order, and every number rounded correctly."""
    assert found.complete or not is_whole
    assert found.proved
    order = sorted(points, key=lambda support: (points[support][0], support))
    assert [point.support for point in found.optima] == order
    assert found.count == len(order)
    for point in found.optima:
        value, x = points[point.support]
        assert point.objective == sign * float(value)
        assert point.x.tolist() == [float(x.get(j, 0)) for j in range(len(point.x))]


def assert_right(q):
    corners, isolated, strict = enumerated(q)
    found = stqpbench.optima(q, triangle="average")
    assert_lists(found, corners)
    assert found.isolated is isolated
    found = stqpbench.optima(q, local=True)
    assert_lists(found, strict)
    assert found.isolated is None


def few_values(rng, n):
    return matrices.symmetric(rng.integers(0, 3, (n, n))) + np.eye(n) * rng.integers(0, 3)


def tenths(rng, n):
    """Ties as decimals, which no double shows."""
    return few_values(rng, n).astype(int).astype(object) * Fraction(1, 10) + Fraction(7, 10)


def rounded_tenths(rng, n):
    return few_values(rng, n) * 0.1 + 0.7


def broken_ties(rng, n):
    noise = matrices.symmetric(rng.integers(-1, 2, (n, n))).astype(object)
    return tenths(rng, n) + noise * Fraction(1, 10 ** int(rng.choice([9, 15, 30, 400])))


def gram(rng, n):
    vectors = rng.integers(-2, 3, (n, rng.integers(1, 4)))
    return vectors @ vectors.T


def graph_matrix(rng, n):
    edges = matrices.random_graph(rng, n).adjacency
    return edges * matrices.symmetric(rng.integers(2, 4, (n, n))) + np.diag(rng.integers(1, 3, n))


def sparse(rng, n):
    """Many entries of each Schur complement are exactly 0."""
    entries = rng.integers(1, 7, (n, n)) * (rng.random((n, n)) < 0.25)
    return matrices.symmetric(entries) * (1 - np.eye(n)) + np.diag(rng.integers(3, 5, n))


TIES = [few_values, tenths, rounded_tenths, broken_ties, gram, graph_matrix, matrices.ties]


def drawn(family, count):
    for seed in range(count):
        rng = np.random.default_rng([seed, len(family.__name__)])
        yield family(rng, int(rng.integers(2, 9)))


@pytest.mark.parametrize("family", TIES)
def test_matrices_full_of_ties(family):
    for q in drawn(family, EXAMPLES // 2):
        assert_right(q)


@pytest.mark.parametrize("family", [*matrices.FAMILIES, *matrices.MIXED_UNITS])
def test_awkward_matrices(family):
    for q in drawn(family, EXAMPLES // 10):
        assert_right(matrices.symmetric(q))


@pytest.mark.parametrize("way", ["kernel", "exact arithmetic", "convex parts"])
def test_face_search_alone(monkeypatch, way):
    """With no shortcut for a convex matrix or a graph's, and from a poor start and bound."""
    monkeypatch.setattr(optima, "is_convex", lambda *_: False)
    monkeypatch.setattr(supports, "is_convex_with_slopes", lambda *_: False)
    monkeypatch.setattr(optima.GraphMatrix, "of_matrix", lambda _: None)
    monkeypatch.setattr(optima, "solve", lambda p, *_: optima.Result("feasible", p.best_vertex()))
    if way == "exact arithmetic":
        new_lister = supports_kernel.new_lister

        def doubting(*arguments):
            lister = new_lister(*arguments)
            lister.sums["trace"][0] = 1e30
            return lister

        monkeypatch.setattr(supports_kernel, "new_lister", doubting)
    elif way == "convex parts":
        monkeypatch.setattr(supports, "BUDGET", 1)
        monkeypatch.setattr(supports, "_WORTH_CLEARING", 1)
        monkeypatch.setattr(supports, "_CLEARED_SETS", 2)
    for family in [*TIES, matrices.duplicate_rows, matrices.interior, matrices.mixed_boundary]:
        for q in drawn(family, EXAMPLES // 10):
            assert_right(q)


@pytest.mark.parametrize("stop", [OutOfTimeError, KeyboardInterrupt, None])
def test_descents_list_only_strict_minimisers_and_a_complete_list_each_once(monkeypatch, stop):
    run = supports.FaceListing.run

    def after_the_descents(faces):
        faces.effort.work += 1e12
        yield
        if stop:
            raise stop
        yield from run(faces)

    monkeypatch.setattr(supports.FaceListing, "run", after_the_descents)
    listed = wanted = 0
    for family in [*TIES, matrices.duplicate_rows, matrices.gaussian, matrices.mixed_boundary]:
        for q in drawn(family, EXAMPLES // 10):
            found, strict = stqpbench.optima(q, local=True), enumerated(q)[2]
            if not found.complete:
                listed, wanted = listed + found.count, wanted + len(strict)
                strict = {point.support: strict[point.support] for point in found.optima}
            assert_lists(found, strict, is_whole=not stop)
    assert not stop or listed > 0.8 * wanted > 0


@pytest.mark.parametrize("outliers", [0, 12])
def test_a_list_that_is_cut_holds_the_clusters_of_loose_groups(outliers):
    """Face search reaches no cluster for hours, but may well find the pairs of outliers."""
    pairs = 0.1 * np.kron(np.eye(outliers // 2), 1 - np.eye(2))
    similarity = scipy.linalg.block_diag(generators.loose_groups(150, 1), pairs)
    found = stqpbench.optima(similarity, local=True, maximize=True, most=3)
    assert (found.count, found.complete) == (3, False)
    for point in found.optima:
        inside, gains = point.x > 0, similarity @ point.x - point.objective
        assert (abs(gains[inside]).max() < 1e-12, gains[~inside].max() < 0) == (True, True)
        assert np.linalg.eigvalsh(similarity[np.ix_(inside, inside)])[-2] < 0
    assert min(len(point.support) for point in found.optima) > 2


def test_sparse_matrices_with_many_branches():
    for seed in range(EXAMPLES // 5):
        assert_right(sparse(np.random.default_rng(seed), 10))


def test_maximising_with_a_linear_term():
    for q in drawn(tenths, 10):
        c = np.array([Fraction(j % 3, 10) for j in range(len(q))])
        corners, _, strict = enumerated(-(q + (c + c[:, None]) / 2))
        assert_lists(stqpbench.optima(q, linear=c, maximize=True), corners, sign=-1)
        assert_lists(stqpbench.optima(q, local=True, linear=c, maximize=True), strict, sign=-1)


@pytest.mark.parametrize(("n", "count"), list(enumerate(BSU_COUNTS, 5)))
def test_published_counts(n, count):
    found = stqpbench.optima(f"bsu:n={n}", local=True)
    assert found.complete
    assert found.count == count


def test_the_global_list_is_the_head_of_the_local_one():
    for spec in ("bsu:n=16", "nowak:n=50,density=0.5,seed=1"):
        best, local = stqpbench.optima(spec), stqpbench.optima(spec, local=True).optima
        head = [point.support for point in local if point.objective == local[0].objective]
        assert [point.support for point in best.optima] == head


@pytest.mark.parametrize("local", [False, True])
def test_independent_blocks(local):
    """A minimiser joins one of each block's, and most subsets are convex."""
    block = np.array([[4, 1, 1], [1, 4, 5], [1, 5, 4]])
    found = stqpbench.optima(np.kron(np.eye(9), block), local=local)
    assert found.count == 2**9
    assert {point.objective for point in found.optima} == {2.5 / 9}


def test_a_minimiser_with_a_tiny_mass():
    (point,) = stqpbench.optima(np.diag([1e10, 1, 1])).optima
    assert point.support == (0, 1, 2)


def test_a_large_convex_matrix_with_twins():
    twins = [*range(60), 0, 1, 2]
    q = np.diag(np.arange(1.0, 61))[np.ix_(twins, twins)]
    found = stqpbench.optima(q)
    assert found.count == 2**3
    assert found.isolated is False
    assert stqpbench.optima(q, local=True).count == 0


def test_a_covariance_that_rounding_has_made_indefinite():
    returns = np.random.default_rng(0).normal(size=(60, 80)) + np.linspace(0, 1, 60)[:, None]
    q = matrices.symmetric(np.cov(returns.T).round(8))
    assert np.linalg.eigvalsh(q)[0] < 0
    (point,) = stqpbench.optima(q).optima
    assert point.x == pytest.approx(stqpbench.solve(q).x, abs=1e-6)


def test_large_clusters_are_dominant_sets():
    """Each has 2⁴⁰ convex subsets or more."""
    cluster = np.repeat(range(3), [40, 50, 70])
    noise = matrices.symmetric(np.random.default_rng(0).uniform(0, 0.01, (160, 160)))
    similarity = np.where(cluster == cluster[:, None], 0.9, 0.1) + noise
    np.fill_diagonal(similarity, 0)
    found = stqpbench.optima(similarity, local=True, maximize=True)
    assert [point.support for point in found.optima] == [
        tuple((cluster == k).nonzero()[0]) for k in (2, 1, 0)
    ]


def graphs():
    for seed in range(EXAMPLES // 2):
        rng = np.random.default_rng(seed)
        n = int(rng.choice([1, 2, 6, 12, 25, 70]))
        graph = nx.gnp_random_graph(n, rng.uniform(0, 0.5 if n > 30 else 1), seed=seed)
        weights = [[1], [1, 2, 3], [Fraction(k, 10) for k in (1, 2, 3)], [0.1, 0.2, 0.3, 1e-20]]
        choices = weights[seed % 4]
        for node in graph:
            graph.nodes[node]["weight"] = choices[rng.integers(len(choices))]
        yield graph


@pytest.mark.parametrize("way", ["clique", "stable", "in parts"])
def test_graphs_against_networkx(monkeypatch, way):
    if way == "in parts":
        monkeypatch.setattr(stable_sets, "MAX_N", 0)
        monkeypatch.setattr(stable_sets, "_PART", 12)
        monkeypatch.setattr(stable_sets, "check_listable", lambda graph: None)
    for graph in graphs():
        weight = {node: Fraction(w) for node, w in graph.nodes(data="weight")}
        maximal = {tuple(sorted(c)): sum(map(weight.get, c)) for c in nx.find_cliques(graph)}
        order = sorted(maximal, key=lambda clique: (-maximal[clique], clique))
        heaviest = [clique for clique in order if maximal[clique] == maximal[order[0]]]
        given, problem = graph, "clique"
        if way == "stable":
            given, problem = nx.complement(graph), "stable"
            given.add_nodes_from(graph.nodes(data=True))
        found = stqpbench.optima(given, local=True, problem=problem)
        assert [point.vertices for point in found.optima] == order
        assert [point.weight for point in found.optima] == [float(maximal[c]) for c in order]
        found = stqpbench.optima(given, problem=problem)
        assert [point.vertices for point in found.optima] == heaviest
        assert found.complete
        assert found.proved
        pairs = itertools.combinations(heaviest, 2)
        has_swap = any(len(a) == len(b) and len({*a} ^ {*b}) == 2 for a, b in pairs)
        assert found.isolated is not has_swap
