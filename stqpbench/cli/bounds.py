"""`stqpbench bounds`."""

from typing import Any

import click

from stqpbench.cli.options import (
    bound_time_limit_option,
    json_option,
    plugin_option,
    reading_options,
)
from stqpbench.cli.output import print_fields, print_json
from stqpbench.common.errors import InputError


@click.command("bounds")
@click.argument("spec")
@bound_time_limit_option
@reading_options
@plugin_option
@json_option
def command(
    spec: str, bound_time_limit: float, plugins: Any, as_json: bool, **reading: Any
) -> None:
    """Print an instance's lower bounds, its upper bound and its number of valid inequalities.

    If the instance maximises, l1 and l2 lie above its maximum, and `upper` is a value below it.

    \b
    Example:
      stqpbench bounds nowak:n=100,density=0.5,seed=5
    """
    from stqpbench.bounds.dnn import warn_if_too_large
    from stqpbench.bounds.local import local_point
    from stqpbench.milp.inequalities import concave_pairs
    from stqpbench.process.pool import Pool
    from stqpbench.solving.components import L1
    from stqpbench.solving.loading import load_instance
    from stqpbench.solving.preparation import Failure, measure_bound
    from stqpbench.solving.task import Task

    instance = load_instance(spec, plugins, **reading)
    problem = instance.problem
    if problem.feasible.constraints:  # a change of variables alone keeps every value
        instance.check_plain("`bounds`")
    warn_if_too_large(spec, problem.n)
    with Pool() as pool:
        task = Task.of(problem, "highs", bound="l2", bound_time_limit=bound_time_limit)
        l2 = measure_bound(pool, task)
    if isinstance(l2, Failure):
        raise InputError(l2.message)
    sign = -1 if problem.maximize else 1
    values: dict[str, str | float | None] = {
        "instance": instance.description,
        "sense": "max" if problem.maximize else "min",
        "l1": 0 + sign * L1.compute(problem, bound_time_limit).value,
        "l2": 0 + sign * l2.value,
        "l2_status": l2.status,
        "upper": 0 + sign * problem.value(local_point(problem)),
        "n_vis": len(concave_pairs(problem.q)),
    }
    (print_json if as_json else print_fields)(values)
