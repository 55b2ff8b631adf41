"""A subproblem, and its relaxation under a split A = R + diag(d) with R proved convex."""

import math
from collections.abc import Generator, Iterable
from typing import NamedTuple, Self

import numpy as np

from stqpbench.bounds.algebra import cholesky
from stqpbench.bounds.lanes import LANES
from stqpbench.common.arrays import Floats, Indices
from stqpbench.common.work import OVERHEAD, Work, elementwise
from stqpbench.exact.constrained import tree_kernel
from stqpbench.exact.constrained.relaxation_kernel import (
    CHOSEN,
    EXCLUDED,
    ROW,
    STATE,
    UNDECIDED,
    VARIABLE,
    Relaxation,
)
from stqpbench.problem.accuracy import EPSILON
from stqpbench.problem.feasible_set import FeasibleSet

_TINY = 1e-270  # more than underflow can lose


class ScaledSet(NamedTuple):
    """The feasible set as the kernels take it. The first row is the simplex's own."""

    max_support: int
    is_optional: np.ndarray  # whether a vertex is worth branching on
    buy_ins: Floats
    caps: Floats
    rows: Floats  # each less a multiple of the first, and scaled to entries of at most 1
    magnitudes: Floats  # of the rows' entries as written, on the same scale
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, feasible: FeasibleSet, n: int) -> Self | None:
        """None if comparing its numbers, whose order rounding cannot reverse, leaves no point."""
        buy_ins, caps = feasible.buy_ins(n), np.minimum(feasible.caps(n), 1.0)
        is_usable = (caps > 0) & (caps >= buy_ins)
        affordable = int((np.sort(buy_ins[is_usable]).cumsum() <= 1 + (n + 4) * EPSILON).sum())
        most = min(feasible.max_support or n, affordable)
        matrix, lower, upper = (feasible.rows or (np.empty((0, n)), np.empty(0), np.empty(0)))[:3]
        # Some vertex of the support is on the right side of each limit.
        needs = np.vstack([is_usable, matrix >= lower[:, None], matrix <= upper[:, None]])
        if (lower > upper).any() or caps.min() < 0 or _fewest_vertices(needs & is_usable) > most:
            return None
        size = power_of_two(abs(matrix).max(axis=1))
        matrix, lower, upper = matrix / size[:, None], lower / size, upper / size
        shift = np.clip(0, matrix.min(axis=1), matrix.max(axis=1))
        rows = matrix - shift[:, None]
        size = np.maximum(abs(rows).max(axis=1), 0.02)  # or a row's rounding would be magnified
        return cls(
            most,
            (buy_ins > 0) | (most < affordable),
            buy_ins,
            caps * is_usable,
            np.vstack([np.ones(n), rows / size[:, None]]),
            np.vstack([np.ones(n), abs(matrix) / size[:, None]]),
            # No point reaches ±2, which therefore stands for no limit.
            *(np.append(1.0, ((limit - shift) / size).clip(-2, 2)) for limit in (lower, upper)),
        )


def _fewest_vertices(sets: np.ndarray) -> float:
    """A bound on how many it takes to meet every set: the number of some that are disjoint."""
    if not sets.any(axis=1).all():
        return math.inf
    is_taken, count = np.zeros(sets.shape[1], bool), 0
    for members in sets[sets.sum(axis=1).argsort(kind="stable")]:
        if not (members & is_taken).any():
            is_taken, count = is_taken | members, count + 1
    return count


