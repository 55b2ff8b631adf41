"""`stqpbench copositive`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import (
    json_option,
    plugin_option,
    reading_options,
    threads_option,
    time_limit_option,
)
from stqpbench.cli.output import print_fields, print_json, print_point, say

if TYPE_CHECKING:
    from stqpbench.exact.copositivity import Copositivity

_KEYS = ("verdict", "exact", "objective", "best_bound", "tolerance", "witness", "method")


@click.command("copositive")
@click.argument("spec")
@click.option(
    "--rational", is_flag=True, help="Decide in exact arithmetic, for the numbers as written."
)
@time_limit_option
@threads_option
@reading_options
@plugin_option
@json_option
def command(
    spec: str,
    rational: bool,
    time_limit: float | None,
    threads: int,
    plugins: Any,
    as_json: bool,
    **reading: Any,
) -> None:
    """Decide whether x'Qx >= 0 for all x >= 0, with a witness if not.

    The verdict is strictly_copositive, copositive (the minimum is 0), not_copositive or, at the
    time limit, undecided. Each of them exits with 0. It says whether the verdict is exact.

    \b
    Examples:
      stqpbench copositive bsu:n=12
      stqpbench copositive matrix.txt --rational
    """
    from stqpbench import exact
    from stqpbench.instances import load_one
    from stqpbench.solving.components import components

    instance = load_one(spec, rational=rational, families=components(plugins).families, **reading)
    problem = instance.problem
    if rational:
        from stqpbench.exact.rational import prepare

        prepare(problem, say)
    else:
        exact.prepare(say)
    found = exact.decide_copositivity(
        problem, rational=rational, time_limit=time_limit, threads=threads
    )
    if as_json:
        plain = {key: getattr(found, key) for key in _KEYS}
        print_json({**plain, **_fractions(found), "instance": instance.description})
    else:
        _print_verdict(found, instance.description, problem.labels)
    if found.interrupted:
        raise SystemExit(EXIT_INTERRUPTED)


def _fractions(found: "Copositivity") -> dict[str, Any]:
    value, witness = found.rational_objective, found.rational_witness
    if value is None:
        return {"rational_objective": None, "rational_witness": None}
    from stqpbench.exact.rational import fraction_text

    return {
        "rational_objective": fraction_text(value),
        "rational_witness": witness and [fraction_text(mass) for mass in witness],
    }


def _print_verdict(found: "Copositivity", description: str, labels: Sequence[str] | None) -> None:
    value, witness = _fractions(found).values()
    inexact = {
        "copositive": "no: the minimum is 0 to the tolerance; --rational decides it exactly",
        "undecided": "no",
    }.get(found.verdict, "no: in floating point, with its rounding allowed for")
    print_fields(
        {
            "instance": description,
            "verdict": found.verdict,
            "exact": "yes" if found.exact else inexact,
            "value found": value or found.objective,
            "lower bound": found.best_bound,
            "tolerance": f"{found.tolerance:.3g}" if found.tolerance else None,
            "method" if found.verdict == "undecided" else "proved by": found.method,
        }
    )
    if witness:
        print_point([0 if mass == "0" else mass for mass in witness], labels)
    elif found.witness is not None:
        print_point(found.witness, labels)
