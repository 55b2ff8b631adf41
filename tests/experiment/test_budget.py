"""A budget on a simulated clock, with the real verdicts; and then on real solvers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from stqpbench.experiment.budget import BudgetQueue
from stqpbench.report import comparisons_of
from stqpbench.results.merge import load_results
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion
from stqpbench.results.verify import verify
from tests.support import ROOT, invoke, plugin_file, read_rows

OVERHEAD_S = 0.04


class Simulation:
    """`true` gives each run's time if it were left to finish."""

    def __init__(self, pending, true):
        self.runs = {run.planned_id: run for run in pending}
        self.true, self.now, self.verdicts = true, 0.0, {}

    def questions(self, runs):
        comparisons = comparisons_of(runs, Criterion())
        for each in comparisons:
            if each.faster:
                self.verdicts.setdefault(verdict_of(each), self.now)
        return comparisons

    def make(self, name, limit):
        seconds = min(self.true[name], limit)
        status = "optimal" if self.true[name] <= limit else "time_limit"
        cells = {"status": status, "time_limit": limit, "solve_s": seconds, "record": True}
        self.runs[name] = replace(self.runs[name], **cells)
        self.now += seconds + OVERHEAD_S
        return SimpleNamespace(
            verdict=SimpleNamespace(status=status), record=SimpleNamespace(claimed=status)
        )

    def spend(self, seconds):
        to_do = [
            SimpleNamespace(
                id=name,
                setting=SimpleNamespace(time_limit=run.time_cap),
                with_time_limit=lambda limit: limit,
            )
            for name, run in self.runs.items()
            if run.is_unfinished
        ]
        standing = lambda: list(self.runs.values())  # noqa: E731
        budget = BudgetQueue(to_do, self.now + seconds, standing, self.questions, lambda: self.now)
        while run := budget.next(1):
            if limit := budget.starting(run):
                assert limit <= self.runs[run.id].time_cap
                budget.ended(run, self.make(run.id, limit))
        return self

    def complete(self):
        for name, run in self.runs.items():
            self.make(name, run.time_cap)
        self.questions(list(self.runs.values()))
        return self


def verdict_of(comparison):
    names = comparison.names if comparison.faster == "first" else comparison.names[::-1]
    return *names, comparison.scope


def two_solvers(seed, typical_s, ratio, cap=600.0):
    rng, pending, true = np.random.default_rng(seed), [], {}
    for k in range(10):
        difficulty = typical_s * rng.lognormal(0, 0.7)
        for solver, factor in rng.permutation([("a", 1), ("b", ratio)]):
            instance = {"instance": f"m{k}", "matrix_hash": f"m{k}", "n": 9, "family": "matrix"}
            limits = {"time_limit": cap, "time_cap": cap, "planned_id": f"{solver}{k}"}
            pending.append(Run(**instance, **limits, solver=str(solver), status="pending"))
            true[f"{solver}{k}"] = difficulty * float(factor) * rng.lognormal(0, 0.3)
    return pending, true


@pytest.mark.parametrize(("seed", "typical_s"), [(0, 0.1), (1, 0.5), (2, 1.7), (0, 10)])
def test_a_tenfold_difference_is_decided_in_half_the_time(seed, typical_s):
    complete = Simulation(*two_solvers(seed, typical_s, 10)).complete()
    budgeted = Simulation(*two_solvers(seed, typical_s, 10)).spend(1e6)
    assert budgeted.verdicts.keys() == complete.verdicts.keys() != set()
    assert max(budgeted.verdicts.values()) < complete.now / 2
    assert not any(run.is_unfinished for run in budgeted.runs.values())


@pytest.mark.parametrize(("seed", "ratio"), [(0, 1), (1, 1.3), (0, 3)])
def test_every_budget_is_kept_and_gives_only_verdicts_of_the_complete_experiment(seed, ratio):
    complete = Simulation(*two_solvers(seed, 5, ratio, cap=20.0)).complete()
    budgeted = Simulation(*two_solvers(seed, 5, ratio, cap=20.0))
    for seconds in (0.5, 3, 10, 30, 50, 1e6):
        before = budgeted.now
        assert budgeted.spend(seconds).now <= before + seconds
        assert budgeted.verdicts.keys() <= complete.verdicts.keys()
    assert budgeted.verdicts.keys() == complete.verdicts.keys()


def test_budgets_on_the_times_of_a_real_experiment_give_only_its_verdicts():
    real = load_results([ROOT / "results" / "scaled-down"]).runs
    real = [r for r in real if (r.n, r.repeat, r.upper, r.vis) == (30, 0, "off", "off")]
    true = {run.planned_id: run.solve_s for run in real}
    pending = [replace(r, status="pending", solve_s=None, record=None, trace=()) for r in real]
    complete, budgeted = Simulation(pending, true).complete(), Simulation(pending, true)
    for seconds in (2, 5, 5, 5, 5, 1e6):
        assert budgeted.spend(seconds).verdicts.keys() <= complete.verdicts.keys()
    assert budgeted.verdicts.keys() == complete.verdicts.keys() != set()


SOLVERS = """
def needing(seconds):
    def solve(q, request):
        if request.time_limit < seconds:
            time.sleep(min(request.time_limit, 0.1))
            return Answer("time_limit")
        x = 1 / q.diagonal() / (1 / q.diagonal()).sum()
        return Answer("optimal", x, x @ q @ x)
    return solve

quick, slow = solver("quick")(needing(0)), solver("slow")(needing(30))
diagonal = family("diagonal")(lambda seed: np.diag([1.0, seed]))
"""


def test_the_command_tries_briefly_says_what_is_decided_and_finishes_the_rest(tmp_path):
    flags = ["-i", "diagonal:seed=1..7", "--plugin", plugin_file(tmp_path, SOLVERS), "--jobs", 2]
    flags += ["--solver", "quick", "--solver", "slow", "--out", tmp_path / "o"]
    assert invoke("run", *flags, "--budget", 1e-3).exit_code == 0
    assert {row["status"] for row in read_rows(tmp_path / "o")} == {"pending"}
    done = invoke("run", *flags, "--budget", 600)
    assert "s: quick is faster than slow" in done.stderr
    rows = read_rows(tmp_path / "o")
    assert {(row["status"], row["time_cap"]) for row in rows} == {("optimal", "60.0")}
    assert {row["time_limit"] for row in rows if row["solver"] == "quick"} == {"0.1"}
    assert not verify(tmp_path / "o").mismatches
    assert "14 reused, 0 new" in invoke("run", *flags, "--dry-run").stdout


@pytest.mark.parametrize(
    ("typical_s", "seconds", "ratio"), [(2, 30, 1), (2, 110, 30), (10, 110, 3), (10, 400, 30)]
)
def test_no_run_is_left_far_behind(typical_s, seconds, ratio):
    class Watched(Simulation):
        def make(self, name, limit):
            stopped = (run for run in self.runs.values() if run.is_unfinished)
            lowest = min(run.time_limit if run.record else 0 for run in stopped)
            assert limit < 1 or 0.1 < lowest >= limit / 16
            return super().make(name, limit)

    runs = Watched(*two_solvers(0, typical_s, ratio)).spend(seconds).runs.values()
    limits = [run.time_limit for run in runs if run.is_unfinished]
    # All the time, spent evenly and with no try repeated, would give seconds / 20.
    assert min(limits, default=600) >= seconds / 20 / 4
