"""`stqpbench versus`, its selectors, and the results in Python."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from stqpbench import InputError
from stqpbench.cli import cli
from stqpbench.report.loaded import LoadedResults
from stqpbench.results.merge import load_results
from tests.report.rows import EXACT, MINMAX, MODELS, NO_BOUND, results, row
from tests.support import ROOT

METHODS = ROOT / "results" / "methods"
SETTINGS = [
    *({"formulation": f, "bound": b, "vis": v} for f, b, v in MODELS),
    {"formulation": "mine", "revision": "1+abc", **NO_BOUND},
]
RUNS = [
    *(row(name, 1.0, **setting) for name in "ab" for setting in SETTINGS),
    *(
        row("a", 2.0, solver="highs", solver_version="1.9", options="x=1,y=2", **s)
        for s in SETTINGS
    ),
    *(row(name, 0.1, **EXACT) for name in "ab"),
    row("a", 3.0, threads=4, formulation="threaded"),
]


def versus(*arguments):
    return CliRunner().invoke(cli, ["versus", str(METHODS), *map(str, arguments)])


@pytest.mark.parametrize(
    ("first", "second", "pairs"),
    [
        ("formulation=minmax", "formulation=kkt", 12),
        ("formulation=MIN-MAX, bound=ℓ2", "formulation=kkt,bound=l1", 6),
        ("solver=highs", "solver=cbc", 9),
        ("solver=highs,options=x=1,y=2", "solver=cbc", 9),
        ("formulation=mine", "formulation=minmax", 12),
        ("formulation=mine", "formulation=minmax,bound=l2,vis=off", 3),
        ({"solver": "exact"}, {"solver": "cbc", "formulation": "mine", "n": 10}, 2),
        ("formulation=threaded,threads=4", "formulation=kkt", 1),
        ("vis=on,instance=b", "vis=off", 4),
    ],
)
def test_runs_are_paired_on_what_neither_selector_names(first, second, pairs):
    assert LoadedResults(results(RUNS)).versus(first, second).pairs == pairs


def test_two_revisions_of_a_model_are_not_mixed():
    runs = [row("a", t, revision=r, **s) for r, t in (("1", 1.0), ("2", 9.0)) for s in ({}, MINMAX)]
    found = LoadedResults(results(runs))
    assert found.versus("formulation=kkt", "formulation=minmax").pairs == 2
    assert found.versus("revision=2", "revision=1").ratio == pytest.approx(9.01 / 1.01)


def test_runs_with_different_caps_are_compared_at_the_lower_one():
    runs = [row("a", "time_limit"), row("a", 50.0, time_cap=60.0)]
    assert LoadedResults(results(runs)).versus("time_cap=15", "time_cap=60").ratio == 1


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("solvr=cbc", "solver=highs", "did you mean 'solver'"),
        ("solver=scip", "solver=highs", "no run has solver=scip; the runs have cbc, highs, exact"),
        ("highs", "solver=cbc", "not column=value"),
        ("solver=cbc,solver=highs", "solver=exact", "names solver twice"),
        ("solver=cbc,status=optimal", "solver=highs", "cannot be selected by status"),
        ("solver=exact,vis=on", "solver=cbc", "no run has all of"),
        ("solver=cbc", "formulation=kkt", "some runs match both"),
        ("formulation=threaded", "formulation=kkt", "also differ in threads"),
        ("instance=a", "instance=b", "not run on the same instances"),
        ({}, "solver=cbc", "must name a column"),
        (3, "solver=cbc", "a str or a dict, not int"),
    ],
)
def test_a_bad_selector_is_explained(first, second, message):
    with pytest.raises(InputError, match=message):
        LoadedResults(results(RUNS)).versus(first, second)


def test_the_command_s_ratio_is_that_of_the_stored_rows():
    rows = pd.read_csv(METHODS / "runs.csv").query("family == 'bsu'")
    rows["log"] = np.log(rows.solve_s.where(rows.status == "optimal", 3600) + 0.5)
    means = rows.groupby("solver").log.mean()
    sides = "--first", "solver=highs,family=bsu", "--second", "solver=cbc"
    found = json.loads(versus(*sides, "--json", "--solver-only", "--shift", 0.5).stdout)
    assert found["ratio"] == pytest.approx(np.exp(means["highs"] - means["cbc"]))
    assert (found["pairs"], found["low"] < found["ratio"] < found["high"]) == (100, True)


def test_the_command_writes_a_verdict_a_table_and_a_profile(tmp_path):
    sides = "--first", "solver=cbc", "--second", "solver=exact"
    assert "exact is faster than cbc." in versus(*sides).stdout
    assert versus(*sides, "-o", tmp_path / "new" / "t.tex", "--plots", tmp_path).exit_code == 0
    assert r"\label{tab:cbc-versus-exact}" in (tmp_path / "new" / "t.tex").read_text()
    assert (tmp_path / "cbc-versus-exact-profile.pdf").read_bytes().startswith(b"%PDF")
    few = json.loads(versus(*sides[:3], "solver=exact,n=5", "--json").stdout)
    assert (few["low"], few["high"], few["faster"]) == (None, None, None)


def test_loaded_results_give_rows_tables_comparisons_and_figures():
    report = LoadedResults(load_results([ROOT / "results" / "baseline"]))
    stopwatch = report.rows.query("formulation == 'ilp'").solve_s.item()
    assert report.tables["cbc-dimacs-base-models"].loc["johnson8-2-4", "ILP time"] == stopwatch
    assert ("MIN-MAX", "KKT", 12) in set(
        map(tuple, report.comparisons[["first", "second", "pairs"]].values)
    )
    figure = report.plots["cbc-random-profile"]
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "Best setting" in repr(report)
    assert "<table>" in report._repr_html_()
    assert "<table>" in report.versus("vis=on", "vis=off")._repr_html_()
    with pytest.raises(KeyError, match="did you mean 'cbc-random-profile'"):
        report.plots["cbc-random-profil"]
