"""A compact copy of a results folder, for version control or a paper's supplement.

Nothing here executes a plug-in, so `run` keeps in the folder what a copy needs of them.
"""

import json
import os
import re
import shutil
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from stqpbench import instances
from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import toml_text, write_atomically
from stqpbench.common.words import counted
from stqpbench.experiment.planning import Experiment
from stqpbench.instances import snapshot
from stqpbench.instances.catalogue import benchmarks
from stqpbench.instances.families import FAMILIES
from stqpbench.problem.problem import Problem
from stqpbench.report import render, talk_tables
from stqpbench.results.folder import (
    BOUNDS,
    CONFIG,
    INPUTS,
    MANIFEST,
    PACK,
    RECORDS,
    REPORT,
    RUNS,
    SURVEYS,
    TABLES,
    Folder,
    packed_text,
)
from stqpbench.results.judging import judged_runs, surveys_for
from stqpbench.results.manifest import load_entry
from stqpbench.results.merge import load_results
from stqpbench.results.plan import Entry, Plan
from stqpbench.results.table import Results, csv_text
from stqpbench.results.verify import generated_file
from stqpbench.solving.plugins import PluginFile
from stqpbench.solving.record import Bound, Record, Setting, run_id

_OBJECTS = "objects.txt"  # the names of the components that were given from Python, with no file
_LARGEST_KEPT = 500  # a plug-in's larger matrices would fill the disk, so they are only made again

_WORD = r"""[^\s/\\'"=,;:()<>\[\]]+"""
_PATH = re.compile(
    r"""(?<=['"])[^'"\n/\\]*[/\\][^'"\n]*(?=['"])"""  # in quotes
    rf"""|(?<![\w)\]])(?:[A-Za-z]:|~\w*|\.+)?[/\\]+(?:[^/\\'",\n]+[/\\]+)*{_WORD}[/\\]?"""  # rooted
    rf"|{_WORD}(?:(?:[/\\]+{_WORD}){{2,}}|[/\\]+{_WORD}\.[A-Za-z]\w*)"  # relative, unlike "1/2"
)


def keep_inputs(experiment: Experiment, folder: Folder) -> None:
    """Store the plug-ins as they are run, and the instances that they make."""
    kept, plugins = folder.path / INPUTS, experiment.plugins
    files = [each for each in plugins if isinstance(each, PluginFile)]
    places = _places(f"{each.folder}/{each.origin}" for each in files)
    with folder.lock:
        for earlier in kept.glob("plugins*"):
            shutil.rmtree(earlier)
        for name, text in _files_at(places, files).items():
            write_atomically(kept / name, text)
        if plugins or kept.exists():
            write_atomically(kept / _OBJECTS, " ".join(p.origin for p in plugins if p not in files))
    for entry in filter(_is_from_plugin, experiment.plan.instances):
        path = kept / generated_file(entry)
        if not path.exists() and (entry.n <= _LARGEST_KEPT or entry.edges is not None):
            with warnings.catch_warnings(action="ignore"):  # planning has given them
                made = instances.load(experiment.sources[entry.name], families=folder.families)
            write_atomically(path, snapshot.encoded(replace(made, description=entry.family)))


def _places(paths: Iterable[str]) -> list[str]:
    """The plug-ins' paths in a copy. Those of one folder stay together, with their helpers."""
    folders: dict[str, str] = {}
    return [
        folders.setdefault(folder, f"plugins-{len(folders) + 1}" if folders else "plugins")
        + "/"
        + name
        for folder, name in map(os.path.split, paths)
    ]


def _files_at(places: list[str], plugins: Iterable[PluginFile]) -> dict[str, bytes]:
    return {
        f"{place.partition('/')[0]}/{name}": text
        for place, plugin in zip(places, plugins, strict=True)
        for name, text in plugin.files.items()
    }


def _is_from_plugin(entry: Entry) -> bool:
    return not entry.is_file and entry.spec.partition(":")[0] not in (f.name for f in FAMILIES)


