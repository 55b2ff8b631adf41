"""The public API. Programs depend on every name here."""

import json
import subprocess
import sys
import time
import types
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import stqpbench
from stqpbench import exact, plugin
from stqpbench.results.verify import verify
from stqpbench.solving.plugins import read_plugins
from tests.support import invoke, read_rows


@pytest.mark.parametrize("convert", [list, np.array, pd.DataFrame, scipy.sparse.csr_array])
def test_solve_takes_any_kind_of_matrix(convert):
    found = stqpbench.solve(convert([[3, 0], [0, 1]]))
    assert isinstance(found, stqpbench.Solution)
    assert (found.status, found.support, found.vertices) == ("optimal", (0, 1), None)
    assert [found.objective, found.best_bound, *found.x] == pytest.approx([0.75, 0.75, 0.25, 0.75])


def test_a_labelled_linear_term_follows_the_matrix():
    q = pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"])
    found = stqpbench.solve(q, linear=pd.Series({"b": 0.0, "a": 9.0}))
    assert dict(zip(found.labels, found.x, strict=True)) == {"a": 0, "b": 1}


def test_solve_takes_a_graph_with_its_own_names_and_weights():
    star = nx.star_graph(["hub", "a", "b", ("c", 1)])
    assert set(stqpbench.solve(star).vertices) == {"a", "b", ("c", 1)}
    assert stqpbench.solve(star, problem="clique").size == 2
    star.nodes["hub"]["weight"] = 3.5
    assert stqpbench.solve(star).vertices == ("hub",)
    assert stqpbench.solve(star, weight=None, solver="highs").size == 3


@pytest.mark.parametrize(
    ("q", "keywords"),
    [
        ([[1, 2, 3]], {}),
        ([[1, 2], [3]], {}),
        ([[np.nan]], {}),
        ([["1"]], {}),
        (None, {}),
        (nx.DiGraph([(1, 2)]), {}),
        (nx.Graph(), {}),
        ([[1]], {"linear": [1, 2]}),
        ([[1]], {"time_limit": -1}),
        ([[1]], {"threads": 0}),
        ([[1]], {"problem": "cliques"}),
    ],
)
def test_bad_input_raises_the_package_s_error(q, keywords):
    with pytest.raises(stqpbench.InputError):
        stqpbench.solve(q, **keywords)


def test_a_keyword_that_a_function_lacks_is_refused(tmp_path):
    with pytest.raises(TypeError, match="max_support"):
        stqpbench.optima([[1]], max_support=1)
    with pytest.raises(stqpbench.InputError, match="did you mean 'time_limit'"):
        stqpbench.run(instances="bsu:n=5", timelimit=1, out=tmp_path)


def test_run_returns_the_rows_of_its_folder(tmp_path):
    frame = stqpbench.run(instances="bsu:n=5", solvers=["cbc", "exact"], bounds="l1", out=tmp_path)
    rows = read_rows(tmp_path)
    assert list(frame.columns) == list(rows[0])
    assert list(frame["objective"]) == [float(row["objective"]) for row in rows]
    assert list(frame["objective"]) == pytest.approx([-18 / 11] * 5)
    assert (tmp_path / "report.html").exists()


def test_run_takes_arrays_and_graphs_and_the_folder_verifies(tmp_path):
    given = {"two assets": np.diag([3, 1]), "Petersen": nx.petersen_graph()}
    given["a"] = "nowak:n=5,density=0.5,seed=7"
    frame = stqpbench.run(instances=given, solvers="exact", out=tmp_path)
    assert list(frame["instance"]) == list(given)
    assert list(frame["objective"][:2]) == pytest.approx([0.75, 1 / 4])
    assert frame.loc[2, ["family", "seed"]].tolist() == ["nowak", 7]
    assert (verify(tmp_path).checked, verify(tmp_path).mismatches) == (3, [])
    mixed = stqpbench.run(instances=["bsu:n=5", np.eye(2), [[2]]], solvers="exact", out=tmp_path)
    assert list(mixed["n"]) == [5, 2, 1]


CELL = """
import time
from dataclasses import replace
from fractions import Fraction
import stqpbench
from stqpbench import exact, plugin
SLACK = {slack}

@stqpbench.plugin.formulation("mine")
def mine(model):  {comment}
    for j, y in enumerate(model.y):
        model.lp.addConstraint(model.row(j) <= model.value + SLACK * model.big_m(j) * (1 - y))
"""


