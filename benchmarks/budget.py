"""How soon a budget reaches a verdict, beside the complete experiment."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import command, main, runner, show, sized, timed
from stqpbench.experiment.runner import Budget, Listener, run_experiment

# Solvers that sleep, so that the ratio of their times is known and their times are repeatable.
_PLUGIN = """
import time
import numpy as np
from stqpbench import plugin

def sleeper(factor):
    def solve(q, request):
        needed = factor * q[1, 1]
        time.sleep(min(needed, request.time_limit))
        if needed > request.time_limit:
            return plugin.Answer("time_limit")
        x = 1 / q.diagonal() / (1 / q.diagonal()).sum()
        return plugin.Answer("optimal", x, x @ q @ x)
    return solve

slow, fast = plugin.solver("slow")(sleeper(10)), plugin.solver("fast")(sleeper(1))
"""
_ONE_BOUND = ("--bound", "l1")


class _DecidedError(Exception):
    pass


def _stop(verdict: str) -> None:
    raise _DecidedError


def _until_the_verdict(out: Path, keys: dict[str, Any]) -> float:
    began = time.perf_counter()
    try:
        run_experiment(runner(out, **keys), Listener(decided=_stop), budget=Budget(3600))
    except _DecidedError:
        return time.perf_counter() - began
    raise RuntimeError("the budget reached no verdict")


def savings() -> None:
    rows = []
    for typical_s in sized((0.2, 0.5), (0.005,)):
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            (scratch / "plugin.py").write_text(_PLUGIN)
            seconds = typical_s * np.random.default_rng(70001).lognormal(0, 0.5, 8)
            files = [scratch / f"{k}.npy" for k in range(len(seconds))]
            for file, each in zip(files, seconds, strict=True):
                np.save(file, np.diag([1.0, each]))
            keys = {
                "instances": files,
                "plugins": scratch / "plugin.py",
                "solvers": ["slow", "fast"],
            }
            everything = sized(keys, keys | {"instances": files[:1]})
            complete = timed(runner(scratch / "complete", **everything).run)[0]
            budgeted = _until_the_verdict(scratch / "budgeted", keys)
        rows.append((typical_s, complete, budgeted, budgeted / complete))
    headers = ("the faster side's typical run, s", "complete, s", "first verdict, s", "share")
    show("Eight instances, and a slower side that takes ten times as long", headers, rows)


def kept() -> None:
    rows, instances = [], sized("paper-random", "bsu:n=5")
    for seconds in sized((10, 30), (2,)):
        with tempfile.TemporaryDirectory() as scratch:
            flags = ("--budget", seconds, "--out", scratch, *sized(("--jobs", 2), _ONE_BOUND))
            rows.append((seconds, timed(command, "run", "-i", instances, *flags)[0]))
    show("The talk's 36 on CBC, start-up and reports included", ("budget, s", "took, s"), rows)


if __name__ == "__main__":
    main(savings, kept)
