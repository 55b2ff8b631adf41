"""`stqpbench verify`."""

from pathlib import Path
from typing import Any

import click

from stqpbench.cli.options import plugin_option
from stqpbench.cli.output import show
from stqpbench.common.words import counted


@click.command("verify")
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--allow-missing", is_flag=True, help="Exit with 0 although some rows are unchecked.")
@plugin_option
def command(folder: Path, allow_missing: bool, plugins: Any) -> None:
    """Check a results folder again from its stored points, without a solver.

    Exits with 1 if a stored value or verdict does not follow from them, or if a row cannot be
    checked because its instance is not available. A MILP's bound cannot be proved again.

    \b
    Example:
      stqpbench verify results/baseline
    """
    from stqpbench.results.verify import verify
    from stqpbench.solving.components import components

    found = verify(folder, components(plugins).families)
    for run in found.unchecked:
        show(f"unchecked (its instance is not available): {run}")
    for mismatch in found.mismatches:
        show(f"mismatch: {mismatch}")
    show(
        f"{counted(found.checked, 'run')} checked, {len(found.unchecked)} unchecked: "
        f"{counted(len(found.mismatches), 'mismatch')}"
    )
    if found.mismatches or ((found.unchecked or not found.checked) and not allow_missing):
        raise SystemExit(1)
