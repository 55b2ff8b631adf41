"""Filling the cache with the DIMACS graphs that cannot be constructed."""

import http.client
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterable
from pathlib import Path
from string import punctuation

import numpy as np

from stqpbench.common.arrays import Bools
from stqpbench.common.errors import InputError
from stqpbench.common.files import write_atomically
from stqpbench.common.words import printable
from stqpbench.instances.catalogue import Benchmark, benchmarks
from stqpbench.instances.families import dimacs
from stqpbench.instances.families.dimacs import CONSTRUCTIONS
from stqpbench.instances.readers.content import unpacked
from stqpbench.instances.writers import dimacs_text

TIMEOUT_S = 30.0
RETRY_WAITS_S = (1.0, 4.0)
_BUSY = (429, 500, 502, 503, 504)
_MAX_BYTES = 5 * 10**6  # the largest file has 180 kB
_MIRROR_EXTENSIONS = (".clq.b", ".clq", ".clq.gz", ".co")


def wanted(names: tuple[str, ...]) -> list[Benchmark]:
    """The named graphs, or all that need fetching."""
    plain = [name.strip().casefold().removeprefix("dimacs:") for name in names]
    if not plain or "paper-dimacs" in plain:
        return [each for each in benchmarks().values() if each.name not in CONSTRUCTIONS]
    return list(dict.fromkeys(map(dimacs.benchmark_named, plain)))


def check_origin(origin: str) -> None:
    try:
        urllib.parse.urlsplit(origin if _is_url(origin) else "")
    except ValueError as error:
        raise InputError(f"--from {origin}: {error}") from None
    if not _is_url(origin) and not _folder(origin).is_dir():
        raise InputError(f"--from {origin}: neither a folder nor an http(s) address")


def fetch(benchmark: Benchmark, origin: str | None = None) -> Path:
    """Cache a checked copy from a folder, a mirror, or else the catalogue's addresses."""
    if origin is None:
        adjacency = _first_good(benchmark, benchmark.urls)
    elif _is_url(origin):
        mirror = urllib.parse.urlsplit(origin)
        paths = (f"{mirror.path.rstrip('/')}/{benchmark.name}{e}" for e in _MIRROR_EXTENSIONS)
        adjacency = _first_good(benchmark, (mirror._replace(path=p).geturl() for p in paths))
    elif (found := dimacs.find_in(_folder(origin), benchmark)) is not None:
        adjacency = found
    else:
        raise InputError(f"no copy of {benchmark.name} in or under {origin}")
    path = dimacs.cache_folder() / f"{benchmark.name}.clq"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, dimacs_text(len(adjacency), np.argwhere(np.triu(adjacency, 1))))
    return path


def _is_url(origin: str) -> bool:
    return origin.lower().startswith(("http://", "https://"))


def _folder(origin: str) -> Path:
    return Path(urllib.parse.unquote(origin[7:]) if origin.startswith("file://") else origin)


def _first_good(benchmark: Benchmark, urls: Iterable[str]) -> Bools:
    failures = []
    for url in urls:
        try:
            return dimacs.verified(unpacked(_download(url)), benchmark, url)
        except (OSError, ValueError, http.client.HTTPException) as error:
            is_http = isinstance(error, urllib.error.HTTPError)
            cause = error if is_http else getattr(error, "reason", error)
            failures.append(f"\n  {url}: {printable(str(cause))}")
    raise InputError(f"could not fetch {benchmark.name}:{''.join(failures)}")


def _download(url: str, attempt: int = 0) -> bytes:
    try:  # what is escaped already stays so
        response = urllib.request.urlopen(urllib.parse.quote(url, punctuation), timeout=TIMEOUT_S)
    except urllib.error.HTTPError as error:
        if error.code not in _BUSY or attempt == len(RETRY_WAITS_S):
            raise
        time.sleep(RETRY_WAITS_S[attempt])
        return _download(url, attempt + 1)
    deadline = time.monotonic() + 2 * TIMEOUT_S  # the timeout alone lets a trickle go on for ever
    content = bytearray()
    with response:
        while chunk := response.read1(2**16):
            content += chunk
            if len(content) > _MAX_BYTES:
                raise InputError("the file is far larger than the graph")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
    return bytes(content)
