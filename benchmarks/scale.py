"""Resuming, running in and reporting on large folders."""

import json
import statistics
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import tomli_w

from benchmarks.common import command, main, median_seconds, runner, show, sized
from benchmarks.folders import fill, plan_of


def _read_records(folder: Path) -> None:
    for path in folder.glob("records/*.json"):
        json.loads(path.read_bytes())


def _seconds_a_run(out: Path, runs: int) -> float:
    """The median time from one finished run to the next, less the solver's, over 32 more runs."""
    ends: list[float] = []
    more = [f"nowak:n=3,density=0.5,seed={seed}" for seed in sized((1, 3, 7, 11), (1,))]
    rows = (
        runner(out, instances=[*plan_of(runs)["instances"], *more])
        .run(finished=lambda: ends.append(time.perf_counter()))
        .runs
    )
    solving = [row.solve_s for row in rows[1 - len(ends) :]]
    return statistics.median(b - a - s for (a, b), s in zip(pairwise(ends), solving, strict=True))


def folders() -> None:
    rows = []
    for runs in sized((1000, 10_000), (8,)):
        with tempfile.TemporaryDirectory() as scratch:
            out, config = Path(scratch, "out"), Path(scratch, "plan.toml")
            config.write_text(tomli_w.dumps(plan_of(runs)))
            fill(out, runs)
            resume = ("run", config, "--out", out)
            command(*resume)
            report = ("report", out, "-o", Path(scratch, "report.html"))
            rows.append(
                (
                    runs,
                    median_seconds(sized(3, 1), command, *resume),
                    median_seconds(1, command, *report),
                    median_seconds(3, _read_records, out),
                    _seconds_a_run(out, runs),
                )
            )
    headers = ("runs", "resume, s", "HTML report, s", "json.loads alone, s", "one more run, s")
    show("Large folders", headers, rows)


if __name__ == "__main__":
    main(folders)
