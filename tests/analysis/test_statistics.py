"""Rankings, pairs, profiles and verdicts on cases worked out by hand or by SciPy."""

import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stqpbench.analysis import render, talk_tables
from stqpbench.analysis.charts import charts_of
from stqpbench.analysis.estimates import sign_flip_interval
from stqpbench.analysis.findings import findings_of
from stqpbench.analysis.runs import read_study
from stqpbench.analysis.sheets import grids_of
from tests.analysis.rows import MODELS, nowak, results, row, talk_classes, talk_graphs

MINMAX = {"formulation": "minmax"}


def cells(rows, section, table=""):
    lines = csv.DictReader(io.StringIO(render(results(rows), "csv")))
    return {
        (line["row"], line["column"]): (line["text"], float(line["value"] or "nan"))
        for line in lines
        if line["section"].startswith(section) and line["table"].startswith(table)
    }


def grid(rows):
    (only,) = grids_of(read_study(results(rows).frame))
    return only


def verdicts(rows):
    return {claim: finding.verdict for claim, finding in findings_of(grid(rows)).items()}


# With the limit at 15 s and the shift at 1 s, every shifted time is a power of two.
UNEQUAL = [
    row("a", 1.0, nodes=0), row("b", 3.0), row("c", "time_limit", objective=0.5, best_bound=0.25),
    row("d", 7.0),
    row("a", 3.0, nodes=300, **MINMAX), row("b", "error", **MINMAX), row("c", 1.0, **MINMAX),
]  # fmt: skip


def test_ranking_charges_time_outs_errors_and_missing_runs_the_limit():
    ranking = {key: value for key, (_, value) in cells(UNEQUAL, "Ranking").items()}
    assert ranking["KKT ℓ1", "Time solver"] == pytest.approx((2 * 4 * 16 * 8) ** 0.25 - 1)
    assert ranking["MIN-MAX ℓ1", "Time solver"] == pytest.approx((4 * 16 * 2 * 16) ** 0.25 - 1)
    assert ranking["Virtual best", "Time solver"] == pytest.approx((2 * 4 * 2 * 8) ** 0.25 - 1)
    counts = [
        ranking["MIN-MAX ℓ1", f"Runs {k}"] for k in ("solved", "stopped", "failed", "missing")
    ]
    assert counts == [2, 0, 1, 1]
    assert (ranking["KKT ℓ1", "Gap"], ranking["MIN-MAX ℓ1", "Gap"]) == (0.25, 1)
    assert ranking["MIN-MAX ℓ1", "Nodes"] == pytest.approx(300)


def test_performance_profile():
    profile = next(chart for chart in charts_of([grid(UNEQUAL)]) if "profile" in chart.name)
    kkt, minmax = profile.panels[0].curves
    assert (kkt.x[0], set(kkt.y)) == (1, {75})
    assert list(zip(minmax.x, minmax.y, strict=True))[:2] == [(1, 25), (3, 50)]
    assert minmax.y[-1] == 50


def test_a_bound_s_time_counts_once_in_totals_and_for_each_run_in_rankings():
    rows = [
        row(name, 1.0, formulation=f, bound=b, vis=v, lower_s=6.0 if b == "l2" else 0.0, repeat=r)
        for name in "ab"
        for f, b, v in MODELS
        for r in (0, 1)
    ]
    assert "Total DNN time: 12.00" in talk_tables(results(rows), "text")
    assert cells(rows, "Ranking")["KKT ℓ2", "Time + bounds"][1] == pytest.approx(7)


def test_spread_over_repeats():
    rows = [
        row(name, t, repeat=r)
        for name, ts in (("a", (1, 2)), ("b", (8, 1)))
        for r, t in enumerate(ts)
    ]
    assert cells(rows, "Ranking")["KKT ℓ1", "Spread"][1] == pytest.approx(4)


@pytest.mark.parametrize("size", [6, 8, 11])
def test_the_interval_holds_what_scipy_s_sign_flip_test_accepts(size):
    values = np.random.default_rng(size).normal(size=size)
    low, high = sign_flip_interval(values)

    def p_value(centre):
        flips = {"permutation_type": "samples", "n_resamples": np.inf}
        return stats.permutation_test([values - centre], np.mean, **flips).pvalue

    assert max(p_value(low - 1e-9), p_value(high + 1e-9)) <= 0.05
    assert min(p_value(low + 1e-9), p_value(high - 1e-9)) > 0.05


def _race(seeds, densities=(0.5,), repeats=1):
    return [
        nowak(20, density, seed, seconds, formulation=formulation, repeat=repeat)
        for seed in seeds
        for density in densities
        for repeat in range(repeats)
        for formulation, seconds in (("kkt", 7.0), ("minmax", 1.0))
    ]


def test_repeats_and_densities_of_one_seed_are_one_sample():
    claim = "MIN-MAX beats KKT on the random set"
    assert verdicts(_race([1, 2], (0.25, 0.5, 0.75), 9))[claim] == "not enough data"
    assert verdicts(_race(range(6)))[claim] == "holds"
    assert cells(_race(range(6)), "Paired")["MIN-MAX / KKT", "Ratio"][1] == pytest.approx(0.25)
    swapped = [{**r, "solve_s": 8 - r["solve_s"]} for r in _race(range(6))]
    assert verdicts(swapped)[claim] == "does not hold"


