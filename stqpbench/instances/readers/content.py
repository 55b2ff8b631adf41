"""A file to be read: its bytes, its text, and what a reader makes of it."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import protect
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.instances.graphs import PROBLEM_OF
from stqpbench.instances.instance import Source
from stqpbench.problem.feasible_set import SIMPLEX, FeasibleSet
from stqpbench.problem.graph import GraphProblem

Lines = Iterator[tuple[int, str]]  # numbered from 1

MAX_FILE_BYTES = 3 * 10**9  # the largest matrix as text, at full precision
MAX_UNPACKED_BYTES = 10**9  # the largest matrix as doubles
_HARMLESS_BYTES = 10**8  # however small the archive
# The arrays or sheets beside a matrix that are read, and the keywords that they stand for.
PARTS = {"c": "linear", "max_weight": "max_weight", "buy_in": "buy_in"}
_COMPRESSED = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 2**16  # characters that are split into lines at a time
# Arrays or sheets with these names belong to the problem, whatever their size.
_PART_OF_A_PROBLEM = re.compile(
    r"(?i)[bcfgq]|[cf]0|[lu]b|[ab]_?(eq|ub|ineq)|lin(ear.*)?|costs?|cons(t.*)?|offset|lower|upper"
)
# These describe Q, the data that it was made from, or a solution.
_HARMLESS = re.compile(
    r"(?i)[mnt]|n_?(assets|vars|obs)|dim|size|seed|density|mu|means?|returns?|prices?|data|corr.*"
    r"|std|vol|eig.*|x(0|_?opt|_?star)?|sol(ution)?|opt(imum)?|fval|exitflag|ans|labels|names|ids?"
    r"|index|tickers|version|info|about|readme|meta.*|(note|remark|comment).*"
)
_AS_CSV, _AS_GRAPHML = "save the matrix as CSV", "save the graph as GraphML or GML"
_FOREIGN_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which could run code; save the array with numpy.save",
    rb"MATLAB 7\.3|\x89HDF": "an HDF5 file; in MATLAB, save it with `save -v7`",
    rb"RD[AX]\d\n|X\n\0\0": "an R data file; save the matrix with write.csv",
    rb"PAR1\x15|ARROW1\0|FEA1\0": f"a Parquet or Arrow file; {_AS_CSV}",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\x00": "an archive within an archive; unpack it",
}
_FOREIGN_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer to the file; run `git lfs pull`",
    r"(?is)(<\?xml.*?>\s*)?<(!doctype html|html)": "a web page; download the raw file",
    r"(?s)<\?xml(?!.*<graphml\b)": f"an XML file, but not GraphML; {_AS_GRAPHML}",
    r'\{\s*"': f"a JSON object; {_AS_CSV}, or {_AS_GRAPHML}",
    r"(?i)(%.*\n\s*)*+\*(vertices\s+\d|network\s)": f"a Pajek file; {_AS_GRAPHML}",
    r"(?i)(strict\s+)?(di)?graph\b[^\n{]*\s?\{": f"a Graphviz file; {_AS_GRAPHML}",
    r"(>>digraph6<<)?&[?-~]+\s*(&|$)": f"a directed graph in the format digraph6; {_AS_GRAPHML}",
}


class WantedVector(NamedTuple):
    n: int
    labels: Sequence[str] | None  # of the matrix
    name: str  # among several arrays or sheets


@dataclass(frozen=True, eq=False)
class InputFile:
    source: Source  # its name, and what the user says about it
    data: bytes
    suffix: str = ""
    exact: bool = False  # whether the numbers are wanted as written, and not as doubles
    vector: WantedVector | None = None  # in place of a matrix

    @classmethod
    def of(cls, path: Path, source: Source | None = None, **wanted: Any) -> Self:
        source = source or Source(str(path))
        return cls(source, read_content(path, source.guessed), suffix_of(path), **wanted)

    @property
    def name(self) -> str:
        return self.source.spec

    @property
    def problem(self) -> GraphProblem | None:
        return self.source.problem or PROBLEM_OF.get(self.suffix)

    @cached_property
    def text(self) -> str:
        _refuse_foreign(_FOREIGN_BINARY, self.data)
        text = decode(self.data)
        if self.source.guessed:
            text = text.replace("\0", "")  # of UTF-16 without its mark
        if "\0" in text:
            raise InputError(
                "neither text nor a known binary format; save it as CSV, and if it is UTF-16, "
                "with a byte-order mark"
            )
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        _refuse_foreign(_FOREIGN_TEXT, text[: 2**16].lstrip())
        return text

    @cached_property
    def start(self) -> str:
        """The beginning of the text, by which a format is recognised."""
        return self.text[: 2**16].lstrip()

    def first_lines(self, comments: str) -> list[str]:
        """The first few lines that are not blank and begin with none of these characters."""
        texts = (text for _, text in lines(self.text) if text.lstrip()[0] not in comments)
        return list(itertools.islice(texts, 6))

    def warn(self, message: str) -> None:
        """Only for what cannot change the answer."""
        warn(f"{self.name}: {message}")

    def doubt(self, message: str) -> None:
        """Refuse the file, unless an old results folder records that it was read on a guess."""
        if not self.source.guessed:
            raise InputError(message)

    def check_left_out(self, counts: Mapping[str, int], n: int, used: str) -> None:
        """Of arrays or sheets that are not read, one with a few numbers may hold limits."""
        for name, count in counts.items():
            is_small = count <= 2 * n and not _HARMLESS.fullmatch(name)
            if is_small or _PART_OF_A_PROBLEM.fullmatch(name):
                self.doubt(
                    f"it also holds {name}, which would not be used with {used}; delete it, or "
                    f"begin its name with `note`. Beside Q, only {', '.join(PARTS)} are read, and "
                    "beside H only quadprog's arguments"
                )
        if counts:
            self.warn(f"it also holds {', '.join([*counts][:10])}; only {used} is read here")


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    values: Any
    labels: tuple[str, ...] | None = None
    roundings: int = 1  # of each number, unless the file is read with `InputFile.exact`
    linear: Any = None  # a program's, which is exact, as is its constant
    constant: Any = 0
    maximize: bool = False
    what: str = "matrix"
    first_number: int = 1  # of the rows, where they have only numbers
    feasible: FeasibleSet = SIMPLEX  # after the change of variables
    change: ChangeOfVariables | None = None
    parts: Mapping[str, Any] = field(default_factory=dict)  # as in `Instance`
    options: tuple[str, ...] = ()  # the fields of `Source` that only its format uses


def read_content(path: Path, was_read_before: bool = False) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("not a regular file; save the input to one first")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"the file is above the largest size, {MAX_FILE_BYTES / 1e9:g} GB")
        protect(path)
        return unpacked(
            path.read_bytes(), MAX_UNPACKED_BYTES if was_read_before else _HARMLESS_BYTES
        )
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None


def unpacked(data: bytes, harmless: int = _HARMLESS_BYTES) -> bytes:
    opener = next((use for magic, use in _OPENERS.items() if re.match(magic, data)), None)
    if opener is None:
        return data
    with library_errors("compressed"), opener(io.BytesIO(data)) as stream:
        # A small file must not fill the memory, so measure first, keeping nothing.
        while stream.read(2**20):
            check_unpacked_size(stream.tell(), len(data), harmless)
        stream.seek(0)
        return stream.read()


def check_unpacked_size(size: int, packed: int = 0, harmless: int = MAX_UNPACKED_BYTES) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the largest size, {MAX_UNPACKED_BYTES / 1e9:g} GB"
        )
    if size > max(harmless, 100 * packed):
        raise InputError(
            "it unpacks to more than 100 times its size; save it uncompressed, as text"
        )


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and old headers
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on damaged input, libraries raise nearly anything
        cause = "it nests too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        raise InputError(f"the {kind} file is damaged or cut short ({cause})") from None


def decode(data: bytes) -> str:
    from bs4.dammit import UnicodeDammit

    # Latin-1 takes any byte, so names in another encoding stay distinct.
    encodings = ["utf-8", "windows-1252", "latin-1"]
    text = UnicodeDammit(data, user_encodings=encodings).unicode_markup if data else ""
    return (text or "").replace("\ufeff", "").rstrip("\x1a")  # \x1a ends a DOS file


def chunks(text: str) -> Iterator[str]:
    """Whole lines, without the last line end. A look at a file's start splits no more than that."""
    start, end = 0, len(text) - text.endswith("\n")
    while start < len(text):
        stop = found if (found := text.find("\n", start + _CHUNK)) >= 0 else end
        yield text[start:stop]
        start = stop + 1


def lines(text: str, blank: bool = False) -> Lines:
    """Without their line ends. Blank ones come only on request."""
    numbered = enumerate(itertools.chain.from_iterable(c.split("\n") for c in chunks(text)), 1)
    return numbered if blank else (item for item in numbered if item[1].strip())


def suffix_of(path: Path) -> str:
    """The extension that says what a file holds: .clq for keller4.CLQ.b.gz and keller4.clq.txt."""
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() not in _COMPRESSED]
    if suffixes[-1:] in ([".b"], [".txt"]) and suffixes[-2:-1] and suffixes[-2] in PROBLEM_OF:
        suffixes.pop()
    return suffixes[-1] if suffixes else ""


def quoted(text: str) -> str:
    """A piece of a file, fit for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _refuse_foreign(formats: Mapping[Any, str], content: str | bytes) -> None:
    """Name a known format that is not read."""
    for start, what in formats.items():
        if re.match(start, content):
            raise InputError(f"this is {what}")


@contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """Begin each refusal with the name of a file, a sheet or a SPEC."""
    prefix = f"{place}: " if place else ""
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # they hold the memory
        raise InputError(f"{prefix}there is not enough memory to read it") from None
    except InputError as error:
        error.args = (f"{prefix}{error}",)
        raise
