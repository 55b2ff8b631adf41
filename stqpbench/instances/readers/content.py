"""A file to be read: its bytes, its text, and what a reader makes of it."""

import itertools
import re
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import protect
from stqpbench.instances.change import ChangeOfVariables
from stqpbench.instances.instance import InfeasibleError, Source, UnsymmetricError
from stqpbench.instances.readers.archives import unpacked
from stqpbench.problem.feasible_set import SIMPLEX, FeasibleSet
from stqpbench.problem.graph import GraphProblem

Lines = Iterator[tuple[int, str]]  # numbered from 1

MAX_FILE_BYTES = 3 * 10**9  # the largest matrix as text, at full precision
PROBLEM_OF: dict[str, GraphProblem] = {
    ".co": "stable",
    ".col": "stable",
    ".mis": "stable",
    ".clq": "clique",
}
_COMPRESSED = (".gz", ".bz2", ".xz")
_CHUNK = 2**16  # characters that are split into lines at a time
# Arrays or sheets with these names belong to the problem, unlike the data that Q was made from.
_PART_OF_A_PROBLEM = re.compile(
    r"(?i)[bcfgq]|[cf]0|[lu]b|[ab]_?(eq|ub|ineq)|lin(ear.*)?|costs?|cons(t.*)?|offset|lower|upper"
)
_AS_CSV, _AS_GRAPHML = "save the matrix as CSV", "save the graph as GraphML or GML"
_FOREIGN_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    rb"(?s)PK.{28}mimetypeapplication/vnd.oasis": "an OpenDocument file; save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which could run code; save the array with numpy.save",
    rb"MATLAB 7\.3|\x89HDF": "an HDF5 file; in MATLAB, save it with `save -v7`",
    rb"Octave-1-[LB]": "a binary Octave file; save it with `save -v7`",
    rb"RD[AX]\d\n|X\n\0\0": "an R data file; save the matrix with write.csv",
    rb"PAR1\x15|ARROW1\0|FEA1\0": f"a Parquet or Arrow file; {_AS_CSV}",
    rb"<stata_dta>|\$FL[23]@": f"a Stata or SPSS file; {_AS_CSV}",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_CSV}",
    rb"%PDF-\d\.": f"a PDF document; {_AS_CSV}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x9d": "a 7z, RAR, zstd or .Z archive; unpack it",
    rb"\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\x00": "an archive within an archive; unpack it",
}
_FOREIGN_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer to the file; run `git lfs pull`",
    r"(?is)(<\?xml.*?>\s*)?<(!doctype html|html)": "a web page; download the raw file",
    r"(?s)<.*<gexf\b": f"a GEXF file; {_AS_GRAPHML}",
    r"(?s)<\?xml(?!.*<graphml\b)": "an XML file, but not GraphML",
    r'\{\s*"': f"a JSON object; {_AS_CSV}, or {_AS_GRAPHML}",
    r"(?i)(%.*\n\s*)*+\*(vertices\s+\d|network\s)": f"a Pajek file; {_AS_GRAPHML}",
    r"(?i)(strict\s+)?(di)?graph\b[^\n{]*\s?\{": f"a Graphviz file; {_AS_GRAPHML}",
    r"(>>digraph6<<)?&[?-~]+\s*(&|$)": f"a directed graph in the format digraph6; {_AS_GRAPHML}",
    r"NAME\s*:.*\n(.*\n){0,5}TYPE\s*:": "a TSPLIB file",
    r"[gb]\d+( \d+){3,}\s*# problem": "an AMPL .nl file; write the model as LP or MPS",
    r"(?:.*\n){2}[RPC][SUHZR][AE]\s+\d+\s+\d+\s+\d": "a Harwell–Boeing file; save it as .mtx",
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
        return cls(source or Source(str(path)), read_content(path), suffix_of(path), **wanted)

    @property
    def name(self) -> str:
        return self.source.spec

    @property
    def problem(self) -> GraphProblem | None:
        return self.source.problem or PROBLEM_OF.get(self.suffix)

    @cached_property
    def text(self) -> str:
        text = decode(self.data)
        if self.source.guessed:
            text = text.replace("\0", "")  # of UTF-16 without its mark
        if "\0" in text:
            raise InputError(
                "neither text nor a known binary format; if it is UTF-16, save it with a "
                "byte-order mark, or as UTF-8"
            )
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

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

    def check_left_out(self, names: list[str], used: str) -> None:
        """For the arrays or sheets of numbers that are not read."""
        if parts := list(filter(_PART_OF_A_PROBLEM.fullmatch, names)):
            self.doubt(
                f"it also holds {', '.join(parts)}, which would not be used with {used}; delete "
                "that, or name the parts Q and c for xᵀQx + cᵀx, or as quadprog's arguments"
            )
        if names:
            self.warn(f"it also holds {', '.join(names[:10])}; only {used} is read here")


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    values: Any
    labels: tuple[str, ...] | None = None
    roundings: int = 1  # of each number, unless the file is read with `InputFile.exact`
    linear: Any = None  # a program's, which is exact, as are its constants
    constants: tuple[Any, ...] = ()
    maximize: bool = False
    what: str = "matrix"
    first_number: int = 1  # of the rows, where they have only numbers
    feasible: FeasibleSet = SIMPLEX  # after the change of variables
    change: ChangeOfVariables | None = None
    has_c: bool = False  # whether the file also holds a linear term under that name
    options: tuple[str, ...] = ()  # the fields of `Source` that only its format uses


def read_content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError("not a regular file; save the input to one first")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"the file is above the largest size, {MAX_FILE_BYTES / 1e9:g} GB")
        protect(path)
        return unpacked(path.read_bytes())
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None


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


@contextmanager
def memory_errors() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # they hold the memory
        raise InputError("there is not enough memory to read it") from None


def decode(data: bytes) -> str:
    from bs4.dammit import UnicodeDammit

    # Latin-1 takes any byte, so names in another encoding stay distinct.
    text = (
        UnicodeDammit(data, user_encodings=["utf-8", "windows-1252", "latin-1"]).unicode_markup
        if data
        else ""
    )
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


def refuse_foreign(file: InputFile, as_text: bool) -> None:
    """Name a known format that is not read."""
    formats: Mapping[Any, str] = _FOREIGN_TEXT if as_text else _FOREIGN_BINARY
    for start, what in formats.items():
        if re.match(start, file.start if as_text else file.data):
            raise InputError(f"this is {what}")


@contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """Begin each refusal with the name of a file or a sheet."""
    try:
        with memory_errors():
            yield
    except (InfeasibleError, UnsymmetricError) as error:
        raise type(error)(str(place), *error.args) from None
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None