def test_a_formulation_from_a_cell_runs_and_its_identity_follows_its_meaning(tmp_path):
    def run(slack, comment=""):
        cell = {"__name__": "__main__", "y": (_ for _ in ()), "value": comment}  # never read
        exec(CELL.format(slack=slack, comment=comment), cell)
        model = {"formulations": cell["mine"], "bounds": "l1", "vis": "off"}
        frame = stqpbench.run(instances="bsu:n=5", out=tmp_path, **model)
        assert (frame["formulation"][0], frame["status"][0]) == ("mine", "optimal")
        return frame["run_id"][0]

    assert run(1) == run(1, "\n    # a remark") != run(2)


def test_solve_takes_a_model_by_name_or_as_an_object():
    zero = stqpbench.plugin.bound("zero")(lambda q: 0.0)
    found = stqpbench.solve(
        np.eye(3), solver="highs", formulation="KKT", bound=zero, vis=True, plugins=zero
    )
    assert found.method.endswith("on kkt zero with VIs")
    assert (found.status, found.objective) == ("optimal", pytest.approx(1 / 3))


def test_the_exact_solver_stays_in_this_process_and_needs_no_experiment():
    script = (
        "import os, subprocess, sys, stqpbench; stqpbench.solve([[1]])\n"
        "os.fork = subprocess.Popen = None\n"
        "assert stqpbench.solve([[3, 0], [0, 1]]).status == 'optimal'\n"
        "assert not {'stqpbench.experiment.runner', 'pandas', 'cvxpy'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": {"presolve": "off"}}, 'options={"cbc": '),
        ({"instances": "dimacs:brock200_2"}, "allow_missing=True"),
        ({"formulations": lambda model: None}, "decorator"),
        ({"instances": {"mine": [[1, 2]]}}, "instance 'mine': the matrix is not square"),
    ],
)
def test_errors_speak_of_python(tmp_path, keys, message):
    with pytest.raises(stqpbench.InputError, match=message):
        stqpbench.run(**{"instances": "bsu:n=5", "out": tmp_path, **keys})


def test_a_cell_s_identity_follows_the_user_s_own_modules(tmp_path, monkeypatch):
    def fingerprint(text):
        (tmp_path / "helpers.py").write_text(text)
        module = types.ModuleType("helpers")
        module.__file__ = str(tmp_path / "helpers.py")
        monkeypatch.setitem(sys.modules, "helpers", module)
        cell = {"__name__": "__main__", "helpers": module}
        return read_plugins([plugin.bound("b")(eval("lambda q: helpers.B", cell))])[0].fingerprint

    assert fingerprint("B = 1") == fingerprint("B = 1  # a remark") != fingerprint("B = 2")


def test_copositive_has_the_keys_of_its_json():
    keys = json.loads(invoke("copositive", "bsu:n=5", "--json").stdout)
    found = stqpbench.copositive("bsu:n=5")
    assert keys.keys() <= vars(found).keys()
    assert (found.verdict, found.instance) == ("not_copositive", keys["instance"])


def test_the_time_limit_covers_what_comes_before_the_solver():
    @plugin.bound("slow")
    def slow(q):
        time.sleep(0.5)
        return q.min()

    @plugin.milp_solver("echo")
    def echo(model, request):
        return plugin.Answer("time_limit", message=str(request.time_limit))

    found = stqpbench.solve("bsu:n=5", solver=echo, bound=slow, time_limit=100)
    assert float(found.message) <= 99.5


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"rational_x": (Fraction(1, 2), Fraction(1, 3))}, "not feasible"),
        ({"rational_objective": Fraction(3, 4) - Fraction(1, 10**30)}, "does not have the value"),
        ({"rational_bound": Fraction(3, 4) - Fraction(1, 10**30)}, "contradicts"),
    ],
)
def test_an_answer_in_fractions_is_judged_with_no_tolerance(fault, message, monkeypatch):
    honest = exact.solve_rationally
    monkeypatch.setattr(exact, "solve_rationally", lambda *given: replace(honest(*given), **fault))
    found = stqpbench.solve([[3, 0], [0, 1]], rational=True)
    assert found.status == "wrong"
    assert message in found.message
