"""Valid inequalities: some minimiser has no two conflicting variables in its support.

docs/method.md proves that none of them cuts off that minimiser.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pulp

from stqpbench.common.arrays import Bools, Floats, Indices
from stqpbench.milp.formulation import Inequalities, Model
from stqpbench.problem.problem import Problem

_MOST_SECANTS = 40
_LARGEST_DENOMINATOR = 1000
_NEARLY_TIGHT = 0.8  # the share of a good support's value that its ℓ1 must reach to prune nodes


def conflicts(q: Floats) -> Bools:
    """The pairs along whose edge of the simplex Q is not strictly convex.

    Give Q as it was read: normalising it, or summing in another order, flips the exact ties of a
    weighted graph.
    """
    diagonal = q.diagonal()
    return (np.add.outer(diagonal, diagonal) - 2 * q <= 0) & ~np.eye(len(q), dtype=bool)


def concave_pairs(q: Floats) -> Indices:
    return np.argwhere(np.triu(conflicts(q)))


def without_conflicts(q: Floats, x: Floats) -> Floats:
    """A point that is no worse than x, and that meets the inequalities."""
    x, support = x.copy(), np.flatnonzero(x)
    for i, j in support[concave_pairs(q[np.ix_(support, support)])]:
        if x[i] and x[j]:  # a concave function does not rise in the direction in which it falls
            kept, dropped = (i, j) if q[i] @ x <= q[j] @ x else (j, i)
            x[kept], x[dropped] = x[i] + x[j], 0
    return x


def at_most_one(
    lp: pulp.LpProblem, binaries: list[pulp.LpVariable], sets: Iterable[Sequence[int]]
) -> int:
    """Σ yⱼ ≤ 1 over each set. Returns their number."""
    number = 0
    for number, members in enumerate(sets, 1):
        terms = [(binaries[j], 1) for j in members]
        lp.addConstraint(pulp.LpConstraint(terms, pulp.LpConstraintLE, rhs=1), f"p{number}")
    return number


def _add_pairs(model: Model, problem: Problem) -> int:
    return at_most_one(model.lp, model.y, concave_pairs(problem.q).tolist())


def _add_cliques_and_secants(model: Model, problem: Problem) -> int:
    conflict = conflicts(problem.q)
    cliques = list(_clique_cover(conflict))
    count = at_most_one(model.lp, model.y, cliques)
    return count + (_add_secants(model, conflict, cliques) if problem.scale else 0)


def _clique_cover(conflict: Bools) -> Iterator[list[int]]:
    """Maximal cliques that hold every conflicting pair. Each grows by the variable that covers the
    most new pairs, and among those by the one that leaves the most candidates."""
    uncovered = conflict.copy()
    for first in np.argsort(-conflict.sum(axis=1), kind="stable").tolist():
        while uncovered[first].any():
            clique = [first, int(uncovered[first].argmax())]
            candidates = np.flatnonzero(conflict[first] & conflict[clique[1]])
            among = conflict[candidates][:, candidates]
            new_pairs = uncovered[clique].sum(axis=0)[candidates]
            while len(candidates):
                best = (len(candidates) * new_pairs + among.sum(axis=1)).argmax()
                clique.append(int(candidates[best]))
                kept = among[best]
                candidates, among = candidates[kept], among[kept][:, kept]
                new_pairs = new_pairs[kept] + uncovered[clique[-1], candidates]
            uncovered[np.ix_(clique, clique)] = False
            yield clique


def _add_secants(model: Model, conflict: Bools, cliques: list[list[int]]) -> int:
    """`value` ≥ 1/s for s = Σ yⱼ/Qⱼⱼ, which is ℓ1 on the support, by lines below that curve."""
    weights = 1 / model.q.diagonal()
    support = _greedy_support(weights, conflict)[: model.max_support]
    x = weights[support] / weights[support].sum()
    reached = float(x @ model.q[np.ix_(support, support)] @ x)
    if 1 / weights[support].sum() < _NEARLY_TIGHT * reached:
        return 0
    # A line binds only between these: the minimum is at most `reached`, and at least `lower`.
    most = _most_weight(weights, cliques, model.max_support)
    most = min(most, 1 / model.lower) if model.lower > 0 else most
    places = np.geomspace(1 / reached, most, _MOST_SECANTS).clip(min=1)

    # In units that make s whole, tangents give way to secants, and the solver can round.
    denominator = _denominator(weights)
    if denominator:
        weights, places = np.rint(denominator * weights), np.floor(denominator * places)
    s = model.lp.add_variable(
        "support_weight", 0, cat=pulp.LpInteger if denominator else pulp.LpContinuous
    )
    total = pulp.LpAffineExpression(list(zip(model.y, weights.tolist(), strict=True)))
    model.lp.addConstraint(s <= total, "support_weight")
    s.varValue = total.value()  # None unless the solver is given a start
    places = np.unique(places)
    for number, a in enumerate(places.tolist(), 1):
        b = a + 1 if denominator else a
        line = b / (denominator or 1) * model.value + s / a >= (a + b) / a
        model.lp.addConstraint(line, f"secant{number}")
    return 1 + len(places)


def _greedy_support(weights: Floats, conflict: Bools) -> list[int]:
    free, support = np.ones(len(weights), bool), []
    while free.any():
        support.append(int((free * weights / (1 + conflict[:, free].sum(axis=1))).argmax()))
        free &= ~conflict[support[-1]]
        free[support[-1]] = False
    return support


def _most_weight(weights: Floats, cliques: list[list[int]], max_support: int | None) -> float:
    """An upper bound on s, since a support takes at most one variable from each clique."""
    left, heaviest = weights.copy(), []
    for clique in cliques:
        heaviest.append(left[clique].max())
        left[clique] = 0
    return float(sum(sorted([*heaviest, *left], reverse=True)[:max_support]))


def _denominator(weights: Floats) -> int | None:
    """The least whole number that makes all the weights whole, if it is small."""
    multiples = np.outer(np.arange(1, _LARGEST_DENOMINATOR + 1), np.unique(weights))
    are_whole = (abs(multiples - np.rint(multiples)) <= 1e-13 * multiples).all(axis=1)
    return int(are_whole.argmax()) + 1 if are_whole.any() else None


def _uncoupled(problem: Problem) -> list[int]:
    is_coupled = (problem.q > problem.floor) & ~conflicts(problem.q)
    np.fill_diagonal(is_coupled, False)
    return np.flatnonzero(~is_coupled.any(axis=1)).tolist()


CONCAVE_PAIRS = Inequalities("on", _add_pairs, accepts=("max_support",))
STRONG = Inequalities(
    "strong", _add_cliques_and_secants, _uncoupled, by_default=False, accepts=("max_support",)
)