def test_a_rival_s_failures_win_nothing():
    rows = [{**r, "status": "error"} if r["formulation"] == "kkt" else r for r in _race(range(9))]
    assert verdicts(rows)["MIN-MAX beats KKT on the random set"] == "not enough data"


@given(
    st.lists(st.floats(0.01, 15), min_size=3, max_size=3), st.sampled_from(["wrong", "error", None])
)
def test_a_bad_run_never_makes_a_setting_look_better(times, fate):
    rivals = [row(name, 2.0, **MINMAX) for name in "abc"]
    own = [row(name, seconds) for name, seconds in zip("abc", times, strict=True)]
    spoilt = own[1:] + ([row("a", fate)] if fate else [])
    before, after = (cells(rivals + rows, "Ranking") for rows in (own, spoilt))
    assert after["KKT ℓ1", "Time solver"][1] >= before["KKT ℓ1", "Time solver"][1]
    assert after["KKT ℓ1", "Runs solved"][1] == 2


def test_the_talk_s_graph_rows_give_its_sums_and_its_finding():
    rows = list(talk_graphs())
    totals = cells(rows, "Tables", "DIMACS, cumulative")
    columns = ("KKT ℓ1", "KKT ℓ2", "MIN-MAX ℓ1", "MIN-MAX ℓ2")
    assert [[totals[line, column][0] for column in columns] for line in ("No VIs", "VIs")] == [
        ["32340.44 (8)", "27028.26 (7)", "26267.89 (7)", "25062.28 (6)"],
        ["5366.58 (1)", "6013.77 (1)", "3903.61 (0)", "4951.18 (1)"],
    ]
    assert cells(rows, "Tables", "DIMACS, base")["C125.9", "KKT ℓ1"][0] == "(73%)"
    assert verdicts(rows)["VIs save time on the graphs"] == "holds"


def test_capped_at_ten_seconds_the_same_rows_decide_nothing():
    rows = list(talk_graphs(limit=10.0))
    totals = cells(rows, "Tables", "DIMACS, cumulative")
    assert totals["VIs", "KKT ℓ1"][1] > totals["No VIs", "KKT ℓ1"][1]
    assert verdicts(rows)["VIs save time on the graphs"] == "not enough data"


def test_the_talk_s_classes_stand_beside_themselves_and_show_the_cost_of_l2():
    rows = list(talk_classes())
    beside = cells(rows, "Ours against", "Random, base")
    assert (
        beside["(100, 0.75)", "KKT ℓ1 talk"][0] == beside["(100, 0.75)", "KKT ℓ1 ours"][0] == "2.28"
    )
    leaders = [text for text, _ in cells(rows, "Findings", "The leading").values()]
    assert leaders[:2] == ["MIN-MAX ℓ2", "MIN-MAX ℓ1"]


def test_a_class_with_other_inequalities_than_the_talk_s_is_pointed_out():
    rows = list(talk_classes())
    assert "not the talk's" not in talk_tables(results(rows), "markdown")
    odd = "nowak:n=100,density=0.5,seed=9"
    rows = [r | {"n_vis": r["n_vis"] + 60} if r["instance"] == odd else r for r in rows]
    text = talk_tables(results(rows), "markdown")
    assert "In (100, 0.5) the talk counts 2484 VIs" in text
    assert "have 2494, so at least one" in text


@pytest.mark.parametrize(
    ("claim", "against", "unknown"),
    [
        (
            "The DNN bound is exact on the random set",
            {"lower": 0.4},
            {"lower_status": "time_limit"},
        ),
        ("Supports have 3 to 7 elements", {"support": 8}, {"status": "time_limit"}),
        (
            "About half of the eigenvalues are negative",
            {"negative_eigenvalues": 4},
            {"negative_eigenvalues": math.nan},
        ),
    ],
)
def test_a_property_needs_every_instance(claim, against, unknown):
    facts = {"bound": "l2", "lower": 0.5, "lower_status": "converged", "objective": 0.5}
    rows = [nowak(20, 0.5, s, 1.0, support=3, negative_eigenvalues=9, **facts) for s in range(7)]
    assert verdicts(rows)[claim] == "holds"
    assert verdicts([*rows[1:], rows[0] | against])[claim] == "does not hold"
    assert verdicts([*rows[1:], rows[0] | unknown])[claim] == "not enough data"


@pytest.mark.parametrize(("times", "verdict"), [((1, 2, 4), "holds"), ((1, 4, 2), "does not hold")])
def test_difficulty_must_grow_at_each_step(times, verdict):
    steps = zip((0.25, 0.5, 0.75), times, strict=True)
    rows = [nowak(20, density, seed, float(t)) for density, t in steps for seed in range(6)]
    assert verdicts(rows)["Difficulty grows with density"] == verdict


def test_runs_under_other_limits_never_share_a_cell():
    rows = [row("a", 1.0), row("a", 9.0, time_limit=60.0), row("a", 5.0, solver="highs")]
    text = talk_tables(results(rows), "text")
    assert text.count("Tables: ") == 3
    assert all(f" {seconds}.00" in text for seconds in (1, 9, 5))
