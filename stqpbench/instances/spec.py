"""From the SPECs that users type to named sources, and from a source to its instance."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Protocol

from stqpbench.core.errors import InputError, unknown, warn
from stqpbench.core.graph import GraphProblem
from stqpbench.instances import bsu, dimacs, nowak
from stqpbench.instances.instance import Instance, Source, Triangle
from stqpbench.instances.readers import is_instance_file, read_instance


class _Generator(Protocol):
    """A family of instances. `arguments` is what follows the colon of a SPEC."""

    def canonical(self, arguments: str) -> str: ...
    def load(self, arguments: str) -> Instance: ...


GENERATORS: dict[str, _Generator] = {"nowak": nowak, "dimacs": dimacs, "bsu": bsu}
SUITES: dict[str, Callable[[], list[str]]] = {
    "paper-random": partial(nowak.specs, "nowak"),
    "paper-dimacs": dimacs.specs,
    "bsu": bsu.specs,
}


def expand(
    specs: Iterable[str],
    *,
    base: Path | None = None,
    problem: GraphProblem | None = None,
    triangle: Triangle | None = None,
) -> dict[str, Source]:
    """Each distinct instance by name, in order. Nothing is generated or read."""
    found = dict.fromkeys(item for spec in specs for item in _expand_one(spec, base or Path()))
    file_names = _distinct_names([item for item in found if isinstance(item, Path)])
    sources = {}
    for item in found:
        if isinstance(item, Path):
            name = file_names[item]
            sources[f"./{name}" if name in found else name] = Source(
                str(item), True, problem, triangle
            )
        else:
            sources[item] = Source(item)
    return sources


def load(source: Source, *, rational: bool = False) -> Instance:
    if source.is_file:
        return read_instance(Path(source.spec), source.problem, source.triangle, rational)
    family, _, arguments = source.spec.partition(":")
    if family not in GENERATORS:
        raise unknown("instance family", family, GENERATORS)
    return GENERATORS[family].load(arguments)


def load_one(
    spec: str,
    *,
    problem: GraphProblem | None = None,
    triangle: Triangle | None = None,
    rational: bool = False,
) -> Instance:
    sources = expand([spec], problem=problem, triangle=triangle)
    first, *others = sources.values()
    if others:
        raise InputError(f"{spec} names {len(sources)} instances; give one, such as {first.spec}")
    if problem and not first.is_file:
        warn(f"--problem applies to graph files, and changes nothing for {first.spec}")
    return load(first, rational=rational)


def _expand_one(spec: str, base: Path) -> list[str] | list[Path]:
    folded = "".join(spec.casefold().split())
    if not folded:
        raise InputError("an instance's SPEC is empty")
    if (suite := folded.replace("_", "-")) in SUITES:
        return SUITES[suite]()
    family, colon, _ = folded.partition(":")
    if colon and family in GENERATORS:
        try:
            return [f"{family}:{GENERATORS[family].canonical(spec.partition(':')[2])}"]
        except InputError as error:
            raise InputError(f"{spec.strip()}: {error}") from None
    for text in (spec, spec.strip()):
        # Unlike Path's methods, these raise nothing for an unknown user or an overlong name.
        path = base / os.path.expanduser(text)  # noqa: PTH111
        if os.path.exists(path):  # noqa: PTH110
            return [_absolute(file) for file in (_files_in(path) if path.is_dir() else [path])]
    raise _not_found(spec.strip(), path)


def _absolute(path: Path) -> Path:
    # A link keeps its own name, whose extension says how to read it.
    return path.parent.resolve() / path.name


def _files_in(folder: Path) -> list[Path]:
    visible = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$"))]
    files = sorted(filter(is_instance_file, visible), key=_natural_order)
    if not files:
        raise InputError(f"{folder}: no matrix or graph file in this folder")
    if others := sorted(path.name for path in set(visible) - set(files)):
        shown = ", ".join(others[:3]) + (", …" if len(others) > 3 else "")
        warn(f"{folder}: left out {len(others)} file(s) not named like an instance: {shown}")
    return files


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.casefold()), path.name


def _distinct_names(paths: list[Path]) -> dict[Path, str]:
    names: dict[Path, str] = {}
    depth = 0
    while pending := [path for path in paths if path not in names]:
        depth += 1
        tails = {path: Path(*path.parts[-depth:]).as_posix() for path in pending}
        counts = Counter(tails.values())
        names |= {path: tail for path, tail in tails.items() if counts[tail] == 1}
    return names


def _not_found(spec: str, path: Path) -> InputError:
    family, colon, _ = spec.partition(":")
    if colon and family.strip().isalpha():
        return unknown("instance family", family.strip(), GENERATORS)
    if spec.casefold() in GENERATORS:
        return InputError(f"{spec}: a SPEC reads like {nowak.specs('nowak')[0]} or dimacs:keller4")
    names = [*SUITES, *dimacs.specs()] if Path(spec).name == spec else []
    if os.path.isdir(path.parent):  # noqa: PTH112
        names += [str(Path(spec).parent / sibling.name) for sibling in path.parent.glob("*")]
    nearest = difflib.get_close_matches(spec, names, n=1, cutoff=0.65)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"{path}: no such file, folder or suite{hint}")
