"""A results folder on disk. Several processes may write to one at the same time."""

import json
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
from filelock import FileLock

from stqpbench.core.errors import InputError, warn
from stqpbench.core.files import write_atomically
from stqpbench.results.environment import Environment
from stqpbench.results.plan import Plan
from stqpbench.results.record import Bound, Record, Setting, Survey, digest, run_id
from stqpbench.results.store import PACK, Store, Stored

FORMAT_VERSION = 1
MANIFEST, CONFIG, RUNS = "manifest.json", "config.toml", "runs.csv"
TABLES, REPORT = "tables.md", "report.html"
RECORDS, SURVEYS, BOUNDS, LOGS = "records", "surveys", "bounds", "logs"
_CONTENT = (PACK, RECORDS, SURVEYS, BOUNDS, LOGS, RUNS, TABLES, REPORT, CONFIG, MANIFEST)
_RUNS_DIGEST = ".runs.digest"


@dataclass(frozen=True)
class Manifest:
    format_version: int
    config: dict[str, Any]
    environments: list[Environment]
    plan: Plan


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.resolve().name
        self.store = Store(path)
        self._records: dict[str, Record] = {}
        self._surveys: dict[str, Survey] = {}
        self._runs_written = b""
        self._lock = FileLock(path / ".lock")

    def is_started(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if not self.is_started():
            cause = f"it has no {MANIFEST}" if self.path.exists() else "no such folder"
            raise InputError(f"{self.path} is not a results folder: {cause}")
        try:
            content = json.loads(path.read_bytes())
            version = content["format_version"]
            if version <= FORMAT_VERSION:
                return msgspec.convert(content, Manifest)
        except (ValueError, TypeError, KeyError, msgspec.ValidationError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        raise InputError(f"{path} has format version {version}; upgrade stqpbench to read it")

    def records(self) -> dict[str, Record]:
        """By run id, those set aside too. Only files not yet seen are read."""
        identity = cache(Setting.identity)
        for name in sorted(self.store.names(RECORDS) - self._records.keys()):
            if record := self.store.read(f"{RECORDS}/{name}", Record):
                if run_id(record.instance, identity(record.setting), record.repeat) == name:
                    self._records[name] = record
                else:
                    self.store.note_damage(f"{RECORDS}/{name}", "it is not the run of that name")
        return self._records

    def surveys(self) -> dict[str, Survey]:
        for name in sorted(self.store.names(SURVEYS) - self._surveys.keys()):
            if survey := self.survey(name):
                self._surveys[name] = survey
        return self._surveys

    def survey(self, name: str) -> Survey | None:
        return self.store.read(f"{SURVEYS}/{name}", Survey)

    def bound(self, name: str) -> Bound | None:
        return self.store.read(f"{BOUNDS}/{name}", Bound)

    def check_usable(self) -> None:
        """Refuse a folder in which we would overwrite what is not ours."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; --out needs a folder")
        taken = [name for name in _CONTENT if (self.path / name).exists()]
        if taken and not self.is_started() and not (self.path / RECORDS).is_dir():
            raise InputError(
                f"{self.path} is not a results folder, and its {taken[0]} would be overwritten; "
                "choose another --out"
            )

    def start(self, plan: Plan, config: dict[str, Any], config_text: str, fresh: bool) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        with self._lock:
            if fresh:
                self.archive(self.path / name for name in _CONTENT)
            environments = self.manifest().environments if self.is_started() else []
            self.write_manifest(Manifest(FORMAT_VERSION, config, environments, plan))
            write_atomically(self.path / CONFIG, config_text)
            for name in (RECORDS, SURVEYS, BOUNDS, LOGS):
                (self.path / name).mkdir(exist_ok=True)
            self.store.unpack()

    def add_environment(self, environment: Environment) -> None:
        with self._lock:
            manifest = self.manifest()
            if environment not in manifest.environments:
                known = [*manifest.environments, environment]
                self.write_manifest(replace(manifest, environments=known))

    def add_record(self, name: str, record: Record, log: str) -> None:
        with self._lock:
            if log and not (self.path / RECORDS / f"{name}.json").exists():
                write_atomically(self.path / LOGS / f"{name}.log", log)
            self._add(f"{RECORDS}/{name}", record)

    def add_survey(self, name: str, survey: Survey) -> Survey:
        return self._add(f"{SURVEYS}/{name}", survey)

    def add_bound(self, name: str, bound: Bound) -> Bound:
        return self._add(f"{BOUNDS}/{name}", bound)

    def retire(self, run_ids: list[str]) -> None:
        """Make way for another try at these runs."""
        self.archive(
            self.path / kind / f"{name}{suffix}"
            for name in run_ids
            for kind, suffix in ((RECORDS, ".json"), (LOGS, ".log"))
        )

    def archive(self, paths: Iterable[Path]) -> None:
        """Move what exists of `paths` to a new folder under `archive/`."""
        with self._lock:
            present = [path for path in paths if path.exists()]
            if not present:
                return
            stamp = time.strftime("%Y%m%d-%H%M%S")
            target, count = self.path / "archive" / stamp, 1
            while target.exists():
                count += 1
                target = target.with_name(f"{stamp}-{count}")
            for path in present:
                moved = target / path.relative_to(self.path)
                moved.parent.mkdir(parents=True, exist_ok=True)
                path.rename(moved)
            self._records, self._surveys, self.store = {}, {}, Store(self.path, self.store.warned)

    def write_runs(self, text: str) -> None:
        """Replace `runs.csv`. An edited one is archived, and reports of older rows are removed."""
        runs, note = self.path / RUNS, self.path / _RUNS_DIGEST
        content = self._runs_written = text.encode(errors="backslashreplace")
        with self._lock:
            present = runs.read_bytes() if runs.exists() else None
            if present == content and note.exists():
                return
            # Two digests, so that a kill between the two writes below is not taken for an edit.
            ours = note.read_text().split() if note.exists() else []
            digests = [digest(data.decode("latin-1")) for data in (present or b"", content)]
            if present not in (None, content) and digests[0] not in ours:
                self.archive([runs])
                warn(f"{runs} was changed by another program; that copy is now in archive/")
            for name in (TABLES, REPORT):
                (self.path / name).unlink(missing_ok=True)
            write_atomically(note, " ".join(digests))
            write_atomically(runs, content)

    def write_report(self, name: str, render: Callable[[], str]) -> None:
        """Of the rows last given to `write_runs`, unless another shard has newer ones by now."""
        if (self.path / name).exists():
            return
        text = render()
        with self._lock:
            if (self.path / RUNS).read_bytes() == self._runs_written:
                write_atomically(self.path / name, text)

    def locked(self) -> FileLock:
        return self._lock

    def _add(self, name: str, value: Stored) -> Stored:
        """Store `value` unless another process was first; either way, give what is stored."""
        with self._lock:
            if stored := self.store.read(name, type(value)):
                return stored
            self.archive([self.store.path_of(name)])  # if it exists, it is damaged
            self.store.write(name, value)
        return value

    def write_manifest(self, manifest: Manifest) -> None:
        write_atomically(
            self.path / MANIFEST, json.dumps(msgspec.to_builtins(manifest), indent=1) + "\n"
        )
