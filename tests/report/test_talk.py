"""The talk's tables and claims, on its own figures and on cases worked out by hand."""

import re
from dataclasses import replace

import pytest

from stqpbench.report import render, talk_tables
from stqpbench.results.merge import load_results
from tests.report.rows import (
    EXACT,
    MINMAX,
    MODELS,
    NO_BOUND,
    cells,
    nowak,
    results,
    row,
    stopped_at,
    talk_classes,
    talk_graphs,
)
from tests.support import ROOT

MINMAX_WINS = "MIN-MAX beats KKT on the random set"


def verdicts(runs):
    found = cells(runs, "The talk's findings")
    return {claim: text for (claim, column), (text, _) in found.items() if column == "Verdict"}


def race(seeds, densities=(0.5,), repeats=1):
    return [
        nowak(100, density, seed, seconds, formulation=formulation, repeat=repeat)
        for seed in seeds
        for density in densities
        for repeat in range(repeats)
        for formulation, seconds in (("kkt", 7.0), ("minmax", 1.0))
    ]


def test_the_baseline_gives_the_tables_that_are_stored_with_it():
    folder = ROOT / "results" / "baseline"
    assert talk_tables(load_results([folder]), "markdown") == (folder / "tables.md").read_text(
        "utf-8"
    )


def test_the_layout_of_a_partial_grid():
    stopped = {"objective": 2.0, "best_bound": 1.0, "gap": 0.5}
    runs = [
        row("a", 1.5), row("a", "time_limit", bound="l2", lower_s=0.25, **stopped),
        row("a", "time_limit", **MINMAX), row("a", 0.002, **EXACT),
        row("a", "feasible", formulation="qp", **NO_BOUND),
    ]  # fmt: skip
    assert talk_tables(results(runs), "text").split("base models\n")[1].splitlines()[:4] == [
        "              --- KKT ---     MIN-MAX          qp   exact   DNN",
        "Instance   n    ℓ1     ℓ2          ℓ1        time    time  time",
        "---------------------------------------------------------------",
        "a         10  1.50  (50%)  (no point)  (feasible)  0.0020  0.25",
    ]


def test_a_cell_shows_the_limit_that_its_runs_really_had():
    point = {"objective": 2.0, "gap": 0.5}
    runs = [row("a", "time_limit", time_limit=2.0, **point), row("b", 1.0, time_limit=60.0)]
    runs.append(row("c", "time_limit", time_limit=0.5))
    found = cells(runs, "Tables")
    assert found["a", "KKT ℓ1"][0] == "(50% at 2 s)"
    assert found["No VIs", "KKT ℓ1"] == ("≥3.50 (2 at 0.5 to 2 s)", 3.5)


def test_runs_under_other_caps_or_solvers_never_share_a_cell():
    runs = [row("a", 1.0), row("a", 9.0, time_cap=60.0), row("a", 5.0, solver="highs")]
    text = talk_tables(results(runs), "text")
    assert text.count("Tables: ") == 3
    assert all(f" {seconds}.00" in text for seconds in (1, 9, 5))


def test_any_family_is_grouped_by_its_parameters_and_any_inequalities_get_a_table():
    runs = [
        row(
            f"{n}/{s}",
            float(s),
            family="mine",
            parameters=f"kind=cop,n={n}",
            n=n,
            seed=s,
            vis="cuts",
        )
        for n in (100, 20)
        for s in (1, 2)
    ]
    found = cells(runs, "Tables", "mine, with cuts")
    assert [(label, text) for (label, c), (text, _) in found.items() if c == "KKT ℓ1"] == [
        ("(cop, 20)", "1.50"),
        ("(cop, 100)", "1.50"),
    ]


def test_a_bound_s_time_counts_once_in_totals_and_for_each_run_in_rankings():
    runs = [
        row(name, 1.0, formulation=f, bound=b, vis=v, lower_s=6.0 if b == "l2" else 0.0, repeat=r)
        for name in "ab"
        for f, b, v in MODELS
        for r in (0, 1)
    ]
    assert "Total DNN time: 12.00" in talk_tables(results(runs), "text")
    assert cells(runs, "Ranking")["KKT ℓ2", "Time total"][1] == pytest.approx(7)


