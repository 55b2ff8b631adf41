"""A file with any budget, bounds and rows is solved, and answered in its own variables."""

import itertools
import random
from fractions import Fraction as F

import numpy as np
import pytest
from click.testing import CliRunner
from flint import fmpq, fmpq_mat

import stqpbench
from stqpbench import InputError
from stqpbench.cli import cli
from tests.instances.reading import loaded

OBJECTIVE = "- 2 x - y + [ 8 x^2 - 14 x*y + 6 y^2 + 2 z^2 ]/2"


def lp_text(rows, rest="", objective=OBJECTIVE):
    return f"Minimize\n obj: {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


def lp_file(folder, *parts, **keywords):
    (folder / "p.lp").write_text(lp_text(*parts, **keywords))
    return folder / "p.lp"


def least_stationary_value(h, c, lower, prices, budget, is_equation):
    """Over every choice of binding constraints, in the file's own variables and in fractions."""
    n, values = len(c), []
    limits = [*zip(np.eye(n, dtype=int).tolist(), lower, strict=True), (prices, budget)]
    for binds in itertools.product([False, True], repeat=n + 1):
        binding = list(itertools.compress(limits, binds))
        top = [[*h[i], *(a[i] for a, _ in binding), -c[i]] for i in range(n)]
        system = top + [[*a, *[0] * len(binding), b] for a, b in binding]
        system = [[fmpq(*F(v).as_integer_ratio()) for v in row] for row in system]
        left, right = fmpq_mat([r[:-1] for r in system]), fmpq_mat([r[-1:] for r in system])
        if left.det() != 0 and (binds[-1] or not is_equation):
            x = np.array([F(str(v)) for v in left.solve(right).entries()[:n]])
            if (x >= lower).all() and x @ prices <= budget:
                values.append(x @ h @ x / 2 + c @ x)
    return min(values)


@pytest.mark.parametrize("seed", range(24))
def test_any_budget_against_enumeration(tmp_path, seed):
    draw, n, maximize, is_equation = random.Random(seed), 2 + seed % 3, seed % 4 == 1, seed % 8 < 4

    def decimals(count, low, high):  # with more digits than a double holds
        texts = [f"{draw.randint(low * 10**19, high * 10**19):+}e-19" for _ in range(count)]
        return texts, np.array(list(map(F, texts)))

    (h_text, h), (c_text, c), (_, extra) = (decimals(k, -9, 9) for k in (n * n, n, n))
    (a_text, prices), (l_text, lower) = decimals(n, 1, 5), decimals(n, -2, 2)
    products = (f"{v} x{k // n} * x{k % n}" for k, v in enumerate(h_text))
    linear, row = (" ".join(f"{v} x{j}" for j, v in enumerate(t)) for t in (c_text, a_text))
    path = lp_file(
        tmp_path,
        f"{row} {'=' if is_equation else '<='} 40.1",
        "Bounds\n" + "\n".join(f" x{j} >= {v}" for j, v in enumerate(l_text)),
        objective=f"{linear} + 0.7 + [ {' '.join(products)} ] / 2",
    )
    h, sign = (h.reshape(n, n) + h.reshape(n, n).T) / 2, -1 if maximize else 1
    least = least_stationary_value(
        sign * h, sign * (c + extra), lower, prices, F("40.1"), is_equation
    )
    best = sign * least + F("0.7")

    exact = stqpbench.solve(path, linear=extra, maximize=maximize, rational=True)
    x = np.array(exact.rational_x)
    assert exact.rational_objective == best == x @ h @ x / 2 + (c + extra) @ x + F("0.7")
    assert exact.labels == tuple(f"x{j}" for j in range(n))
    rounded = stqpbench.solve(path, linear=extra, maximize=maximize)
    assert rounded.status == "optimal"
    assert sign * F(rounded.best_bound) <= sign * best
    assert rounded.objective == pytest.approx(float(best), rel=1e-9)
    assert rounded.x == pytest.approx(x.astype(float), abs=1e-6)

    problem = loaded(tmp_path, path.read_text(), "again.lp").problem
    doubles, error = (np.frompyfunc(F, 1, 1)(part) for part in problem.objective.fold())
    assert (abs(doubles - problem.exact_matrix()) <= error).all()


def test_bounds_and_rows_carry_over(tmp_path):
    rows = "c: x + y + z = 10\n sector: x + 2 y <= 8\n loose: x - y <= 10\n 2 <= y + z <= 99"
    feasible = loaded(tmp_path, lp_text(rows, "Bounds\n x <= 4\n z >= 2"), "p.lp").problem.feasible
    assert feasible.max_weight.tolist() == [0.5, 1, 1]
    assert feasible.rows.matrix.tolist() == [[8, 16, 0]]
    assert feasible.rows.upper.tolist() == [8]
    assert feasible.rows.names == ("the constraint 'sector'",)


def test_a_cap_is_not_rounded_away(tmp_path):
    text = lp_text("x + y + z = 1", "Bounds\n x <= 0.99999999999999999999")
    assert loaded(tmp_path, text, "p.lp").problem.feasible.constraints == ("max_weight",)


