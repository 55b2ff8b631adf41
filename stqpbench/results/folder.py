"""A results folder on disk. Several processes may write to one at the same time."""

import errno
import glob
import hashlib
import json
import shlex
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import protect, write_atomically
from stqpbench.common.words import option
from stqpbench.results.environment import Environment
from stqpbench.results.manifest import DamagedManifestError, Families, Manifest, read_manifest
from stqpbench.solving.record import Bound, Record, Setting, Survey, run_id

PACK = "packed.jsonl"
MANIFEST, CONFIG, RUNS = "manifest.json", "config.toml", "runs.csv"
TABLES, REPORT = "tables.md", "report.html"
RECORDS, SURVEYS, BOUNDS, LOGS = "records", "surveys", "bounds", "logs"
INPUTS = ".inputs"  # the plug-ins as they were run, and their instances, laid out as in a copy
_CONTENT = (PACK, RECORDS, SURVEYS, BOUNDS, LOGS, INPUTS, RUNS, TABLES, REPORT, CONFIG, MANIFEST)
_PLACES: dict[type, str] = {Record: RECORDS, Survey: SURVEYS, Bound: BOUNDS}
_IN_USE = ".in-use-{}-of-{}"  # locked by the process that works on that shard
_LEASE_S = 10.0
Stored = TypeVar("Stored")
_Name = Annotated[str, msgspec.Meta(pattern=r"^[a-z]+/[\w-]+$")]  # never a path out of the folder


def packed_text(values: Mapping[str, Any]) -> str:
    lines = (
        json.dumps([name, asdict(values[name])], separators=(",", ":")) for name in sorted(values)
    )
    return "".join(line + "\n" for line in lines)


class Store:
    """Small typed JSON values by `kind/stem`: a file each, or a line each in one packed file.

    A damaged value counts as absent.
    """

    def __init__(self, root: Path, warned: Iterable[str] = ()) -> None:
        self._root = root
        self.damaged: dict[str, str] = {}
        self.warned = set(warned)

    def path_of(self, name: str) -> Path:
        return self._root / f"{name}.json"

    def names(self, kind: str) -> set[str]:
        """The stems of one kind."""
        packed = (name.partition("/") for name in self._packed)
        files = glob.glob("*.json", root_dir=self._root / kind)  # noqa: PTH207 (far faster)
        return {file.removesuffix(".json") for file in files} | {
            stem for of, _, stem in packed if of == kind
        }

    def read(self, name: str, kind: type[Stored]) -> Stored | None:
        if name in self.damaged:
            return None
        try:
            if name not in self._packed:
                with suppress(msgspec.DecodeError, RecursionError):  # faster, but stricter
                    return msgspec.json.decode(self.path_of(name).read_bytes(), type=kind)
            return msgspec.convert(self._content(name), kind)
        except FileNotFoundError:
            return None
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            self.note_damage(name, str(error))
            return None

    def write(self, name: str, value: Any) -> None:
        write_atomically(self.path_of(name), json.dumps(asdict(value)) + "\n")

    def note_damage(self, name: str, cause: str) -> None:
        self.damaged[name] = cause
        if name not in self.warned:
            self.warned.add(name)
            warn(f"{self.path_of(name)} is damaged, and counts as not done: {cause}")

    def unpack(self) -> None:
        for name, content in self._packed.items():
            if not self.path_of(name).exists():
                write_atomically(self.path_of(name), json.dumps(content) + "\n")
        (self._root / PACK).unlink(missing_ok=True)
        self._packed.clear()

    def _content(self, name: str) -> Any:
        if name in self._packed and not self.path_of(name).exists():
            return self._packed[name]
        return json.loads(self.path_of(name).read_bytes())

    @cached_property
    def _packed(self) -> dict[str, Any]:
        path, values = self._root / PACK, {}
        for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
            try:
                name, content = msgspec.convert(json.loads(line), tuple[_Name, Any])
            except (ValueError, RecursionError, msgspec.ValidationError) as error:
                raise InputError(
                    f"{path}, line {number} is damaged ({error}); restore the file, or delete "
                    "that line and run the experiment again in this folder"
                ) from None
            values[name] = content
        return values


