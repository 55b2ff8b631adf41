"""The search: subproblems by least bound, each with a split of its own and a tree in the kernel."""

import heapq
import itertools
import math
from collections.abc import Generator

import numpy as np
from scipy.linalg import lapack

from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import BUDGET, OVERHEAD, SECOND, Steps, Work, factorisation
from stqpbench.exact.constrained import splits
from stqpbench.exact.constrained.perspective import Perspective, ScaledSet, Subproblem
from stqpbench.exact.constrained.relaxation_kernel import CHOSEN, EXCLUDED
from stqpbench.exact.constrained.splits import NOISE, ROUNDING, lifts, normalised
from stqpbench.exact.constrained.tree_kernel import (
    DUST,
    FINISHED,
    FOUND,
    FRACTIONAL,
    PAUSED,
    STUCK,
    search_supports,
)
from stqpbench.exact.search import Search
from stqpbench.problem.accuracy import EPSILON

METHOD = "branching on the perspective bound"
_NO_POINT = "no point meets all the constraints"
_KERNEL_UNIT = 0.5  # the work that the kernel counts as 1
_FIRST_DIVE = SECOND / 1000
_TREE = SECOND / 100  # a subtree with less work than this is not worth a split of its own
_THOROUGH, _CAREFUL, _HASTY = 1e-9, 0.02, 0.3  # see `search_supports`
_COARSE = 0.06  # an accuracy of d that is enough for branching
_SHRUNK = 0.7  # a subproblem starts again when only this part of its vertices is left
_MOST_STUCK = 20  # nodes that one tree may hand back
_LONGEST_QUEUE = 2**25  # in doubles; beyond it the search goes depth first


def branch_and_bound(search: Search, patience: float = 1.0) -> Steps:
    """`patience` scales the work that a tree gets before the search tries a dearer split."""
    limits = ScaledSet.of(search.problem.feasible, search.problem.n)
    if limits is None:
        search.bracket.offer_bound(math.inf, _NO_POINT)
        return
    state = _BranchAndBound(search, limits, patience)
    for work in state.steps():
        state.offer_bound()
        yield work


