"""Large results folders with made-up times, to time the code that reads them."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import runner
from stqpbench.bounds.simple import l1_bound
from stqpbench.instances import load_one
from stqpbench.results.environment import Environment
from stqpbench.results.manifest import FORMAT_VERSION, Manifest
from stqpbench.solving.record import Bound, Point, Record, Survey, survey_name


def plan_of(runs: int) -> dict[str, Any]:
    classes = [(n, density) for n in (8, 12) for density in (0.25, 0.5, 0.75)]
    specs = [
        "nowak:n={},density={},seed={}".format(*classes[k % 6], 1 + 2 * (k // 6))
        for k in range(runs // 8)
    ]
    return {"instances": specs}


def fill(out: Path, runs: int) -> None:
    """Each run claims its instance's best vertex, and one in ten stops at the limit."""
    empty = runner(out, **plan_of(runs))
    plan, folder, here = empty.experiment.plan, empty.folder, Environment.here({})
    with folder.in_use(Manifest(FORMAT_VERSION, {}, [here], plan), "", fresh=False):
        pass
    problems = {entry.key: load_one(entry.spec).problem for entry in plan.instances}
    rng = np.random.default_rng(0)
    for run in plan.runs:
        problem, stopped = problems[run.entry.key], rng.random() < 0.1
        point = Point.of(problem.best_vertex(), problem)
        survey = Survey(run.entry.key, point, 0.0, 0)
        folder.store.write(f"surveys/{survey_name(run.entry.key, run.setting)}", survey)
        record = Record(
            *(run.entry.key, run.setting, run.repeat, 1, here.cpu_model, here.identity()),
            ending="returned",
            claimed="time_limit" if stopped else "optimal",
            point=point,
            solver_bound=None if stopped else point.value,
            lower=Bound(l1_bound(problem.q), "converged", 0.5),
            asked_gap=0.0,
            nodes=int(rng.integers(1000)),
            solve_s=60.0 if stopped else float(rng.lognormal()),
        )
        folder.store.write(f"records/{run.id}", record)
