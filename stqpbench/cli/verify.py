"""`stqpbench verify`."""

from pathlib import Path

import click

from stqpbench.core.words import counted


@click.command("verify")
@click.argument("folder", metavar="DIR", type=Path)
def command(folder: Path) -> None:
    """Check a results folder again from its stored points, without a solver.

    Exits with 1 if a stored value or verdict does not follow from them. A MILP's bound cannot be
    proved again.

    \b
    Example:
      stqpbench verify results/baseline
    """
    from stqpbench.results.verify import verify

    found = verify(folder)
    for run in found.unchecked:
        click.echo(f"unchecked (its instance is not available): {run}")
    for mismatch in found.mismatches:
        click.echo(f"mismatch: {mismatch}")
    click.echo(
        f"{counted(found.checked, 'run')} checked, {len(found.unchecked)} unchecked: "
        f"{counted(len(found.mismatches), 'mismatch')}"
    )
    if found.mismatches:
        raise SystemExit(1)
