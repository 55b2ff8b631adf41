"""The doubly nonnegative bound and branching on it, for supports too large for face search."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from stqpbench.common.arrays import Floats
from stqpbench.common.work import SECOND, Steps, Work, eigendecomposition, elementwise
from stqpbench.exact.methods.dnn_certificate import DnnCertificate
from stqpbench.exact.schedule import WorkShare, interleave
from stqpbench.exact.search import Search
from stqpbench.problem.accuracy import EPSILON

LARGEST = 1500  # an eigendecomposition cannot be interrupted, and must take well under a second
_BRANCHING_SHARE = 4.0
_EVEN_START = 100  # iterations towards the relaxation's value, for which branching has only half
_BRANCHING_SET_UP = SECOND / 4  # charged in advance, to spare a face search that ends soon
# After so many iterations, a cut gains more than further ones would. Where the DNN bound is only
# just tight, the root would need hundreds, and its two children a dozen each.
_ROOT_ITERATIONS, _NODE_ITERATIONS = 64, 120
_MOST_CUTS = 60
_ROUNDINGS = 5  # descents from a relaxation's solution
METHOD = "DNN bound"
_MOST_ITERATIONS, _OVER_RELAXATION = 20_000, 1.6
_CONVERGED = 1e-8  # of the gap between the smallest entry and the best value
_TALLEST = 1e4  # likewise; lowering a larger entry to this keeps every bound


class DnnNode(NamedTuple):
    """The points of the simplex with cuts·x ≥ 0."""

    cuts: Floats
    start: Floats | None = None  # the `excess` of the parent's certificate


def branch_on_dnn_bound(search: Search) -> Steps:
    n, tree = search.a.n, DnnTree(search)
    if not (children := (yield from tree.children(DnnNode(np.empty((0, n)))))):
        search.offer_level(tree.bound, METHOD)
        return
    relaxation = WorkShare(relaxation_value(search))

    def share() -> float:
        return 1.0 if relaxation.spent < _EVEN_START * iteration_work(n) else _BRANCHING_SHARE

    yield from interleave([relaxation, WorkShare(tree.explore(children), share)])


class DnnTree:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.minimisers: list[Floats] = []  # the points found whose value is the target
        self.bound = math.inf  # the least level of a leaf; −∞ once one could not be settled

    def explore(self, stack: list[DnnNode]) -> Steps:
        while stack and self.bound > -math.inf:
            stack += yield from self.children(stack.pop())
        self.search.offer_level(self.bound, "branching on the DNN bound")

    def children(self, node: DnnNode) -> Generator[Work, None, list[DnnNode]]:
        """Bound the node, and split it unless that settles it."""
        search = self.search
        search.nodes += 1
        if (failed := (yield from self._relax(node))) is None:
            return []
        cut = _cut(failed, self._minimiser_in(node))
        yield 2 * eigendecomposition(search.a.n)
        if cut is None or len(node.cuts) == _MOST_CUTS:
            self.bound = -math.inf
            return []
        return [DnnNode(np.vstack([node.cuts, side]), failed.excess) for side in (cut, -cut)]

    def _relax(self, node: DnnNode) -> Generator[Work, None, DnnCertificate | None]:
        """Close the gap on the node, or return a failed certificate that was not anchored."""
        search, upper = self.search, math.inf
        while True:
            slack = search.level_gap / 4
            if search.best_level < upper - slack:
                yield from self._refine(search.best_point())
                upper, anchor = search.best_level, self._minimiser_in(node)
            certificate = self._certificate(node, anchor)
            finding = certificate.find(self._patience(node, anchor))
            try:
                while search.best_level > upper - slack:
                    yield next(finding)
            except StopIteration as ending:
                if ending.value:
                    self.bound = min(self.bound, certificate.level - 2 * certificate.slack)
                    return None
                yield from self._round(certificate)
                if search.best_level > upper - slack:
                    if not len(node.cuts) and search.work_done < _BRANCHING_SET_UP:
                        yield _BRANCHING_SET_UP
                    if anchor is None:
                        return certificate
                anchor = None

    def _patience(self, node: DnnNode, anchor: Floats | None) -> float:
        if len(node.cuts):
            return _NODE_ITERATIONS
        if anchor is not None:
            return _ROOT_ITERATIONS
        # With a minimiser at its level, an unanchored certificate only shows where to cut.
        return _ROOT_ITERATIONS / 2 if self.minimisers else math.inf

    def _certificate(self, node: DnnNode, anchor: Floats | None) -> DnnCertificate:
        search, slack = self.search, self.search.level_gap / 4
        certificate = DnnCertificate(search.a.matrix, search.target_level - slack, slack, node.cuts)
        if anchor is not None:
            certificate.anchor_at(anchor)
        elif not self.minimisers:
            certificate.leave_room_for(search.best_point())
        if node.start is not None:
            certificate.excess = node.start
        return certificate

    def _minimiser_in(self, node: DnnNode) -> Floats | None:
        self.minimisers = list(filter(self._is_on_target, self.minimisers))
        reach = -1e-12 * abs(node.cuts)
        return next((x for x in self.minimisers if (node.cuts @ x >= reach @ x).all()), None)

    def _is_on_target(self, x: Floats) -> bool:
        search = self.search
        return bool(x @ search.a.matrix @ x < search.target_level + search.level_gap / 4)

    def _round(self, failed: DnnCertificate) -> Steps:
        """If the relaxation is a mixture of better points, its heavy rows lie near them."""
        solution = failed.solution
        heaviest = solution[np.argsort(-solution.diagonal())[:_ROUNDINGS]]
        for x in np.maximum([solution.sum(axis=0), *heaviest], 0) / failed.sizes:
            if x.any():
                x /= x.sum()
                yield from self.search.polish(x, calls=5)
                yield from self._refine(x)

    def _refine(self, x: Floats) -> Steps:
        yield from self.search.refine(x)
        if self._is_on_target(x) and all(abs(x - known).max() > 1e-9 for known in self.minimisers):
            self.minimisers.append(x)


def _cut(failed: DnnCertificate, minimiser: Floats | None) -> Floats | None:
    """The relaxation's solution is like a distribution of points. Cut it through its mean, across
    the direction whose spread lowers the bound most."""
    solution, n = failed.solution, len(failed.sizes)
    if not (total := solution.sum()) > 0:
        return None
    mean = solution.sum(axis=0) / total
    covariance = solution / total - np.outer(mean, mean)
    variances, axes = np.linalg.eigh(covariance)
    spread = axes * np.sqrt(np.maximum(variances, 0))
    direction = spread @ np.linalg.eigh(spread.T @ failed.ceiling[:n, :n] @ spread)[1][:, 0]
    middle = direction @ mean
    if minimiser is not None:  # a cut that passed near it would leave the far side no margin
        z = minimiser * failed.sizes
        place, clearance = direction @ z / z.sum(), np.linalg.norm(direction @ spread) / 2
        middle = place + math.copysign(max(abs(middle - place), clearance), middle - place)
    cut = (direction - middle) * failed.sizes
    return cut / size if (size := abs(cut).max()) > 0 else None


def relaxation_value(search: Search) -> Steps:
    """Approach ℓ2 from below by ADMM, so that a search which is cut short has a useful bound.

    It minimises ⟨A, Y⟩ over Y ≥ 0 with entries that add up to n, and equal to a semidefinite R.
    Each iteration gives a Gram matrix S, and xᵀAx is at least the least entry of A − S.
    """
    a, n = search.a.matrix, search.a.n
    floor = float(a.min())
    size = max(search.best_level - floor, search.level_gap)
    cost = np.minimum((a - floor) / size, _TALLEST)
    y, dual, penalty = np.full((n, n), 1 / n), np.zeros((n, n)), 1.0
    for iteration in range(_MOST_ITERATIONS):
        values, vectors = scipy.linalg.eigh(y + dual / penalty, driver="evd", check_finite=False)
        roots = vectors[:, values < 0] * np.sqrt(-penalty * values[values < 0])
        gram = roots @ roots.T
        r, before = y + (dual + gram) / penalty, y
        mixed = _OVER_RELAXATION * r + (1 - _OVER_RELAXATION) * y
        y = _onto_simplex(mixed - (cost + dual) / penalty, n)
        dual += penalty * (y - mixed)
        yield iteration_work(n)
        if iteration % 10 == 0:
            lengths = np.sqrt((n + 8) * EPSILON * gram.diagonal())  # of the rounding in `gram`
            least = float((cost * (1 - 4 * EPSILON) - gram - np.outer(lengths, lengths)).min())
            search.offer_level(
                floor + size * least - 4 * EPSILON * (abs(floor) + size * abs(least)), METHOD
            )
            primal, change = np.linalg.norm(y - r), penalty * np.linalg.norm(y - before)
            if abs((cost * y).sum() / n - least) + primal / n < _CONVERGED or search.is_over:
                return
            # The penalty keeps the two residuals, each relative to its variable, alike.
            ratio = primal / np.linalg.norm(y) / (change / (np.linalg.norm(dual) + 1e-300) + 1e-300)
            penalty *= 2 if ratio > 5 else 0.5 if ratio < 0.2 else 1


def iteration_work(n: int) -> Work:
    return 2 * eigendecomposition(n) + 10 * elementwise(n * n, passes=3)


def _onto_simplex(entries: Floats, total: float) -> Floats:
    """The nearest nonnegative entries with this sum, by Michelot's method."""
    active = entries.ravel()
    while (
        kept := active[active > (shift := (active.sum() - total) / len(active))]
    ).size < active.size:
        active = kept
    return np.asarray(np.maximum(entries - shift, 0))
