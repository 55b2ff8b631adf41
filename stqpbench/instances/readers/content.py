"""A file's bytes, unpacked within a limit, and its lines in whatever encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from stqpbench.core.errors import InputError

MAX_FILE_BYTES = 3 * 10**9  # the largest matrix as text, at full precision
MAX_UNPACKED_BYTES = 10**9  # the largest matrix as doubles
_CHUNK = 2**20

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("not a regular file; save the input to one first")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"the file is above the largest size, {MAX_FILE_BYTES / 1e9:g} GB")
        return unpacked(path.read_bytes())
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None


def unpacked(data: bytes) -> bytes:
    opener = next((use for magic, use in _COMPRESSIONS.items() if re.match(magic, data)), None)
    if opener is None:
        return data
    try:
        # A stated size can be false, so measure first, keeping nothing.
        with opener(io.BytesIO(data)) as stream:
            while stream.read(_CHUNK):
                check_unpacked_size(stream.tell())
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the archive is damaged or cut short ({error})") from None


def check_unpacked_size(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_UNPACKED_BYTES
    if size > limit:
        raise InputError(f"it unpacks to more than the limit of {limit / 1e9:g} GB")


def decode(data: bytes) -> str:
    return data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")


def lines(data: bytes) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, numbered from 1, without their line ends."""
    text = io.TextIOWrapper(io.BytesIO(data), _encoding(data), errors="replace")
    for number, line in enumerate(text, 1):
        if line := line.strip("\r\n\ufeff\x1a"):  # \x1a ends a DOS file
            if "\0" in line:
                raise InputError("neither text nor a known binary format")
            if not line.isspace():
                yield number, line


def quoted(text: str) -> str:
    """A piece of a file, fit for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 and any(start):
            return encoding
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"
