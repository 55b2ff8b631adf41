"""`stqpbench export` and `bounds`: an instance's MILP model, and what goes into it."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli.options import (
    bound_time_limit_option,
    json_option,
    name_option,
    plugin_option,
    reading_options,
)
from stqpbench.cli.output import print_fields, print_json, show
from stqpbench.common.errors import InputError, warn

if TYPE_CHECKING:
    from stqpbench.solving.task import Task

_LARGEST_SHIFT = 100.0  # of the unit; solvers stop at a relative gap of 1e-4


@click.command("export")
@click.argument("spec")
@name_option("--formulation", "kkt, minmax (default), ilp, xvz, qp, or a plug-in's.", "minmax")
@name_option("--bound", "l1 (default), l2, or a plug-in's.")
@name_option("--vis", "Valid inequalities: off (default), on, strong, or a plug-in's.")
@click.option(
    "--objective-factor",
    "factor",
    metavar="NUMBER",
    type=float,
    default=1.0,
    help="Multiply the objective by this, where its values are too small for solvers' tolerances. "
    "A negative number swaps min and max.",
)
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
def export_command(spec: str, output: Path, factor: float, plugins: Any, **reading: Any) -> None:
    """Write a model as an LP or MPS file, for any other solver.

    Its optimal value is the instance's optimum; the ILP's is the stable set's size or weight.

    \b
    Example:
      stqpbench export bsu:n=12 --formulation kkt --bound l2 --vis on -o model.lp
    """
    from stqpbench.milp import export
    from stqpbench.process.pool import Pool
    from stqpbench.solving.loading import load_instance
    from stqpbench.solving.preparation import prepared
    from stqpbench.solving.task import Task

    if output.suffix.lower() not in export.SUFFIXES:
        raise InputError(f"{output}: the file's name must end in .lp or .mps")
    if not 0 < abs(factor) < math.inf:
        raise InputError("--objective-factor must be a finite number other than 0")
    model = {key: reading.pop(key) for key in ("formulation", "bound", "vis", "bound_time_limit")}
    instance = load_instance(spec, plugins, **reading)
    task = Task.of(instance.problem, "highs", plugins, **model)  # any backend: it is never called
    with Pool() as pool:
        task = prepared(task, pool, spec, with_search=False)
    if task.failure:
        raise InputError(task.failure)
    formulation = task.known.formulations[task.setting.formulation]
    milp = formulation.build(task.problem, task.model_inputs(), task.options())
    lp, size = milp.for_export(), _objective_size(task)
    if instance.problem.maximize:  # so that the optimal value is the user's
        export.multiply(lp, -1)
    if not math.isfinite(factor * max(size, task.problem.magnitudes.spread)):
        raise InputError(f"--objective-factor {factor:g} makes the objective overflow")
    export.write(lp, output, factor)

    if export.objective_factor(abs(factor) * size) != 1:
        warn(
            "the objective is too small for solvers' tolerances, so they may call a wrong point "
            f"optimal; use --objective-factor {export.objective_factor(size):.12g}, and divide "
            "the optimal value by that"
        )
    if not formulation.graphs_only and 0 < _LARGEST_SHIFT * size < abs(task.upper_value):
        warn("the values are large beside their differences, so set the solver's relative gap to 0")
    if instance.change_of_variables:
        warn(f"the model's variables are shares of the budget, and not those of {spec}")
    if output.suffix.lower() == ".mps" and lp.sense < 0:
        warn("the model is a maximisation; CBC 2.10 ignores that in MPS files, so give it -max")
    scaled = "" if factor == 1 else f", with the objective multiplied by {factor:.12g}"
    show(f"wrote {output}: {formulation.name} for {instance.description}{scaled}")


def _objective_size(task: "Task") -> float:
    graph = task.problem.graph
    if graph and task.known.formulations[task.setting.formulation].graphs_only:
        return float(graph.weights.max())
    return task.problem.magnitudes.unit(task.upper_value)


@click.command("bounds")
@click.argument("spec")
@bound_time_limit_option
@reading_options
@plugin_option
@json_option
def bounds_command(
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
