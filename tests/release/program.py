"""A program written against release 0.2.0 (56c074d), which filled `experiment/`.

It uses only what the manual shows.
It runs in a folder that holds a copy of `experiment/`, and raises if a later release breaks it.
"""

import json
import subprocess
import sys
import warnings
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd

import stqpbench
from stqpbench import plugin


@plugin.formulation("rows")
def rows(model: plugin.Model) -> None:
    for j, y in enumerate(model.y):
        model.lp.addConstraint(model.row(j) <= model.value + model.big_m(j) * (1 - y))


@plugin.inequalities("some")
def some(model):
    model.lp.addConstraint(sum(model.y) >= 1)


@plugin.bound("least")
def least(q):
    return q.min()


@plugin.solver("vertex", version="1")
def vertex(q, request: plugin.Request):
    assert request.time_limit > 0
    return plugin.Answer("feasible", np.eye(len(q))[q.diagonal().argmin()], q.min(), 1, "a vertex")


@plugin.milp_solver("idle", version="1")
def idle(model: plugin.Handover, request):
    assert model.mps.exists()
    assert len(model.columns) == len(model.x)
    return plugin.Answer("time_limit")


@plugin.family("cycle", problem="stable")
def cycle(n: int):
    return nx.cycle_graph(n)


def command(*arguments):
    done = subprocess.run([sys.executable, "-m", "stqpbench", *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def solving():
    names = ["bonds", "stocks"]
    found = stqpbench.solve(pd.DataFrame([[3, 0], [0, 1]], names, names), time_limit=60, threads=1)
    assert isinstance(found, stqpbench.Solution)
    assert found.status == "optimal"
    assert np.allclose([found.objective, found.best_bound, *found.x], [0.75, 0.75, 0.25, 0.75])
    assert found.labels == ("bonds", "stocks")
    assert found.support == (0, 1)
    assert found.method
    assert found.seconds >= 0
    exactly = stqpbench.solve([[-3, 0], [0, -1]], linear=[1, 1], maximize=True, rational=True)
    assert exactly.rational_objective == Fraction(1, 4)
    assert exactly.rational_x == (Fraction(1, 4), Fraction(3, 4))
    clique = stqpbench.solve(nx.wheel_graph(6), problem="clique", weight=None)
    assert clique.size == clique.weight == len(clique.vertices) == 3
    model = {"solver": "highs", "formulation": rows, "bound": least, "vis": False, "gap": 1e-6}
    assert np.isclose(stqpbench.solve([[2, 1], [0, 2]], triangle="mirror", **model).objective, 1.5)


def copositivity():
    found = stqpbench.copositive([[1, -2], [-2, 1]], rational=True, time_limit=60, threads=1)
    assert isinstance(found, stqpbench.Copositivity)
    assert found.verdict == "not_copositive"
    assert found.exact
    assert found.rational_objective < 0
    assert np.allclose(found.witness, np.array(found.rational_witness, float))
    assert not found.interrupted
    assert stqpbench.copositive([[1, -1], [-1, 1]]).witness is None
    try:
        stqpbench.copositive([[1, 2, 3]])
    except stqpbench.InputError:
        return
    raise AssertionError("a row is no matrix")


def experiment():
    with warnings.catch_warnings(action="ignore", category=stqpbench.InputWarning):
        frame = stqpbench.run(
            instances=["experiment/decimals.txt", "experiment/linear.lp", "cycle:n=5"],
            solvers=["cbc", "exact", vertex, idle],
            formulations=[rows],
            bounds=[least],
            vis=[some],
            plugins=cycle,
            time_limit=30,
            out="experiment",
        )
    assert set(frame["status"][frame["solver"].isin(["cbc", "exact"])]) == {"optimal"}
    loaded = stqpbench.load("experiment", shift=0.1)
    assert isinstance(loaded, stqpbench.LoadedResults)


def shell():
    found = json.loads(command("solve", "experiment/linear.lp", "--rational", "--json"))
    assert found.keys() >= {"status", "objective", "best_bound", "x", "method", "seconds"}
    assert found.keys() >= {"message", "labels", "instance", "rational_x"}
    assert found["rational_objective"] == "-67/10"
    command("export", "bsu:n=5", "--formulation", "kkt", "--vis", "on", "-o", "model.mps")


if __name__ == "__main__":
    solving()
    copositivity()
    experiment()
    shell()
