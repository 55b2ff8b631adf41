"""Every bound, value and verdict is about the problem as it was written, not as it was rounded."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import stqpbench
from stqpbench import plugin
from stqpbench.exact import solver
from stqpbench.solving.loading import load_instance
from tests.exact.enumeration import exact_minimum, exact_value, true_unit
from tests.support import invoke

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::stqpbench.InputWarning")
fractions = np.vectorize(Fraction, otypes=[object])


def folded(q, c=None, maximize=False):
    q = fractions(q)
    q = (q + q.T) / 2
    if c is not None:
        q = q + np.add.outer(fractions(c), fractions(c)) / 2
    return -q if maximize else q


def penalised_portfolio(rng):
    """A covariance with a heavy penalty on one exposure, a cash asset, and returns as c."""
    n = int(rng.integers(3, 7))
    returns, exposure = rng.normal(size=(n, 9)) / 100, rng.normal(size=n)
    q = returns @ returns.T + 10.0 ** rng.integers(6, 13) * np.outer(exposure, exposure)
    q[-1], q[:, -1] = 0, 0
    return (q + q.T) / 2, np.append(-rng.uniform(0, 1e-3, n - 1), 0)


def cancelling_terms(rng):
    n, large = int(rng.integers(2, 6)), 1e9 * rng.normal(size=6)
    return np.add.outer(large[:n], large[:n]) / 2 + rng.normal(size=(n, n)), -large[:n]


def skew(rng):
    n = int(rng.integers(2, 6))
    large = 1e13 * rng.normal(size=(n, n))
    return large - large.T + rng.normal(size=(n, n)), None


def shifted(rng):
    n = int(rng.integers(2, 6))
    return 1e7 + rng.normal(size=(n, n)), rng.normal(size=n)


def trials(family, folder, count):
    """The arguments of `solve`, as arrays or as text, and the matrix that they state exactly."""
    for seed in range(count):
        q, c = family(np.random.default_rng(seed))
        maximize = seed % 3 == 2
        if maximize:
            q, c = -q, None if c is None else -c
        if seed % 2:
            yield q, {"linear": c, "maximize": maximize}, folded(q, c, maximize)
            continue
        q, c = (None if each is None else np.char.mod("%.17g", each) for each in (q, c))
        np.savetxt(folder / "q.txt", q, "%s")
        if c is not None:
            np.savetxt(folder / "c.txt", c, "%s")
        keywords = {"linear": None if c is None else folder / "c.txt", "maximize": maximize}
        keywords["triangle"] = "average"
        yield folder / "q.txt", keywords, folded(q.astype(object), c, maximize)


FAMILIES = pytest.mark.parametrize("family", [penalised_portfolio, cancelling_terms, skew, shifted])


@FAMILIES
@pytest.mark.parametrize("may_finish_in_fractions", [True, False])
def test_bounds_and_values_against_enumeration(
    family, may_finish_in_fractions, tmp_path, monkeypatch
):
    if not may_finish_in_fractions:
        monkeypatch.setattr(solver, "_RATIONAL_SIZE", 0)
    for q, keywords, exact in trials(family, tmp_path, 30):
        found, sign = stqpbench.solve(q, **keywords), -1 if keywords["maximize"] else 1
        true, value = exact_minimum(exact)[0], exact_value(exact, found.x)
        last_digit = abs(true) / 2**52
        assert Fraction(sign * found.best_bound) <= true + last_digit
        assert abs(Fraction(sign * found.objective) - value) <= 2e-13 * abs(value)
        if may_finish_in_fractions:
            assert found.status == "optimal"
            assert value - true <= 1.01e-9 * true_unit(exact, true) + 8 * last_digit


@FAMILIES
def test_no_entry_of_the_rounded_down_matrix_is_above_that_as_written(family, tmp_path):
    for q, keywords, exact in trials(family, tmp_path, 30):
        problem = load_instance(q, **keywords).problem
        assert (problem.exact_matrix() == exact).all()
        assert (fractions(problem.rounded_down().q) <= exact).all()
        # What is true of the doubles becomes true of the numbers as written.
        of_doubles = np.nextafter(float(exact_minimum(problem.q)[0]), -np.inf)
        assert Fraction(problem.bound_as_written(of_doubles)) <= exact_minimum(exact)[0]


def test_a_linear_term_beside_a_penalty():
    done = invoke(
        "solve", CASES / "penalty.txt", "--linear", CASES / "penalty-linear.txt", "--json"
    )
    found = json.loads(done.stdout)
    assert found["status"] == "optimal"
    assert found["objective"] == -5e-5
    assert Fraction(found["best_bound"]) <= Fraction("-5e-5")


def test_a_solver_that_sees_only_doubles_proves_nothing_that_rounding_made_true():
    @plugin.solver("doubles")
    def doubles(q, request):
        found = stqpbench.solve(q, rational=True)
        return plugin.Answer("optimal", found.x, found.best_bound)

    q, c = [[1e12, -1e12, 0], [-1e12, 1e12, 0], [0, 0, 0]], [-5e-5, -5e-5, 0]
    found = stqpbench.solve(q, linear=c, solver=doubles)
    assert found.status == "feasible"
    assert found.best_bound <= -5e-5


def test_a_value_too_large_to_compute_exactly_comes_with_its_interval(tmp_path, monkeypatch):
    monkeypatch.setattr("stqpbench.problem.problem._LARGEST_REREAD", 0)
    monkeypatch.setattr(solver, "_RATIONAL_SIZE", 0)
    (tmp_path / "q.txt").write_text("1000000000.1 -1000000000\n-1000000000 1000000000.1")
    found = stqpbench.solve(tmp_path / "q.txt")
    assert found.best_bound <= 0.05
    assert found.status == "feasible" or "proved only to lie in" in found.message


def test_maximising_a_convex_function_from_text_is_proved_at_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "_RATIONAL_SIZE", 0)
    (tmp_path / "q.txt").write_text("0.3 0.1\n0.1 0.2")
    (tmp_path / "c.txt").write_text("-0.299\n-0.21")
    found = stqpbench.solve(tmp_path / "q.txt", linear=tmp_path / "c.txt", maximize=True)
    assert found.status == "optimal"
    assert found.objective == pytest.approx(0.001, rel=1e-13)
    assert Fraction(found.best_bound) >= Fraction("0.001")


@pytest.mark.parametrize(
    ("name", "verdict", "minimum"),
    [
        ("maximise.lp", "strictly_copositive", Fraction("2.2")),
        ("clipped.txt", "not_copositive", Fraction(10**4 - 10**12, 2010001)),
        ("unsymmetric.txt", "not_copositive", Fraction(-1, 4)),
    ],
)
def test_copositivity_as_written(name, verdict, minimum):
    found = stqpbench.copositive(CASES / name, triangle="average")
    assert found.verdict == verdict
    assert Fraction(found.best_bound) <= minimum


def test_a_negative_entry_too_small_for_a_double_is_seen(tmp_path):
    (tmp_path / "q.txt").write_text("0 -1e-400\n-1e-400 0")
    assert stqpbench.copositive(tmp_path / "q.txt").verdict == "not_copositive"


def test_the_sign_and_its_bound_in_any_units_and_with_any_skew_part():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 6))
        units = 10.0 ** rng.integers(-6, 7, n)
        q = rng.normal(size=(n, n)) * 10.0 ** rng.integers(0, 4, (n, n)) * rng.choice([1, 1e-3])
        q = (np.triu(q, 1) + np.triu(q, 1).T + np.eye(n)) * np.outer(units, units)
        if seed % 2:
            large = rng.integers(1, 2**62, (n, n)).astype(object)
            q = rng.integers(-2, 6, (n, n)).astype(object) + large - large.T
        exact, found = folded(q), stqpbench.copositive(q, triangle="average")
        true = exact_minimum(exact)[0]
        assert (
            found.verdict == ("copositive", "strictly_copositive", "not_copositive")[np.sign(true)]
        )
        assert Fraction(found.best_bound) <= true
        assert found.witness is None or exact_value(exact, found.witness) < 0
        assert (found.zero is None) == (true != 0)
        assert found.zero is None or exact_value(exact, found.rational_zero) == 0


def test_weighted_adjacency_matrices_are_maximised():
    assert stqpbench.solve(CASES / "weighted-adjacency.txt", maximize=True).status == "optimal"
    for seed in range(60):
        rng = np.random.default_rng(seed)
        q = np.triu(rng.integers(1, 9, (8, 8)) * (rng.random((8, 8)) < 0.4), 1) * 10.0 ** (seed % 9)
        found = stqpbench.solve(q + q.T, maximize=True)
        assert found.objective == pytest.approx(-float(exact_minimum(-q - q.T)[0]), rel=1e-9)
