"""Rankings, opening lines and the data of the plots, on cases worked out by hand."""

import numpy as np
import pytest

from stqpbench.report import Contents, render
from stqpbench.report.charts import gaps_at
from stqpbench.report.names import setting_of
from stqpbench.report.plots import figure_of
from stqpbench.solving.record import Step
from tests.report.rows import EXACT, ILP, MINMAX, cells, nowak, results, row, stopped_at, summary

# With the limit at 15 s and a shift of 1 s, every shifted time is a power of two.
UNEQUAL = [
    row("a", 1.0, nodes=0), row("b", 3.0), row("c", "time_limit", objective=0.5, best_bound=0.25),
    row("d", 7.0),
    row("a", 3.0, nodes=300, **MINMAX), row("b", "error", **MINMAX), row("c", 1.0, **MINMAX),
    row("d", "pending", **MINMAX),
]  # fmt: skip
UNEVEN_LIMITS = [
    row("a", 1.0), row("b", 8.0),
    row("a", 0.5, **MINMAX), row("b", "time_limit", time_limit=2.0, **MINMAX),
]  # fmt: skip


def charts(runs):
    return {chart.name: chart for chart in Contents(results(runs)).charts}


def opening(runs):
    return summary(results(runs))


def test_ranking_charges_time_outs_errors_and_missing_runs_the_limit():
    found = cells(UNEQUAL, "Ranking", shift=1)
    ranking = {key: value for key, (_, value) in found.items()}
    assert ranking["KKT ℓ1", "Time solver"] == pytest.approx((2 * 4 * 16 * 8) ** 0.25 - 1)
    assert ranking["MIN-MAX ℓ1", "Time solver"] == pytest.approx((4 * 16 * 2 * 16) ** 0.25 - 1)
    assert found["MIN-MAX ℓ1", "Time solver"][0] == "0.682 to 5.73"
    assert ranking["Virtual best", "Time solver"] == pytest.approx((2 * 4 * 2 * 8) ** 0.25 - 1)
    kinds = ("solved", "unsolved", "failed", "missing")
    assert [ranking["MIN-MAX ℓ1", f"Runs {kind}"] for kind in kinds] == [2, 0, 1, 1]
    assert (ranking["KKT ℓ1", "Gap"], ranking["MIN-MAX ℓ1", "Gap"]) == (0.25, 1)
    assert ranking["MIN-MAX ℓ1", "Nodes"] == pytest.approx(300)


@pytest.mark.parametrize("times", [(0.01, 3.0, 15.0), (15.0, 0.01, 0.01)])
@pytest.mark.parametrize("fate", ["wrong", "pending"])
def test_a_bad_run_never_makes_a_setting_look_better(times, fate):
    rivals = [row(name, 2.0, **MINMAX) for name in "abc"]
    own = [row(name, seconds) for name, seconds in zip("abc", times, strict=True)]
    before, after = (
        Contents(results(rivals + runs)).rankings[0].standings.loc[setting_of(own[0])]
        for runs in (own, [row("a", fate), *own[1:]])
    )
    assert (after.most >= before.most, after.solved) == (True, 2)


def test_settings_are_ranked_only_on_instances_that_all_were_given():
    runs = [row("a", 2.0), row("b", 0.001), row("a", 1.0, **MINMAX)]
    assert "2 instances, limit 15 s - Only setting: KKT ℓ1" in opening(runs)
    assert "1 instance, limit 15 s - Best setting: MIN-MAX ℓ1" in opening(runs)


def test_spread_over_repeats():
    times = {"a": (1.0, 2.0), "b": (8.0, 1.0)}
    runs = [row(name, t, repeat=r) for name in times for r, t in enumerate(times[name])]
    assert cells(runs, "Ranking")["KKT ℓ1", "Spread"][1] == pytest.approx(4)


def test_counts_and_profiles_stop_at_the_shortest_limit():
    assert cells(UNEVEN_LIMITS, "Ranking")["KKT ℓ1", "Runs solved"][1] == 1
    assert "Runs at 2 s" in render(results(UNEVEN_LIMITS), "text")
    found = charts(UNEVEN_LIMITS)
    assert [c.y[-1] for c in found["cbc-other-matrices-profile"].curves] == [50, 50]
    assert all(c.x[-1] <= 2 for c in found["cbc-other-matrices-solved"].curves)


