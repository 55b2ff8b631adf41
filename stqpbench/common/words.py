"""Wording that messages and reports share."""

from contextvars import ContextVar

on_command_line = ContextVar("on_command_line", default=False)


def option(name: str, value: str | bool = "") -> str:
    """As its user would type it: `--problem clique`, or in Python `problem="clique"`."""
    if value is False:
        return f"--no-{name}" if on_command_line.get() else f"{name}=False"
    if on_command_line.get():
        return f"--{name.replace('_', '-')} {'' if value is True else value}".strip()
    if not value:
        return f"`{name}`"
    return f"{name}=True" if value is True else f'{name}="{value}"'


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count} {noun}{'' if count == 1 else plural}"


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
