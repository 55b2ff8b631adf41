"""`manifest.json`: a folder's format version, plan and machines, and older formats."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import msgspec

from stqpbench import instances
from stqpbench.common.errors import InputError
from stqpbench.common.files import write_atomically
from stqpbench.instances.families import FAMILIES
from stqpbench.instances.readers import may_maximise
from stqpbench.problem.problem import Problem
from stqpbench.results.environment import Environment
from stqpbench.results.plan import Entry, Plan

FORMAT_VERSION = 3
DEFAULT_SHIFT = 0.01
Measure = Literal["time", "cpu", "nodes", "gap", "value"]
Samples = Literal["instances", "repeats"]
Families = Sequence[instances.Family]


class DamagedManifestError(InputError):
    pass


@dataclass(frozen=True)
class Manifest:
    format_version: int
    config: dict[str, Any]
    environments: list[Environment]
    plan: Plan
    shift: float = DEFAULT_SHIFT  # seconds; fixed before the runs, for every verdict on time
    measure: Measure = "time"
    samples: Samples = "instances"

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(msgspec.to_builtins(self), indent=1) + "\n")


def read_manifest(path: Path) -> Manifest:
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        manifest = msgspec.convert(content, Manifest) if version <= FORMAT_VERSION else None
    except (ValueError, TypeError, KeyError, RecursionError, msgspec.ValidationError) as error:
        raise DamagedManifestError(f"{path} is damaged ({error})") from None
    if manifest is None:
        raise InputError(f"{path} has format version {version}; upgrade stqpbench to read it")
    entries = manifest.plan.instances
    if version < 3:
        entries = [_from_format_2(entry, path.parent) for entry in entries]
    if version < 2:
        entries = [_from_format_1(entry, path.parent) for entry in entries]
    plan = replace(manifest.plan, instances=entries)
    return replace(manifest, format_version=FORMAT_VERSION, plan=plan)


def _from_format_2(entry: Entry, folder: Path) -> Entry:
    """Until format 3, what was in doubt was read on a guess, and the sense was not recorded."""
    if not entry.is_file and entry.family in (each.name for each in FAMILIES):
        return entry
    entry = replace(entry, triangle=entry.triangle or "average", guessed=True)
    if entry.family == "graph":
        return replace(entry, triangle="average", vertices=entry.n)
    if not entry.is_file:
        return entry
    entry = replace(entry, problem=None, columns=None)  # they were meant for other files
    problem = original_problem(entry, folder, ()) if may_maximise(folder / entry.spec) else None
    return replace(entry, maximize=bool(problem and problem.maximize))


def _from_format_1(entry: Entry, folder: Path) -> Entry:
    """Format 1 kept only the scale, and the unit needs more of Q."""
    if entry.family == "dimacs":  # its entries are 0 and 1, and it need not be on this machine
        return replace(entry, least_diagonal=entry.scale, spread=entry.scale)
    if not entry.is_file:
        entry = replace(entry, parameters=instances.parameters_of(entry.spec))
    problem = original_problem(entry, folder, ())
    if problem is None:
        return entry
    magnitudes = problem.magnitudes
    return replace(entry, least_diagonal=magnitudes.least_diagonal, spread=magnitudes.spread)


def load_entry(entry: Entry, folder: Path, families: Families) -> Problem | None:
    """The instance as it is today, or None if it is not on this machine."""
    file = folder / entry.spec
    if entry.is_file and not file.exists():
        return None
    if not entry.is_file and entry.family not in (each.name for each in (*FAMILIES, *families)):
        return None
    spec = str(file) if entry.is_file else entry.spec
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was first read
            reading = {key: getattr(entry, key) for key in (*instances.READING, "guessed")}
            source = instances.Source(spec, entry.is_file, **reading)
            return entry.limited(instances.load(source, families=families).problem)
    except instances.UnavailableError:
        return None


def original_problem(entry: Entry, folder: Path, families: Families) -> Problem | None:
    """The instance as it was run, if that can still be had."""
    try:
        problem = load_entry(entry, folder, families)
    except InputError:
        return None
    return problem if problem and problem.matrix_hash == entry.matrix_hash else None