def test_repeats_and_densities_of_one_seed_are_one_sample():
    assert verdicts(race([1, 2], (0.25, 0.5, 0.75), 9))[MINMAX_WINS] == "not enough data"
    assert verdicts(race(range(6))) == {MINMAX_WINS: "holds"}
    assert cells(race(range(6)), "Paired", shift=1)["MIN-MAX / KKT", "Ratio"][1] == pytest.approx(
        0.25
    )
    swapped = [replace(run, solve_s=8 - run.solve_s) for run in race(range(6))]
    assert verdicts(swapped)[MINMAX_WINS] == "does not hold"


def test_only_the_talk_s_own_settings_bear_on_its_claims():
    thirds = [{"vis": "strong"}, {"upper": "start"}]
    slow = [
        replace(run, solve_s=15 - 2 * run.solve_s, **own)
        for run in race(range(6))
        for own in thirds
    ]
    runs = race(range(6)) + slow
    assert verdicts(runs) == {MINMAX_WINS: "holds"}
    assert cells(runs, "Tables", "Random, with strong VIs")["(100, 0.5)", "KKT ℓ1"][0] == "1.00"
    text = render(results(runs), "text")
    for name in ("strong VIs / no VIs", "upper start / upper off", "KKT ℓ1 (upper start)"):
        assert name in text
    assert "1 thread, upper start\n" in text


def test_claims_are_about_time_whatever_the_measure():
    runs = [replace(run, nodes=int(100 / run.solve_s)) for run in race(range(6))]
    text = render(results(runs).asked(measure="nodes"), "text")
    assert "KKT needs fewer nodes than MIN-MAX" in text
    assert re.search(f"{MINMAX_WINS} +holds", text)


def test_claims_on_which_no_run_bears_are_left_out():
    assert "talk" not in render(results([row("a", 1.0, **EXACT)]), "text").lower()


def test_the_talk_s_graph_rows_give_its_sums_and_its_finding():
    runs = list(talk_graphs())
    totals = cells(runs, "Tables", "DIMACS, cumulative")
    columns = ("KKT ℓ1", "KKT ℓ2", "MIN-MAX ℓ1", "MIN-MAX ℓ2")
    assert [[totals[line, column][0] for column in columns] for line in ("No VIs", "VIs")] == [
        ["32340.44 (8)", "27028.26 (7)", "26267.89 (7)", "25062.28 (6)"],
        ["5366.58 (1)", "6013.77 (1)", "3903.61 (0)", "4951.18 (1)"],
    ]
    assert cells(runs, "Tables", "DIMACS, base")["C125.9", "KKT ℓ1"][0] == "(73%)"
    assert verdicts(runs)["VIs save time on the graphs"] == "holds"
    cut = [stopped_at(run, 10.0) for run in runs]
    assert verdicts(cut)["VIs save time on the graphs"] == "not enough data"


def test_the_talk_s_classes_stand_beside_themselves():
    beside = cells(talk_classes(), "Ours against", "Random, base")
    assert [beside["(100, 0.75)", f"KKT ℓ1 {side}"][0] for side in ("talk", "ours")] == ["2.28"] * 2


def evidence(runs, claim):
    return cells(runs, "The talk's findings")[claim, "Evidence"][0]