def publish(source: Path, target: Path, with_files: bool = False) -> tuple[Results, list[str]]:
    """Copy all but the logs and the archive. Also gives the rows that a referee cannot check."""
    original = Folder(source)
    if (target / RECORDS).exists() or source.resolve() == target.resolve():
        raise InputError(f"{target} holds runs of its own, which would be lost")
    copy = _Copy(original, with_files)
    if original.store.damaged:
        raise InputError(f"{source} has damaged records; run it again first")
    for path in _replaced_files(Folder(target), copy):
        path.unlink(missing_ok=True)
        for folder in path.relative_to(target).parents[:-1]:
            with suppress(OSError):  # it is not empty
                (target / folder).rmdir()
    for name, content in copy.files.items():
        write_atomically(target / name, content)
    copy.manifest.write(target / MANIFEST)
    write_atomically(target / PACK, packed_text(copy.stored))
    write_atomically(target / CONFIG, toml_text(copy.manifest.config))
    (runs,) = judged_runs([(Folder(target), copy.manifest.plan)])
    write_atomically(target / RUNS, csv_text(runs))
    results = load_results([target])
    write_atomically(target / TABLES, talk_tables(results, "markdown"))
    if with_files:
        write_atomically(target / REPORT, render(results, "html"))
    rows = Counter(run.instance for run in runs if run.record and run.instance in copy.withheld)
    return results, [
        f"{counted(k, 'row')} of {name}: {copy.withheld[name]}" for name, k in rows.items()
    ]


