"""`stqpbench solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import (
    choice,
    json_option,
    reading_options,
    threads_option,
    time_limit_option,
)
from stqpbench.cli.output import print_fields, print_json, print_point, say

if TYPE_CHECKING:
    from stqpbench.core.graph import Graph
    from stqpbench.solution import Solution

_EXIT_CODES = {"wrong": 1, "error": 1, "interrupted": EXIT_INTERRUPTED}


@click.command("solve")
@click.argument("spec")
@click.option(
    "--solver", metavar="NAME", default="exact", help="exact (default), cbc, highs, scip, ..."
)
@click.option("--linear", metavar="FILE", type=Path, help="Add c'x, for the n numbers c in FILE.")
@click.option("--maximize", is_flag=True, help="Maximise instead.")
@time_limit_option
@threads_option
@click.option(
    "--formulation",
    type=choice("kkt", "minmax", "ilp"),
    help="For a MILP solver.  [default: minmax; for a graph, ilp]",
)
@click.option("--bound", type=choice("l1", "l2"), help="For a MILP solver.  [default: l1]")
@click.option("--vis", type=choice("on", "off"), help="For a MILP solver.  [default: off]")
@reading_options
@json_option
def command(
    spec: str,
    solver: str,
    linear: Path | None,
    maximize: bool,
    problem: Any,
    triangle: Any,
    as_json: bool,
    **method: Any,
) -> None:
    """Solve one instance, and say how the answer was proved.

    \b
    Examples:
      stqpbench solve nowak:n=200,density=0.75,seed=5
      stqpbench solve dimacs:keller4 --json
      stqpbench solve covariance.csv --linear costs.csv --solver highs
    """
    from stqpbench.bench.keys import checked
    from stqpbench.instances import load_one, read_vector
    from stqpbench.solution import Method, solve_problem

    instance = load_one(spec, problem=problem, triangle=triangle)
    loaded = instance.problem
    vector = read_vector(linear, loaded.n, loaded.labels) if linear else None
    chosen = Method(checked("solvers", solver)[0], **method)
    solution = solve_problem(loaded, chosen, vector, maximize, say)
    if as_json:
        keys = ["status", "objective", "best_bound", "x", "method", "seconds", "message", "labels"]
        keys += ["vertices", "size", "weight"] if loaded.graph else []
        print_json({**{k: getattr(solution, k) for k in keys}, "instance": instance.description})
    else:
        description = instance.description + (f", plus c'x from {linear}" if linear else "")
        _print_solution(solution, description, loaded.graph, maximize)
    raise SystemExit(_EXIT_CODES.get(solution.status, 0))


def _print_solution(
    solution: "Solution", description: str, graph: "Graph | None", maximize: bool
) -> None:
    proved = solution.status == "optimal"
    optimum, side = ("maximum", "upper") if maximize else ("minimum", "lower")
    fields: dict[str, str | float | None] = {
        "instance": description,
        "status": solution.status + (f" ({solution.message})" if solution.message else ""),
        optimum if proved else "value found": solution.objective,
        f"{side} bound": solution.best_bound,
        "proved by" if proved else "method": solution.method,
        "seconds": f"{solution.seconds:.3g}",
    }
    if graph and solution.vertices:
        weight = f", weight {solution.weight:.12g}" if (graph.weights != 1).any() else ""
        name = "clique" if graph.asked == "clique" else "stable set"
        fields[name] = f"size {solution.size}{weight}, checked against the graph"
        fields["vertices"] = " ".join(map(str, solution.vertices))
    elif solution.x is not None:
        fields["support"] = f"{len(solution.support)} of {len(solution.x)}"
    print_fields(fields)
    if not graph and solution.x is not None:
        print_point(solution.x, solution.labels)
