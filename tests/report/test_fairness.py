"""A setting's time is all that it needs, and only times from one kind of processor compare."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stqpbench
from stqpbench.report import Contents, render
from stqpbench.report.loaded import LoadedResults
from tests.report.rows import MINMAX, cells, nowak, results, row, summary
from tests.support import ROOT, invoke

SIDES = "formulation=kkt", "formulation=minmax"
# KKT's solver is the quicker, but its model takes long to build.
SLOW_BUILD = [
    nowak(100, 0.5, seed, seconds, cpu_s=seconds + rest, solve_cpu_s=seconds, **side)
    for seed in range(8)
    for seconds, rest, side in ((0.99, 9.0, {"rest_s": 9.0, "rest_cpu_s": 9.0}), (1.99, 0, MINMAX))
]


def versus(runs, **question):
    return LoadedResults(results(runs)).versus(*SIDES, **question)


@pytest.mark.parametrize("measure", ["time", "cpu"])
def test_building_counts_unless_only_the_solver_is_asked_for(measure):
    total, solver = (versus(SLOW_BUILD, measure=measure, solver_only=x) for x in (None, True))
    assert (total.faster, total.ratio) == ("second", pytest.approx(5))
    assert (solver.faster, solver.ratio) == ("first", pytest.approx(0.5))
    assert versus(SLOW_BUILD, measure=measure, with_bounds=True).ratio == total.ratio
    assert versus(SLOW_BUILD, measure=measure, with_bounds=False).ratio == solver.ratio


@pytest.mark.parametrize(
    ("solver_only", "best", "ratio", "kkt"), [(False, "MIN-MAX", 5, 9.99), (True, "KKT", 2, 0.99)]
)
def test_one_time_serves_the_summary_the_ranking_and_the_plots(solver_only, best, ratio, kkt):
    asked = results(SLOW_BUILD).asked(solver_only=solver_only)
    text = summary(asked)
    assert f"Best setting: {best} ℓ1" in text
    assert f"takes {ratio} times as long" in text
    assert f"Formulations: {best} is faster" in text
    loaded = LoadedResults(asked)
    assert loaded.tables["random-ranking"].index[0] == f"{best} ℓ1"
    charts = {chart.name: chart for chart in Contents(asked).charts}
    for name in ("random-overview", "cbc-random-solved"):
        curve = charts[name].curves[0]
        assert curve.x[curve.y.index(8)] == pytest.approx(kkt)
    profiles = {c.name: c.y[0] for c in charts["cbc-random-profile"].curves}
    assert profiles[f"{best} ℓ1"] == 100
    # The talk's tables and claims keep to the solver's time.
    assert loaded.tables["cbc-random-base-models"]["KKT ℓ1"].item() == pytest.approx(0.99)
    assert loaded.tables["cbc-findings"]["Verdict"].tolist() == ["does not hold"]
    assert "Only the solver's time counts" in loaded.latex("cbc-findings")


def test_the_rest_is_added_in_full_to_a_stopped_run():
    runs = [row("a", "time_limit", rest_s=20.0), row("a", 14.0, rest_s=3.0, **MINMAX)]
    assert versus(runs).ratio == pytest.approx(35.01 / 17.01)
    assert cells(runs, "Ranking")["KKT ℓ1", "Time total"][1] == pytest.approx(35)


def test_to_give_up_sooner_is_no_way_to_win():
    sides = ({}, {"rest_s": 2.0, **MINMAX})
    runs = [row(f"i{k}", "time_limit", **side) for k in range(9) for side in sides]
    assert versus(runs).faster is None
    assert "No clear best setting" in summary(results(runs))


def test_a_run_that_was_never_made_cannot_win_by_having_built_nothing():
    sides = (("pending", {}), (14.0, {"rest_s": 2.0, **MINMAX}))
    found = versus([row(f"i{k}", end, **side) for k in range(9) for end, side in sides])
    assert (found.faster, found.ratio_high) == (None, pytest.approx(17.01 / 16.01))


def test_the_command_adds_the_stored_times_of_building_and_bounds():
    folder = ROOT / "results" / "cbc-n100"
    rows = pd.read_csv(folder / "runs.csv")
    command = "versus", folder, "--first", "bound=l2", "--second", "bound=l1", "--json"
    total = rows.solve_s + rows.build_s + rows.lower_s
    for flags, seconds in (([], total), (["--solver-only"], rows.solve_s)):
        means = np.log(seconds + 0.01).groupby(rows.bound).mean()
        found = json.loads(invoke(*command, *flags).stdout)
        assert found["ratio"] == pytest.approx(np.exp(means["l2"] - means["l1"]))
        loaded = stqpbench.load(folder, solver_only=bool(flags))
        assert loaded.versus("bound=l2", "bound=l1").ratio == found["ratio"]
    with pytest.raises(stqpbench.InputError, match="not both"):
        stqpbench.load(folder, solver_only=True, with_bounds=True)


def race(instances, elsewhere, **fields):
    """KKT is the slower, except where it ran on a faster machine."""
    moved = {"solve_s": 0.01, **(fields or {"cpu_model": "Fast CPU"})}
    return [
        replace(run, **moved) if k < elsewhere and run.formulation == "kkt" else run
        for k in range(instances)
        for run in (row(f"i{k}", 2.0, nodes=9), row(f"i{k}", 1.0, nodes=0, **MINMAX))
    ]


def test_pairs_from_different_processors_are_left_out_and_named():
    found = versus(race(8, 2))
    assert (found.faster, found.pairs, found.ratio) == ("second", 6, pytest.approx(2.01 / 1.01))
    assert [pair["instance"] for pair in found.left_out] == ["i0", "i1"]
    why = "different processors (Fast CPU; Test CPU) do not compare: 2 pairs on i0 and i1."
    for text in (repr(found), found.latex(), summary(results(race(8, 2)))):
        assert why in " ".join(text.split())
    assert cells(race(8, 2), "Ranking")["KKT ℓ1", "Time total"][1] == pytest.approx(2)
    for chart in Contents(results(race(8, 2))).charts:
        assert "6 instances" in chart.scope
        assert "different processors" in chart.scope


@pytest.mark.parametrize("measure", ["time", "cpu", "gap"])
def test_two_machines_give_no_verdict_on_time(measure):
    asked = results(race(8, 8)).asked(measure=measure)
    found = LoadedResults(asked).versus(*SIDES)
    assert (found.faster, found.ratio, found.pairs) == (None, None, 0)
    assert "one kind of processor" in repr(found)
    assert "Fast CPU" in found._repr_html_()
    assert LoadedResults(asked).comparisons.faster.isna().all()
    assert "No clear best setting:</strong> run all of them on one kind" in render(asked, "html")


def test_nodes_compare_across_machines_and_a_bound_s_machine_counts_with_its_time():
    assert versus(race(8, 8), measure="nodes").faster == "second"
    runs = race(8, 8, rest_cpu_models=frozenset({"Fast CPU"}))
    assert (versus(runs).pairs, versus(runs, solver_only=True).pairs) == (0, 8)
