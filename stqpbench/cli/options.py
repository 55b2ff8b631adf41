"""Options that several commands share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class _Positive(click.types.FloatParamType):
    """Unlike click's own range, this refuses NaN and infinity."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a positive number", param, ctx)
        return number


POSITIVE = _Positive()
COUNT = click.IntRange(min=1)


def choice(*names: str) -> "click.Choice[str]":
    return click.Choice(names, case_sensitive=False)


def reading_options(command: Command) -> Command:
    """Add --problem and --triangle, which settle what a file leaves open."""
    command = click.option(
        "--triangle",
        type=choice("mirror", "average"),
        help="For a matrix with an empty triangle: mirror the other one, or use (Q + Q')/2.",
    )(command)
    return click.option(
        "--problem",
        type=choice("stable", "clique"),
        help="What to find in a graph file, whatever its extension.",
    )(command)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

time_limit_option = click.option(
    "--time-limit", metavar="SECONDS", type=POSITIVE, help="Stop after this long.  [default: never]"
)
threads_option = click.option("--threads", metavar="N", type=COUNT, default=1, show_default=True)
bound_time_limit_option = click.option(
    "--bound-time-limit",
    metavar="SECONDS",
    type=POSITIVE,
    default=300.0,
    help="For l2, which stays valid when it is cut short.  [default: 300]",
)