def test_semicontinuous_variables_are_a_buy_in(tmp_path):
    bounds = "Bounds\n 20 <= x <= 100\n y <= 100\n 35 <= z <= 60\nSemi-continuous\n x z"
    feasible = loaded(tmp_path, lp_text("x + y + z = 100", bounds), "p.lp").problem.feasible
    assert feasible.buy_in.tolist() == [0.2, 0, 0.35]
    assert feasible.max_weight.tolist() == [1, 1, 0.6]
    with pytest.raises(InputError, match="semi-continuous, which needs"):
        loaded(tmp_path, lp_text("x + y + z <= 100", bounds), "p.lp")


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(
    ("rows", "bounds", "x", "value"),
    [
        ("x + y + z = 0.3", "x >= 0.1\n y >= 0.2", [0.1, 0.2, 0], -0.38),
        ("x + y + z = 1", "x <= 0.5\n y <= 0.5\n z <= 0", [0.5, 0.5, 0], -1.5),
        ("x + y + z <= 0", "", [0, 0, 0], 0),
        ("x + y + z <= 3", "x = 0\n y = 0", [0, 0, 0], 0),
        ("x + y + z = 1", "x = 0", [0, 0.375, 0.625], 0.4375),
    ],
)
def test_variables_with_no_choice(tmp_path, rows, bounds, x, value, rational):
    found = stqpbench.solve(lp_file(tmp_path, rows, f"Bounds\n {bounds}"), rational=rational)
    assert found.status == "optimal"
    assert found.x.tolist() == pytest.approx(x)
    assert found.objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("rows", "bounds", "reason"),
    [
        ("c: x + y + z = 1", "x >= 0.6\n y >= 0.5", "'c' must be at most 1, and stays 0.1 or"),
        ("c: x + y + z = 100", "x <= 30\n y <= 30\n z <= 30", "at least 100, and stays 10 or"),
        ("c: x + y + z <= 1\n d: x + y >= 2", "", "'d' must be at least 2"),
        ("x + y + z = 1", "2 <= x <= 1", "'x' must lie between 2 and 1"),
    ],
)
def test_no_point(tmp_path, rows, bounds, reason):
    result = CliRunner().invoke(cli, ["solve", str(lp_file(tmp_path, rows, f"Bounds\n {bounds}"))])
    assert result.exit_code == 0
    assert "infeasible" in result.output
    assert reason in result.output


def test_far_lower_bounds_give_no_false_optimum(tmp_path):
    path = lp_file(tmp_path, "x + y = 1", "Bounds\n x >= -1e15\n y >= -1e15", "[ x^2 + y^2 ]/2")
    assert stqpbench.solve(path, rational=True).rational_objective == F(1, 4)
    found = stqpbench.solve(path)
    assert found.status == "feasible"
    assert found.best_bound <= 0.25


def test_a_limited_support_carries_over_a_scaling(tmp_path):
    found = stqpbench.solve(lp_file(tmp_path, "4 x + 3 y + 5 z = 1"), max_support=1)
    assert found.weights.to_dict() == {"x": 0.25}
    assert found.objective == -0.25


@pytest.mark.parametrize(
    "words",
    [
        "solve --max-support 1",
        "solve --buy-in 0.1",
        "solve --max-weight 0.5",
        "copositive",
        "instances write -o q.csv",
    ],
)
def test_what_does_not_carry_over_is_refused(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(cli, [*words.split(), str(lp_file(tmp_path, "x + y + z <= 2"))])
    assert result.exit_code == 2
    assert "budget" in result.output


@pytest.mark.parametrize(
    "words", ["bounds", "copositive", "instances write -o q.csv", "run --instance"]
)
def test_caps_are_never_left_out(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    path = lp_file(tmp_path, "x + y + z = 1", "Bounds\n x <= 0.4")
    result = CliRunner().invoke(cli, [*words.split(), str(path)])
    assert result.exit_code == 2
    assert "needs the plain simplex" in result.output


@pytest.mark.parametrize(
    ("rows", "rest"),
    [
        ("2 x + 3 y + z = 100\n x + 2 y <= 40", "Bounds\n -5 <= x <= 15\n z <= 70"),
        ("x + y + z <= 10\n x - z >= 1", "Bounds\n z >= 2\n y <= 0.1"),
        ("x + y + z = 10", "Bounds\n 3 <= x <= 10\n 3 <= y <= 10\n 3 <= z <= 6\nSemis\n x y z"),
    ],
)
def test_caps_rows_and_buy_ins_against_scip(tmp_path, rows, rest):
    path = lp_file(tmp_path, rows, rest, OBJECTIVE.replace("14 x", "4 x"))
    (model := pytest.importorskip("pyscipopt").Model()).hideOutput()
    model.readProblem(str(path))
    model.optimize()
    found, theirs = stqpbench.solve(path), {x.name: model.getVal(x) for x in model.getVars()}
    assert found.status == "optimal"
    assert found.objective == pytest.approx(model.getObjVal(), rel=1e-5)
    assert found.x == pytest.approx([theirs[name] for name in found.labels], abs=1e-2)
