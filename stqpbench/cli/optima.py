"""`stqpbench optima`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import (
    COUNT,
    json_option,
    plugin_option,
    reading_options,
    time_limit_option,
)
from stqpbench.cli.output import print_fields, show
from stqpbench.common.words import printable

if TYPE_CHECKING:
    from stqpbench.solving.optima import Optima, OptimalPoint

_KEYS = ("count", "complete", "proved", "isolated", "message", "seconds", "labels", "instance")
_SHOWN, _LONGEST = 10, 60  # points, and entries of each


@click.command("optima")
@click.argument("spec")
@click.option(
    "--local", is_flag=True, help="List the strict local optima; for a graph, the maximal sets."
)
@click.option("--linear", metavar="FILE", type=Path, help="Add c'x, for the n numbers c in FILE.")
@click.option("--maximize", is_flag=True, help="Maximise instead.")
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
def command(spec: str, as_json: bool, **keywords: Any) -> None:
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
        _print_json(found)
    else:
        _print_optima(found)
    if found.interrupted:
        raise SystemExit(EXIT_INTERRUPTED)


def _print_json(found: "Optima") -> None:
    """A point at a time, since a long list's dense vectors need not fit in memory together."""
    head = json.dumps({key: getattr(found, key) for key in _KEYS})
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
