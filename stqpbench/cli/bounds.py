"""`stqpbench bounds`."""

from typing import Any

import click

from stqpbench.cli.options import bound_time_limit_option, json_option, reading_options
from stqpbench.cli.output import print_fields, print_json


@click.command("bounds")
@click.argument("spec")
@bound_time_limit_option
@reading_options
@json_option
def command(spec: str, bound_time_limit: float, as_json: bool, **reading: Any) -> None:
    """Print an instance's lower bounds, its upper bound and its number of valid inequalities.

    \b
    Example:
      stqpbench bounds nowak:n=100,density=0.5,seed=5
    """
    from stqpbench.bench.single import lower_bound
    from stqpbench.bounds.local import local_point
    from stqpbench.bounds.simple import l1_bound
    from stqpbench.instances import load_one
    from stqpbench.milp.inequalities import concave_pairs

    instance = load_one(spec, **reading)
    problem = instance.problem
    l2 = lower_bound(problem, "l2", bound_time_limit)
    values: dict[str, str | float | None] = {
        "instance": instance.description,
        "l1": l1_bound(problem.q),
        "l2": l2.value,
        "l2_status": l2.status,
        "upper": problem.value(local_point(problem)),
        "n_vis": len(concave_pairs(problem.q)),
    }
    (print_json if as_json else print_fields)(values)
