"""Printing that commands share, on streams that are safe whatever they are connected to."""

import io
import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from stqpbench.common.words import printable

EXIT_BAD_INPUT, EXIT_INTERRUPTED = 2, 130


def show(text: str, err: bool = False) -> None:
    """Lines that may hold the user's text, with nothing in them that a terminal would obey."""
    click.echo("\n".join(map(printable, text.split("\n"))), err=err)


def say(message: str) -> None:
    """Progress goes to standard error, so that standard output holds only results."""
    show(message, err=True)


def print_json(values: Mapping[str, Any]) -> None:
    click.echo(json.dumps(values, allow_nan=False, default=_as_json))


def _as_json(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return _text(value) if isinstance(value, Fraction) else value.tolist()


def _text(value: str | float | Fraction) -> str:
    if isinstance(value, Fraction):
        from stqpbench.exact.rational import fraction_text

        return fraction_text(value)
    return f"{value:.12g}" if isinstance(value, float) else printable(str(value))


def print_fields(fields: Mapping[str, str | float | Fraction | None]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        if value is not None and value != "":
            click.echo(f"{name:<{width}}  {_text(value)}")


def print_point(x: Iterable[float | Fraction], labels: Sequence[str] | None) -> None:
    """The positive entries, named by their labels or else numbered from 1."""
    entries = [
        (printable(labels[j]) if labels else f"x{j + 1}", mass) for j, mass in enumerate(x) if mass
    ]
    width = max((len(name) for name, _ in entries), default=0)
    for name, mass in entries:
        click.echo(f"  {name:<{width}}  {_text(mass)}")


class _Optional(io.FileIO):
    """Nobody need be listening: progress and warnings must never stop the work."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def prepare_streams() -> None:
    try:
        os.fstat(2)
    except OSError:  # closed, so the next file to be opened would receive the messages
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        os.set_inheritable(2, True)
    if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
        _reconfigure(sys.stdout, encoding="utf-8", newline="\n")  # a pipe's code page lacks ℓ and δ
        _reconfigure(sys.stderr, encoding="utf-8")
    _reconfigure(sys.stdout, errors="backslashreplace")  # and so may a terminal
    if not (sys.platform == "win32" and os.isatty(2)):  # its console takes text, and not bytes
        encoding = getattr(sys.stderr, "encoding", None)
        stream = _Optional(2, "w", closefd=False)
        sys.stderr = io.TextIOWrapper(stream, encoding, "backslashreplace", write_through=True)


def _reconfigure(stream: Any, **settings: str) -> None:
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(**settings)
