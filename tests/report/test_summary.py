"""The summary is short, says who wins and where not, and warns of what may mislead."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from stqpbench.cli.reporting import print_experiment
from stqpbench.experiment.config import configure
from stqpbench.experiment.planning import plan_experiment
from stqpbench.report import Contents, render
from stqpbench.report.loaded import LoadedResults
from tests.report.rows import MINMAX, cells, nowak, published, results, row, summary
from tests.support import ROOT, invoke

FOLDERS = sorted(path.parent.name for path in ROOT.glob("results/*/manifest.json"))


@cache
def published_summary(name):
    return summary(published(name))


def test_the_demonstration_prints_at_most_90_lines_and_ends_with_its_verdict(capsys):
    plan = plan_experiment(configure("quick", {})).plan
    runs = []
    for planned in plan.runs:
        entry, model = planned.entry, planned.setting
        fields = {c: getattr(model, c) for c in ("formulation", "bound", "vis", "upper")}
        fields |= {"lower_s": 0.2, "upper_s": 0.01, "cpu_s": 0.1, "time_cap": 5.0}
        seconds = 1.0 if model.formulation == "minmax" else 2.0
        if entry.family == "nowak":
            runs.append(nowak(entry.n, entry.density, entry.seed, seconds, **fields))
        else:
            outcome = seconds if model.bound == "l2" else "time_limit"
            runs.append(row(entry.label, outcome, family="dimacs", edges=9, **fields))
    assert print_experiment(results(runs), Path("report.html"), explain=False)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 78  # make, the plan and the compiler say a few more
    assert any("MIN-MAX is faster than KKT" in line for line in lines[-22:])
    assert lines[-1] == "Report: report.html"


@pytest.mark.parametrize("name", FOLDERS)
def test_a_published_folder_s_summary_has_at_most_250_words(name):
    assert len(published_summary(name).split()) <= 250
    assert re.search("(Best|No clear best|Only) setting", published_summary(name))


def test_no_setting_is_named_best_while_the_stopped_runs_could_change_the_order():
    runs = [row(f"i{k}", 2.0) for k in range(8)] + [row(f"i{k}", 1.5, **MINMAX) for k in range(7)]
    text = summary(results([*runs, row("i7", "time_limit", time_limit=0.1, **MINMAX)]))
    assert "Best setting" not in text
    assert "No clear best setting: the order depends on runs that were stopped early" in text


def test_each_count_of_solved_runs_follows_from_runs_csv_and_all_plots_have_one_cut():
    rows = pd.read_csv(ROOT / "results" / "cbc-graphs" / "runs.csv")
    own = rows.query("formulation == 'minmax' and bound == 'l2' and vis == 'off'")
    solved = own[own.status == "optimal"]
    within = (solved.solve_s <= 0.1).sum()
    assert within < len(solved)

    contents = Contents(published("cbc-graphs"))
    ranking = LoadedResults(contents.results).tables["dimacs-ranking"].loc["MIN-MAX ℓ2"]
    assert (ranking["Runs solved"], ranking["Solved in all"]) == (within, len(solved))
    charts = {chart.name: chart for chart in contents.charts}
    for name in ("dimacs-overview", "cbc-dimacs-solved"):
        ends = {curve.name + curve.remark: curve.y[-1] for curve in charts[name].curves}
        assert ends[f"MIN-MAX ℓ2 ({len(solved)} uncut)"] == within
        assert charts[name].title == "Runs solved, with building and bounds"
    for chart in charts.values():
        assert (
            "cut at 0.1 s" if chart.kind == "steps" else "stopped at 0.1 to 17 s"
        ) in chart.scope
    assert charts["cbc-dimacs-profile"].scope.endswith("without the ILP")
    assert charts["cbc-dimacs-profile"].top == 100


def test_plots_of_several_solvers_have_one_cut_and_no_title_has_a_limit_that_no_run_had():
    runs = [
        row(name, outcome, solver=solver, time_limit=limit, time_cap=3600.0, **model)
        for solver, limit in (("a", 2.0), ("b", 48.0))
        for name, outcome in (("easy", 1.0), ("hard", "time_limit"))
        for model in ({}, MINMAX)
    ]
    charts = Contents(results(runs)).charts
    assert len(charts) == 5
    assert all("cut at 2 s" in chart.scope for chart in charts)
    assert "3600" not in render(results(runs), "text")
    assert "stopped at 2 to 48 s" in summary(results(runs))


def test_the_summary_says_where_qp_wins_and_what_psd_means():
    text = published_summary("methods")
    assert "MIN-MAX beats qp (cplex, scip)" in text
    assert "on kind = psd (convex), qp beats KKT and xvz (cplex, scip)" in text


def test_a_leader_that_solved_fewer_runs_is_not_simply_best():
    assert "KKT ℓ2 VIs solved more: 38." in published_summary("cbc-graphs-5s")


def test_a_subgroup_that_goes_the_other_way_is_named():
    assert "But with ℓ1 and VIs" in published_summary("highs-ladder")
    times = {20: (1.1, 1.0), 50: (1.0, 9.0), 100: (1.0, 9.0)}
    runs = [
        nowak(n, 0.5, seed, t, **side)
        for n in times
        for seed in range(6)
        for t, side in zip(times[n], ({}, MINMAX), strict=True)
    ]
    sides = "formulation=kkt", "formulation=minmax"
    (warning,) = LoadedResults(results(runs)).versus(*sides).warnings
    assert warning.startswith("KKT is faster than MIN-MAX overall, but loses on n = 20 (1.1,")
    assert "But on n = 20, MIN-MAX beats KKT." in summary(results(runs))
    assert LoadedResults(results(runs[2:])).versus(*sides).warnings == []  # five prove nothing


def test_a_lead_that_only_a_busy_machine_gave_is_not_simply_firm():
    runs = [row(f"i{k}", t, cpu_s=1.0, **s) for k in range(8) for t, s in ((1, {}), (3, MINMAX))]
    text = summary(results(runs))
    assert "The lead is firm in wall time only" in text
    assert "8 of 16 runs took 24.0 s of wall time for 8.0 s of CPU time" in text
    idle = summary(results([replace(run, cpu_s=0.98 * run.solve_s) for run in runs]))
    assert "The lead is firm." in idle
    assert "busy" not in idle
    assert "busy" not in published_summary("methods")


def test_a_graph_s_gaps_are_relative_to_the_value():
    run = row("a", "time_limit", objective=0.05, best_bound=0.04, edges=9)
    found = cells([run], "Ranking")
    assert found["KKT ℓ1", "Gap"][1] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "command",
    [("report",), ("versus", "--first", "formulation=kkt", "--second", "formulation=ilp")],
)
def test_terms_and_method_are_printed_only_when_asked_for(command):
    for flags in ((), ("--explain",)):
        text = invoke(*command, ROOT / "results" / "baseline", *flags).stdout
        assert (
            ("- KKT: a mixed" in text) == ("A sample is" in " ".join(text.split())) == bool(flags)
        )
