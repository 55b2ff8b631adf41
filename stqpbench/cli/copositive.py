"""`stqpbench copositive`."""

from typing import TYPE_CHECKING, Any

import click

from stqpbench.cli import EXIT_INTERRUPTED
from stqpbench.cli.options import (
    json_option,
    plugin_option,
    proof_option,
    reading_options,
    threads_option,
    time_limit_option,
)
from stqpbench.cli.output import print_fields, print_json, print_point

if TYPE_CHECKING:
    from stqpbench.exact.copositivity import Copositivity

_KEYS = (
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
def command(spec: str, as_json: bool, **keywords: Any) -> None:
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
        keys = [*_KEYS, "proof", "proof_message"] if keywords["proof"] else _KEYS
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
