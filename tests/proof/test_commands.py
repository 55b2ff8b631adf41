"""`--proof` and `check`, as a user meets them."""

import gzip
import json
import logging
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import stqpbench
from stqpbench.common import progress
from stqpbench.exact.effort import OutOfTimeError
from stqpbench.proof import checker, writer
from stqpbench.proof.checker import check
from tests.exact.enumeration import exact_minimum, true_unit
from tests.support import invoke

HORN = "1 -1 1 1 -1\n-1 1 -1 1 1\n1 -1 1 -1 1\n1 1 -1 1 -1\n-1 1 1 -1 1\n"
# A published exact solver takes this one for strictly copositive.
DECEPTIVE = (
    "1000 709 -734 34 -210\n709 1000 462 132 956\n-734 462 1000 -635 564\n"
    "34 132 -635 1000 -931\n-210 956 564 -931 1000\n"
)
Q = "0.7 -0.1 0.2 0\n-0.1 0.9 0.1 -0.3\n0.2 0.1 1.1 0.1\n0 -0.3 0.1 1.3\n"
C = "0.1\n-0.2\n0\n0.3\n"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("q.txt").write_text(Q)
    Path("c.txt").write_text(C)


def fractions_in(text):
    return np.array([list(map(Fraction, line.split())) for line in text.splitlines()])


def files():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize("rational", [[], ["--rational"]])
@pytest.mark.parametrize(
    "flags",
    [[], ["--linear", "c.txt"], ["--max-support", 2], ["--maximize", "--linear", "c.txt"]],
)
def test_solve_proves_the_problem_as_written(flags, rational):
    q, k = fractions_in(Q), 2 if "--max-support" in flags else 4
    if "--linear" in flags:
        q = q + (fractions_in(C) + fractions_in(C).T) / 2
    q = -q if "--maximize" in flags else q
    minimum, _ = exact_minimum(q, k)
    solved = invoke("solve", "q.txt", *flags, *rational, "--proof", "p.gz", "--json")
    assert json.loads(solved.stdout)["proof"] == "p.gz"
    header = json.loads(gzip.decompress(Path("p.gz").read_bytes()).splitlines()[0])
    assert header["matrix"] == q.astype(str).tolist()
    theorem = check(Path("p.gz"))
    assert theorem.max_support == k
    assert 0 <= theorem.value - theorem.level <= (0 if rational else true_unit(q, minimum) / 10**6)
    assert theorem.level <= minimum
    assert invoke("check", "p.gz", "q.txt", *flags).exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "code", "printed"),
    [
        ([], 0, "k      2\nlevel  0.344444444444 (exactly 31/90)"),
        (["q.txt"], 1, "covers only 2 positive entries, and not 4"),
        (["q.txt", "--max-support", 3], 1, "covers only 2 positive entries, and not 3"),
        (["q.txt", "--max-support", 1], 0, "2 positive entries, so it is not feasible here"),
        (["q.txt", "--max-support", 2, "--maximize"], 1, "differ in row 1, column 1"),
        (["q.txt", "--max-support", 2, "--linear", "c.txt"], 1, "differ in row 1, column 1"),
        (["near.txt", "--max-support", 2], 1, "differ in row 4, column 4"),
        (["bsu:n=7"], 1, "the SPEC has n = 7"),
        (["--maximize"], 2, "give the SPEC too"),
    ],
)
def test_check_compares_the_proof_with_the_spec(arguments, code, printed):
    Path("near.txt").write_text(Q.replace("1.3", "1.3000000000000000000001"))
    stqpbench.solve([[1]], proof="p")  # an older file is replaced
    stqpbench.solve("q.txt", max_support=2, rational=True, proof="p")
    checked = invoke("check", "p", *arguments)
    assert checked.exit_code == code
    assert printed in checked.output


def test_check_names_the_line_that_fails():
    stqpbench.solve("q.txt", proof="p")
    lines = Path("p").read_text().splitlines()
    Path("p").write_text("\n".join([*lines[:2], '["split", 1.0]', *lines[3:]]))
    checked = invoke("check", "p")
    assert checked.exit_code == 1
    assert checked.output.startswith("invalid: line 3: ")


def test_a_graph_is_proved_as_its_matrix():
    graph = nx.petersen_graph()
    nx.set_node_attributes(graph, {0: 3}, "weight")
    solution = stqpbench.solve(graph, rational=True, proof="p")
    assert check(solution.proof).level == Fraction(1, 6)


def test_a_loose_gap_or_a_milp_solver_still_gets_a_tight_proof():
    minimum, _ = exact_minimum(fractions_in(Q))
    for how in ({"gap": 0.9}, {"solver": "highs"}):
        assert 0 < minimum - check(stqpbench.solve("q.txt", proof="p", **how).proof).level < 1e-6