def power_of_two(sizes: Floats) -> Floats:
    """A divisor that brings each size to between 1 and 2, and rounds nothing."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


class Subproblem(NamedTuple):
    """The feasible points that use only these vertices, and every one of them that is chosen."""

    bound: float
    vertices: Indices
    statuses: Indices
    min_support: int
    max_support: int
    # The rest only says where its solution starts.
    x: Floats
    multipliers: Floats
    diagonal: Floats  # d, beyond the ridge
    weights: Floats  # the bound's recent gradients in d
    price: float = 0.0
    ridge: float = 0.0  # the part of d that all undecided vertices share, and that is never tuned
    lifted: Floats | None = None  # the semidefinite relaxation's solution and multipliers
    may_lift: bool = True  # false if that relaxation did little for an ancestor

    @classmethod
    def root(cls, limits: ScaledSet) -> Self:
        vertices = np.flatnonzero(limits.caps)
        statuses = np.where(limits.is_optional[vertices], UNDECIDED, CHOSEN)
        zeros = np.zeros(len(vertices))
        start = zeros, np.zeros(len(limits.rows)), zeros, zeros
        return cls(-math.inf, vertices, statuses, 0, limits.max_support, *start)

    @property
    def undecided(self) -> Indices:
        return np.flatnonzero(self.statuses == UNDECIDED)

    def with_statuses(self, statuses: Indices) -> Self:
        kept = np.flatnonzero(statuses != EXCLUDED)
        bordered = np.append(0, kept + 1)
        return self._replace(
            vertices=self.vertices[kept],
            statuses=statuses[kept],
            x=self.x[kept],
            diagonal=np.where(statuses == UNDECIDED, self.diagonal, 0)[kept],
            weights=self.weights[kept],
            lifted=None if self.lifted is None else self.lifted[:, bordered[:, None], bordered],
        )


class Perspective:
    def __init__(self, a: Floats, limits: ScaledSet, node: Subproblem) -> None:
        """`a` is the matrix on the subproblem's vertices. No kernel may run before a `split`."""
        n, m = len(a), len(limits.rows)
        self.a, self.n, self.node = a, n, node
        self.pivot = int(abs(a.diagonal()).argmin())
        self.rounding = (n + m + 16) * EPSILON
        self.diagonal, self.weights = node.diagonal, node.weights
        self.lift = np.zeros(n)  # what A's diagonal needs to be convex, and the bound pays for
        self.factor = np.empty((0, 0))  # of R
        self.stuck: list[Subproblem] = []  # nodes that this split cannot close
        self.relaxation = self._relaxation(limits)
        self.variables, self.x = self.relaxation.variables[:n], self.relaxation.x[:n]
        self.size = self._typical_size()
        depth = min(node.max_support, len(node.undecided)) + 1
        self.tree = tree_kernel.SupportTree(
            np.zeros(1, tree_kernel.CURSOR),
            np.zeros(depth, tree_kernel.WAITING),
            np.empty((depth, n + m), np.int64),
            np.empty((depth, n + 2 * m)),
        )
        self.cursor = cursor = self.tree.cursor[0]
        cursor["min_support"], cursor["max_support"] = node.min_support, node.max_support
        cursor["bound"], cursor["closed"] = node.bound, np.inf
        cursor["penalty"] = tree_kernel.PENALTY * self.size

    def _relaxation(self, limits: ScaledSet) -> Relaxation:
        node, n, m = self.node, self.n, len(limits.rows)
        width = n + m + 3 * LANES
        state, variables, rows = np.zeros(1, STATE), np.zeros(n + m, VARIABLE), np.zeros(m, ROW)
        state["price"], state["rounding"] = node.price, self.rounding
        variables["status"][:n], variables["status"][n:] = node.statuses, CHOSEN
        variables["least"] = np.append(limits.buy_ins[node.vertices], limits.lower)
        variables["most"] = np.append(limits.caps[node.vertices], limits.upper)
        rows["centre"] = node.multipliers
        coefficients, magnitudes = np.zeros((2, m, width))
        coefficients[:, :n] = limits.rows[:, node.vertices]
        magnitudes[:, :n] = limits.magnitudes[:, node.vertices]
        coefficients[:, n : n + m], magnitudes[:, n : n + m] = -np.eye(m), np.eye(m)
        (curvature, u), (x, *vectors) = np.zeros((2, n + m, width)), np.zeros((4, width))
        x[:n], x[n : n + m] = node.x, coefficients[:, :n] @ node.x
        members = np.zeros(2 * width, np.int64)
        return Relaxation(
            state, variables, rows, curvature, coefficients, magnitudes, u, members, x, *vectors
        )

    def _typical_size(self) -> float:
        """Of the objective's terms, with no regard for large variables that the caps can spare."""
        sizes = np.sort(term_sizes(self.a))
        needed = sizes[int(min(1 / self.variables["most"].mean(), self.n - 1))]
        typical = min(sizes[self.n // 2], 1e3 * needed or np.inf) or sizes[-1] or 1.0
        return float(max(typical, needed, _TINY))

    @property
    def undecided(self) -> Indices:
        return np.flatnonzero(self.variables["status"] == UNDECIDED)

    @property
    def work(self) -> int:
        return int(self.relaxation.state[0]["work"])

    def split(self, diagonal: Floats) -> Generator[Work, None, bool]:
        """Take this plus the ridge as d, if a Cholesky factorisation proves that R is convex.

        On the simplex xᵀ(A − D)x = xᵀRx + cᵀx, where R has zeros in the pivot's row and column.
        What is added to R's diagonal, and every rounding error, is taken off c, as xᵢ² ≤ xᵢ. That
        is dear for a variable in large units, so without a lift R must instead be convex by a
        margin, which covers the errors that grow with its entries.
        """
        n, pivot, a, variables = self.n, self.pivot, self.a, self.variables
        d = diagonal + self.node.ridge * (variables["status"] == UNDECIDED)
        removed = d - self.lift
        offset = a[pivot] - (a[pivot, pivot] - removed[pivot]) / 2
        offset[pivot] -= removed[pivot]
        terms = abs(offset) + abs(a[pivot]) + self.lift
        error = 8 * EPSILON * (terms + terms[pivot] + d[pivot])
        own = a.diagonal() - 2 * offset - removed
        own[pivot] = 0
        loss, margin = (2 * self.rounding, 0) if self.lift.any() else (0, 2 * n * self.rounding)
        nudge = loss * abs(own) + error + _TINY
        own += nudge
        curvature = a - offset[:, None]
        curvature -= offset
        curvature[pivot] = curvature[:, pivot] = 0
        np.fill_diagonal(curvature, own * (1 - margin))
        yield 2 * OVERHEAD + elementwise(n * n, passes=3)
        factor = yield from cholesky(n, lambda start, stop: curvature[start:, start:stop].copy())
        if factor is None:
            return False
        self.factor, self.diagonal = factor, diagonal
        np.fill_diagonal(curvature, own)
        self.relaxation.curvature[:n, :n] = curvature
        paid = self.lift * variables["most"] + nudge + 2 * error + 2 * loss * own
        variables["cost"], variables["size"] = 2 * offset - paid, np.sqrt(own)
        variables["square"] = d * (1 - 4 * EPSILON)
        variables["inverse_root"] = (d + _TINY) ** -0.5
        self.relaxation.state["penalty"] = 0  # so that the kernel factors afresh
        return True

    def make_convex(self, lifts: Iterable[Floats]) -> Generator[Work, None, bool]:
        """Split with d = 0 and the first of these lifts that is enough."""
        for self.lift in lifts:
            if (yield from self.split(np.zeros(self.n))):
                return True
        return False

    def present(self) -> Subproblem:
        """The node at which the kernel stands."""
        r = self.relaxation
        start = np.append(r.x[: len(r.variables)], r.rows["centre"])
        return self._node(self.cursor["bound"], r.state[0]["price"], r.variables["status"], start)

    def take_older(self, age: float) -> list[Subproblem]:
        """Remove the nodes that have waited on the kernel's stack for so much of its work."""
        (_, stack, statuses, starts), cursor, taken = self.tree, self.cursor, []
        while (i := cursor["bottom"]) < cursor["top"] and stack[i]["born"] <= self.work - age:
            taken.append(self._node(stack[i]["bound"], stack[i]["price"], statuses[i], starts[i]))
            cursor["bottom"] += 1
        return taken

    @property
    def bound(self) -> float:
        """The least over the nodes that are open."""
        cursor = self.cursor
        waiting = self.tree.stack["bound"][cursor["bottom"] : cursor["top"]]
        return min([float(waiting.min(initial=cursor["bound"])), *(s.bound for s in self.stuck)])

    def _node(self, bound: float, price: float, statuses: Indices, start: Floats) -> Subproblem:
        node = self.node._replace(
            bound=float(bound),
            x=start[: self.n],
            multipliers=start[len(self.relaxation.variables) :].copy(),
            price=float(price),
            diagonal=self.diagonal,
            weights=self.weights,
        )
        return node.with_statuses(statuses[: self.n])


def term_sizes(a: Floats) -> Floats:
    """Of the linear and the quadratic term along each edge from the pivot."""
    pivot = abs(a.diagonal()).argmin()
    sizes: Floats = abs(a.diagonal() - a[pivot]) + abs(a[pivot] - a[pivot, pivot])
    return sizes
