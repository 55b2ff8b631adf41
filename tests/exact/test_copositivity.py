"""Copositivity against enumeration and published verdicts."""

import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import stqpbench
from stqpbench import exact
from stqpbench.cli.solve import copositive_command as command
from stqpbench.exact import copositivity
from stqpbench.instances import load_one
from stqpbench.problem.contract import Options
from stqpbench.problem.problem import Problem
from tests.exact import matrices
from tests.exact.enumeration import exact_minimum, exact_value
from tests.exact.matrices import cases
from tests.support import SHARED, enumerated_minimum, needs_shared


def decide(problem, seconds=math.inf):
    return exact.decide_copositivity(problem, Options(seconds))


@pytest.mark.parametrize("family", [matrices.gaussian, matrices.ties, matrices.disguised_graph])
def test_copositivity_on_each_side_of_the_boundary(family):
    for problem in cases(family, 40):
        true = enumerated_minimum(problem.q)
        for lift, verdict in (
            (1e-6, "strictly_copositive"),
            (0, "copositive"),
            (-1e-6, "not_copositive"),
        ):
            q = problem.q - true + lift * (problem.scale or 1)
            found = decide(Problem(q))
            if found.verdict != verdict:  # rounding may have moved q off the boundary
                is_strict = exact_minimum(q)[0] > 0
                assert lift == 0, q
                assert found.verdict == ("strictly_copositive" if is_strict else "not_copositive")
            assert (found.witness is not None) == (found.verdict == "not_copositive")
            assert found.witness is None or found.witness @ q @ found.witness < 0


@needs_shared
def test_published_copositivity_matrices():
    verdicts = {
        "Interior": "strictly_copositive",
        "Boundary": "copositive",
        "Cop": "not_copositive",
    }
    files = sorted(SHARED.glob("data/copositive/*.txt"))
    assert len(files) == 15
    for file in files:
        found = decide(load_one(str(file)).problem)
        assert found.verdict == verdicts[file.stem.rpartition("_")[2]]


def test_copositivity_stops_when_the_sign_is_known_and_admits_when_it_is_not():
    """The minimum of this one is out of reach; it is 1/α for an α of about 90."""
    q = nx.to_numpy_array(nx.gnp_random_graph(500, 0.05, seed=1)) + np.eye(500)
    assert decide(Problem(q - 1 / 20)).verdict == "not_copositive"
    assert decide(Problem(q - 1 / 400)).verdict == "strictly_copositive"
    assert decide(Problem(q - 1 / 115), 0.1).verdict == "undecided"


HORN = np.array([np.roll([1, -1, 1, 1, -1], k) for k in range(5)], object)
LOWERED = HORN * 10**9 - np.pad([[0, 1], [1, 0]], (0, 3))
MIXED_UNITS = """1e+12 -3e+11 -20000 20000 -300000; -3e+11 1e+12 -20000 -70000 200000;
    -20000 -20000 0.01 -0.004 -0.01; 20000 -70000 -0.004 0.01 -0.01; -300000 200000 -0.01 -0.01 1"""


def cells(text):
    return [row.split() for row in text.split(";")]


def run(folder, rows, *flags):
    (path := folder / "q.txt").write_text("\n".join(" ".join(map(str, row)) for row in rows))
    done = CliRunner().invoke(command, [str(path), *flags], catch_exceptions=False)
    assert done.exit_code == 0
    return json.loads(done.stdout) if "--json" in flags else done.stdout


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        (cells(MIXED_UNITS), "strictly_copositive"),
        (cells("-1 0 0; 0 1e10 -1e10; 0 -1e10 1e10"), "not_copositive"),
        (cells("1 -1000; -1000 999999"), "not_copositive"),
        (LOWERED, "not_copositive"),
        (np.where(HORN > 0, "0.9999999981", "-1.0000000019"), "not_copositive"),
        (cells("1 -1/2 -1/2; -1/2 1 -1/2; -1/2 -1/2 1"), "copositive"),
        (cells("0 -1e-140; -1e-140 1e140"), "not_copositive"),
    ],
)
def test_matrices_that_a_tolerance_gets_wrong(rows, verdict, tmp_path):
    plain, rational = run(tmp_path, rows, "--json"), run(tmp_path, rows, "--json", "--rational")
    assert (plain["verdict"], rational["verdict"], rational["exact"]) == (verdict, verdict, True)
    if verdict == "not_copositive":
        witness = [Fraction(mass) for mass in rational["rational_witness"]]
        assert (sum(witness), min(witness) >= 0) == (1, True)
        assert exact_value(rows, witness) == Fraction(rational["rational_objective"]) < 0
        assert exact_value(rows, plain["witness"]) < 0
    else:
        assert plain["witness"] is rational["rational_witness"] is None


@pytest.mark.parametrize("family", [matrices.ties, matrices.circulant, matrices.gaussian])
def test_whole_numbers_get_the_true_verdict_however_near_the_boundary(family):
    for problem in cases(family, 15):
        q = np.rint(problem.q * 7).astype(int).astype(object)
        true = exact_minimum(q)[0]
        boundary = (q * true.denominator - true.numerator) * 10**25
        for lift, verdict in enumerate(("not_copositive", "copositive", "strictly_copositive"), -1):
            found = stqpbench.copositive(boundary + lift)
            assert found.verdict == verdict, q
            assert found.exact or lift


def test_only_numbers_that_are_whole_or_short_as_written_are_decided_exactly(tmp_path):
    nearly = cells("1 -1; -1 0.99999999999999999999")
    assert "exact        no" in run(tmp_path, nearly)
    assert run(tmp_path, nearly, "--json", "--rational")["verdict"] == "not_copositive"
    assert "exact        yes" in run(tmp_path, HORN)
    thirds, doubles = stqpbench.copositive(HORN * Fraction(1, 3)), stqpbench.copositive(HORN / 3)
    assert (thirds.verdict, thirds.exact) == ("copositive", True)
    assert (doubles.verdict, doubles.exact) == ("copositive", False)


def test_an_exact_verdict_that_is_not_cheap_is_not_claimed(monkeypatch):
    monkeypatch.setattr(copositivity, "_CHEAP_WORK", -math.inf)
    found = stqpbench.copositive(HORN)
    assert (found.verdict, found.exact) == ("copositive", False)


def test_numbers_of_any_length_are_read_and_printed(tmp_path):
    big = "1" + "0" * 5000
    rows = [["1", f"-{big}"], [f"-{big}", "9" * 10000]]  # the determinant is −1
    found = run(tmp_path, rows, "--json", "--rational")
    assert (found["verdict"], found["rational_objective"][:4]) == ("not_copositive", "-1/1")
    assert found["rational_witness"][1] in run(tmp_path, rows, "--rational")


@needs_shared
def test_published_exact_verdicts():
    lines = (SHARED / "data/copositive-exact/matrices.jsonl").read_text().splitlines()
    assert len(lines) == 756
    for row in map(json.loads, lines):
        q = np.zeros((row["n"], row["n"]), object)
        q[np.triu_indices(row["n"])] = [int(entry) for entry in row["upper"].split(",")]
        q += np.triu(q, 1).T
        found = stqpbench.copositive(q, rational=True)
        assert (found.verdict, found.exact) == (row["verdict"], True), row["id"]
        if found.rational_witness:
            assert min(found.rational_witness) >= 0 > exact_value(q, found.rational_witness)
        if abs(q).max() < 1e150:
            assert stqpbench.copositive(q).verdict == row["verdict"], row["id"]
