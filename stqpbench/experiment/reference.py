"""The user's own known optima, from a table with the columns `instance` and `objective`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath

from stqpbench import instances
from stqpbench.common.errors import InputError, warn
from stqpbench.instances.readers.cells import sheets
from stqpbench.instances.readers.content import InputFile, naming
from stqpbench.instances.readers.numbers import decimal_mark, number
from stqpbench.results.plan import Entry, with_limit


def read_reference(path: Path) -> dict[str, float]:
    """By each instance's name, with its limit if there is a column `max_support`."""
    optima: dict[str, float] = {}
    with naming(path):
        rows = list(_rows(path))
        if not rows:
            raise InputError("expected a table with the columns instance and objective")
        mark = decimal_mark(([text] for _, _, text, _ in rows), any(row[3] for row in rows))
        for line, name, text, _ in rows:
            value = number(text, mark)
            if value is None or not math.isfinite(value):
                raise InputError(f"line {line}: the objective {text!r} is no number")
            if optima.setdefault(name, float(value)) != value:
                raise InputError(f"line {line}: {name} has had another objective; keep only one")
    return optima


def _rows(path: Path) -> Iterator[tuple[int, str, str, bool]]:
    """Each one's line, instance and objective, and whether semicolons part its cells."""
    for sheet in sheets(InputFile.of(path)):
        headings: list[str] = []
        for row in sheet.rows():
            cells = row.cells()
            if {"instance", "objective"} <= {cell.casefold() for cell in cells}:
                headings = [cell.casefold() for cell in cells]
                continue
            if headings and len(cells) > len(headings):
                raise InputError(f"line {row.line} has too many cells; put a SPEC in double quotes")
            named = dict(zip(headings, cells, strict=False))
            if named.get("objective"):
                k = number(named.get("max_support", ""))
                name = with_limit(named.get("instance", ""), None if k is None else int(k))
                yield row.line, name, named["objective"], row.separator == ";"


def with_given_optima(
    entries: list[Entry], optima: Mapping[str, float], families: Iterable[instances.Family]
) -> list[Entry]:
    """An instance goes by its name in `runs.csv`, any spelling of its SPEC, or its file's name."""
    labels, given, unused = {entry.label for entry in entries}, dict[str, float](), []
    for name, value in optima.items():
        found = [name] if name in labels else _labels_named(name, entries, families)
        if len(found) > 1:
            raise InputError(f"reference: {name} may be {found[0]} or {found[1]}")
        if not found:
            unused.append(name)
        elif given.setdefault(found[0], value) != value:
            raise InputError(f"reference: {found[0]} has two different objectives")
    if unused and not given:
        raise InputError(f"reference: it names none of the instances, such as {entries[0].label}")
    if unused and (lacking := labels - given.keys()):
        warn(f"reference: no instance is called {unused[0]}, and {min(lacking)} has no row")
    return [replace(entry, given_optimum=given.get(entry.label)) for entry in entries]


def _labels_named(
    name: str, entries: list[Entry], families: Iterable[instances.Family]
) -> list[str]:
    name, limit, k = name.partition(", k = ")
    with suppress(InputError):
        name = next(iter(instances.expand([name], families=families)))
    file = PurePath(name.replace("\\", "/")).name.casefold()

    def is_named(entry: Entry) -> bool:
        own = PurePath(entry.name.casefold())
        return file in (own.name, own.stem) if entry.is_file else entry.name == name

    return [e.label for e in entries if e.label == e.name + limit + k and is_named(e)]
