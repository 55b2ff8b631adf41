"""Every true claim gets a proof that the checker accepts, and no false claim passes."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from stqpbench.exact.effort import Effort
from stqpbench.exact.rational import cases, certificates
from stqpbench.exact.rational.cases import LowerPointError
from stqpbench.exact.rational.numbers import integer_matrix, masses_at
from stqpbench.problem.problem import Problem
from stqpbench.proof.checker import Cases, ProofError, Theorem, check
from stqpbench.proof.writer import ProofWriter, just_below
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum, exact_value

FAMILIES = matrices.FAMILIES + matrices.MIXED_UNITS


def written(path, q, level_for=lambda value: value, k=None):
    """From the first vertex, so that the writer must find the minimum itself."""
    effort = Effort(math.inf)
    writer = ProofWriter(*integer_matrix(Problem(np.asarray(q, float)), effort), k, {0: 1}, effort)
    writer.write(path, level_for)
    return [json.loads(line) for line in path.read_text().splitlines()]


def a_little_below(value):
    return just_below(value, abs(value) / 10**6)


def kinds(lines):
    return [step[0] for step in lines[1:]]


def use_only(method, monkeypatch):
    if method == "factors":
        monkeypatch.setattr(certificates, "_FEW_FREE", 0)
        monkeypatch.setattr(certificates, "_factor_price", lambda size: 1e-9)
    elif method == "exact vectors":
        monkeypatch.setattr(cases, "_solve", lambda *_: None)
        monkeypatch.setattr(cases, "_mixed_vector", lambda *_: None)
    elif method == "misleading doubles":
        rng = np.random.default_rng(0)
        monkeypatch.setattr(cases, "_solve", lambda m, members, sides: rng.normal(size=sides.shape))


@pytest.mark.parametrize("method", ["vectors", "exact vectors", "misleading doubles", "factors"])
def test_the_minimum_is_proved_and_nothing_higher(tmp_path, monkeypatch, method):
    use_only(method, monkeypatch)
    rng, path, seen = np.random.default_rng(1), tmp_path / "proof", set()
    for family in FAMILIES:
        n = int(rng.integers(3, 8))
        q, k = family(rng, n), int(rng.integers(1, n)) if rng.random() < 0.4 else None
        minimum, x = exact_minimum(q, k)
        seen |= {*kinds(written(path, q, k=k))}
        theorem = check(path)
        assert theorem.level == theorem.value == minimum, (family, q.tolist(), k)
        assert theorem.max_support == (k or n)

        seen |= {*kinds(written(path, q, a_little_below, k))}
        assert 0 <= minimum - check(path).level <= abs(minimum) / 10**6

        effort = Effort(math.inf)
        integers, denominator = integer_matrix(Problem(q), effort)
        raised = minimum * denominator + Fraction(1, 10**30)
        with pytest.raises(LowerPointError) as found:
            list(certificates.proof_steps(integers, raised, k or n, masses_at(x), effort))
        lower = [found.value.point.get(i, 0) for i in range(n)]
        assert min(lower) >= 0
        assert sum(map(bool, lower)) <= (k or n)
        assert exact_value(q, lower) * denominator < raised
    assert ("factor" in seen) == (method == "factors")


def covariance(rng, n):
    return matrices.symmetric(np.cov(rng.normal(size=(n, n // 2)) + rng.normal(size=n // 2)))


@pytest.mark.parametrize("family", [covariance, matrices.interior])
def test_a_convex_or_dnn_certificate_is_one_factor(tmp_path, family):
    q, path = family(np.random.default_rng(3), 40), tmp_path / "proof"
    assert kinds(written(path, q, a_little_below)) == ["factor"]
    below = check(path)
    assert "factor" in kinds(written(path, q))
    assert below.level < check(path).level == below.value


def test_a_semidefinite_matrix_with_a_continuum_of_zeros_is_one_exact_factor(tmp_path):
    b = np.random.default_rng(0).integers(-9, 10, (40, 8))
    b[-1] = -b[:-1].sum(axis=0)
    assert kinds(written(path := tmp_path / "proof", b @ b.T)) == ["factor"]
    assert check(path).level == 0


def test_a_laplacian_needs_no_factorisation(tmp_path):
    lines = written(path := tmp_path / "proof", 30 * np.eye(30) - 1)
    assert lines[1:] == [["factor", "0", [[]] * 30]]
    assert check(path).level == 0


def mutated(lines, rng):
    """The claim is changed, and often a step too, in the hope of hiding that."""
    header, *rest = json.loads(json.dumps(lines))
    n, change = len(header["matrix"]), Fraction(1, int(rng.choice([1, 3, 30, 10**12])))
    match rng.integers(3):
        case 0:
            header["level"] = str(Fraction(header["level"]) + change)
        case 1:
            i, j = rng.integers(n, size=2)
            entry = str(Fraction(header["matrix"][i][j]) - change)
            header["matrix"][i][j] = header["matrix"][j][i] = entry
        case 2:
            header["max_support"] = int(rng.integers(1, n + 1))
    for _ in range(min(rng.integers(3), len(rest))):
        place = int(rng.integers(len(rest)))
        match rng.integers(6), rest[place]:
            case 0, _:
                del rest[place : place + int(rng.integers(1, 3))]
            case 1, step:
                rest.insert(int(rng.integers(len(rest))), step)
            case _, ["split", _]:
                rest[place] = ["split", int(rng.integers(n))]
            case _, ["vector", u]:
                rest[place] = ["vector", rng.integers(-2, 3, len(u)).tolist()]
            case _, ["factor", c, rows]:
                rest[place] = ["factor", str(Fraction(c) * int(rng.integers(-1, 3))), rows]
        if not rest:
            break
    return [header, *rest]


def is_valid(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    try:
        check(path)
    except ProofError:
        return False
    return True


@pytest.mark.parametrize("method", ["vectors", "factors"])
def test_no_mutant_proves_a_false_claim(tmp_path, monkeypatch, method):
    use_only(method, monkeypatch)
    rng, path, counts = np.random.default_rng(2), tmp_path / "proof", np.zeros((2, 2), int)
    for _ in range(20):
        n, room = int(rng.integers(2, 6)), Fraction(int(rng.integers(2)), 20)
        q, k = matrices.ties(rng, n), int(rng.integers(1, n + 1))
        lines = written(path, q, lambda value, room=room: value - room, k)
        for _ in range(25):
            header, *_ = mutant = mutated(lines, rng)
            minimum, _ = exact_minimum(header["matrix"], header["max_support"])
            counts[int(Fraction(header["level"]) <= minimum), int(is_valid(path, mutant))] += 1
    (false_refused, false_accepted), (_, true_accepted) = counts
    assert false_accepted == 0
    assert min(false_refused, true_accepted) > 50


def test_no_choice_of_small_vectors_proves_a_false_claim():
    """However the steps are chosen, one case holds just the minimal set, and must be closed."""
    rng, tried = np.random.default_rng(4), 0
    while tried < 60:
        n = int(rng.integers(1, 5))
        q = matrices.symmetric(rng.integers(-3, 3, (n, n))) + np.diag(rng.integers(1, 6, n))
        if exact_minimum(q)[0] >= 0 or (n > 1 and exact_minimum(q, n - 1)[0] < 0):
            continue
        tried += 1
        cases = Cases(Theorem(q.tolist(), 1, Fraction(0), n, [], Fraction(0)))
        for size in range(n + 1):
            for u in itertools.product(range(-2, 3), repeat=size):
                with pytest.raises(ProofError):
                    cases.vector(list(range(size)), set(range(size, n)), list(u))
