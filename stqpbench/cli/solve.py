"""`stqpbench solve`."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import (
    COUNT,
    POSITIVE,
    json_option,
    name_option,
    plugin_option,
    proof_option,
    reading_options,
    threads_option,
    time_limit_option,
)
from stqpbench.cli.output import print_fields, print_json, print_point

if TYPE_CHECKING:
    from stqpbench.solving.solution import Solution

_EXIT_CODES = {"wrong": 1, "error": 1, "interrupted": EXIT_INTERRUPTED}


@click.command("solve")
@click.argument("spec")
@name_option(
    "--solver", "exact (default), cbc, highs, scip, gurobi, cplex, or a plug-in's.", "exact"
)
@click.option("--linear", metavar="FILE", type=Path, help="Add c'x, for the n numbers c in FILE.")
@click.option("--maximize", is_flag=True, help="Maximise instead.")
@click.option("--max-support", metavar="K", type=COUNT, help="At most K entries are positive.")
@click.option(
    "--buy-in", metavar="A|FILE", help="Each entry is 0 or at least A, or its own number in FILE."
)
@click.option(
    "--max-weight", metavar="B|FILE", help="No entry exceeds B, or its own number in FILE."
)
@click.option(
    "--constraints",
    metavar="FILE",
    type=Path,
    multiple=True,
    callback=lambda ctx, param, paths: paths or None,
    help="A table of linear constraints, with the columns lower and upper. Repeatable.",
)
@time_limit_option
@threads_option
@click.option(
    "--gap",
    metavar="FRACTION",
    type=POSITIVE,
    help="Stop at this gap, as a fraction of the unit. Above 1e-5 the status may be `feasible`.",
)
@click.option("--rational", is_flag=True, help="Answer in fractions, by exact arithmetic.")
@proof_option
@name_option(
    "--formulation",
    "For a MILP solver: minmax, kkt, ilp, xvz or qp.  [default: minmax; ilp for a graph; "
    "qp with caps, buy-ins or constraints]",
)
@name_option("--bound", "For a MILP solver: l1 (default) or l2.")
@name_option("--vis", "For a MILP solver: valid inequalities off (default), on or strong.")
@name_option(
    "--upper", "For a MILP solver: off (default); the local search as a cap, on; or start."
)
@plugin_option
@reading_options
@json_option
def command(spec: str, as_json: bool, **keywords: Any) -> None:
    """Solve one instance, and say how the answer was proved.

    \b
    Examples:
      stqpbench solve nowak:n=200,density=0.75,seed=5
      stqpbench solve dimacs:keller4 --json
      stqpbench solve covariance.csv --linear costs.csv --solver highs
      stqpbench solve covariance.csv --max-support 10 --buy-in 0.01 --constraints sectors.csv
    """
    from stqpbench.api import solve

    solution = solve(spec, **keywords)
    if as_json:
        keys = ["status", "objective", "best_bound", "x", "method", "seconds", "message", "labels"]
        keys += ["vertices", "size", "weight"] if solution.problem else []
        keys += ["rational_objective", "rational_x"] if keywords["rational"] else []
        keys += ["proof", "proof_message"] if keywords["proof"] else []
        print_json({key: getattr(solution, key) for key in [*keys, "instance"]})
    else:
        _print_solution(solution)
    if solution._proof_was_interrupted:
        raise SystemExit(EXIT_INTERRUPTED)
    raise SystemExit(_EXIT_CODES.get(solution.status, 0))


def _print_solution(solution: "Solution") -> None:
    proved = solution.status == "optimal"
    optimum, side = ("maximum", "upper") if solution.maximize else ("minimum", "lower")
    fields: dict[str, str | float | Fraction | None] = {
        "instance": solution.instance,
        "status": solution.status
        + (f" ({solution.message})" if solution.message and not proved else ""),
        optimum if proved else "value found": solution.objective,
        "exactly": solution.rational_objective,
        f"{side} bound": solution.best_bound,
        "note": solution.message if proved else None,
        "proved by" if proved or solution.status == "infeasible" else "method": solution.method,
        "seconds": f"{solution.seconds:.3g}",
        "proof": solution.proof_message,
    }
    if solution.vertices:
        weight = f", weight {solution.weight:.12g}" if solution.weight != solution.size else ""
        name = "clique" if solution.problem == "clique" else "stable set"
        fields[name] = f"size {solution.size}{weight}, checked against the graph"
        fields["vertices"] = " ".join(map(str, solution.vertices))
    elif solution.x is not None:
        fields["support"] = f"{len(solution.support)} of {len(solution.x)}"
    print_fields(fields)
    if not solution.problem and solution.x is not None:
        print_point(solution.rational_x or solution.x, solution.labels)
