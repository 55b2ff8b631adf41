"""`stqpbench solve`, `optima` and `copositive`: the answers about one instance."""

import json
import sys
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli.options import (
    COUNT,
    POSITIVE,
    json_option,
    linear_option,
    maximize_option,
    name_option,
    plugin_option,
    proof_option,
    reading_options,
    threads_option,
    time_limit_option,
)
from stqpbench.cli.output import EXIT_INTERRUPTED, print_fields, print_json, print_point, show
from stqpbench.common.words import printable

if TYPE_CHECKING:
    from stqpbench.exact.copositivity import Copositivity
    from stqpbench.solving.optima import Optima, OptimalPoint
    from stqpbench.solving.solution import Solution

_EXIT_CODES = {"wrong": 1, "error": 1, "interrupted": EXIT_INTERRUPTED}


@click.command("solve")
@click.argument("spec")
@name_option(
    "--solver", "exact (default), cbc, highs, scip, gurobi, cplex, or a plug-in's.", "exact"
)
@linear_option
@maximize_option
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
def solve_command(spec: str, as_json: bool, **keywords: Any) -> None:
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


_OPTIMA_KEYS = (
    "count",
    "complete",
    "proved",
    "isolated",
    "message",
    "seconds",
    "labels",
    "instance",
)
_SHOWN, _LONGEST = 10, 60  # points, and entries of each


@click.command("optima")
@click.argument("spec")
@click.option(
    "--local", is_flag=True, help="List the strict local optima; for a graph, the maximal sets."
)
@linear_option
@maximize_option
@click.option(
    "--most",
    metavar="N",
    type=COUNT,
    help="Stop after N points.  [default: 100000, or fewer if they are long]",
)
@time_limit_option
@plugin_option
@reading_options
@json_option
def optima_command(spec: str, as_json: bool, **keywords: Any) -> None:
    """List all global optima, or all strict local ones, best first.

    For a graph, these are the largest or heaviest stable sets or cliques. With --local and
    --maximize, they are a similarity matrix's dominant sets, or a symmetric game's evolutionarily
    stable strategies. The first few are shown, and --json has them all.

    \b
    Examples:
      stqpbench optima bsu:n=12
      stqpbench optima similarity.csv --local --maximize
      stqpbench optima dimacs:hamming6-4 --json
    """
    from stqpbench.api import optima

    found = optima(spec, **keywords)
    if as_json:
        _print_optima_as_json(found)
    else:
        _print_optima(found)
    if found.interrupted:
        raise SystemExit(EXIT_INTERRUPTED)


def _print_optima_as_json(found: "Optima") -> None:
    """A point at a time, since a long list's dense vectors need not fit in memory together."""
    head = json.dumps({key: getattr(found, key) for key in _OPTIMA_KEYS})
    click.echo(head.removesuffix("}") + ', "optima": [', nl=False)
    for number, point in enumerate(found.optima):
        text = json.dumps(dict(point), default=lambda array: array.tolist())
        sys.stdout.write(f", {text}" if number else text)
    click.echo("]}")


def _print_optima(found: "Optima") -> None:
    optimum = "maximum" if found.maximize else "minimum"
    is_continuum = found.isolated is False and not found.problem
    fields: dict[str, str | float | None] = {
        "instance": found.instance,
        _heading(found, is_continuum): f"{found.count:,}",
        "complete": "yes" if found.complete else f"no: {found.message}",
    }
    if is_continuum:
        fields["isolated"] = f"no: the {optimum} is attained on a continuum, with these corners"
    elif found.isolated and not found.problem:
        fields["isolated"] = "yes"
    print_fields(fields | {"seconds": f"{found.seconds:.3g}"})
    shown = found.optima[:_SHOWN]
    is_weighted = any(point.weight != len(point.support) for point in shown)
    rows = [(_value(point, is_weighted), _place(point, found.labels)) for point in shown]
    width = max((len(value) for value, _ in rows), default=0)
    for value, place in rows:
        show(f"  {value:<{width}}  {place}")
    if found.count > _SHOWN:
        show(f"  and {found.count - _SHOWN:,} more, which --json lists")


def _heading(found: "Optima", is_continuum: bool) -> str:
    if found.problem:
        noun = "cliques" if found.problem == "clique" else "stable sets"
        is_weighted = any(point.weight != len(point.support) for point in found.optima[:1])
        kind = "maximal" if found.local else "heaviest" if is_weighted else "largest"
        return f"{kind} {noun}" + ("" if found.proved else " found")
    noun = "maximisers" if found.maximize else "minimisers"
    if found.local:
        return f"strict local {noun}"
    return "corners" if is_continuum else f"global {noun}" if found.proved else "best points found"


def _value(point: "OptimalPoint", is_weighted: bool) -> str:
    if point.weight is None:
        return f"{point.objective:.12g}"
    return f"{'weight' if is_weighted else 'size'} {point.weight:.12g}:"


def _place(point: "OptimalPoint", labels: tuple[str, ...] | None) -> str:
    if point.vertices:
        entries, between = list(map(str, point.vertices)), " "
    else:
        x, between = point.x, ", "
        entries = [f"{labels[j] if labels else f'x{j + 1}'} {x[j]:.6g}" for j in point.support]
    if len(entries) > _LONGEST:
        entries[_LONGEST:] = [f"and {len(entries) - _LONGEST:,} more"]
    return printable(between.join(entries))


_VERDICT_KEYS = (
    "verdict", "exact", "objective", "best_bound", "tolerance", "witness", "method",
    "rational_objective", "rational_witness", "zero", "rational_zero", "instance", "message",
)  # fmt: skip


@click.command("copositive")
@click.argument("spec")
@click.option(
    "--rational", is_flag=True, help="Decide in exact arithmetic, for the numbers as written."
)
@proof_option
@time_limit_option
@threads_option
@reading_options
@plugin_option
@json_option
def copositive_command(spec: str, as_json: bool, **keywords: Any) -> None:
    """Decide whether x'Qx >= 0 for all x >= 0, with a witness if not.

    The verdict is strictly_copositive, copositive (the minimum is 0), not_copositive or, at the
    time limit, undecided. Each of them exits with 0. It says whether the verdict is exact.

    \b
    Examples:
      stqpbench copositive bsu:n=12
      stqpbench copositive matrix.txt --rational
    """
    from stqpbench.api import copositive

    found = copositive(spec, **keywords)
    if as_json:
        keys = [*_VERDICT_KEYS, "proof", "proof_message"] if keywords["proof"] else _VERDICT_KEYS
        print_json({key: getattr(found, key) for key in keys})
    else:
        _print_verdict(found)
    if found.interrupted:
        raise SystemExit(EXIT_INTERRUPTED)


def _print_verdict(found: "Copositivity") -> None:
    inexact = {
        "copositive": "no: the minimum is 0 to the tolerance; --rational decides it exactly",
        "undecided": "no",
    }.get(found.verdict, "no: in floating point, with its rounding allowed for")
    print_fields(
        {
            "instance": found.instance,
            "verdict": found.verdict,
            "exact": "yes" if found.exact else inexact,
            "note": found.message,
            "value found": found.rational_objective if found.exact else found.objective,
            "lower bound": found.best_bound,
            "tolerance": f"{found.tolerance:.3g}" if found.tolerance else None,
            "method" if found.verdict == "undecided" else "proved by": found.method,
            "proof": found.proof_message,
        }
    )
    points = (found.rational_witness, found.witness, found.rational_zero, found.zero)
    if (point := next((each for each in points if each is not None), None)) is not None:
        print_point(point, found.labels)
