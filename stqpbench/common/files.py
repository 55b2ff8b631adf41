"""Writing files so that no input is replaced, and a kill or a full disk leaves no half of one."""

import contextlib
import errno
import os
import re
import secrets
import time
from collections.abc import Iterable
from contextvars import ContextVar
from itertools import product, starmap
from pathlib import Path
from typing import Any

from stqpbench.common.errors import InputError

# While a command runs: the files and folders that it has read, and so must not replace.
command_inputs: ContextVar[set[Path] | None] = ContextVar("command_inputs", default=None)


def protect(*paths: Path) -> None:
    if (inputs := command_inputs.get()) is not None:
        inputs.update(paths)


def _check_replaceable(path: Path) -> None:
    """Files are compared by identity, which no spelling or link changes."""
    real = Path(os.path.realpath(path))
    inputs = filter(os.path.exists, command_inputs.get() or ())
    if real.exists() and any(starmap(Path.samefile, product(inputs, (real, *real.parents)))):
        raise InputError(f"{path} is an input, and would be lost; name another file")


def write_atomically(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Replace `path` with `content` (text as UTF-8), or leave it as it was."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    chunks = [data] if isinstance(data, bytes) else data
    if path.exists() and not path.is_file():  # renaming would replace /dev/stdout itself
        path.write_bytes(b"".join(chunks))
        return
    _check_replaceable(path)
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    """Windows replaces no file that is open, as each is for a moment in a reader or a scanner."""
    for pause in (0.01, 0.05, 0.25, 1.0):
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    raise PermissionError(errno.EACCES, "it is protected, or open in another program")


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def relative_path(path: Path, folder: Path) -> str:
    """Always with a forward slash: every system reads it, and no suite or generator has one."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    if path.drive.casefold() != folder.drive.casefold():  # no relative path leads to another drive
        return path.as_posix()
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return relative if "/" in relative and ":" not in relative else f"./{relative}"


def toml_text(values: dict[str, Any]) -> str:
    r"""TOML has no way to spell a file name that is not UTF-8, so its odd bytes become `\xe9`."""
    import tomli_w

    return re.sub(
        "[\udc80-\udcff]", lambda odd: rf"\\x{ord(odd[0]) & 255:x}", tomli_w.dumps(values)
    )


def with_odd_bytes(name: str) -> str:
    """The file name that `toml_text` spelt so."""
    return re.sub(r"\\x([89a-f][0-9a-f])", lambda odd: chr(0xDC00 + int(odd[1], 16)), name)


_PACKAGE = Path(__file__).parent.parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

CONFIGS = _ROOT / "configs"
INSTANCES = _ROOT / "instances"
