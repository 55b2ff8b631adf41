"""`stqpbench publish`."""

from pathlib import Path

import click

from stqpbench.cli.output import show
from stqpbench.common.files import command_inputs
from stqpbench.common.words import counted, printable


@click.command("publish")
@click.argument("source", metavar="DIR", type=Path)
@click.argument("target", metavar="COPY", type=Path)
@click.option(
    "--with-files", is_flag=True, help="Also copy the report, and your own instances and plug-ins."
)
def command(source: Path, target: Path, with_files: bool) -> None:
    """Copy a results folder compactly, without its logs and your folders' names.

    The copy works with every command. It replaces only an earlier copy of the same experiment.

    \b
    Example:
      stqpbench publish results/local/quick supplement --with-files
    """
    from stqpbench.experiment.publish import publish

    command_inputs.set(None)  # it reads the earlier copy that it replaces, and has its own checks
    results, unchecked = publish(source, target, with_files)
    for rows in unchecked:
        show(printable(f"a referee cannot check {rows}"))
    show(f"wrote {target}: {counted(len(results.runs), 'run')}")