def test_performance_profile():
    kkt, minmax = charts(UNEQUAL)["cbc-other-matrices-profile"].curves
    assert (kkt.x[0], kkt.y[0], kkt.y[-1]) == pytest.approx((1, 200 / 3, 200 / 3))
    assert [*minmax.x[:2], *minmax.y[:2]] == pytest.approx([1, 3, 100 / 3, 200 / 3])


def test_the_gap_integral_ranks_runs_that_all_time_out():
    slow = (Step(1.0, 1.0, 0.0), Step(9.0, 1.0, 1.0 - 1e-3))
    quick = (Step(1.0, 1.0, 0.5),)
    runs = [
        row("a", "time_limit", trace=slow),
        row("a", "time_limit", trace=quick, time_limit=5.0, **MINMAX),
    ]
    assert "MIN-MAX ℓ1 has the smallest gap integral" in opening(runs)
    found = cells(runs, "Ranking")
    assert [found[name, "Gap integral"][1] for name in ("KKT ℓ1", "MIN-MAX ℓ1")] == [5, 3]
    assert [c.x[-1] for c in charts(runs)["cbc-other-matrices-gap"].curves] == [5, 5]


@pytest.mark.parametrize("outcome", [6.0, "time_limit", "wrong"])
def test_the_plotted_gap_is_the_run_s_own(outcome):
    trace = (Step(1.0, None, 0.0), Step(2.0, 9.0, 0.0), Step(3.0, 1.0, 0.5), Step(4.0, 1.0, 1.1))
    run, times = row("a", outcome, trace=trace, unit=2.0), np.arange(0, 8, 0.5)
    assert gaps_at(run, times).tolist() == [run.gap_at(t) for t in times]


def test_growth_is_averaged_only_over_classes_that_every_size_has():
    runs = [nowak(n, d, 1, n * d / 10) for n in (20, 100) for d in (0.25, 0.75)]
    (curve,) = charts(runs)["cbc-random-time-n"].curves
    assert (curve.x, curve.y) == ((20, 100), (1, 5))
    assert charts(runs[1:])["cbc-random-time-n"].kind == "points"
    (curve,) = charts([*runs[:3], stopped_at(runs[3], 0.1)])["cbc-random-time-n"].curves
    assert np.isnan(curve.y).tolist() == [False, True]


def test_two_revisions_of_a_model_are_drawn_differently():
    runs = [row("a", 1.0, revision=revision, vis=vis) for revision in "12" for vis in ("off", "on")]
    lines = figure_of(charts(runs)["other-matrices-overview"]).legends[0].get_lines()
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 4
    assert len({line.get_marker() for line in lines}) == 2


def test_the_exact_solver_does_not_stretch_the_axis():
    runs = [row("a", 3.0), row("a", 6.0, **MINMAX), row("a", 0.001, **EXACT)]
    *_, exact = charts(runs)["other-matrices-overview"].curves
    assert (exact.name, exact.x[0], exact.y[0]) == ("exact", 2, 1)


def test_the_opening_lines_name_the_leaders_the_margins_and_the_failures():
    sides = ((0.09, EXACT), (0.99, ILP), (1.99, MINMAX), (3.99, {}))
    runs = [row(f"g{i}", t, family="graph", **side) for i in range(8) for t, side in sides]
    failures = {"family": "graph", "message": "too low", "run_id": "abc"}
    text = opening([row(r.instance, "wrong", **failures) if r.solve_s > 3 else r for r in runs])
    assert (
        "Best setting: exact, which solved 8 of 8. The runner-up, ILP, takes 10 times as long. "
        "The lead over KKT ℓ1 is not firm: mend the wrong or failed runs."
    ) in text
    assert "Best model: MIN-MAX ℓ1, which solved 8 of 8." in text
    assert "wrong: KKT ℓ1 on g0: too low (logs/abc.log)" in text
    assert "And 5 more, which the report lists." in text
    assert opening(runs).count("The lead is firm.") == 2
    assert Contents(results(runs)).opening_lines().strip() in render(results(runs), "text")


def test_the_ranking_gives_each_model_s_size():
    sizes = {"a": (10, 4, 30), "b": (20, 6, 50)}
    runs = [
        row(name, 1.0, n_rows=rows, n_columns=columns, n_nonzeros=nonzeros)
        for name, (rows, columns, nonzeros) in sizes.items()
    ]
    found = cells([*runs, *(row(name, 1.0, **EXACT) for name in sizes)], "Ranking")
    assert [found["KKT ℓ1", f"n_{size}"][1] for size in ("rows", "columns", "nonzeros")] == [
        15,
        5,
        40,
    ]
    assert found["exact", "n_rows"][0] == ""
