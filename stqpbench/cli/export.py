"""`stqpbench export`."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import bound_time_limit_option, choice, reading_options
from stqpbench.core.errors import InputError, warn


@click.command("export")
@click.argument("spec")
@click.option(
    "--formulation", type=choice("kkt", "minmax", "ilp"), default="minmax", show_default=True
)
@click.option("--bound", type=choice("l1", "l2"), default="l1", show_default=True)
@click.option("--vis", type=choice("on", "off"), default="off", show_default=True)
@bound_time_limit_option
@reading_options
@click.option(
    "-o",
    "--output",
    metavar="MODEL.lp|MODEL.mps",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
)
def command(
    spec: str,
    formulation: str,
    bound: str,
    vis: str,
    bound_time_limit: float,
    output: Path,
    **reading: Any,
) -> None:
    """Write a model as an LP or MPS file, for any other solver.

    Its optimal value is the minimum of x'Qx; the ILP's is the stable set's size or weight.

    \b
    Example:
      stqpbench export bsu:n=12 --formulation kkt --bound l2 --vis on -o model.lp
    """
    from stqpbench.bench.components import components
    from stqpbench.bench.single import lower_bound
    from stqpbench.instances import load_one
    from stqpbench.milp import ILP, export, quadratic, stable_set

    if output.suffix.lower() not in export.SUFFIXES:
        raise InputError(f"{output}: the file's name must end in .lp or .mps")
    instance = load_one(spec, **reading)
    problem = instance.problem
    if formulation != ILP:
        quadratic.warn_if_badly_scaled(spec, problem)
        lower = lower_bound(problem, bound, bound_time_limit).value
        chosen = components().formulations[formulation]
        milp = quadratic.quadratic_milp(problem, chosen, lower, vis == "on")
        lp = quadratic.for_export(milp, problem)
    elif problem.graph:
        lp = stable_set.for_export(stable_set.stable_set_ilp(problem.graph), problem.graph)
        if output.suffix.lower() == ".mps":
            warn("the ILP maximises, and CBC ignores that in an MPS file: give it -max")
    else:
        raise InputError(f"the ILP is for graphs, and {spec} is a matrix")
    export.write(lp, output)
    click.echo(f"wrote {output}: {formulation} for {instance.description}")
