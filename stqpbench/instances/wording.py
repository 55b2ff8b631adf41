"""Naming an option as its user would type it."""

import sys


def option(name: str, value: str = "") -> str:
    """`--problem clique` within one of our commands, and `problem="clique"` in Python."""
    click = sys.modules.get("click")
    context = click and click.get_current_context(silent=True)
    if context and str(getattr(context.command.callback, "__module__", "")).startswith(
        "stqpbench."
    ):
        return f"--{name} {value}".strip()
    return f'{name}="{value}"' if value else f"`{name}`"
