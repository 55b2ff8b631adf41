"""The families `planted`, `triangular` and `gnp`, with the same bits on every machine.

Results are checked by a matrix's hash, and NumPy promises a fixed stream only for a bit generator's
raw output. Everything here is made from that with +, −, ×, ÷ and square roots, which IEEE 754
fixes, and with sums in a fixed order.
"""

import hashlib

import numpy as np

from stqpbench.common.arrays import Floats
from stqpbench.common.errors import InputError
from stqpbench.instances.families.family import SEED, Family, integer, one_of, real
from stqpbench.problem.graph import Graph
from stqpbench.problem.problem import MAX_ENTRY, MAX_N, Problem

_LN_2 = 0.6931471805599453


class Draws:
    def __init__(self, *identity: str | float) -> None:
        """A change in any part of `identity` gives an independent stream."""
        digest = hashlib.sha256(repr(identity).encode()).digest()
        self._bits = np.random.PCG64(int.from_bytes(digest))

    def uniform(self, count: int) -> Floats:
        """Strictly between 0 and 1."""
        return ((self._bits.random_raw(count) >> np.uint64(12)) + 0.5) / 2**52

    def symmetric(self, n: int) -> Floats:
        """A symmetric matrix of uniform entries."""
        q = np.empty((n, n))
        for i in range(n):
            q[i, i:] = q[i:, i] = self.uniform(n - i)
        return q

    def normal(self, count: int) -> Floats:
        """By Marsaglia's polar method."""
        found = np.empty(0)
        while len(found) < count:
            u, v = 2 * self.uniform(4 * count).reshape(2, -1) - 1
            s = u * u + v * v
            u, s = u[s < 1], s[s < 1]
            found = np.append(found, u * np.sqrt(-2 * _log(s) / s))
        return found[:count]

    def rotated(self, eigenvalues: Floats) -> Floats:
        """UΛUᵀ for a uniformly random orthogonal U, as Stewart's product of reflections."""
        q = np.diag(eigenvalues)
        for k in range(2, len(q) + 1):
            block, v = q[-k:, -k:], self.normal(k)
            v[0] += np.copysign(np.sqrt(total(v * v)), v[0])
            v /= np.sqrt(total(v * v) / 2)
            w = total(block * v)
            change = np.outer(v, w - total(v * w) / 2 * v)
            block -= change + change.T
        return q


def total(terms: Floats) -> Floats:
    """Sums along the last axis, from left to right. `sum` and `@` choose their own order."""
    return terms.cumsum(axis=-1)[..., -1]


def _log(x: Floats) -> Floats:
    mantissa, exponent = np.frexp(x)
    z = (mantissa - 1) / (mantissa + 1)
    series = np.zeros_like(z)
    for odd in range(35, 0, -2):  # of artanh, for |z| ≤ 1/3
        series = series * (z * z) + 1 / odd
    return 2 * z * series + exponent * _LN_2


_LARGEST = 2_000  # the random rotation takes n³ operations, without BLAS
_HORN = np.array([np.roll([1, -1, 1, 1, -1], k) for k in range(5)])
_NORM_ON_SUPPORT = 0.99 * 8.2 / 78.2  # small enough for Horn's matrix to keep the DNN bound below 0


def planted(kind: str, n: int, support: int, seed: int) -> tuple[Floats, Floats]:
    """Q = PRPᵀ + N with P = I − exᵀ, and its minimiser x, after Bomze, Peng, Qiu and Yıldırım."""
    if support > n:
        raise InputError("support must be at most n")
    if kind == "cop" and support > n - len(_HORN):
        raise InputError(
            "support must be at most n − 5 for kind=cop, to leave room for Horn's matrix"
        )
    draws = Draws("planted", kind, n, support, seed)
    x = np.append(draws.uniform(support), np.zeros(n - support))
    x /= total(x)
    r = _copositive(draws, n, support) if kind == "cop" else draws.rotated(3 * draws.uniform(n))
    rx = total(r * x)
    q = r - np.add.outer(rx, rx) + total(rx * x)
    if kind == "spn":
        nonnegative = 3 * draws.symmetric(n)
        nonnegative[:support, :support] = 0
        q += nonnegative
    order = draws.uniform(n).argsort(kind="stable")
    return q[np.ix_(order, order)], x[order]


def _copositive(draws: Draws, n: int, support: int) -> Floats:
    horn = n - len(_HORN)  # where its rows begin
    r = np.zeros((n, n))
    eigenvalues = draws.uniform(support)
    r[:support, :support] = draws.rotated(eigenvalues * (_NORM_ON_SUPPORT / eigenvalues.max()))
    r[support:horn, support:horn] = draws.rotated(3 * draws.uniform(horn - support))
    r[support:horn, horn:] = draws.uniform((horn - support) * len(_HORN)).reshape(-1, len(_HORN))
    r[horn:, support:horn] = r[support:horn, horn:].T
    r[horn:, horn:] = _HORN
    return r


PLANTED = Family(
    "planted",
    "minimum 0 at a planted point; kind is psd, spn or cop",
    {
        "kind": one_of("psd", "spn", "cop"),
        "n": integer(1, _LARGEST),
        "support": integer(1, _LARGEST),
        "seed": SEED,
    },
    lambda **values: Problem(planted(**values)[0]),
    "a {kind} matrix with n = {n} and seed {seed}, with a planted support of {support}".format,
)


def _triangular(n: int, low: float, mode: float, high: float, seed: int) -> Problem:
    if not low <= mode <= high or low == high:
        raise InputError("mode must lie from low to high, and low below high")
    q = Draws("triangular", n, low, mode, high, seed).symmetric(n)
    width = high - low
    for u in q:  # through the inverse of the distribution function
        rising = low + np.sqrt(u * width * (mode - low))
        falling = high - np.sqrt((1 - u) * width * (high - mode))
        u[:] = np.where(u * width < mode - low, rising, falling)
    return Problem(q)


_ENTRY = real(-MAX_ENTRY, MAX_ENTRY)
TRIANGULAR = Family(
    "triangular",
    "independent entries from a triangular distribution",
    {"n": integer(1, MAX_N), "low": _ENTRY, "mode": _ENTRY, "high": _ENTRY, "seed": SEED},
    _triangular,
    "a triangular({low:g}, {mode:g}, {high:g}) random matrix with n = {n} and seed {seed}".format,
)


def _gnp(n: int, density: float, seed: int) -> Problem:
    draws = Draws("gnp", n, density, seed)
    adjacency = np.zeros((n, n), dtype=bool)
    for i in range(n):
        adjacency[i, i + 1 :] = draws.uniform(n - 1 - i) < density
    return Problem.from_graph(Graph.of(adjacency, "clique"))


GNP = Family(
    "gnp",
    "maximum clique of a random graph",
    {"n": integer(1, MAX_N), "density": real(0, 1), "seed": SEED},
    _gnp,
    "maximum clique of a random graph with n = {n}, density {density:g} and seed {seed}".format,
)