class Folder:
    def __init__(self, path: Path, families: Families = ()) -> None:
        self.path = path
        self.name = path.resolve().name
        self.families = families  # of plug-ins, to load their instances again
        self.store = Store(path)
        self._records: dict[str, Record] = {}
        self._surveys: dict[str, Survey] = {}
        self.remade: dict[str, Survey | None] = {}  # lost surveys, which the next `run` stores

    @cached_property
    def _has_locks(self) -> bool:
        try:
            with (
                suppress(Timeout),
                FileLock(self.path / ".lock", timeout=0, fallback_to_soft=False),
            ):
                pass
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            return False
        return True

    def _lock_on(self, path: Path) -> BaseFileLock:
        """Without the file system's locks, a lease: it runs out if its holder is killed, even on
        another machine. A lock is tried for as long as it takes to see that."""
        if self._has_locks:
            return FileLock(path, timeout=0)
        lease = path.with_name(f"{path.name}.lease")
        return SoftFileLease(lease, lease_duration=_LEASE_S, timeout=1.5 * _LEASE_S)

    @cached_property
    def lock(self) -> BaseFileLock:
        lock = self._lock_on(self.path / ".lock")
        lock.timeout = -1
        return lock

    def holds_runs(self) -> bool:
        return any((self.path / name).exists() for name in (MANIFEST, RECORDS, PACK))

    def manifest(self) -> Manifest:
        path = self.path / MANIFEST
        if not self.holds_runs():
            cause = f"it has no {MANIFEST}" if self.path.exists() else "no such folder"
            raise InputError(f"{self.path} is not a results folder: {cause}")
        try:
            if not path.exists():
                raise DamagedManifestError(f"{path} is missing")
            return read_manifest(path)
        except DamagedManifestError as error:
            again = shlex.join(["run", str(self.path / CONFIG), "--out", str(self.path)])
            raise DamagedManifestError(
                f"{error}; the runs are safe, and `stqpbench {again}` writes it again"
            ) from None

    def protect(self) -> None:
        """Keep the command from replacing anything that the folder holds or needs, but reports."""
        manifest = self.manifest()
        names = [*(set(_CONTENT) - {TABLES, REPORT}), "instances", "archive"]
        names += [entry.spec for entry in manifest.plan.instances if entry.is_file]
        protect(*(self.path / name for name in (*names, *manifest.config.get("plugins", ()))))

    def sound_manifest(self) -> Manifest | None:
        try:
            return self.manifest() if self.holds_runs() else None
        except DamagedManifestError:
            return None

    def records(self) -> dict[str, Record]:
        """All records by run id, including those set aside. Only new files are read."""
        identity = cache(Setting.identity)
        # Another shard may have replaced a failed run, the only kind that is ever made again.
        self._records = {
            name: record
            for name, record in self._records.items()
            if record.ending != "failed" and record.claimed not in ("error", "feasible")
        }
        for name in sorted(self.store.names(RECORDS) - self._records.keys()):
            if record := self.read(name, Record):
                if run_id(record.instance, identity(record.setting), record.repeat) == name:
                    self._records[name] = record
                else:
                    self.store.note_damage(f"{RECORDS}/{name}", "it is not the run of that name")
        return self._records

    def surveys(self) -> dict[str, Survey]:
        for name in sorted(self.store.names(SURVEYS) - self._surveys.keys()):
            if survey := self.read(name, Survey):
                self._surveys[name] = survey
        return self._surveys

    def read(self, name: str, kind: type[Stored]) -> Stored | None:
        return self.store.read(f"{_PLACES[kind]}/{name}", kind)

    def add(self, name: str, value: Stored) -> Stored:
        """Store `value` unless another process was first; either way, give what is stored."""
        place = f"{_PLACES[type(value)]}/{name}"
        with self.lock:
            if stored := self.read(name, type(value)):
                return stored
            self.archive([self.store.path_of(place)])  # if it exists, it is damaged
            self.store.write(place, value)
        return value

    def check_usable(self) -> None:
        """Refuse a folder in which we would overwrite what is not ours."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; {option('out')} needs a folder")
        taken = [name for name in _CONTENT if (self.path / name).exists()]
        if taken and not self.holds_runs():
            raise InputError(
                f"{self.path} is not a results folder, and its {taken[0]} would be overwritten; "
                f"choose another {option('out')}"
            )

    @contextmanager
    def in_use(
        self, manifest: Manifest, config_text: str, fresh: bool, shard: tuple[int, int] = (1, 1)
    ) -> Iterator[None]:
        """Make the folder that of this plan. Meanwhile only its other shards may work here."""
        self.path.mkdir(parents=True, exist_ok=True)
        own = self.path / _IN_USE.format(*shard)
        with ExitStack() as held:
            with self.lock:
                present = self.sound_manifest()
                is_other_plan = fresh or (present and present.plan != manifest.plan)
                markers = {m.with_suffix("") for m in self.path.glob(_IN_USE.format("*", "*"))}
                fellows = {m for m in markers if m.match(_IN_USE.format("*", shard[1]))} - {own}
                if is_other_plan and any(map(self._is_held, markers)):
                    raise InputError(
                        f"another experiment is running in {self.path}; "
                        "wait for it to end, or choose another folder"
                    )
                if any(map(self._is_held, markers - fellows)):
                    raise InputError(
                        f"this experiment is already running in {self.path}; wait for it to end. "
                        "Only different shards of one experiment, such as 1/2 and 2/2, may share a "
                        "folder"
                    )
                held.enter_context(self._lock_on(own))
                self._start(manifest, None if fresh else present, config_text, fresh)
            yield

    def _is_held(self, marker: Path) -> bool:
        with suppress(Timeout), self._lock_on(marker):
            return False
        return True

    def _start(
        self, manifest: Manifest, present: Manifest | None, config: str, fresh: bool
    ) -> None:
        if fresh:
            self.archive(self.path / name for name in _CONTENT)
        elif present:
            manifest = replace(manifest, environments=present.environments)
        elif (self.path / MANIFEST).exists():
            self.archive([self.path / MANIFEST])
            warn(f"{self.path / MANIFEST} was damaged, and is written again")
        manifest.write(self.path / MANIFEST)
        write_atomically(self.path / CONFIG, config)
        for name in (RECORDS, SURVEYS, BOUNDS, LOGS):
            (self.path / name).mkdir(exist_ok=True)
        self.store.unpack()
        for name, survey in self.remade.items():
            if survey:
                self.add(name, survey)

    def add_environment(self, environment: Environment) -> None:
        with self.lock:
            manifest = self.manifest()
            if environment not in manifest.environments:
                known = [*manifest.environments, environment]
                replace(manifest, environments=known).write(self.path / MANIFEST)

    def add_record(self, name: str, record: Record, log: str) -> None:
        with self.lock:
            if log and not (self.path / RECORDS / f"{name}.json").exists():
                write_atomically(self.path / LOGS / f"{name}.log", log)
            self.add(name, record)

    def retire(self, run_ids: list[str]) -> None:
        """Make way for another try at these runs."""
        self.archive(
            self.path / kind / f"{name}{suffix}"
            for name in run_ids
            for kind, suffix in ((RECORDS, ".json"), (LOGS, ".log"))
        )

    def archive(self, paths: Iterable[Path]) -> None:
        """Move what exists of `paths` to a new folder under `archive/`."""
        with self.lock:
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


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


class DerivedFiles:
    """The rows and reports. A digest beside each tells our copy from an edited or damaged one."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._rows = b""

    def write_rows(self, text: str) -> None:
        """Replace `runs.csv`. An edited one is archived, and reports of older rows are removed."""
        folder, path = self._folder, self._folder.path / RUNS
        content = self._rows = text.encode(errors="backslashreplace")
        with folder.lock:
            present, ours = self._read(RUNS), self._digests(RUNS)
            if present == content and _digest(content) in ours:
                return
            if present not in (b"", content) and _digest(present) not in ours:
                folder.archive([path])
                if ours:
                    warn(f"{path} was changed by another program; that copy is now in archive/")
            for name in (TABLES, REPORT):
                (folder.path / name).unlink(missing_ok=True)
            # Two digests, so that a kill between the two writes is not taken for an edit.
            self._write(RUNS, content, [_digest(present), _digest(content)])

    def write_report(self, name: str, render: Callable[[], str], settings: str) -> None:
        """Write a report on the rows last written, unless another shard has newer ones by now.

        `settings` is what else the report depends on.
        """
        if _digest(self._read(name), settings.encode()) in self._digests(name):
            return
        content = render().encode(errors="backslashreplace")
        with self._folder.lock:
            if self._read(RUNS) == self._rows:
                self._write(name, content, [_digest(content, settings.encode())])

    def _read(self, name: str) -> bytes:
        path = self._folder.path / name
        return path.read_bytes() if path.is_file() else b""

    def _digests(self, name: str) -> list[str]:
        return self._read(f".{name}.digest").decode(errors="replace").split()

    def _write(self, name: str, content: bytes, digests: list[str]) -> None:
        write_atomically(self._folder.path / f".{name}.digest", " ".join(digests))
        write_atomically(self._folder.path / name, content)
