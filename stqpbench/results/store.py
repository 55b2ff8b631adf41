"""Small typed JSON values by name: a file each, or a line each in one packed file."""

import glob
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import write_atomically

PACK = "packed.jsonl"
Stored = TypeVar("Stored")
_Name = Annotated[str, msgspec.Meta(pattern=r"^[a-z]+/[\w-]+$")]  # never a path out of the folder


def packed_text(values: Mapping[str, Any]) -> str:
    lines = (
        json.dumps([name, asdict(values[name])], separators=(",", ":")) for name in sorted(values)
    )
    return "".join(line + "\n" for line in lines)


class Store:
    """A name reads `kind/stem`. A damaged value counts as absent."""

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
                with suppress(
                    msgspec.DecodeError, RecursionError
                ):  # faster, but stricter about odd text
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