class _BranchAndBound:
    """Bounds are in the units of A."""

    def __init__(self, search: Search, limits: ScaledSet, patience: float) -> None:
        self.search, self.limits, self.patience = search, limits, patience
        self.a, self.unit, self.shift = normalised(search.problem.q, limits.caps)
        self.node = root = Subproblem.root(limits)  # the one being solved
        self.relaxed: Perspective | None = None  # of that one
        self.method = METHOD if len(root.undecided) else "convex QP"
        self.on_faces = search.problem.feasible.is_union_of_faces and len(root.undecided) > 0
        self.queue: list[tuple[float, int, Subproblem]] = []
        self.overflow: list[Subproblem] = []
        self.numbers = itertools.count()
        self.closed = math.inf  # the least bound of what has left the search
        self.given_up = math.inf  # the least of those that stayed below the cutoff
        self.flatness = 0.0  # the greatest curvature that has counted as none
        self.has_dived = False

    @property
    def cutoff(self) -> float:
        upper, half = self.search.bracket.upper, self.search.gap / 2
        # Once rounding has kept the gap open, every tie would be searched in vain.
        lost = upper / self.unit - self.shift - self.given_up
        if self.relaxed and lost < 1e-10 * self.relaxed.size:
            half = max(half, 4 * lost * self.unit)
        return min(upper - half, self.search.goal.high_enough + half) / self.unit - self.shift

    def offer_bound(self) -> None:
        in_hand = max(self.node.bound, self.relaxed.bound if self.relaxed else -math.inf)
        queued = self.queue[0][0] if self.queue else math.inf
        least = min(self.closed, in_hand, queued, *(node.bound for node in self.overflow))
        if least == math.inf:
            self.search.bracket.offer_bound(least, _NO_POINT)
            return
        least = math.nextafter(least - self.limits.max_support * self.flatness, -math.inf)
        least = math.nextafter(least + self.shift, -math.inf) * self.unit
        self.search.bracket.offer_bound(math.nextafter(least, -math.inf), self.method)

    def push(self, *nodes: Subproblem) -> None:
        for node in (node for node in nodes if len(node.vertices)):
            size = 8 * len(node.vertices) + 200 + (0 if node.lifted is None else node.lifted.size)
            if self.overflow or len(self.queue) * size > _LONGEST_QUEUE:
                self.overflow.append(node)
            else:
                heapq.heappush(self.queue, (node.bound, next(self.numbers), node))

    def steps(self) -> Steps:
        self.search.method = self.method
        self.push(self.node)
        while self.queue or self.overflow:
            self.node = self.overflow.pop() if self.overflow else heapq.heappop(self.queue)[2]
            if self.node.bound >= self.cutoff:
                self.closed = min(self.closed, self.node.bound)
            else:
                yield from self.solve(self.node)
            self.relaxed = None
        self.node = self.node._replace(bound=math.inf)
        self.offer_bound()
        self.search.out_of_digits |= not (self.on_faces or self.search.is_over)

    def solve(self, node: Subproblem) -> Steps:
        """Close the subproblem, or queue smaller ones that cover what is left of it."""
        yield 10 * OVERHEAD
        a = self.matrix_of(node)
        if (useless := self.useless_vertices(a, node)).any():
            self.push(node.with_statuses(np.where(useless, EXCLUDED, node.statuses)))
            return
        may_branch = self.on_faces and len(node.undecided) and len(a) <= splits.LARGEST_LIFTED
        p = Perspective(a, self.limits, node)
        if node.diagonal.any() and (yield from p.split(0.8 * node.diagonal)):
            yield from self.solve_convex(p)
        elif (yield from p.make_convex(lifts(a, self.shift, ROUNDING + NOISE * (not may_branch)))):
            yield from splits.first_diagonal(p)
            yield from self.solve_convex(p)
        elif may_branch:
            yield from self.solve_lifted(node, -math.inf)
        else:
            self.closed = min(self.closed, node.bound)

    def useless_vertices(self, a: Floats, node: Subproblem) -> np.ndarray:
        is_chosen = node.statuses == CHOSEN
        if not self.places_in(node) and not is_chosen.all():
            return ~is_chosen
        if not (self.on_faces and is_chosen.any() and len(a) <= splits.LARGEST_LIFTED):
            return np.zeros(len(a), bool)
        # With a limit on the support alone, some minimiser has a strictly convex support.
        flat = self.search.gap / self.unit / (8 * self.limits.max_support)
        is_flat, curvature = _flat_vertices(a, np.flatnonzero(is_chosen), flat)
        self.flatness = max(self.flatness, curvature)
        return is_flat | is_flat[is_chosen].any()

    def solve_convex(self, p: Perspective) -> Steps:
        self.relaxed = p
        if (yield from self.run(p)) == FINISHED:
            return
        if not self.has_dived:  # many problems end here, and the others get a point
            self.has_dived, root = True, p.present()
            dive = self.patience * (_FIRST_DIVE + factorisation(8 * p.n**3))
            if (yield from self.run(p, dive)) != FINISHED:
                yield from self.solve_evenly(root)
            return
        accuracy, lack = 0.4 if p.weights.any() else 1.0, math.inf
        # Where the best d closes the gap, as for a diagonal Q, it pays to find all of its digits.
        while accuracy > _COARSE or self.cutoff - p.bound < 0.7 * lack:
            if (p.variables["status"] != EXCLUDED).sum() < _SHRUNK * p.n:
                self.push(p.present())
                return
            if p.n > splits.LARGEST_IMPROVED:
                break
            lack = self.cutoff - p.bound
            yield from splits.improve_diagonal(p, accuracy)
            accuracy /= 2
            if (yield from self.run(p)) == FINISHED:
                return
        if self.branch_on_size(root := p.present()):
            return
        if root.may_lift and root.price > 0 and len(root.vertices) <= splits.LARGEST_LIFTED:
            if (yield from self.run(p, self.patience * splits.lifted_cost(root))) == FINISHED:
                return
            # A dearer split must close a third of the gap, unless it has done so for an ancestor.
            needed = root.bound + (self.cutoff - root.bound) / 3
            if (yield from self.solve_lifted(root, needed if root.lifted is None else -math.inf)):
                return
            self.relaxed, p.node = p, p.node._replace(may_lift=False)
        age = self.patience * (_TREE + factorisation(150 * p.n**3))
        while (yield from self.run(p, age / 4)) != FINISHED:
            self.push(*p.take_older(age / _KERNEL_UNIT))

    def solve_evenly(self, node: Subproblem) -> Steps:
        """Solve to the last digits with one d for all, so that no later bound is below that."""
        self.relaxed = p = Perspective(self.matrix_of(node), self.limits, node)
        if not (yield from p.make_convex(lifts(p.a, self.shift, ROUNDING + NOISE))):
            self.push(node)
            return
        ridge = yield from splits.even_diagonal(p)
        if (yield from self.run(p, is_final=False, haste=_THOROUGH)) == FINISHED and not p.stuck:
            return
        p.diagonal = np.zeros(p.n) if ridge else node.diagonal
        self.push((p.stuck[0] if p.stuck else p.present())._replace(ridge=ridge))

    def solve_lifted(self, node: Subproblem, needed: float) -> Generator[Work, None, bool]:
        """Solve under a split with N. False, with nothing done, if its bound is below `needed`."""
        a, places = self.matrix_of(node), self.places_in(node)
        split = yield from splits.lifted_split(a - self.row_terms(node), node, places)
        root = node._replace(lifted=split.lifted, weights=np.zeros(len(a)), ridge=0.0)
        self.relaxed = p = Perspective(a - split.nonnegative, self.limits, root)
        if (yield from p.make_convex(split.margin * (2**power - 1) / 2 for power in range(16))):
            for fraction in (0.97, 0.9, 0.7, 0.4):
                if (yield from p.split(fraction * split.diagonal)):
                    break
            outcome = yield from self.run(p, is_final=False)
            for _ in range(2):
                if outcome == FRACTIONAL:
                    yield from splits.improve_diagonal(p, 0.03)
                    outcome = yield from self.run(p, is_final=False)
            root = p.stuck[0] if p.stuck else p.present()
            if outcome == FRACTIONAL and root.bound >= needed:
                outcome = yield from self.run(p, self.patience * _TREE, is_final=False)
            sizes = [len(each.undecided) for each in p.stuck]
            if outcome == FINISHED and len(node.undecided) not in sizes:
                self.push(*p.stuck)
                return True
        if root.bound >= needed:
            self.branch(root)
        return root.bound >= needed

    def branch_on_size(self, node: Subproblem) -> bool:
        """Under buy-ins the relaxation may hold 12.5 assets, and branching on one of them only
        hands the half to another. So branch on at most 12, or at least 13."""
        free = node.undecided
        buy_ins = self.limits.buy_ins[node.vertices[free]]
        if node.price < 0 or not (len(free) and buy_ins.all()):
            return False
        size = len(node.vertices) - len(free) + int(np.minimum(node.x[free] / buy_ins, 1).sum())
        if not node.min_support <= size < node.max_support:
            return False
        node = node._replace(price=0.0)  # a price keeps its sign, and theirs will differ
        self.push(node._replace(max_support=size), node._replace(min_support=size + 1))
        return True

    def branch(self, node: Subproblem) -> None:
        """Branch on the vertex of which the semidefinite relaxation is least sure."""
        if not len(free := node.undecided):
            self.push(node)
            return
        assert node.lifted is not None
        variances = node.lifted[0].diagonal() - node.lifted[0, 0] ** 2
        is_branched = np.arange(len(node.vertices)) == free[variances[free + 1].argmax()]
        for status in (EXCLUDED, CHOSEN):
            self.push(node.with_statuses(np.where(is_branched, status, node.statuses)))

    def run(
        self,
        p: Perspective,
        budget: Work = math.inf,
        is_final: bool = True,
        haste: float = _CAREFUL,
    ) -> Generator[Work, None, int]:
        """Run the kernel's tree for a budget; or, with none, to the end of its first node.

        Unless the split is final, the nodes that it cannot close stay in `p.stuck`.
        """
        may_branch = budget < math.inf
        end, haste = p.work + budget / _KERNEL_UNIT, _HASTY if may_branch else haste
        while True:
            work, nodes = p.work, int(p.cursor["nodes"])
            allowed = int(min(BUDGET / _KERNEL_UNIT, max(end - work, 1)))
            outcome: int = search_supports(
                p.relaxation, p.tree, self.cutoff, haste, may_branch, allowed
            )
            self.search.nodes += int(p.cursor["nodes"]) - nodes
            self.closed = min(self.closed, float(p.cursor["closed"]))
            if outcome in (FOUND, STUCK):
                self.offer_point(p)
            if outcome == STUCK:
                p.stuck.append(p.present())
                if is_final:
                    yield from self.give_up(p)
            yield OVERHEAD + _KERNEL_UNIT * (p.work - work)
            if outcome in (FINISHED, FRACTIONAL):
                return outcome
            if p.work >= end or len(p.stuck) > _MOST_STUCK:
                return PAUSED

    def give_up(self, p: Perspective) -> Steps:
        """Keep the bound of the stuck node. If a lift has lowered it, first try one on only the
        variables at 0 or at their caps, where a lift costs nothing."""
        node = p.stuck[0]
        bound, a, caps = node.bound, self.matrix_of(node), self.limits.caps[node.vertices]
        if p.lift.any():
            is_held = (node.x < DUST) | (node.x > caps - DUST)
            greater = lifts(a, self.shift, (*ROUNDING, *NOISE, 1e-3, 1e-2, 1e-1))
            again = Perspective(a, self.limits, node)
            if (yield from again.make_convex(is_held * lift for lift in greater)):
                outcome = yield from self.run(again, is_final=False)
                bound = math.inf if outcome == FINISHED and not again.stuck else again.bound
        self.closed, self.given_up = min(self.closed, bound), min(self.given_up, bound)
        p.stuck.clear()

    def offer_point(self, p: Perspective) -> None:
        """Tiny masses are likely to be rounding errors, and go if the constraints let them."""
        for dust in (1e-11, DUST, 0.0):
            x = np.zeros(self.search.problem.n)
            x[p.node.vertices] = np.where(p.x > dust, p.x, 0)
            # Dividing by the sum would move the variables that are exactly at their limits.
            x /= x.sum() if abs(x.sum() - 1) > 4 * EPSILON else 1
            if x.sum() > 0 and self.search.problem.feasible.contains(x):
                self.search.bracket.offer_point(x)
                return

    def matrix_of(self, node: Subproblem) -> Floats:
        is_whole = len(node.vertices) == len(self.a)
        return self.a if is_whole else self.a[node.vertices[:, None], node.vertices]

    def places_in(self, node: Subproblem) -> int:
        return node.max_support - len(node.vertices) + len(node.undecided)

    def row_terms(self, node: Subproblem) -> Floats:
        """The rows' terms in the Lagrangian, as a matrix on the simplex."""
        linear = node.multipliers[1:] @ self.limits.rows[1:, node.vertices] / 2
        return linear[:, None] + linear


