"""Resuming, running in and reporting on large folders, and --jobs."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import tomli_w

from benchmarks.common import main, median_seconds, python, runner, show, timed
from benchmarks.folders import fill, plan_of


def _read_records(folder: Path) -> None:
    for path in folder.glob("records/*.json"):
        json.loads(path.read_bytes())


def _seconds_a_run(out: Path, runs: int) -> float:
    """The median time from one finished run to the next, less the solver's, over 32 more runs."""
    ends: list[float] = []
    more = [f"nowak:n=3,density=0.5,seed={seed}" for seed in (1, 3, 7, 11)]
    rows = (
        runner(out, instances=[*plan_of(runs)["instances"], *more])
        .run(finished=lambda: ends.append(time.perf_counter()))
        .runs
    )
    solving = [row.solve_s for row in rows[1 - len(ends) :]]
    return statistics.median(b - a - s for (a, b), s in zip(pairwise(ends), solving, strict=True))


def folders() -> None:
    rows = []
    for runs in (1000, 10_000):
        with tempfile.TemporaryDirectory() as scratch:
            out, config = Path(scratch, "out"), Path(scratch, "plan.toml")
            config.write_text(tomli_w.dumps(plan_of(runs)))
            fill(out, runs)
            resume = ("-m", "stqpbench", "run", config, "--out", out)
            python(*resume)
            report = ("-m", "stqpbench", "report", out, "-o", Path(scratch, "report.html"))
            rows.append(
                (
                    runs,
                    median_seconds(3, python, *resume),
                    median_seconds(1, python, *report),
                    median_seconds(3, _read_records, out),
                    _seconds_a_run(out, runs),
                )
            )
    headers = ("runs", "resume, s", "HTML report, s", "json.loads alone, s", "one more run, s")
    show("Large folders", headers, rows)


def _spin(processes: int) -> None:
    command = [sys.executable, "-c", f"sum(range({200_000_000 // processes}))"]
    for process in [subprocess.Popen(command) for _ in range(processes)]:
        process.wait()


def jobs() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        one, two = (
            timed(python, "-m", "stqpbench", "run", "--jobs", n, "--out", Path(scratch, str(n)))[0]
            for n in (1, 2)
        )
    machine = timed(_spin, 1)[0] / timed(_spin, 2)[0]
    headers = ("--jobs 1, s", "--jobs 2, s", "speed-up", "of a bare loop on this machine")
    show("quick", headers, [(one, two, one / two, machine)])


if __name__ == "__main__":
    main(folders, jobs)
