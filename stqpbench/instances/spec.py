"""From the SPECs that users type to named sources, and from a source to its instance."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.files import protect
from stqpbench.instances import snapshot
from stqpbench.instances.constraints import constrained
from stqpbench.instances.families import FAMILIES, suites
from stqpbench.instances.families.family import Family, swept
from stqpbench.instances.instance import Instance, Source, check_applied
from stqpbench.instances.readers import is_instance_file, read_instance
from stqpbench.instances.readers.content import naming


def expand(
    specs: Iterable[str],
    *,
    base: Path | None = None,
    families: Iterable[Family] = (),
    **reading: Any,
) -> dict[str, Source]:
    """Each distinct instance by name, in order. Nothing is generated or read.

    `reading` are fields of `Source`.
    """
    known = with_built_in(families)
    found = dict.fromkeys(
        item for spec in specs for item in _expand_one(spec, base or Path(), known)
    )
    file_names = _distinct_names([item for item in found if isinstance(item, Path)])
    sources = {}
    for item in found:
        if isinstance(item, Path):
            name = file_names[item]
            sources[f"./{name}" if name in found else name] = Source(str(item), True, **reading)
        elif known[item.partition(":")[0]] in FAMILIES:
            sources[item] = Source(item)
        else:
            sources[item] = Source(item, False, **reading)
    return sources


def load(source: Source, *, rational: bool = False, families: Iterable[Family] = ()) -> Instance:
    """An instance of an experiment."""
    instance = _load(source, rational, families)
    if instance.problem.feasible.constraints:
        instance.check_plain("an experiment")
    return instance


def _load(source: Source, rational: bool, families: Iterable[Family]) -> Instance:
    if source.is_file and source.spec.endswith(snapshot.SUFFIX):
        protect(Path(source.spec))
        return snapshot.read(Path(source.spec))
    if source.is_file:
        instance = read_instance(source, rational)
        if limits := {key: part for key, part in instance.parts.items() if key != "linear"}:
            with naming(source.spec):
                return replace(instance, problem=constrained(instance.problem, True, **limits))
        return instance
    name, known = source.spec.partition(":")[0], with_built_in(families)
    if name not in known:
        raise unknown("instance family", name, known)
    with naming(source.spec):
        return known[name].load(source, rational)


def load_one(
    spec: str,
    *,
    rational: bool = False,
    families: Iterable[Family] = (),
    also: tuple[str, ...] = (),
    **reading: Any,
) -> Instance:
    families = tuple(families)
    sources = expand([spec], families=families, **reading)
    first, *others = sources.values()
    if others:
        raise InputError(f"{spec} names {len(sources)} instances; give one, such as {first.spec}")
    instance = _load(replace(first, also=also), rational, families)
    check_applied(reading, instance.options, first.spec)
    return instance


def parameters_of(spec: str) -> str:
    """`Instance.parameters` for the canonical SPEC of any family, without loading anything."""
    name, _, arguments = spec.partition(":")
    other = Family(name, "", {}, dict)  # a plug-in's, which need not be at hand
    return with_built_in(()).get(name, other).class_of(arguments)


def with_built_in(families: Iterable[Family]) -> dict[str, Family]:
    known: dict[str, Family] = {}
    for family in (*FAMILIES, *families):
        if family.name in ("matrix", "graph") or known.setdefault(family.name, family) != family:
            raise InputError(f"there is already an instance family named {family.name!r}")
    return known


def _expand_one(spec: str, base: Path, families: dict[str, Family]) -> list[str] | list[Path]:
    folded = "".join(spec.casefold().split())
    if not folded:
        raise InputError("an instance's SPEC is empty")
    name, colon, _ = folded.partition(":")
    if colon and name in families:
        with naming(spec.strip()):
            return list(map(families[name].canonical, swept(spec.partition(":")[2])))
    if (suite := folded.replace("_", "-")) in suites():
        return suites()[suite]
    for text in (spec, spec.strip()):
        # Unlike Path's methods, these raise nothing for an unknown user or an overlong name.
        path = base / os.path.expanduser(text)  # noqa: PTH111
        if os.path.exists(path):  # noqa: PTH110
            # A link keeps its own name, whose extension says how to read it.
            files = _files_in(path) if path.is_dir() else [path]
            return [file.parent.resolve() / file.name for file in files]
    raise _not_found(spec.strip(), path, families)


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


def _not_found(spec: str, path: Path, families: dict[str, Family]) -> InputError:
    family, colon, _ = spec.partition(":")
    if colon and family.strip().isalpha() and not PureWindowsPath(spec).is_absolute():
        return unknown("instance family", family.strip(), families)
    if spec.casefold() in families:
        return InputError(f"{spec}: a SPEC reads like {families[spec.casefold()].usage}")
    names = [*suites(), *suites()["paper-dimacs"]] if Path(spec).name == spec else []
    if os.path.isdir(path.parent):  # noqa: PTH112
        names += [str(Path(spec).parent / sibling.name) for sibling in path.parent.glob("*")]
    nearest = difflib.get_close_matches(spec, names, n=1, cutoff=0.65)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"{path}: no such file, folder or suite{hint}")
