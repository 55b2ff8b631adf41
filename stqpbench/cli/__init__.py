"""The command line. Only this package prints or exits; heavy imports wait inside the commands."""

import logging
import signal
import warnings
from typing import Any

import click

from stqpbench import __version__
from stqpbench.cli import check, folders, instances, models, report, run, solve, versus
from stqpbench.cli.options import check_given_once
from stqpbench.cli.output import EXIT_BAD_INPUT, EXIT_INTERRUPTED, prepare_streams, say
from stqpbench.common.errors import InputError, InputWarning, log, unknown
from stqpbench.common.files import command_inputs
from stqpbench.common.words import on_command_line

COMMANDS: dict[str, click.Command] = {
    str(command.name): command
    for command in (
        run.command, report.command, versus.command,
        folders.compare_command, folders.verify_command, folders.publish_command,
        solve.solve_command, solve.optima_command, solve.copositive_command, check.command,
        models.bounds_command, models.export_command, instances.command,
    )
}  # fmt: skip


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS or ctx.resilient_parsing:
            return COMMANDS.get(cmd_name)
        raise click.UsageError(str(unknown("command", cmd_name, COMMANDS)), ctx)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            check_given_once(command, rest, ctx)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            outer, level, printer = on_command_line.set(True), log.level, _Printer()
            unguarded = command_inputs.set(set())
            log.setLevel(logging.INFO)
            log.addHandler(printer)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly when `head` closes the pipe
            except InputError as error:
                message, code = f"error: {error}", EXIT_BAD_INPUT
            except OSError as error:
                where = f"{error.filename}: " if error.filename else ""
                message, code = f"error: {where}{error.strerror or error}", EXIT_BAD_INPUT
            except MemoryError:  # outside any search, which would end with `memory_limit`
                message, code = "error: the input is too large for this memory", EXIT_BAD_INPUT
            except KeyboardInterrupt:
                message, code = "interrupted", EXIT_INTERRUPTED
            finally:
                on_command_line.reset(outer)
                command_inputs.reset(unguarded)
                log.removeHandler(printer)
                log.setLevel(level)
        say(message)
        ctx.exit(code)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="stqpbench")
def cli() -> None:
    """Benchmark and solve standard quadratic programs: min x'Qx over the simplex.

    \b
    Examples:
      stqpbench run
      stqpbench solve nowak:n=100,density=0.5,seed=5

    \b
    Shell completion (or zsh_source, fish_source):
      eval "$(_STQPBENCH_COMPLETE=bash_source stqpbench)"
    """


def main() -> None:
    # A background job inherits an ignored SIGINT, and a batch system ends jobs with SIGTERM.
    # SIGBREAK is Windows' Ctrl-Break.
    for name in {"SIGINT", "SIGTERM", "SIGBREAK"} & signal.Signals.__members__.keys():
        signal.signal(signal.Signals[name], signal.default_int_handler)
    prepare_streams()
    cli(prog_name="stqpbench")