class _Copy:
    """All that a copy holds, with none of the user's folders named in it."""

    def __init__(self, original: Folder, with_files: bool) -> None:
        manifest, self._source = original.manifest(), original.path
        plan, config = manifest.plan, manifest.config
        self._with_files = with_files
        self._kept = self._source / INPUTS if (self._source / INPUTS).exists() else self._source
        self.files: dict[str, bytes] = {}
        self.withheld: dict[str, str] = {}  # by an instance's name, why it is not in the copy
        paths = [*(e.spec for e in plan.instances if e.is_file), *config.get("plugins", ())]
        self.inputs = [Path(os.path.normpath(self._source.resolve() / path)) for path in paths]
        folders = [
            self._source.resolve(),
            Path.cwd(),
            Path.home(),
            *(path.parent for path in self.inputs),
        ]
        names = {part for folder in folders for part in folder.parts[1:]}
        name = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "_"
        self._folder = re.compile(rf"(?<=[/\\])(?:{name})(?![\w.-])|(?<![\w.-])(?:{name})(?=[/\\])")

        entries = list(self._entries(plan.instances))
        settings = {s: replace(s, options=self._options(s.options)) for s in plan.settings}
        refusals = {
            new.identity(): plan.refusals[old.identity()]
            for old, new in settings.items()
            if old.identity() in plan.refusals
        }
        config = self._cleaned(config) | {"instances": [*dict.fromkeys(e.spec for e in entries)]}
        if "reference" in config:  # under the copy's names, and only for its instances
            given = [entry for entry in entries if entry.given_optimum is not None]
            config["reference"] = {entry.label: entry.given_optimum for entry in given}
        if plugins := manifest.config.get("plugins", []):
            config["plugins"] = _places(plugins)
        if with_files:
            self._add_plugins(plugins)
            # Only what a plug-in makes is still read with options.
            made = [entry for entry in entries if _is_from_plugin(entry)]
            needed = {"triangle"} if any(entry.edges is None for entry in made) else set()
            needed |= {"problem", "weight"} if any(e.edges is not None for e in made) else set()
            config = {k: v for k, v in config.items() if k in needed or k not in instances.READING}
        copied = Plan(entries, list(settings.values()), plan.repeats, refusals)
        self.manifest = replace(manifest, config=config, plan=copied)
        # Options that differ only in a folder become one, and then the planned run must stay.
        records = sorted(original.records().values(), key=lambda each: each.setting in settings)
        self.records = dict(map(self._record, records))
        kinds: dict[str, dict[str, Any]] = {
            RECORDS: self.records,
            SURVEYS: surveys_for(original, plan, original.records()),
            BOUNDS: {name: original.read(name, Bound) for name in original.store.names(BOUNDS)},
        }
        self.stored = {f"{k}/{name}": value for k in kinds for name, value in kinds[k].items()}

    def _cleaned(self, value: Any) -> Any:
        """Each path in a text becomes the name of its file."""
        if isinstance(value, dict):
            return {key: self._cleaned(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(self._cleaned, value))
        if not isinstance(value, str):
            return value

        def file_name(path: re.Match[str]) -> str:
            name = re.split(r"[/\\]", path[0])[-1]
            return name if re.search(r".\.[A-Za-z]\w{0,6}$", name) else "[path]"

        return _PATH.sub(file_name, self._folder.sub("_", value))

    def _options(self, options: str) -> str:
        return options and json.dumps(self._cleaned(json.loads(options)), sort_keys=True)

    def _record(self, record: Record) -> tuple[str, Record]:
        setting = replace(record.setting, options=self._options(record.setting.options))
        cleaned = replace(record, setting=setting, message=self._cleaned(record.message))
        return run_id(record.instance, setting.identity(), record.repeat), cleaned

    def _entries(self, entries: list[Entry]) -> Iterator[Entry]:
        """An instance has an entry for each limit on the support."""
        names: set[str] = set()
        files: set[str] = set()
        changes: dict[str, dict[str, Any]] = {}
        for entry in entries:
            if entry.name not in changes:
                is_plain = entry.is_file and "/" not in entry.name
                name = _distinct(entry.name if is_plain else self._cleaned(entry.name), names)
                place = self._file(entry, name, files) if entry.is_file else self._made(entry, name)
                texts = {"parameters": entry.parameters, "description": entry.description}
                changes[entry.name] = {"name": name, **place, **self._cleaned(texts)}
            yield replace(entry, **changes[entry.name])

    def _made(self, entry: Entry, name: str) -> dict[str, Any]:
        stored = self._kept / generated_file(entry)
        if _is_from_plugin(entry) and self._with_files and stored.exists():
            self.files[generated_file(entry)] = stored.read_bytes()
        elif _is_from_plugin(entry):
            self.withheld[name] = "it takes the plug-in that makes it, as in verify --plugin FILE"
        return {"spec": self._cleaned(entry.spec)}

    def _file(self, entry: Entry, name: str, taken: set[str]) -> dict[str, Any]:
        reason = "its file is not copied without --with-files"
        if self._with_files:
            problem = load_entry(replace(entry, max_support=None), self._source, ())
            if problem is None or entry.limited(problem).matrix_hash != entry.matrix_hash:
                raise InputError(
                    f"{self._source / entry.spec} is gone or has changed since it was run; "
                    "restore it, or run the experiment again"
                )
            catalogue = {each.matrix_hash: each.name for each in benchmarks().values()}
            if problem.graph and problem.matrix_hash in catalogue:
                return {"spec": f"dimacs:{catalogue[problem.matrix_hash]}", "is_file": False}
            if not catalogue.keys() & {problem.matrix_hash, _complement_s_hash(problem)}:
                stem = _distinct(re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)[-60:], taken)
                description = self._cleaned(entry.description) or f"the matrix of {name}"
                instance = instances.Instance(problem, entry.family, description, entry.density)
                spec = f"instances/{stem}{snapshot.SUFFIX}"
                self.files[spec] = snapshot.encoded(instance)
                return {"spec": spec}
            reason = "it is a graph of the catalogue, which is not ours to pass on"
        self.withheld[name] = reason
        return {"spec": f"instances/{_distinct(PurePosixPath(entry.spec).name, taken)}"}

    def _add_plugins(self, paths: list[str]) -> None:
        kept, places = self._kept, _places(paths)
        if (kept / _OBJECTS).exists():
            for name in (kept / _OBJECTS).read_text("utf-8").split():
                warn(f"{name} was defined in Python and not in a plug-in file, so it is not copied")
        elif paths and not (self._source / PACK).exists():
            warn("the plug-ins are copied as they are now, since this older folder has none")
        plugins = [
            PluginFile.read(kept / each) for each in (paths if kept == self._source else places)
        ]
        for plugin, path in zip(plugins, paths, strict=True):
            for name, text in plugin.files.items():
                self._refuse_folders(self._source / os.path.split(path)[0] / name, text)
        self.files |= _files_at(places, plugins)

    def _refuse_folders(self, file: Path, text: bytes) -> None:
        """A plug-in is copied as it is, since any change would make it another program."""
        for number, line in enumerate(text.decode(errors="replace").split("\n"), 1):
            # A lone backslash may be an escape, as in "results\n".
            paths = (path for path in _PATH.findall(line) if re.search(r"/|[:.\\]\\", path))
            if found := next(filter(None, map(self._folder.search, paths)), None):
                raise InputError(
                    f"{os.path.normpath(file)}, line {number} names your folder {found[0]!r}; take "
                    "that out and run the experiment again, or publish without --with-files"
                )


