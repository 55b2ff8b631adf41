"""Other questions of stored runs: a lower limit, another measure, and repeats as samples."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stqpbench import InputError
from stqpbench.report import render
from stqpbench.report.frame import frame_of
from stqpbench.report.loaded import LoadedResults
from stqpbench.results.table import Criterion
from stqpbench.solving.record import Step
from tests.report.rows import MINMAX, each_compared, results, row
from tests.support import ROOT, invoke

SIDES = "formulation=kkt", "formulation=minmax"
# On a graph, the gap is 1 for two seconds, 0.8 for two more, and then 0.5.
TRACE = (Step(0.5, None, 0.02), Step(2.0, 0.1, 0.02), Step(4.0, 0.05, 0.025))


def versus(runs, **question):
    return LoadedResults(results(runs)).versus(*SIDES, **question)


def gap_range(run, **choices):
    frame = frame_of([replace(run, time_cap=10.0)], Criterion(measure="gap", **choices))
    return frame.least.item(), frame.most.item()


@pytest.mark.parametrize(
    ("outcome", "limit", "expected"),
    [
        (6.0, 15.0, (4.6, 4.6)),
        (12.0, 15.0, (6.6, 6.6)),
        ("time_limit", 15.0, (6.6, 6.6)),
        ("time_limit", 6.0, (4.6, 6.6)),
        ("time_limit", 3.0, (2.8, 6.6)),  # a step after the limit counts only from its own time
        ("feasible", 15.0, (6.6, 6.6)),
        ("wrong", 15.0, (0, 10)),
        ("pending", 15.0, (0, 10)),
    ],
)
def test_the_area_under_a_graph_s_gap_over_ten_seconds(outcome, limit, expected):
    run = row("a", outcome, time_limit=limit, trace=() if outcome == "pending" else TRACE, edges=9)
    assert gap_range(run) == pytest.approx(expected)


def test_a_matrix_s_gap_is_scaled_by_the_unit_and_the_bounds_delay_it():
    run = row("a", "time_limit", trace=TRACE, unit=0.1, lower_s=3.0)
    assert gap_range(run, solver_only=True)[0] == pytest.approx(2 + 1.6 + 1.5)
    assert gap_range(run)[0] == pytest.approx(3 + 2 + 1.6 + 1.5)


def test_a_run_is_cut_as_its_trace_says_and_a_false_claim_is_not():
    solved = row("a", 6.0, trace=TRACE, objective=0.05, best_bound=0.05, nodes=9, cpu_s=5.5)
    cut = solved.under_limit(3)
    assert (cut.status, cut.solve_s, cut.time_limit, cut.time_cap) == ("time_limit", 3, 3, 3)
    assert (cut.objective, cut.best_bound, cut.gap) == pytest.approx((0.1, 0.02, 0.8))
    assert cut.nodes is None
    assert not cut.is_unfinished
    assert solved.under_limit(8).status == "optimal"
    assert replace(solved, status="wrong").under_limit(3).status == "wrong"


def test_a_lower_limit_decides_what_a_budget_left_open():
    runs = [row(f"i{k}", t, time_limit=2.0) for k, t in enumerate([0.5] * 6 + ["time_limit"] * 3)]
    runs += [row(f"i{k}", "time_limit", time_limit=2.0, **MINMAX) for k in range(9)]
    assert versus(runs).faster is None
    found = versus(runs, time_limit=2)
    assert found.faster == "first"
    assert found.ratio == pytest.approx((0.51 / 2.01) ** (6 / 9))
    with pytest.raises(InputError, match="can only lower the limit, which is 15 s"):
        versus(runs, time_limit=16)


def test_nodes_have_a_shift_of_ten_and_no_verdict_if_a_run_was_stopped():
    runs = [
        row(f"i{k}", 1.0 + k, nodes=n, **s) for k in range(8) for n, s in ((0, {}), (30, MINMAX))
    ]
    found = versus(runs, measure="nodes")
    assert (found.faster, found.ratio) == ("first", pytest.approx(10 / 40))
    cut = versus(runs, measure="nodes", time_limit=7.5)
    assert (cut.faster, cut.ratio, cut.low) == (None, None, None)
    assert "only if every run is solved, and 2 are not" in cut.advice


def test_repeats_count_only_where_they_cover_every_instance():
    runs = [
        row(name, seconds, repeat=repeat, **side)
        for name, repeats in (("a", 9), ("b", 6))
        for repeat in range(repeats)
        for seconds, side in ((1.0, {}), (2.0, MINMAX))
    ]
    assert versus(runs).faster is None
    found = versus(runs, samples="repeats")
    assert (found.faster, found.samples, found.pairs) == ("first", 6, 12)
    assert "about these instances alone" in repr(found)
    assert "about these instances alone" in found.latex()


@pytest.mark.parametrize(
    "question", [{"time_limit": 5}, {"measure": "cpu"}, {"samples": "repeats"}, {"shift": 1}]
)
def test_only_a_question_that_was_not_configured_is_exploratory(question):
    planned = results([row("a", 1.0, cpu_s=1.0), row("a", 2.0, cpu_s=2.0, **MINMAX)])
    same = planned.asked(time_limit=15, measure="time", samples="instances", shift=0.01)
    for asked, is_exploratory in ((same, False), (planned.asked(**question), True)):
        assert LoadedResults(asked).versus(*SIDES).exploratory == is_exploratory
        assert ("Exploratory" in render(asked, "text")) == is_exploratory
        table = render(asked, "latex", ["other-matrices-ranking"])
        assert ("Exploratory" in table) == is_exploratory


@pytest.mark.parametrize(
    ("measure", "column", "shift"), [("cpu", "cpu_s + lower_s", 0.01), ("nodes", "nodes", 10)]
)
def test_the_command_s_ratio_is_that_of_the_stored_rows(measure, column, shift):
    folder = ROOT / "results" / "cplex-random"
    rows = pd.read_csv(folder / "runs.csv")
    means = np.log(rows.eval(column) + shift).groupby(rows.formulation).mean()
    sides = "--first", SIDES[0], "--second", SIDES[1]
    found = json.loads(invoke("versus", folder, *sides, "--measure", measure, "--json").stdout)
    assert found["ratio"] == pytest.approx(np.exp(means["kkt"] - means["minmax"]))
    assert (found["measure"], found["shift"], found["exploratory"]) == (measure, shift, True)


def simulated_run(name, seconds, limit, share, **fields):
    """A solver whose gap closes evenly, on a machine that gives it some of its time."""
    used = min(seconds, limit)
    steps = (Step(t, 1.0, t / seconds) for t in (0.3 * seconds, 0.7 * seconds) if t < used)
    return row(
        name,
        seconds if seconds <= limit else "time_limit",
        time_limit=limit,
        cpu_s=used * share,
        nodes=int(30 * used),
        trace=(Step(0.0, None, None), *steps),
        **fields,
    )


def simulated_pairs(random, effects, repeats, cap, limit):
    """`effects` are each instance's true log ratio. The noise is skewed, as solvers' times are."""
    hardness = random.lognormal(1, 1, len(effects))
    noise = np.exp(random.gamma(2, 0.5, (len(effects), repeats, 2)) - 1)
    shares = random.uniform(0.8, 1, noise.shape)
    return [
        [
            simulated_run(
                f"i{k}",
                hardness[k] * np.exp(sign * effect / 2) * noise[k, repeat, side],
                limit,
                shares[k, repeat, side],
                repeat=repeat,
                time_cap=cap,
            )
            for side, sign in enumerate((1, -1))
        ]
        for k, effect in enumerate(effects)
        for repeat in range(repeats)
    ]


@pytest.mark.parametrize("measure", ["cpu", "nodes", "gap"])
def test_each_measure_keeps_its_level_and_stopping_early_changes_no_verdict(measure):
    criterion, cap = Criterion(measure=measure), 1e6 if measure == "nodes" else 30.0

    def compared(trials, effect, limit=cap):
        randoms = map(np.random.default_rng, range(trials))
        return each_compared(
            [simulated_pairs(r, [effect] * 10, 1, cap, limit) for r in randoms], criterion
        )

    assert 0.02 <= np.mean([bool(found.faster) for found in compared(500, 0)]) <= 0.07
    complete = compared(30, -1.5)
    assert np.mean([found.faster == "first" for found in complete]) >= 0.8
    for found, cut in zip(complete, compared(30, -1.5, limit=8.0), strict=True):
        assert cut.interval[0] <= found.interval[0] * (1 + 1e-12)
        assert cut.interval[1] >= found.interval[1] * (1 - 1e-12)


def test_repeats_keep_their_level_where_the_instances_disagree_and_cancel():
    random, criterion = np.random.default_rng(0), Criterion(shift=1e-9, samples="repeats")

    def verdicts(effects, trials):
        experiments = (simulated_pairs(random, effects, 8, 1e6, 1e6) for _ in range(trials))
        return [found.faster for found in each_compared(list(experiments), criterion)]

    assert 0.02 <= np.mean(list(map(bool, verdicts([2, -0.5, -1.5], 400)))) <= 0.07
    assert verdicts([1, -1.5, -2.5], 20).count("first") >= 18


def heuristics(first, second, **fields):
    """Neither proves anything. The best value known is 1, and the unit is 2."""
    known = {"unit": 2.0, "reference": 1.0, "tolerance": 1e-5, **fields}
    return [
        row(f"i{k}", "feasible", objective=value, **known, **side)
        for k in range(8)
        for value, side in ((first, {}), (second, MINMAX))
    ]


@pytest.mark.parametrize("sense", ["min", "max"])
def test_heuristics_are_compared_by_their_distance_from_the_best_value(sense):
    runs = heuristics(1.2, 7.0, sense=sense)
    assert versus(runs).faster is None
    found = versus(runs, measure="value")
    assert (found.faster, found.ratio) == ("first", pytest.approx(0.1001 / 3.0001))
    assert "KKT ends at a better point than MIN-MAX" in repr(found)
    loaded = LoadedResults(results(runs).asked(measure="value"))
    assert "Best setting: KKT ℓ1. " in repr(loaded)
    distances = loaded.tables["other-matrices-ranking"]["Distance"]
    assert distances.tolist() == pytest.approx([0.1, 3, 0.1])
    assert [line.get_ydata()[0] for line in found.profile().axes[0].lines[::2]] == [100, 0]


def test_values_within_the_tolerance_tie_and_no_point_is_worse_than_any():
    assert versus(heuristics(1.0, 1.000001), measure="value").ratio == 1
    assert versus(heuristics(99.0, None), measure="value").faster == "first"
    early = heuristics(1.2, 7.0, status="time_limit", time_limit=1.0)
    assert versus(early, measure="value").advice == "give the stopped runs more time"
