"""Finding the steps of a proof: which cases get a factor, which face search, and which a split."""

from collections.abc import Generator, Iterator
from fractions import Fraction

from stqpbench.exact.effort import Effort
from stqpbench.exact.rational.certificates.cases import (
    OpenCase,
    ShiftedMatrix,
    Step,
    droppable,
    dropping_steps,
    estimated_nodes,
    face_steps,
)
from stqpbench.exact.rational.certificates.factors import Factors
from stqpbench.exact.rational.numbers import Integers, Masses

_FEW_FREE = 8  # face search ends before its size could be estimated
_PATIENCE = 100  # face search is preferred to more splits until it costs this many factors


class _NoCertificateError(Exception):
    pass


def is_certified(
    q: Integers, level: Fraction, max_support: int, point: Masses, effort: Effort
) -> bool:
    """Whether factors prove the level, with little face search. May raise LowerPointError."""
    try:
        for _ in proof_steps(q, level, max_support, point, effort, needs_factors=True):
            pass
    except _NoCertificateError:
        return False
    return True


def proof_steps(
    q: Integers,
    level: Fraction,
    max_support: int,
    point: Masses,
    effort: Effort,
    needs_factors: bool = False,
) -> Iterator[Step]:
    """The steps that prove xᵀQx ≥ level on the simplex, for at most so many positive entries.

    Each has been confirmed in integers, so they prove the claim even if nobody keeps them. If it
    is false, LowerPointError gives a counterexample. `point` is the best one known.
    """
    m = ShiftedMatrix(q, level, max_support, point, effort)
    factors, stack = Factors(m, effort), [OpenCase([], list(range(len(q))))]
    while stack:
        case = stack.pop()
        drops = droppable(m, case, case.free, effort)
        yield from dropping_steps(drops)
        case = case.without(drops)
        if splits := (yield from _close(m, factors, case, effort, needs_factors)):
            for j in splits[: max_support - len(case.members)]:
                yield "split", j
                stack.append(case.without([j]))
                case = m.child(case, j)
            stack.append(case)


def _close(
    m: ShiftedMatrix, factors: Factors, case: OpenCase, effort: Effort, needs_factors: bool
) -> Generator[Step, None, list[int]]:
    """Yield the steps that close a case; or yield none, and return free vertices to split on."""
    vertices = sorted(case.members + case.free)
    price, nodes = _factor_price(len(vertices)), 0.0
    if len(case.free) > _FEW_FREE:
        nodes = estimated_nodes(m, case, _PATIENCE * price, effort)
    if nodes > price / 4:
        effort.nodes += 1
        step = factors.with_latest(vertices) or factors.without_rounding(vertices)
        if not step and nodes > price:
            is_singular, weights = factors.relax(vertices)
            step = factors.with_latest(vertices)
            weight_of = dict(zip(vertices, weights.tolist(), strict=True))
            heaviest = sorted(case.free, key=weight_of.__getitem__, reverse=True)
            # A point at the level closes the case that holds all its vertices, and P is definite
            # on those that lack one.
            if not step and is_singular and weight_of[heaviest[0]] > 0:
                return [j for j in heaviest if weight_of[j] > 0]
            if not (step or needs_factors) and nodes > _PATIENCE * price:
                return heaviest[:1]
        if step:
            yield step
            return []
    if needs_factors and (nodes > price or len(case.free) == len(m.q)):
        raise _NoCertificateError
    yield from face_steps(m, case, effort)
    return []


def _factor_price(size: int) -> float:
    """The nodes of face search that take about as long as a DNN certificate of this size."""
    return 300 + size**2 / 40
