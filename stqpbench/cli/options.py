"""Options that several commands share."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from stqpbench.common.errors import InputError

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
    """Add the options that settle what a file leaves open."""
    option = partial(click.option, default=None, expose_value=False, callback=_pass_if_given)
    for add in (
        option("--weight", metavar="NAME", help="The attribute that weighs a graph's vertices."),
        option(
            "--columns",
            metavar="A,B",
            help="The columns of an edge list that hold the ends: headings, or numbers from 1.",
        ),
        option(
            "--vertices",
            metavar="N|listed",
            help="An edge list has N vertices, or only those that occur, exactly as spelt.",
        ),
        option("--header/--no-header", help="Whether a table's first row names its columns."),
        click.option(
            "--triangle",
            type=choice("mirror", "average"),
            help="For an unsymmetric matrix: mirror it into its empty triangle, or use (Q + Q')/2.",
        ),
        click.option(
            "--problem",
            type=choice("stable", "clique"),
            help="What to find in a graph file or an adjacency matrix, whatever its extension.",
        ),
    ):
        command = add(command)
    return command


def _pass_if_given(ctx: click.Context, param: click.Parameter, value: Any) -> None:
    """To the API, `weight=None` is not the default, and means no weights."""
    if value is not None:
        ctx.params[str(param.name)] = value


def name_option(flag: str, help: str, default: str | None = None) -> Callable[[Command], Command]:
    """For the name of a solver or of a part of a model, which a plug-in may add to."""
    return click.option(flag, metavar="NAME", default=default, help=help, callback=_folded)


def _folded(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    return name and "".join(name.casefold().split())


def _read_plugins(ctx: click.Context, param: click.Parameter, paths: tuple[Path, ...]) -> Any:
    if not paths:
        return ()
    from stqpbench.solving.plugins import read_plugins

    return read_plugins(paths)


plugin_option = click.option(
    "--plugin",
    "plugins",
    metavar="FILE",
    type=Path,
    multiple=True,
    callback=_read_plugins,
    help="A Python file with your own solvers, models or families. Repeatable.",
)
proof_option = click.option(
    "--proof",
    metavar="FILE",
    type=Path,
    help="Write a proof for `stqpbench check`, gzipped if FILE ends in .gz.",
)
linear_option = click.option(
    "--linear", metavar="FILE", type=Path, help="Add c'x, for the n numbers c in FILE."
)
maximize_option = click.option("--maximize", is_flag=True, help="Maximise instead.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

time_limit_option = click.option(
    "--time-limit",
    metavar="SECONDS",
    type=POSITIVE,
    help="Stop after this long in all.  [default: never]",
)
threads_option = click.option("--threads", metavar="N", type=COUNT, default=1, show_default=True)
bound_time_limit_option = click.option(
    "--bound-time-limit",
    metavar="SECONDS",
    type=POSITIVE,
    default=300.0,
    help="For l2, which stays valid when it is cut short.  [default: 300]",
)


def check_given_once(command: click.Command, args: list[str], parent: click.Context) -> None:
    """Refuse a second value for a flag that takes one. Click would drop the first."""
    ctx = click.Context(command, parent, resilient_parsing=True)
    _, rest, given = command.make_parser(ctx).parse_args(list(args))
    for flag, count in Counter(given).items():
        if not isinstance(flag, click.Option) or flag.multiple:
            continue
        if count > 1 and (flag.secondary_opts or not flag.is_flag):
            names = " or ".join([flag.opts[-1], *flag.secondary_opts])
            raise InputError(f"{names} is given {count} times, and takes one value; keep one")
    if isinstance(command, click.Group) and rest and rest[0] in command.commands:
        check_given_once(command.commands[rest[0]], rest[1:], ctx)
