"""Families of matrices and graphs with large supports, each made from n and a seed."""

from collections.abc import Callable

import networkx as nx
import numpy as np
import scipy.linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from stqpbench.common.arrays import Floats
from stqpbench.instances.families.seeded import planted


def _symmetric(entries: Floats) -> Floats:
    return np.triu(entries) + np.triu(entries, 1).T


def blocks(n: int, seed: int) -> Floats:
    entries = np.random.default_rng(seed).uniform(0, 2, (n // 5, 5, 5))
    q = _symmetric(scipy.linalg.block_diag(*entries))
    np.fill_diagonal(q, 1)
    return q


def cycle(n: int, seed: int) -> Floats:
    """The seed only shuffles the vertices."""
    order = np.random.default_rng(seed).permutation(n).tolist()
    return np.eye(n) + 0.9 * nx.to_numpy_array(nx.cycle_graph(n), order)


def sparse(n: int, seed: int) -> Floats:
    weights = np.random.default_rng(seed).uniform(0.5, 1.5, (n, n))
    return np.eye(n) + _symmetric(weights) * nx.to_numpy_array(three_regular(n, seed))


def noisy_graph(n: int, seed: int) -> Floats:
    noise = _symmetric(np.random.default_rng(seed).normal(size=(n, n)))
    return np.eye(n) + nx.to_numpy_array(nx.gnp_random_graph(n, 0.1, seed)) + 1e-6 * noise


def covariance(n: int, seed: int) -> Floats:
    rng, periods = np.random.default_rng(seed), n // 3
    returns = 0.02 * rng.normal(size=(n, periods)) + 0.01 * rng.normal(size=periods)
    return _symmetric(np.cov(returns))


def rounded_covariance(n: int, seed: int) -> Floats:
    return covariance(n, seed).round(6)


def single_covariance(n: int, seed: int) -> Floats:
    return covariance(n, seed).astype(np.float32).astype(np.float64)


def low_rank(n: int, seed: int) -> Floats:
    b = np.random.default_rng(seed).normal(size=(n, 10))
    return _symmetric(b * np.array([1] * 8 + [-0.1] * 2) @ b.T)


def nearly_convex(n: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    a, v = rng.normal(size=(n, n)), rng.normal(size=(n, 2))
    return _symmetric(a @ a.T / n + np.eye(n) - 3 * v @ v.T / n)


def affinity(n: int, seed: int) -> Floats:
    points = np.random.default_rng(seed).random((n, 5))
    return np.eye(n) - np.exp(-cdist(points, points, "sqeuclidean"))


def loose_groups(n: int, seed: int) -> Floats:
    """The Gaussian similarity of points in three groups, with a zero diagonal."""
    rng = np.random.default_rng(seed)
    points = np.array([[0, 0], [5, 0], [2, 4]])[np.arange(n) % 3] + rng.normal(size=(n, 2))
    return np.exp(-cdist(points, points, "sqeuclidean") / 4) - np.eye(n)


def spn(n: int, seed: int) -> Floats:
    return planted("spn", n, n // 4, seed)[0]


def cop(n: int, seed: int) -> Floats:
    return planted("cop", n, n // 4, seed)[0]


def three_regular(n: int, seed: int) -> nx.Graph:
    return nx.random_regular_graph(3, n, seed)


def degree_four(n: int, seed: int) -> nx.Graph:
    return nx.fast_gnp_random_graph(n, 4 / n, seed)


def geometric(n: int, seed: int, degree: float = 6) -> nx.Graph:
    points, graph = np.random.default_rng(seed).random((n, 2)), nx.empty_graph(n)
    graph.add_edges_from(KDTree(points).query_pairs((degree / (np.pi * n)) ** 0.5))
    return graph


Generator = Callable[[int, int], Floats | nx.Graph]
GRAPHS = (three_regular, degree_four, geometric)
# With the size that is to be proved in 10 s.
TARGET_SIZES: dict[Generator, int] = {
    blocks: 2000,
    cycle: 101,
    sparse: 60,
    noisy_graph: 100,
    rounded_covariance: 2000,
    low_rank: 200,
    nearly_convex: 500,
    affinity: 500,
    spn: 500,
    cop: 200,
    three_regular: 250,
    degree_four: 600,
    geometric: 10_000,
}


def _weighted(graph: nx.Graph, seed: int) -> nx.Graph:
    """Integers up to 200 for an even seed, and real weights for an odd one."""
    rng, n = np.random.default_rng(seed), len(graph)
    weights = rng.uniform(1, 200, n) if seed % 2 else rng.integers(1, 201, n)
    nx.set_node_attributes(graph, dict(zip(graph, weights.tolist(), strict=True)), "weight")
    return graph


def weighted_grid(n: int, seed: int) -> nx.Graph:
    side = round(n**0.5)
    return _weighted(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)), seed)


def weighted_geometric(n: int, seed: int) -> nx.Graph:
    return _weighted(geometric(n, seed, degree=10), seed)


def _ring_distances(n: int) -> Floats:
    steps = np.arange(n)
    return np.asarray(scipy.linalg.circulant(np.minimum(steps, n - steps)))


def _circulant(n: int, entries: list[float]) -> Floats:
    return np.pad(entries, (0, n))[_ring_distances(n).astype(int)]


def band(n: int, seed: int) -> Floats:
    return _circulant(n, [1, 0.6, 0.6, 0.3])


def signed_band(n: int, seed: int) -> Floats:
    return _circulant(n, [1, -0.2, 0.7])


def niches(n: int, seed: int) -> Floats:
    return np.exp(-((10 * _ring_distances(n) / n) ** 4))


def clipped_cosine(n: int, seed: int) -> Floats:
    points = np.random.default_rng(seed).normal(size=(n, 10))
    return _symmetric(np.maximum(1 - cdist(points, points, "cosine"), 0))


def concave_ridge(n: int, seed: int) -> Floats:
    """The ridge is negative because the factors are weak, with loadings of about 0.5."""
    rng, periods = np.random.default_rng(seed), n // 2
    common = rng.normal(size=(n, 3)) @ rng.normal(size=(3, periods))
    s = np.cov(0.5 * common + rng.normal(size=(n, periods)))
    return _symmetric(0.7 * s + (0.3 * s.trace() / n - 0.6) * np.eye(n))


def self_limiting(n: int, seed: int) -> Floats:
    a = np.random.default_rng(seed).normal(size=(n, n))
    np.fill_diagonal(a, 0)
    return np.asarray(0.9 * n**0.5 * np.eye(n) - (a + a.T) / 2)


CIRCULANTS = (band, signed_band, niches)  # they ignore the seed
# These have large supports and a DNN bound below the minimum.
SIZES_WITH_A_GAP: dict[Generator, int] = {
    band: 42,
    signed_band: 42,
    niches: 80,
    clipped_cosine: 100,
    concave_ridge: 80,
    self_limiting: 200,
}