def _leads_out(name: str) -> bool:
    return bool(Path(name).anchor) or ".." in Path(name).parts


def _distinct(name: str, taken: set[str]) -> str:
    """The name, with a number before its extension if it is taken in any letter case."""
    (stem, dot, extension), count = name.partition("."), 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem}-{count}{dot}{extension}"
    taken.add(name.casefold())
    return name


def _complement_s_hash(problem: Problem) -> str:
    if not (graph := problem.graph):
        return ""
    other = replace(graph, asked="clique" if graph.asked == "stable" else "stable")
    return Problem.from_graph(other).matrix_hash


def _replaced_files(earlier: Folder, copy: _Copy) -> list[Path]:
    """What an earlier copy of this experiment has put there. Nothing else may be replaced."""
    earlier.check_usable()
    target, names = earlier.path, [TABLES, REPORT]
    if earlier.holds_runs():
        manifest = earlier.manifest()
        kept = {name for name, record in earlier.records().items() if record.point}
        has_grown = kept and all(copy.records.get(n) == earlier.records()[n] for n in kept)
        if not has_grown and _outline(manifest.plan) != _outline(copy.manifest.plan):
            raise InputError(
                f"{target} holds the copy of another experiment; delete it, or choose another place"
            )
        entries = manifest.plan.instances
        names += [e.spec for e in entries if e.is_file and e.spec.endswith(snapshot.SUFFIX)]
        names += [generated_file(e) for e in entries if _is_from_plugin(e)]
        # Only a copy with files has a report. Any other's plug-ins were put there by someone else.
        for path in manifest.config.get("plugins", ()) if (target / REPORT).exists() else ():
            if re.match(r"plugins(-\d+)?/", path) and (target / path).is_file():
                names += _files_at([path], [PluginFile.read(target / path)])
    replaced = [target / name for name in names if not _leads_out(name)]
    if needed := {path.resolve() for path in replaced} & {p.resolve() for p in copy.inputs}:
        raise InputError(f"the experiment reads {min(needed)}; choose another place for its copy")
    for path in (target / name for name in copy.files):
        if path.exists() and path not in replaced:
            raise InputError(f"{path} would be overwritten; choose another place for the copy")
    return replaced


def _outline(plan: Plan) -> tuple[object, ...]:
    """What an experiment keeps when it is measured again, perhaps with newer software."""

    def lasting(settings: Iterable[Setting]) -> set[Setting]:
        return {
            replace(s, solver_version="", revision=s.revision.partition("+")[2]) for s in settings
        }

    return {entry.key for entry in plan.instances}, lasting(plan.settings), plan.repeats
