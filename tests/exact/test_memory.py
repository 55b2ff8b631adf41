"""When memory runs out, every search ends with what it has."""

import itertools
import threading
from fractions import Fraction

import numpy as np
import pytest

import stqpbench
from stqpbench.exact.bracket import FloatBracket
from stqpbench.exact.effort import Effort
from stqpbench.exact.faces import face_kernel
from stqpbench.problem.problem import Problem
from tests.support import invoke

LARGE, MINIMUM = "nowak:n=1000,density=0.75,seed=5", -7.371496157588
HORN = np.array([np.roll([1, -1, 1, 1, -1], shift) for shift in range(5)])


def fail_from(monkeypatch, owner, name, call, error=MemoryError):
    original, calls = getattr(owner, name), itertools.count(1)

    def failing(*arguments, **keywords):
        if next(calls) == call:
            raise error
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, failing)


@pytest.fixture(autouse=True, scope="module")
def _kernels():
    stqpbench.solve("bsu:n=15", max_support=3)


@pytest.mark.parametrize(
    ("owner", "name", "call", "error"),
    [
        (face_kernel, "search_faces", 3, MemoryError),  # in a worker's thread
        (threading.Thread, "start", 1, RuntimeError("can't start new thread")),
    ],
)
def test_solve_gives_its_point_and_bound(monkeypatch, owner, name, call, error):
    fail_from(monkeypatch, owner, name, call, error)
    found = stqpbench.solve(LARGE, threads=2)
    assert found.status == "memory_limit"
    assert found.best_bound <= MINIMUM <= found.objective + 1e-9


@pytest.mark.parametrize(
    ("q", "keywords"),
    [
        ("gnp:n=100,density=0.5,seed=1", {}),
        (np.diag(np.arange(1, 30)), {"max_weight": 0.2, "buy_in": 0.1}),
    ],
)
def test_so_do_the_other_searches(monkeypatch, q, keywords):
    minimum = stqpbench.solve(q, **keywords).objective
    fail_from(monkeypatch, FloatBracket, "offer_bound", 2)
    found = stqpbench.solve(q, **keywords)
    assert found.status == "memory_limit"
    assert found.best_bound <= minimum


@pytest.mark.parametrize(
    ("owner", "name"), [(Problem, "rounded_down"), (FloatBracket, "offer_bound"), (Effort, "spend")]
)
def test_copositive_and_optima_say_so(monkeypatch, owner, name):
    q = (HORN * Fraction(1, 3)).tolist()
    fail_from(monkeypatch, owner, name, 1)
    found = stqpbench.copositive(q)
    assert found.verdict == ("copositive" if owner is Effort else "undecided")
    assert found.message.startswith("memory_limit")
    assert found.best_bound <= 0 <= found.objective + 1e-15
    fail_from(monkeypatch, owner, name, 1)
    listed = stqpbench.optima(q)
    assert (listed.count, listed.complete) == (1, False)
    assert listed.message.startswith("memory ran out")


def test_the_shell_shows_it(monkeypatch):
    fail_from(monkeypatch, Effort, "spend", 1)
    assert "memory_limit" in invoke("copositive", "bsu:n=7", "--rational").stdout


def test_an_input_that_does_not_fit_is_refused(monkeypatch):
    fail_from(monkeypatch, Problem, "checked_point", 1)
    done = invoke("solve", "bsu:n=7")
    assert (done.exit_code, "too large for this memory" in done.stderr) == (2, True)
