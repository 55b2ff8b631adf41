"""Verdicts on capped time: they keep their level, and stopping runs early never changes one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stqpbench.report import comparisons_of
from stqpbench.report.comparison import Comparison, sign_flip_interval
from stqpbench.report.groups import Analysis
from stqpbench.report.ranking import Ranking
from stqpbench.results.table import Criterion
from tests.report.rows import each_compared, nowak, published, row, stopped_at

CAP = 15.0


def compared(firsts, seconds, **criterion):
    return Comparison.of(
        ("A", "B"), list(zip(firsts, seconds, strict=True)), Criterion(**criterion)
    )


def side(outcomes, **fields):
    return [row(f"i{index}", outcome, **fields) for index, outcome in enumerate(outcomes)]


def simulated(random, size, factors):
    """A list of runs for each factor. Instances differ widely, and some outlast the cap."""
    hardness = random.lognormal(1, 1.5, size)
    times = (hardness * factor * random.lognormal(0, 0.7, size) for factor in factors)
    return [
        [stopped_at(run, CAP) for run in side(own.tolist(), solver=f"s{index}")]
        for index, own in enumerate(times)
    ]


@pytest.mark.parametrize("size", [6, 8, 11])
def test_the_interval_holds_what_scipy_s_sign_flip_test_accepts(size):
    values = np.random.default_rng(size).normal(size=size)
    low, high = sign_flip_interval(values)

    def p_value(centre):
        flips = {"permutation_type": "samples", "n_resamples": np.inf}
        return stats.permutation_test([values - centre], np.mean, **flips).pvalue

    assert max(p_value(low - 1e-9), p_value(high + 1e-9)) <= 0.05
    assert min(p_value(low + 1e-9), p_value(high - 1e-9)) > 0.05


def test_with_many_samples_the_interval_is_close_to_student_s():
    values = np.random.default_rng(0).normal(size=203)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert sign_flip_interval(values) == pytest.approx(expected, abs=0.005)


@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(0, 9)), min_size=6, max_size=30))
def test_neither_end_of_the_interval_falls_when_values_rise(changes):
    values, rises = np.array(changes).T
    assert np.all(np.array(sign_flip_interval(values)) <= sign_flip_interval(values + rises))


def test_the_shift_does_not_hide_an_effect_at_short_times():
    found = compared(side([0.2] * 6), side([0.3] * 6))
    assert (found.ratio, found.faster) == (pytest.approx(0.21 / 0.31), "first")


def test_a_stopped_run_lies_between_its_limit_and_the_cap():
    found = compared(side([1.0] * 6), side(["time_limit"] * 6, time_limit=2.0))
    assert found.ratio_range == pytest.approx((1.01 / 15.01, 1.01 / 2.01))
    assert found.faster == "first"


def test_a_solver_that_gave_up_early_has_shown_only_the_time_that_it_used():
    found = compared(side([1.0] * 6), side(["time_limit"] * 6, time_limit=2.0, solve_s=0.5))
    assert (found.faster, found.ahead, found.needs_time) == (None, "first", True)


def test_pairs_with_both_runs_stopped_count():
    firsts, seconds = side([1.0] * 6 + ["time_limit"] * 9), side([2.0] * 6 + ["time_limit"] * 9)
    assert compared(firsts, seconds).faster == "first"
    early = compared(*([stopped_at(run, 3.0) for run in runs] for runs in (firsts, seconds)))
    assert (early.faster, early.needs_time) == (None, True)


@pytest.mark.parametrize(
    ("seconds", "advice"),
    [
        ([2.0] * 5, "add instances, for 6 samples"),
        ([2.0] * 5 + ["pending"], "give the stopped runs more time"),
        ([2.0, 0.5] * 3 + ["pending"], "add instances"),
        ([2.0, 0.5] * 3 + ["time_limit"], "add instances or raise the limit"),
        (["error"] * 9, "mend the wrong or failed runs"),
        (["feasible"] * 6, ""),
        (["memory_limit"] * 6, ""),
    ],
)
def test_an_open_comparison_says_what_could_settle_it(seconds, advice):
    found = compared(side([1.0] * len(seconds)), side(seconds))
    assert (found.advice, found.faster) == (advice, None if advice else "first")
    assert found.needs_time == advice.endswith("more time")


def test_verdict_and_advice_agree_with_every_way_in_which_the_stopped_runs_could_end():
    random, seen = np.random.default_rng(1), set()
    for factor in (0.02, 0.15, 1) * 8:
        runs = [run for own in simulated(random, 7, (factor, 1)) for run in own]
        for index in random.choice(len(runs), 3, replace=False):
            runs[index] = stopped_at(runs[index], 0.9 * runs[index].solve_s * random.random())
        endings = [
            [
                replace(run, status="optimal"),
                replace(run, status="error"),
                replace(run, status="optimal", solve_s=(run.solve_s + CAP) / 2),
                replace(run, time_limit=CAP, solve_s=CAP),
            ]
            if run.time_limit < CAP
            else [run]
            for run in runs
        ]
        ended = [list(zip(own[:7], own[7:], strict=True)) for own in itertools.product(*endings)]
        complete = {found.faster for found in each_compared(ended, Criterion())}
        cut = compared(runs[:7], runs[7:])
        assert complete == {cut.faster} or not cut.faster
        assert cut.needs_time == (not cut.faster and complete != {None})
        seen.add((cut.faster, cut.needs_time))
    assert seen == {("first", False), (None, True), (None, False)}


@pytest.mark.parametrize(
    ("size", "factor", "least", "most"), [(25, 1, 0.02, 0.075), (12, 0.3, 0.9, 1)]
)
def test_simulated_experiments_keep_their_level_and_their_verdicts(size, factor, least, most):
    random, verdicts, early = np.random.default_rng(size), [], 0
    trials = [simulated(random, size, (factor, 1)) for _ in range(400 if factor == 1 else 40)]
    whole = each_compared([list(zip(*sides, strict=True)) for sides in trials], Criterion())
    for trial, (sides, complete) in enumerate(zip(trials, whole, strict=True)):
        verdicts.append(complete.faster)
        for limit in (0.5, 3, 8, 14) if trial < 40 or complete.faster else ():
            cut = compared(*([stopped_at(run, limit) for run in own] for own in sides))
            assert cut.faster in (None, complete.faster)
            assert (
                cut.interval[0] <= complete.interval[0] <= complete.interval[1] <= cut.interval[1]
            )
            assert cut.faster or cut.needs_time or not complete.faster
            early += bool(cut.faster)
    assert least <= np.mean(list(map(bool, verdicts))) <= most
    assert early > 40 or factor == 1


def test_equal_settings_seldom_have_a_firm_leader():
    random, firm = np.random.default_rng(2), {}
    for factors, trials in (((1, 1, 1), 120), ((1, 0.15, 1), 10)):
        experiments = (simulated(random, 10, factors) for _ in range(trials))
        groups = (
            Analysis(list(itertools.chain(*e)), Criterion()).across_solvers[0] for e in experiments
        )
        leads = [Ranking(group) for group in groups]
        firm[factors] = np.mean([lead.firm for lead in leads])
    assert firm[1, 1, 1] <= 0.05
    assert firm[1, 0.15, 1] >= 0.8
    assert leads[0].comparisons[0].tail == pytest.approx(0.05 / 3)


def test_no_cut_of_a_real_experiment_changes_a_verdict():
    runs = [r for r in published("scaled-down").runs if r.upper == "off"]
    runs = [stopped_at(replace(run, time_cap=1.0, time_limit=1.0), 1.0) for run in runs]
    by_key = {(r.run_id): r for r in runs}
    random, early = np.random.default_rng(3), 0
    uniform = [[limit] * len(runs) for limit in (0.1, 0.6)]
    for limits in (*uniform, random.choice([0, 0.1, 1], len(runs), p=[0.005, 0.02, 0.975])):
        for cut in comparisons_of(list(map(stopped_at, runs, limits)), Criterion()):
            pairs = [(by_key[a.run_id], by_key[b.run_id]) for a, b in cut.pairs]
            complete = replace(Comparison.of(cut.names, pairs, Criterion()), tail=cut.tail)
            parts = zip(cut.by_class().values(), complete.by_class().values(), strict=True)
            for own, whole in ((cut, complete), *parts):
                assert own.faster in (None, whole.faster), own.title
                early += bool(own.faster)
    assert early > 10


def test_classes_get_verdicts_of_their_own():
    firsts, seconds = (
        [nowak(n, 0.5, seed, t) for n, t in zip((100, 20), times, strict=True) for seed in range(6)]
        for times in ((1.0, 2.0), (2.0, 1.0))
    )
    found = compared(firsts, seconds)
    assert found.faster is None
    assert [(name, part.faster) for name, part in found.by_class().items()] == [
        ("Random, n = 20, δ = 0.5", "second"),
        ("Random, n = 100, δ = 0.5", "first"),
    ]
