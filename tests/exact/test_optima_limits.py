"""What `optima` says of a list that is cut short, what it refuses, and what it prints."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import stqpbench
from stqpbench import InputError, InputWarning
from stqpbench.exact.effort import OutOfTimeError
from stqpbench.exact.listing import optima, points, supports
from tests.support import invoke, saved

RING = nx.cycle_graph(7)  # seven largest cliques, and seven largest stable sets
SIMILARITY = np.array([[1, 0.9, 0.1], [0.9, 1, 0.2], [0.1, 0.2, 1]])


def supports_of(found):
    return {point.support for point in found.optima}


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    "q", ["bsu:n=9", RING, -np.eye(5), 2 * nx.to_numpy_array(RING) + np.eye(7)]
)
def test_a_list_is_cut_only_if_there_are_more(q, local):
    whole = stqpbench.optima(q, local=local)
    assert stqpbench.optima(q, local=local, most=whole.count).complete
    cut = stqpbench.optima(q, local=local, most=2)
    assert cut.count == 2
    assert not cut.complete
    assert cut.proved
    assert cut.isolated is not True
    assert supports_of(cut) < supports_of(whole)
    assert ("not the best 2" in cut.message) == local


@pytest.mark.parametrize("q", [RING, -np.kron(np.eye(7), 1 - np.eye(2))])
def test_long_points_end_the_default_list_sooner(monkeypatch, q):
    monkeypatch.setattr(points, "_MOST_NONZEROS", 9)
    found = stqpbench.optima(q, local=True)
    assert found.count == 9 // len(found.optima[0].support)
    assert not found.complete
    assert stqpbench.optima(q, local=True, most=7).complete


def test_a_full_list_still_gives_way_to_a_point_that_is_barely_better(monkeypatch):
    monkeypatch.setattr(optima, "solve", lambda p, *_: optima.Result("feasible", p.best_vertex()))
    for best in range(1, 6):
        q = np.kron(np.eye(6, dtype=object), np.array([[1, -1], [-1, 1]], object) - 9) * 10**20
        q[2 * best, 2 * best] -= 1
        found = stqpbench.optima(q, most=1)
        assert supports_of(found) == {(2 * best, 2 * best + 1)}
        assert found.complete


def test_ties_too_many_to_pass_leave_the_minimum_unproved(monkeypatch):
    monkeypatch.setattr(points, "_WORK_AFTER_CUT", -math.inf)
    monkeypatch.setattr(supports, "BUDGET", 100)
    found = stqpbench.optima("bsu:n=12", most=3)
    assert found.count == 3
    assert not found.proved
    assert found.isolated is None
    assert "only the best found" in found.message


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OutOfTimeError])
@pytest.mark.parametrize("q", ["bsu:n=21", "gnp:n=100,density=0.5,seed=1"])
def test_a_stop_keeps_what_was_found(monkeypatch, q, stop):
    whole, count = stqpbench.optima(q, local=True), optima.Effort.count
    lists = []
    monkeypatch.setattr(
        optima, "PointList", lambda *a: lists.append(points.PointList(*a)) or lists[0]
    )
    monkeypatch.setattr(optima.stable_sets, "BUDGET", 10_000)

    def stopping(*arguments):
        if lists[0].by_support:
            raise stop
        count(*arguments)

    monkeypatch.setattr(optima.Effort, "count", stopping)
    found = stqpbench.optima(q, local=True)
    assert not found.complete
    assert found.interrupted == (stop is KeyboardInterrupt)
    assert set() < supports_of(found) < supports_of(whole)


@pytest.mark.parametrize("q", ["nowak:n=200,density=0.9,seed=1", "gnp:n=300,density=0.9,seed=1"])
def test_an_unproved_minimum_leaves_the_best_point_found(q):
    found = stqpbench.optima(q, time_limit=1e-6)
    assert found.count == 1
    assert not found.complete
    assert not found.proved
    assert found.isolated is None
    assert "only the best found" in found.message


def test_no_exact_solve_starts_that_would_overrun_the_limit():
    returns = np.random.default_rng(0).normal(size=(700, 3000))
    found = stqpbench.optima(returns @ returns.T, time_limit=20)
    assert found.count == 1
    assert not found.proved


def test_a_continuum_is_listed_by_its_corners(tmp_path):
    square = saved(tmp_path / "q", np.kron(np.eye(2), np.ones((2, 2))))
    printed = json.loads(invoke("optima", square, "--json").stdout)
    assert printed["isolated"] is False
    assert [point["x"] for point in printed["optima"]] == [
        [a, 0.5 - a, b, 0.5 - b] for a, b in itertools.product([0.5, 0], repeat=2)
    ]
    assert "continuum" in invoke("optima", square).stdout
    assert json.loads(invoke("optima", square, "--local", "--json").stdout)["optima"] == []


def test_ties_are_those_of_the_decimals_in_a_file(tmp_path):
    """As doubles, 0.1 and 0.3 have a mean below 0.2."""
    (tmp_path / "q.txt").write_text("0.3 0.1 9\n0.1 0.3 9\n9 9 0.2\n")
    assert supports_of(stqpbench.optima(tmp_path / "q.txt")) == {(0, 1), (2,)}
    assert supports_of(stqpbench.optima(np.loadtxt(tmp_path / "q.txt"))) == {(0, 1)}


def test_the_terminal_shows_the_count_and_the_first_few():
    lines = invoke("optima", "bsu:n=12", "--local").stdout.splitlines()
    assert "strict local minimisers  105" in lines
    assert lines[-1] == "  and 95 more, which --json lists"


def test_an_unsymmetric_game_is_refused():
    hawk_dove = [[-1, 2], [0.5, 1]]
    with pytest.raises(InputError, match="unsymmetric games are not solved"):
        stqpbench.optima(hawk_dove, local=True, maximize=True)
    assert stqpbench.optima(hawk_dove, maximize=True).count == 1
    rounded = [[0, 0.3], [math.nextafter(0.3, 1), 0]]
    assert stqpbench.optima(rounded, local=True, maximize=True).count == 1


@pytest.mark.parametrize("rows", ["x + y = 2", "x + y = 1\n cap: x <= 0.4"])
def test_other_constraints_are_refused(tmp_path, rows):
    model = f"Minimize\n obj: [ 2 x^2 + 2 y^2 ] / 2\nSubject To\n budget: {rows}\nEnd\n"
    (tmp_path / "m.lp").write_text(model)
    with pytest.raises(InputError, match="plain simplex"):
        stqpbench.optima(tmp_path / "m.lp")


def test_bad_limits_and_sizes_are_refused():
    with pytest.raises(InputError, match="most"):
        stqpbench.optima([[1]], most=0)
    with pytest.raises(InputError, match="up to 10,000 vertices"):
        stqpbench.optima(nx.empty_graph(10_001))


@pytest.mark.parametrize("function", [stqpbench.solve, stqpbench.optima])
def test_a_unit_diagonal_gets_a_hint(function, recwarn):
    with pytest.warns(InputWarning, match="diagonal should be 0"):
        function(pd.DataFrame(SIMILARITY), maximize=True)
    function(SIMILARITY)
    function(SIMILARITY - np.eye(3), maximize=True)
    function(2 - np.eye(3), maximize=True)
    assert not recwarn.list