@pytest.mark.parametrize("rational", [False, True])
@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (Q, "strictly_copositive"),
        (HORN, "copositive"),
        ("0 1\n1 0\n", "copositive"),
        (DECEPTIVE, "not_copositive"),
        # Doubles cannot tell these two from the boundary.
        ("1 -1\n-1 1.00000000000000000001\n", "strictly_copositive"),
        ("1 -1\n-1 0.99999999999999999999\n", "not_copositive"),
        ("0.1234567891234 -0.1234567891234\n-0.1234567891234 0.1234567891234\n", "copositive"),
    ],
)
def test_copositive_proves_each_verdict(text, verdict, rational):
    Path("q.txt").write_text(text)
    found = stqpbench.copositive("q.txt", rational=rational, proof="p")
    theorem = check(found.proof)
    assert found.verdict == verdict
    assert found.exact
    is_by_digits = text.startswith("1 -1\n") and not rational
    assert ("written digits decide" in found.message) == is_by_digits
    assert found.rational_objective == theorem.value
    assert (found.witness is not None) == (verdict == "not_copositive")
    assert (found.zero is not None) == (verdict == "copositive")
    if verdict == "not_copositive":
        assert theorem.level is None
        assert theorem.value < 0
    elif verdict == "copositive":
        assert theorem.level == theorem.value == 0
    else:
        assert theorem.level > 0
    assert invoke("check", "p", "q.txt").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--proof", "p", "--buy-in", 0.1], "not --buy-in"),
        (["--proof", "p", "--max-weight", 0.5], "not --max-weight"),
        (["--proof", "./q.txt"], "is no proof"),
        (["--proof", "."], "is a folder"),
    ],
)
def test_what_cannot_be_proved_is_refused_beforehand(arguments, message):
    solved = invoke("solve", "q.txt", *arguments)
    assert solved.exit_code == 2
    assert message in solved.stderr
    assert files() == ["c.txt", "q.txt"]
    assert Path("q.txt").read_text() == Q


def test_a_model_with_another_budget_is_neither_proved_nor_matched():
    model = "Minimize\n [ 2 x^2 + 2 y^2 ] / 2\nSubject To\n budget: x + y = 2\nEnd\n"
    Path("model.lp").write_text(model)
    assert "another budget" in invoke("solve", "model.lp", "--proof", "p").stderr
    stqpbench.solve(4 * np.eye(2), proof="p")
    assert invoke("check", "p", "model.lp").exit_code == 1


@pytest.mark.parametrize(("command", "answer"), [("solve", "optimal"), ("copositive", "strictly")])
@pytest.mark.parametrize(
    ("failure", "code", "reason"),
    [
        (KeyboardInterrupt, 130, "it was interrupted"),
        (OutOfTimeError, 0, "the time limit came first"),
        (MemoryError, 0, "memory ran out"),
        (OSError(28, "No space left on device"), 0, "p: No space left on device"),
    ],
)
def test_a_proof_that_is_cut_short_leaves_the_answer_and_no_file(
    monkeypatch, command, answer, failure, code, reason
):
    def halfway(*_):
        yield "split", 0
        raise failure

    monkeypatch.setattr(writer, "proof_steps", halfway)
    ended = invoke(command, "q.txt", "--proof", "p")
    assert ended.exit_code == code
    assert answer in ended.stdout
    assert f"none: {reason}" in ended.stdout
    assert files() == ["c.txt", "q.txt"]


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (writer, "MAX_PROOF_N", 3),
        (checker, "MAX_FILE_BYTES", 400),
        (checker, "MAX_LINE_BYTES", 100),
        (checker, "MAX_MATRIX_DIGITS", 16),
    ],
)
def test_a_proof_beyond_a_limit_is_not_written(monkeypatch, module, limit, value):
    Path("p").write_text(older := '{"format": "stqp-proof"}')
    monkeypatch.setattr(module, limit, value)
    solution = stqpbench.solve("q.txt", proof="p")
    assert solution.status == "optimal"
    assert solution.proof is None
    assert solution.proof_message.startswith("none: ")
    assert solution.proof_message.endswith("p is an older file")
    assert Path("p").read_text() == older


def test_a_long_proof_shows_progress_and_stops_at_the_time_limit(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_FIRST_S", 0)
    with caplog.at_level(logging.INFO, "stqpbench"):
        solution = stqpbench.solve(nx.cycle_graph(101), time_limit=1, proof="p")
    assert solution.size == 50
    assert solution.proof_message == "none: the time limit came first"
    assert "writing the proof" in caplog.text
    assert files() == ["c.txt", "q.txt"]
