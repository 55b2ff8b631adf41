"""`stqpbench export`."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import (
    bound_time_limit_option,
    name_option,
    plugin_option,
    reading_options,
)
from stqpbench.cli.output import say, show
from stqpbench.core.errors import InputError


@click.command("export")
@click.argument("spec")
@name_option("--formulation", "kkt, minmax (default), ilp, xvz, qp, or a plug-in's.", "minmax")
@name_option("--bound", "l1 (default), l2, or a plug-in's.")
@name_option("--vis", "Valid inequalities: off (default), on, or a plug-in's.")
@plugin_option
@bound_time_limit_option
@reading_options
@click.option(
    "-o",
    "--output",
    metavar="MODEL.lp|MODEL.mps",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
)
def command(spec: str, output: Path, problem: Any, triangle: Any, **model: Any) -> None:
    """Write a model as an LP or MPS file, for any other solver.

    Its optimal value is the minimum of x'Qx; the ILP's is the stable set's size or weight.

    \b
    Example:
      stqpbench export bsu:n=12 --formulation kkt --bound l2 --vis on -o model.lp
    """
    from stqpbench import exact
    from stqpbench.instances import load_one
    from stqpbench.milp import export
    from stqpbench.process.pool import Pool
    from stqpbench.solving.components import components
    from stqpbench.solving.method import Method
    from stqpbench.solving.preparation import prepared

    if output.suffix.lower() not in export.SUFFIXES:
        raise InputError(f"{output}: the file's name must end in .lp or .mps")
    method = Method("highs", **model)  # any backend: it is never called
    known = components(method.plugins)
    instance = load_one(spec, problem=problem, triangle=triangle, families=known.families)
    task = method.task(instance.problem)
    exact.prepare(say)
    with Pool() as pool:
        task = prepared(task, pool, spec, with_search=False)
    if task.failure:
        raise InputError(task.failure)
    formulation = known.formulations[task.setting.formulation]
    milp = formulation.build(task.problem, task.ingredients(), task.options())
    export.write(milp.for_export(), output)
    show(f"wrote {output}: {formulation.name} for {instance.description}")