def test_the_talk_s_effect_is_taken_from_the_cells_that_were_run():
    def race_at(n):
        return [nowak(n, 0.75, 5, 1.0), nowak(n, 0.75, 5, 1.0, **MINMAX)]

    assert evidence(race_at(100), MINMAX_WINS).endswith("cells give 0.38.")  # 0.87 / 2.29
    other_sizes = "MIN-MAX beats KKT on random matrices with n = 20 to 100"
    assert "talk" not in evidence(race_at(100) + race_at(20), other_sizes)
    graph = [row("dimacs:keller4", 1.0, family="dimacs", vis=vis) for vis in ("off", "on")]
    # There the talk stopped KKT ℓ1 at 3600 s, and it took 35.68 s with VIs.
    for limit, ratio in ((3600.0, "0.00991"), (100.0, "0.357"), (10.0, "1")):
        cut = [replace(run, time_cap=limit, time_limit=limit) for run in graph]
        said = evidence(cut, "VIs save time on the graphs")
        assert re.search(rf"cut at the same limit, give {ratio}(\.0+)?\.$", said), said


@pytest.mark.parametrize("talk", [talk_classes, talk_graphs])
def test_on_the_talk_s_own_figures_our_effects_are_the_talk_s(talk):
    texts = [
        text
        for (_, column), (text, _) in cells(talk(), "The talk's findings").items()
        if column == "Evidence"
    ]
    pairs = re.findall(r" = ([\d.]+) .*?cells.*? give ([\d.]+)\.", " ".join(texts))
    assert len(pairs) >= 2
    assert all(ours == theirs for ours, theirs in pairs)


def test_the_claims_about_graphs_are_judged_on_random_graphs_too():
    runs = [
        row(f"gnp/{seed}", seconds, family="gnp", seed=seed, parameters="n=10", **model)
        for seed in range(6)
        for seconds, model in ((2.0, {}), (1.0, MINMAX), (3.0, {"vis": "on"}))
    ]
    assert verdicts(runs) == {
        "MIN-MAX beats KKT on random graphs": "holds",
        "VIs save time on random graphs": "does not hold",
    }


def test_a_total_with_stopped_runs_does_not_read_as_a_win_over_the_talk():
    beside = cells(talk_graphs(cap=10.0), "Ours against", "DIMACS, cumulative")
    assert re.fullmatch(r"≥[\d.]+ \(\d+\)", beside["VIs", "KKT ℓ1 ours"][0])


def test_a_class_with_other_inequalities_than_the_talk_s_is_pointed_out():
    runs = list(talk_classes())
    assert "not the talk's" not in talk_tables(results(runs), "markdown")
    odd = "nowak:n=100,density=0.5,seed=9"
    runs = [replace(run, n_vis=run.n_vis + 60) if run.instance == odd else run for run in runs]
    text = talk_tables(results(runs), "markdown")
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
        ("Supports have 3 to 7 elements", {"support": 8}, {"status": "pending"}),
        (
            "About half of the eigenvalues are negative",
            {"negative_eigenvalues": 4},
            {"negative_eigenvalues": None},
        ),
    ],
)
def test_a_property_needs_every_instance(claim, against, unknown):
    facts = {"bound": "l2", "lower": 0.5, "lower_status": "converged", "objective": 0.5}
    runs = [nowak(100, 0.5, s, 1.0, support=3, negative_eigenvalues=45, **facts) for s in range(7)]
    assert verdicts(runs)[claim] == "holds"
    small = replace(nowak(20, 0.5, 1, 1.0, support=3, negative_eigenvalues=9, **facts), **against)
    assert verdicts([*runs, small])[claim] == "holds"  # the talk says nothing of this size
    assert claim not in verdicts([small])
    assert verdicts([*runs[1:], replace(runs[0], **against)])[claim] == "does not hold"
    assert verdicts([*runs[1:], replace(runs[0], **unknown)])[claim] == "not enough data"


@pytest.mark.parametrize(("times", "verdict"), [((1, 2, 4), "holds"), ((1, 4, 2), "does not hold")])
def test_difficulty_must_grow_at_each_step(times, verdict):
    steps = zip((0.25, 0.5, 0.75), times, strict=True)
    runs = [nowak(20, density, seed, float(t)) for density, t in steps for seed in range(6)]
    assert verdicts(runs)["Difficulty grows with density on random matrices with n = 20"] == verdict
