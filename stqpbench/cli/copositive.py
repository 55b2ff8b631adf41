"""`stqpbench copositive`."""

from typing import Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import json_option, reading_options, threads_option, time_limit_option
from stqpbench.cli.output import print_fields, print_json, print_point, say


@click.command("copositive")
@click.argument("spec")
@time_limit_option
@threads_option
@reading_options
@json_option
def command(
    spec: str, time_limit: float | None, threads: int, as_json: bool, **reading: Any
) -> None:
    """Decide whether x'Qx >= 0 for all x >= 0, with a witness if not.

    The verdict is strictly_copositive, copositive (the minimum is 0, to the tolerance),
    not_copositive or undecided. Each of them exits with 0.

    \b
    Example:
      stqpbench copositive bsu:n=12
    """
    from stqpbench import exact
    from stqpbench.instances import load_one

    instance = load_one(spec, **reading)
    exact.prepare(say)
    found = exact.decide_copositivity(instance.problem, time_limit=time_limit, threads=threads)
    if as_json:
        keys = ("verdict", "objective", "best_bound", "tolerance", "witness", "method")
        print_json({**{key: getattr(found, key) for key in keys}, "instance": instance.description})
    else:
        print_fields(
            {
                "instance": instance.description,
                "verdict": found.verdict,
                "value found": found.objective,
                "lower bound": found.best_bound,
                "tolerance": f"{found.tolerance:.3g}",
                "method" if found.verdict == "undecided" else "proved by": found.method,
            }
        )
        if found.witness is not None:
            print_point(found.witness, instance.problem.labels)
    if found.interrupted:
        raise SystemExit(EXIT_INTERRUPTED)