def _flat_vertices(a: Floats, chosen: Indices, flat: float) -> tuple[np.ndarray, float]:
    """The vertices that, with chosen ones, span a direction of curvature at most `flat`; and the
    greatest such curvature, or 0. A direction is scaled to move a mass of 1."""
    first, others = chosen[0], chosen[1:]
    hull = a[others] - a[first] - a[others, first, None] + a[first, first]
    factor, failed = lapack.dpotrf(hull[:, others], lower=True)
    size = failed - 1 if failed else len(others)
    # Each row is the flattest direction that raises one vertex and moves only chosen ones.
    directions = np.eye(len(a))
    if size:
        moves = lapack.dpotrs(factor[:size, :size], hull[:size], lower=True)[0]
        directions[:, others[:size]] -= moves.T
    directions[:, first] -= directions.sum(axis=1)
    directions[[first, *others[:size]]] = np.nan
    reach = abs(directions)
    mass = reach.sum(axis=1) / 2
    reach[:, first] = 2 * mass  # the rounding of that entry takes the direction off the hull
    error = 4 * (len(chosen) + 2) * EPSILON * ((reach @ abs(a)) * reach).sum(axis=1)
    curvatures = (((directions @ a) * directions).sum(axis=1) + error) / mass**2
    is_flat = curvatures <= flat
    return is_flat, float(curvatures.max(where=is_flat, initial=0))
